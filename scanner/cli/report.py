"""``scanner report``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Opening


@click.command("report")
@click.argument("source", type=options.INPUT, metavar="SCAN")
@options.rig_option
@options.shared(Opening)
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The page to write (.html).")
@click.option("--title", metavar="TEXT", help="The heading. Default: the source's name.")
@click.option("--note", metavar="TEXT", default="", help="Shown under the heading.")
@options.json_flag
def command(source: Path, out: Path, as_json: bool, **given: Any) -> None:
    """Write a page about a recording, a cloud or a mesh, with a 3D view, that works offline."""
    from scanner.reports.workflow import report

    report(source, out=out, **given)
    show_result({"out": out}, f"Wrote {out}", as_json)
