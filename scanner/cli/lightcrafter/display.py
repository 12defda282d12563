"""The device's state, its LEDs and what it shows outside a sequence."""

from dataclasses import asdict
from pathlib import Path

import click

from scanner.cli._options import PATH
from scanner.cli.lightcrafter._action import Result, action, connect, safety, verdict_follows, word
from scanner.cli.lightcrafter._settings import Member, setting_command
from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.client import LightCrafter


@action("info")
def info() -> Result:
    """Versions, settings and the safety gate's verdict."""
    from scanner.devices.lightcrafter.upload import has_extended_commands

    with connect() as device:
        versions = {word(component): device.version(component) for component in values.Component}
        return {
            "versions": versions,
            "mode": device.display_mode(),
            "running": device.is_running() if has_extended_commands(versions["dm365"]) else None,
            "led_current": asdict(device.led_current()),
            "flips": asdict(device.flips()),
            "trigger_output": asdict(device.trigger_output()),
            **safety(device),
        }


@action("led")
@click.argument("current", type=int, nargs=3, required=False, metavar="[R G B]")
def led(current: tuple[int, int, int] | None) -> Result:
    """The LED currents, as register values.

    mA = 1.8 x value + 140. The limit is 274, or 758 with --active-cooling.
    """
    wanted = current and values.LedCurrent(red=current[0], green=current[1], blue=current[2])
    with connect() as device:
        if wanted:
            with verdict_follows():
                device.set_led_current(wanted)
        return {**asdict(device.led_current()), **safety(device)}


@action("mode")
@click.argument("choice", type=Member(values.DisplayMode), required=False)
def mode(choice: values.DisplayMode | None) -> Result:
    """The display mode."""
    with connect() as device:
        if choice is not None:
            device.set_display_mode(choice)
        return {"mode": device.display_mode()}


@action("test-pattern")
@click.argument("choice", type=Member(values.TestPattern), required=False)
def test_pattern(choice: values.TestPattern | None) -> Result:
    """Show a built-in test pattern."""
    with connect() as device:
        if choice is not None:
            device.set_display_mode(values.DisplayMode.TEST_PATTERN)
            device.set_test_pattern(choice)
        return {"test_pattern": device.test_pattern(), "mode": device.display_mode()}


@action("image")
@click.argument("file", type=PATH)
def image(file: Path) -> Result:
    """Show a 608x684 image, grey or colour."""
    import numpy as np

    from patterns.bmp import pack_bmp
    from scanner.devices.lightcrafter.upload_folder import read_picture

    pixels = read_picture(file)
    bmp = pack_bmp(pixels if pixels.ndim == 3 else np.dstack([pixels] * 3), 24)
    with connect() as device:
        device.set_display_mode(values.DisplayMode.STATIC_IMAGE)
        device.set_static_image(bmp)
        return {"image": file, "mode": device.display_mode()}


@action("color")
@click.argument("levels", type=int, nargs=3, metavar="R G B")
def color(levels: tuple[int, int, int]) -> Result:
    """Fill the image with a colour, each part 0 to 255."""
    fill = values.Color(red=levels[0], green=levels[1], blue=levels[2])
    with connect() as device:
        device.set_display_mode(values.DisplayMode.STATIC_IMAGE)
        device.set_static_color(fill)
        return {"red": fill.red, "green": fill.green, "blue": fill.blue, "mode": device.display_mode()}


ALL = [
    info,
    led,
    mode,
    test_pattern,
    image,
    color,
    setting_command("flips", values.Flips, LightCrafter.flips, LightCrafter.set_flips, "Flips and rotation."),
    setting_command(
        "video-input",
        values.VideoInput,
        LightCrafter.video_input,
        LightCrafter.set_video_input,
        "The input resolution and its active part.",
    ),
    setting_command(
        "video-mode",
        values.VideoMode,
        LightCrafter.video_mode,
        LightCrafter.set_video_mode,
        "Rate, depth and colour of HDMI video.",
    ),
]
