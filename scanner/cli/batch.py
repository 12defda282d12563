"""``scanner batch``"""

from pathlib import Path
from typing import Any

import click

import scanner
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.cli.compare import model_unit_option, tolerance_option
from scanner.inputs.options import Reconstructing

_FAILURES_SHOWN = 10


@click.command("batch")
@click.argument("root", type=options.INPUT)
@options.rig_option
@options.shared(Reconstructing)
@click.option(
    "--out", type=options.PATH, metavar="DIR", required=True, help="For the clouds and the summary."
)
@click.option("--model", type=options.INPUT, metavar="FILE", help="Compare every cloud with this model.")
@model_unit_option
@tolerance_option
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Default: one for each core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address.")
@click.option("--force", is_flag=True, help="Also redo the recordings that are finished.")
@options.report_option
@options.json_flag
def command(root: Path, out: Path, report: Path | None, as_json: bool, **given: Any) -> None:
    """Turn every recording under ROOT into a point cloud.

    Run it again to go on after an interruption: clouds that are up to date are skipped. Exits with 1 if
    a recording fails, or does not pass against the model.
    """
    from scanner.batching.summary import row
    from scanner.batching.workflow import batch

    if given["workers"] is not None and given["scheduler"] is not None:
        raise click.UsageError("Give --workers or --scheduler, not both: a cluster has its own workers.")
    try:
        result = batch(root, out=out, **given)
    except KeyboardInterrupt:
        raise click.ClickException("Interrupted. Run the same command again to go on.") from None
    document = {
        "out": out,
        "written": len(result.written),
        "skipped": len(result.skipped),
        "failed": len(result.failed),
        "not_passed": len(result.not_passed),
        "recordings": [{**row(each), "skipped": each.skipped} for each in result.outcomes],
    }
    lines = [f"{result}. The summary is {out / 'summary.csv'}"]
    lines += [f"Failed: {each.error}" for each in result.failed[:_FAILURES_SHOWN]]
    lines += [f"{each.name}: {each.verdict}" for each in result.not_passed[:_FAILURES_SHOWN]]
    show_result(document, "\n".join(lines), as_json)
    if report:
        scanner.report(result, out=report, title=root.resolve().name)
    if result.failed or result.not_passed:
        raise SystemExit(1)
