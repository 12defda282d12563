"""``scanner view``"""

from pathlib import Path
from typing import Any

import click

from patterns.errors import ScannerError
from patterns.shared.progress import stage
from scanner.cli import _browser
from scanner.cli import _options as options
from scanner.cli._output import note
from scanner.inputs.options import Opening


@click.command("view")
@click.argument("file", type=options.PATH)
@options.rig_option
@options.shared(Opening)
def command(file: Path, **reading: Any) -> None:
    """Open a cloud, a mesh or a recording in the browser. Close the page, or press Q, to end."""
    from scanner.app.desk import Desk
    from scanner.app.opening import subject_of
    from scanner.app.server import serving

    desk = Desk(finishes=True)
    with stage("Opening"):
        subject = subject_of(file, reading)
        if not _browser.has_display():
            raise ScannerError(
                f"There is no display to show {file} on. "
                "Use scanner app through an SSH tunnel, or make a page with: scanner report"
            )
        desk.viewing.show(subject)
    with serving(desk) as served:
        note(f"Showing it at {served.address}\nDrag to turn, scroll to zoom, and press Q to close.")
        _browser.open_page(served.address)
        desk.run(until=lambda: desk.finished or served.pages.all_left)
