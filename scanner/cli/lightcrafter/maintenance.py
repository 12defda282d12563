"""Solutions, firmware, the address, registers and the camera port."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click

from patterns.shared.progress import stage
from scanner.cli._options import PATH, force_flag
from scanner.cli._output import note
from scanner.cli.lightcrafter._action import (
    Result,
    action,
    connect,
    host,
    read_file,
    safety,
    warn_if_over,
    word,
)
from scanner.cli.lightcrafter._settings import Member
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.commands import device_address
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.firmware import FirmwareFile, FirmwareKind, FirmwarePackage
from scanner.errors import OutputError
from scanner.files.output import atomic_file, check_free


@action("list")
def list_solutions() -> Result:
    """The stored solutions, and the one loaded at power-on."""
    with connect() as device:
        return asdict(device.solutions())


@action("load")
@click.argument("name")
def load_solution(name: str) -> Result:
    """Load a solution. Its LED currents are checked and corrected at once."""
    with connect() as device:
        device.load_solution(name)
        return {"loaded": name, "led_current": asdict(device.led_current()), **safety(device)}


def _solution_command(verb: str, method: Callable[[LightCrafter, str], None], summary: str) -> click.Command:
    def run(name: str) -> Result:
        with connect() as device:
            method(device, name)
            return asdict(device.solutions())

    run.__doc__ = summary
    return action(verb)(click.argument("name")(run))


@action("build", offline=True)
@click.option(
    "--file",
    "parts",
    type=(Member(FirmwareKind), PATH),
    multiple=True,
    required=True,
    metavar="KIND FILE",
    help=f"KIND is one of {', '.join(map(word, FirmwareKind))}. May be repeated.",
)
@click.option("--version", help="Default: the first file's name, without its suffix.")
@click.option("--out", type=PATH, metavar="FILE", required=True, help="The package to write.")
@force_flag
def build_firmware(
    parts: tuple[tuple[FirmwareKind, Path], ...], version: str | None, out: Path, force: bool
) -> Result:
    """Pack firmware files. Needs no device."""
    check_free(out, force)
    files = tuple(FirmwareFile(kind=kind, version=path.stem, data=read_file(path)) for kind, path in parts)
    package = FirmwarePackage(version=files[0].version if version is None else version, files=files)
    with atomic_file(out) as file:
        file.write(package.encode())
    return {"out": out, **_contents(package)}


@action("show", offline=True)
@click.argument("file", type=PATH)
def show_firmware(file: Path) -> Result:
    """List what a package holds. Needs no device."""
    return _contents(_read_package(file))


@action("install")
@click.argument("file", type=PATH)
@click.option("--yes", is_flag=True, help="Install without asking.")
def install_firmware(file: Path, yes: bool) -> Result:
    """Overwrite the device's firmware, after asking."""
    package = _read_package(file)
    if not yes:
        parts = ", ".join(f"{part.kind.name} {part.version}" for part in package.files)
        risk = "Wrong firmware or a power cut can leave the device unable to start."
        click.confirm(f"{risk}\nInstall {parts} on {host()}?", abort=True, err=True)
    with connect(checked=False) as device:  # nothing may follow an install
        warn_if_over(device)
        note("Installing. Leave the LightCrafter powered and plugged in, however long it takes.")
        with stage("Installing the firmware"):
            device.install_firmware(package, confirm=True)
    return {"installed": file, **_contents(package)}


def _read_package(path: Path) -> FirmwarePackage:
    data = read_file(path)
    try:
        return FirmwarePackage.decode(data)
    except SettingError as error:
        raise SettingError(f"{path}: {error}") from error


def _contents(package: FirmwarePackage) -> Result:
    files = [{"kind": file.kind, "version": file.version, "bytes": len(file.data)} for file in package.files]
    return {"version": package.version, "files": files}


@action("ip")
@click.argument("address")
def set_address(address: str) -> Result:
    """Change the device's IP address."""
    checked = device_address(address)
    with connect() as device:
        device.set_ip_address(checked)
    return {
        "address": str(checked),
        "note": f"It stays at {host()} until its power is cycled. Then give --host {checked}; "
        f"this computer gets {checked - 1}.",
    }


def _number(text: str) -> int:
    try:
        return int(text, 16 if text.lower().startswith("0x") else 10)
    except ValueError:
        raise ValueError(f"{text!r} is not a number. Write it like 75 or 0x4B.") from None


@action("register")
@click.argument("address", type=_number)
@click.argument("value", type=_number, required=False)
def register(address: int, value: int | None) -> Result:
    """A DLPC300 register.

    Numbers are decimal, or hexadecimal after 0x. Writing needs --allow-register-writes.
    """
    with connect() as device:
        if value is not None:
            device.set_register(address, value)
        value = device.register(address)
    return {"address": address, "value": value, "hex": f"0x{value:08X}"}


@action("frame")
@click.option("--out", type=PATH, metavar="FILE", required=True, help="The .png file to write.")
@click.option("--continuous", is_flag=True, help="Leave the camera running afterwards.")
@force_flag
def camera_frame(out: Path, continuous: bool, force: bool) -> Result:
    """Save one frame, with its counts unscaled."""
    from scanner.recordings.images import encode_png

    if out.suffix.lower() != ".png":
        raise OutputError(f"Cannot write {out}: frames are saved as PNG. End the name with .png.")
    check_free(out, force)
    with connect() as device:
        frame = device.capture(continuous=continuous)
    with atomic_file(out) as file:
        file.write(encode_png(frame.to_array()))
    return {"out": out, "width": frame.width, "height": frame.height, "format": frame.format}


@action("stop")
def stop_camera() -> Result:
    """End a continuous capture."""
    with connect() as device:
        device.stop_capture()
    return {"capturing": False}


_SOLUTIONS = [
    list_solutions,
    load_solution,
    _solution_command("save", LightCrafter.save_solution, "Store the present settings."),
    _solution_command("delete", LightCrafter.delete_solution, "Delete a solution."),
    _solution_command(
        "default",
        LightCrafter.set_default_solution,
        "Load a solution now, to check it, and at every power-on.",
    ),
]

ALL = [
    click.Group("solution", _SOLUTIONS, help="Settings kept in the device's flash."),
    click.Group("firmware", [build_firmware, show_firmware, install_firmware], help="Firmware packages."),
    click.Group("camera", [camera_frame, stop_camera], help="The device's camera port."),
    set_address,
    register,
]
