"""A folder of pattern images, for projecting with other software."""

from collections.abc import Mapping
from pathlib import Path

from patterns.bmp import pack_bmp
from patterns.drawing import draw
from patterns.sequence import PatternSequence
from scanner.files.output import LAYOUT_NAME, staged_folder
from scanner.recordings.layout import layout_text


def write_patterns(
    sequence: PatternSequence, folder: Path, *, force: bool = False, packed: Mapping[str, bytes] | None = None
) -> list[str]:
    """Write the BMPs and a scan.toml that names no frames, and any ``packed`` files under packed/.

    Returns the images' names.
    """
    names = [f"pattern_{index:03d}.bmp" for index in range(sequence.frame_count)]
    with staged_folder(folder, force=force) as scratch:
        for name, image in zip(names, draw(sequence), strict=True):
            (scratch / name).write_bytes(pack_bmp(image, sequence.bit_depth))
        for name, data in (packed or {}).items():
            (scratch / "packed").mkdir(exist_ok=True)
            (scratch / "packed" / name).write_bytes(data)
        (scratch / LAYOUT_NAME).write_text(layout_text(sequence), encoding="utf-8")
    return names
