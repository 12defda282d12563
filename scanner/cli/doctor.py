"""``scanner doctor``"""

from pathlib import Path

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result


@click.command("doctor")
@click.option("--config", type=options.INPUT, metavar="FILE", required=True, help="The bench's set-up file.")
@click.option(
    "--traffic", type=options.PATH, metavar="FILE", help="Save the projector's traffic for a bug report."
)
@options.force_flag
@options.json_flag
def command(config: Path, traffic: Path | None, force: bool, as_json: bool) -> None:
    """Try each link of a bench, and say what to fix.

    Aim the projector and the camera at a plain, still surface first. It exits with 1 if a link has a fault.
    """
    from scanner.setup.doctoring import doctor

    diagnosis = doctor(config, traffic=traffic, force=force, progress=lambda link: note(f"Tried the {link}"))
    show_result(diagnosis.to_dict(), str(diagnosis), as_json)
    if traffic:
        note(f"Wrote {traffic}")
    if not diagnosis.healthy:
        raise SystemExit(1)
