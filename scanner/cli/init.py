"""``scanner init``"""

from pathlib import Path

import click

from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.devices.drivers import CAMERAS, PROJECTORS

_PROJECTORS, _CAMERAS = (f"{', '.join(of.names())}. Default: {of.default}." for of in (PROJECTORS, CAMERAS))


@click.command("init")
@click.argument("file", type=options.PATH, metavar="FILE")
@click.option("--projector", metavar="DRIVER", help=f"One of {_PROJECTORS}")
@click.option("--camera", metavar="DRIVER", help=f"One of {_CAMERAS}")
@click.option("--simulated", is_flag=True, help="Describe the simulated bench, which needs no hardware.")
@options.force_flag
@options.json_flag
def command(
    file: Path, projector: str | None, camera: str | None, simulated: bool, force: bool, as_json: bool
) -> None:
    """Write a commented set-up file, such as bench.toml.

    For a projector on HDMI and a USB camera: scanner init --projector screen --camera webcam bench.toml
    """
    from scanner.files.output import atomic_file, check_free
    from scanner.setup.examples import devices_example, simulated_example

    if simulated and (projector or camera):
        raise click.UsageError("--simulated stands in for every device. Leave out --projector and --camera.")
    check_free(file, force)
    drivers = projector or PROJECTORS.default, camera or CAMERAS.default
    text = simulated_example() if simulated else devices_example(*drivers)
    with atomic_file(file) as out:
        out.write(text.encode())
    name = f'"{file}"' if " " in str(file) else file
    then = "Now run" if simulated else "Edit it to match your devices, then run"
    show_result({"out": file}, f"Wrote {file}\n{then}: scanner scan --config {name} --out scan", as_json)
