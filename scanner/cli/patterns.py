"""``scanner patterns``"""

from pathlib import Path

import click

from patterns.codecs import make_sequence
from patterns.mirrors import MirrorArray, mirror_array
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import PROJECTOR_HELP
from scanner.recordings.pattern_folder import write_patterns


@click.command("patterns")
@click.option("--projector", type=mirror_array, metavar="P", required=True, help=PROJECTOR_HELP)
@options.codec_option
@options.axes_option
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="Folder to write.")
@options.force_flag
@options.json_flag
def command(projector: MirrorArray, codec: str, axes: str, out: Path, force: bool, as_json: bool) -> None:
    """Write numbered BMP patterns and their scan.toml.

    The images are in the projector's memory layout. Copy the scan.toml beside photographs of them,
    and that folder is a recording.
    """
    sequence = make_sequence(projector, codec, axes=axes)
    names = write_patterns(sequence, out, force=force)
    result = {"out": out, "frames": len(names), "bit_depth": sequence.bit_depth, "files": names}
    text = f"Wrote {len(names)} {sequence.bit_depth}-bit patterns for {projector} and scan.toml to {out}"
    show_result(result, text, as_json)
