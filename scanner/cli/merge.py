"""``scanner merge``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.inputs.options import Opening


def _angles(_context: click.Context, _option: click.Parameter, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("write degrees with commas between them, as in 0,30,75.") from None


@click.command("merge")
@click.argument("views", type=options.INPUT, metavar="VIEW...", nargs=-1, required=True)
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The merged cloud.")
@click.option("--turntable", type=options.PATH, metavar="FILE", help="The axis. Default: from the views.")
@click.option("--step", type=float, metavar="DEG", help="How far the table turned between views.")
@click.option("--angles", metavar="DEG,DEG,...", callback=_angles, help="The table's angle in each view.")
@click.option(
    "--poses", type=options.PATH, metavar="FILE", help="Known poses: 4x4 matrices, or a JSON result."
)
@click.option("--no-refine", is_flag=True, help="Keep the given or the turntable's poses, as for a vase.")
@click.option("--keep-still", is_flag=True, help="Keep the room and table that did not move.")
@click.option("--upright", is_flag=True, help="Stand the object on z = 0, with the table's axis as z.")
@click.option(
    "--tolerance", type=float, metavar="MM", help="How far views may disagree. Default: by their error."
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="For the search. Default: 0.")
@options.rig_option
@options.shared(Opening)
@options.json_flag
def command(
    views: tuple[Path, ...],
    out: Path,
    turntable: Path | None,
    step: float | None,
    angles: list[float] | None,
    poses: Path | None,
    no_refine: bool,
    keep_still: bool,
    upright: bool,
    tolerance: float | None,
    seed: int,
    as_json: bool,
    **reading: Any,
) -> None:
    """Merge views of one object, from a turntable or freehand.

    Each VIEW is a recording, a folder of recordings, a cloud or a mesh. Exits with 1, and writes
    nothing, if a view does not fit.
    """
    from scanner.clouds.export import check_format
    from scanner.merging import MergeError, merge
    from scanner.merging.workflow import check_request

    try:
        check_request(turntable is not None, poses is not None, step, angles, not no_refine, tolerance)
    except MergeError as error:
        raise click.UsageError(str(error)) from error
    check_format(out, "points")
    merged = merge(
        views,
        turntable=turntable,
        step_deg=step,
        angles_deg=angles,
        poses=poses,
        refine=not no_refine,
        keep_still=keep_still,
        tolerance_mm=tolerance,
        seed=seed,
        progress=note,
        **reading,
    )
    if upright:
        merged = merged.upright()
    merged.save(out)
    show_result(merged.to_dict() | {"out": out}, f"{merged}\nWrote {out}", as_json)
