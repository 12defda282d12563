"""``scanner app``"""

from contextlib import suppress
from pathlib import Path

import click

from scanner.cli import _options as options
from scanner.cli._output import note


@click.command("app")
@click.option("--config", type=options.PATH, metavar="FILE", help="The set-up file.")
@click.option("--simulated", is_flag=True, help="Use a simulated bench, which needs no hardware.")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Default: any free one.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def command(config: Path | None, simulated: bool, port: int, no_browser: bool) -> None:
    """Aim, calibrate, scan and look, in a browser.

    It reads and writes only under the folder that it is started in. With neither --config nor --simulated,
    it only opens what is there. Ctrl-C ends it.
    """
    from scanner.app.desk import Desk
    from scanner.app.server import serving
    from scanner.cli._browser import open_page
    from scanner.setup.reading import read_setup

    if config and simulated:
        raise click.UsageError("Give either --config or --simulated.")
    if config:
        read_setup(config, with_rig=False)
    desk = Desk(config, simulated)
    with suppress(KeyboardInterrupt), serving(desk, port) as served:
        click.echo(served.address)
        note(f"Working in {Path.cwd()}. Press Ctrl-C to end it.")
        if not no_browser:
            open_page(served.address)
        desk.run()
