"""The 24-bit BMP files that TI's tool puts into a DLPC350's flash."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from patterns.bmp import pack_bmp, unpack_bmp
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray
from scanner.devices.dlpc350.protocol import RGB_BYTES
from scanner.devices.ti_hid import planes
from scanner.errors import DeviceError

REMEDY = "Name the folder of packed images that you flashed."


def flash_files(images: NDArray[np.uint8], bit_depth: int) -> dict[str, bytes]:
    return {
        f"{index:03}.bmp": pack_bmp(planes.to_channels(words, RGB_BYTES), 24)
        for index, words in enumerate(planes.pack(images, bit_depth))
    }


def read_flash_files(folder: Path, mirrors: MirrorArray) -> list[NDArray[np.uint8]]:
    """The (rows, columns, 3) RGB pictures, in the order of their names."""
    pictures = []
    for path in sorted(folder.glob("*.bmp")):
        try:
            pictures.append(picture := unpack_bmp(path.read_bytes()))
        except (OSError, PatternError) as cause:
            raise DeviceError(f"Cannot read {path}: {cause}") from cause
        if picture.shape != (mirrors.rows, mirrors.columns, 3):
            raise DeviceError(f"{path} is not a 24-bit image for {mirrors}. {REMEDY}")
    if not pictures:
        raise DeviceError(f"{folder} is not a folder with BMP files. {REMEDY}")
    return pictures


def to_words(picture: NDArray[np.uint8]) -> planes.Words:
    red, green, blue = (picture[..., at].astype(np.uint32) << 8 * byte for at, byte in enumerate(RGB_BYTES))
    return np.asarray(red | green | blue, np.uint32)
