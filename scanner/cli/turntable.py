"""``scanner turntable``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Loading


@click.command("turntable")
@click.argument("poses", type=options.INPUT, metavar="POSE...", nargs=-1, required=True)
@click.option("--board", metavar="KIND:COLSxROWS:MM", required=True, help="The board on the table.")
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The axis, as JSON.")
@options.rig_option
@options.shared(Loading)
@options.force_flag
@options.json_flag
def command(
    poses: tuple[Path, ...], board: str, out: Path, force: bool, as_json: bool, **reading: Any
) -> None:
    """Find a turntable's axis, for scanner merge.

    Each POSE is a recording of a board that stands on the table. Give three or more, in the order of
    turning.
    """
    from scanner.files.output import check_free
    from scanner.merging import calibrate_turntable

    check_free(out, force)
    turntable = calibrate_turntable(poses, board, **reading)
    turntable.save(out, force=force)
    text = f"The board turns about one axis to {turntable.rms_mm:.3f} mm RMS.\nWrote {out}"
    show_result(turntable.to_dict() | {"out": out}, text, as_json)
