"""``scanner inspect``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.errors import OutputError
from scanner.inputs.options import Loading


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
    from scanner.files.output import check_free
    from scanner.inputs.archives import archive_of
    from scanner.inputs.recordings import inspect

    if write:
        if archive := archive_of(write):
            raise OutputError(
                f"Cannot write {write}: a zip is never changed. Write {archive.with_suffix('.toml')} "
                "beside it, and give that as --layout."
            )
        check_free(write, force)
    found = inspect(folder, **reading)
    show_result(found.to_dict(), str(found), as_json)
    if write:
        found.write(write, force=force)
        note(f"Wrote {write}" + (". Give it as --layout with this zip." if archive_of(folder) else ""))
