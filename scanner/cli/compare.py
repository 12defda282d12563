"""``scanner compare``"""

from pathlib import Path
from typing import Any

import click

import scanner
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Opening

tolerance_option = click.option(
    "--tolerance", "tolerance_mm", type=float, metavar="MM", help="Fail beyond this deviation, either way."
)
model_unit_option = click.option(
    "--model-unit", metavar="UNIT", help="The model's unit, if it states none: mm (default), m, cm, um or in."
)


@click.command("compare")
@click.argument("scan", type=options.INPUT)
@click.argument("model", type=options.INPUT)
@click.option("--out", type=options.PATH, metavar="FILE", help="The points with their deviations (.ply).")
@tolerance_option
@model_unit_option
@click.option(
    "--pose", metavar="FILE", help="From the scan to the model, or identity. Default: the best fit."
)
@click.option("--refine", is_flag=True, help="Take --pose only as the start of the best fit.")
@click.option(
    "--max-distance",
    "max_distance_mm",
    type=float,
    metavar="MM",
    help="Points further off have no counterpart. Default: a tenth of the model's size.",
)
@options.rig_option
@options.shared(Opening)
@options.report_option
@options.json_flag
def command(
    scan: Path, model: Path, out: Path | None, report: Path | None, as_json: bool, **given: Any
) -> None:
    """Measure how far a scan deviates from its model.

    SCAN is a recording, a cloud or a mesh. MODEL is STL, OBJ, PLY, GLB or STEP. Exits with 1 if the scan
    is out of tolerance, or does not match the model.
    """
    from scanner.comparing.result import check_path
    from scanner.comparing.workflow import compare

    if out:
        check_path(out)
    result = compare(scan, model, **given)
    if out:
        result.save(out)
    show_result(result.to_dict() | {"out": out}, f"{result}\nWrote {out}" if out else str(result), as_json)
    if report:
        scanner.report(result, out=report, title=f"{scan.resolve().name} against {model.name}")
    if result.passed is False:
        raise click.exceptions.Exit(1)
