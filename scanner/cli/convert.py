"""``scanner convert``"""

from pathlib import Path
from typing import Any

import click

from patterns.shared.guard import check_output
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.errors import OutputError
from scanner.inputs.options import Loading
from scanner.recordings.header import FRAME_FORMATS


@click.command("convert")
@click.argument("folder", type=options.INPUT, metavar="DIR")
@options.rig_option
@options.shared(Loading)
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="The folder for the copy.")
@click.option(
    "--frame-format",
    type=click.Choice(FRAME_FORMATS),
    default="npy",
    show_default=True,
    help="npy loads fastest; png is smaller.",
)
@options.force_flag
@options.json_flag
def command(folder: Path, out: Path, frame_format: str, force: bool, as_json: bool, **reading: Any) -> None:
    """Copy a recording into a form that loads faster, or back to PNG."""
    from scanner.files.output import check_free
    from scanner.inputs.recordings import load

    check_output(OutputError, out)
    check_free(out, force)
    recording = load(folder, **reading)
    recording.save(out, force=force, frame_format=frame_format)
    result = {"out": out, "frames": len(recording.frames), "frame_format": frame_format}
    show_result(result, f"Wrote {len(recording.frames)} {frame_format} frames to {out}", as_json)
