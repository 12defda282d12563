"""``scanner inspect``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.files.output import check_free
from scanner.inputs.options import Loading
from scanner.inputs.recordings import inspect


@click.command("inspect")
@click.argument("folder", type=options.INPUT, metavar="DIR")
@options.rig_option
@options.shared(Loading)
@click.option(
    "--write", type=options.PATH, metavar="FILE", help="Save the layout, as DIR/scan.toml for instance."
)
@options.force_flag
@options.json_flag
def command(folder: Path, write: Path | None, force: bool, as_json: bool, **reading: Any) -> None:
    """Say what a folder of frames holds and how good it is, and infer its layout."""
    if write:
        check_free(write, force)
    found = inspect(folder, **reading)
    show_result(found.to_dict(), str(found), as_json)
    if write:
        found.write(write, force=force)
        note(f"Wrote {write}")
