"""``scanner patterns``"""

from pathlib import Path

import click

from patterns.codecs import make_sequence
from patterns.mirrors import MirrorArray, mirror_array
from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import PROJECTOR_HELP


@click.command("patterns")
@click.option("--projector", type=mirror_array, metavar="P", required=True, help=PROJECTOR_HELP)
@options.codec_option
@options.axes_option
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="Folder to write.")
@click.option(
    "--packed", is_flag=True, help="Also write the controller's own form, unflipped, under packed/."
)
@options.force_flag
@options.json_flag
def command(
    projector: MirrorArray, codec: str, axes: str, out: Path, packed: bool, force: bool, as_json: bool
) -> None:
    """Write numbered BMP patterns and their scan.toml.

    The images are in the projector's memory layout. Copy the scan.toml beside photographs of them,
    and that folder is a recording.
    """
    from patterns.drawing import draw
    from scanner.recordings.pattern_folder import write_patterns

    sequence = make_sequence(projector, codec, axes=axes)
    files = {}
    if packed:
        from scanner.devices.drivers import packer_for

        files = packer_for(projector).packed(draw(sequence), sequence.bit_depth, projector)
    names = write_patterns(sequence, out, force=force, packed=files)
    result = {"out": out, "frames": len(names), "bit_depth": sequence.bit_depth, "files": names}
    text = f"Wrote {len(names)} {sequence.bit_depth}-bit patterns for {projector} and scan.toml to {out}"
    if packed:
        result["packed"] = [f"packed/{name}" for name in files]
        text += f", with {', '.join(files)} in packed"
    show_result(result, text, as_json)
