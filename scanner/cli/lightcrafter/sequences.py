"""Pattern sequences: whole uploads, and the single commands that they are made of."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from scanner.cli._options import PATH, force_flag
from scanner.cli.lightcrafter._action import Result, action, connect, read_file, safety
from scanner.cli.lightcrafter._settings import Member, field_options, setting_command, stated
from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.errors import OutputError
from scanner.files.output import atomic_file, check_free

if TYPE_CHECKING:
    from scanner.devices.lightcrafter.upload import Progress

_basic_flag = click.option("--basic", is_flag=True, help="Use the basic commands, as firmware before 3 does.")
_index_argument = click.argument("index", type=click.IntRange(0))


@contextmanager
def _progress_bars() -> "Iterator[Progress]":
    from rich import progress
    from rich.console import Console

    columns = ("{task.description}", progress.BarColumn(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def show(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(stage.capitalize(), total=total)
            bars.update(tasks[stage], completed=done)

        yield show


@action("upload")
@click.argument("folder", type=PATH, metavar="DIR")
@click.option("--bit-depth", type=click.IntRange(1, 8), help="Default: from scan.toml or the images.")
@click.option("--exposure-us", type=int, metavar="N", help="Default: the shortest for the depth.")
@click.option("--trigger", type=Member(values.Trigger), help="What shows the next pattern. Default: command.")
@click.option("--period-us", type=int, metavar="N", help="Of the auto trigger. Default: the shortest.")
@click.option("--delay-us", type=int, metavar="N", help="From a trigger to its pattern. Default: 0.")
@click.option("--led", type=Member(list(values.Led)[:3]), help="Default: green.")
@click.option("--flip-long/--no-flip-long", default=False, show_default=True, help="Flip on the long axis.")
@click.option("--flip-short/--no-flip-short", default=True, show_default=True, help="Flip on the short axis.")
@click.option("--verify", is_flag=True, help="Read every pattern back and compare it.")
@click.option("--start", is_flag=True, help="Start the sequence, and leave it running.")
@_basic_flag
def upload(
    *,
    folder: Path,
    bit_depth: int | None,
    flip_long: bool,
    flip_short: bool,
    verify: bool,
    start: bool,
    basic: bool,
    **options: Any,
) -> Result:
    """Load a folder of patterns as a sequence.

    DIR comes from 'scanner patterns', or holds any 608x684 images, taken in natural order. Black patterns
    are added if the device needs another count. The trigger output is enabled with its present timing.
    """
    from scanner.devices.lightcrafter.planner import plan_sequence
    from scanner.devices.lightcrafter.upload import Uploader
    from scanner.devices.lightcrafter.upload_folder import read_patterns

    images, bit_depth = read_patterns(folder, bit_depth)
    flips = values.Flips(long_axis=flip_long, short_axis=flip_short)
    plan = plan_sequence(images, bit_depth=bit_depth, flips=flips, **stated(options))
    with connect() as device:
        plan = replace(plan, trigger_output=replace(device.trigger_output(), enabled=True))
        with _progress_bars() as progress:
            Uploader(device, basic=basic).upload(plan, verify=verify, progress=progress)
        if start:
            device.start()
        return {
            "patterns": plan.frame_count,
            "padding": plan.padding,
            "bit_depth": bit_depth,
            "trigger": plan.setting.trigger,
            "exposure_us": plan.setting.exposure_us,
            "max_rate_hz": round(plan.rate_hz, 2),
            "rate_confirmed": plan.rate_confirmed,
            "verified": verify,
            "running": start,
            **safety(device),
        }


@action("sequence")
@field_options(values.SequenceSetting)
@_basic_flag
def sequence(basic: bool, **options: Any) -> Result:
    """The sequence's depth, count, trigger and timing.

    --bit-depth, --count and --exposure-us together declare a new sequence. Otherwise the present one is
    changed.
    """
    from scanner.devices.lightcrafter.upload import SequenceCommands

    changes = stated(options)
    new = values.SequenceSetting(**changes) if {"bit_depth", "count", "exposure_us"} <= set(changes) else None
    with connect() as device:
        commands = SequenceCommands(device, basic=basic)
        if changes:
            commands.set_sequence(new or replace(commands.sequence(), **changes))
        return asdict(commands.sequence())


@action("put")
@_index_argument
@click.argument("file", type=PATH)
@_basic_flag
def put_pattern(index: int, file: Path, basic: bool) -> Result:
    """Store an image as pattern INDEX of the declared sequence."""
    from patterns.bmp import pack_bmp
    from scanner.devices.lightcrafter.upload import SequenceCommands
    from scanner.devices.lightcrafter.upload_folder import read_grey, to_levels

    grey = read_grey(file)
    with connect() as device:
        commands = SequenceCommands(device, basic=basic)
        depth = commands.sequence().bit_depth
        commands.set_pattern(index, pack_bmp(to_levels(grey[None], depth, [file])[0], depth))
    return {"index": index, "bit_depth": depth}


@action("get")
@_index_argument
@click.option("--out", type=PATH, metavar="FILE", required=True, help="The .bmp file to write.")
@_basic_flag
@force_flag
def get_pattern(index: int, out: Path, basic: bool, force: bool) -> Result:
    """Read pattern INDEX back."""
    from scanner.devices.lightcrafter.upload import SequenceCommands

    if out.suffix.lower() != ".bmp":
        raise OutputError(f"Cannot write {out}: the device sends a BMP file. End the name with .bmp.")
    check_free(out, force)
    with connect() as device:
        bmp = SequenceCommands(device, basic=basic).pattern(index)
    with atomic_file(out) as file:
        file.write(bmp)
    return {"index": index, "out": out}


@action("show")
@_index_argument
def show_pattern(index: int) -> Result:
    """Show pattern INDEX over and over."""
    with connect() as device:
        device.display_pattern(index)
        return {"index": index, **safety(device)}


@action("internal")
@click.argument("entries", nargs=-1, required=True, metavar="NUMBER[i]...")
@click.option("--start", type=int, default=0, show_default=True, help="The first position to fill.")
def internal(entries: tuple[str, ...], start: int) -> Result:
    """Choose built-in stripe patterns, 0 to 15.

    3i is the inverse of 3. Declare the sequence first, with --pattern-type internal.
    """
    if bad := [entry for entry in entries if not entry.removesuffix("i").isdecimal()]:
        raise click.UsageError(f"{bad[0]!r} is not a pattern. Write 3, or 3i for its inverse.")
    chosen = [
        values.InternalPattern(number=int(entry.removesuffix("i")), inverted=entry.endswith("i"))
        for entry in entries
    ]
    with connect() as device:
        device.set_internal_patterns(chosen, start=start)
    return {"start": start, "patterns": [asdict(pattern) for pattern in chosen]}


@action("start")
def start_sequence() -> Result:
    """Start the sequence, and leave it running."""
    with connect() as device:
        device.start()
        return {"running": True, **safety(device)}


@action("stop")
def stop_sequence() -> Result:
    """Stop the sequence, and bring the device within its limits."""
    with connect() as device:
        device.make_safe()
    return {"running": False}


@action("advance")
@click.argument("steps", type=click.IntRange(1), default=1)
def advance(steps: int) -> Result:
    """Show the next pattern, by command trigger."""
    with connect() as device:
        for _ in range(steps):
            device.advance()
    return {"advanced": steps}


@action("load")
@click.argument("file", type=PATH)
def load_custom(file: Path) -> Result:
    """Load a compiled DLPC300 sequence."""
    data = read_file(file)
    with connect() as device:
        device.load_custom_sequence(data)
    return {"loaded": file, "bytes": len(data)}


_custom_vectors = setting_command(
    "vectors",
    values.CustomVectors,
    LightCrafter.custom_vectors,
    LightCrafter.set_custom_vectors,
    "The vectors that run. --start 0 --count 0 disables the sequence.",
)

ALL = [
    upload,
    sequence,
    start_sequence,
    stop_sequence,
    advance,
    internal,
    click.Group("pattern", [put_pattern, get_pattern, show_pattern], help="One pattern, counted from 0."),
    click.Group("custom", [load_custom, _custom_vectors], help="Custom DLPC300 sequences."),
    setting_command(
        "trigger-output",
        values.TriggerOutput,
        LightCrafter.trigger_output,
        LightCrafter.set_trigger_output,
        "The pulse that fires a camera.",
    ),
]
