"""Pattern images as BMP files in the one form that LightCrafter clients are known to send.

That form is a 40-byte info header, no compression, rows bottom-up and an identity grey palette.
The device takes the stored indices as levels, so both directions work on indices, not colours.
"""

import struct

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.errors import PatternError
from patterns.shared.checks import check_whole

_HEADER = struct.Struct("<2sI4xIIiiHHII16x")
_FILE_HEADER_BYTES = 14
_INFO_HEADER_BYTES = 40


def pack_bmp(image: ArrayLike, bit_depth: int) -> bytes:
    """A BMP file of a (rows, columns) image with levels from 0 to 2**bit_depth - 1.

    Depth 1 is stored with 1 bit a pixel, depths 2 to 4 with 4, and depths 5 to 8 with 8.
    Depth 24 takes (rows, columns, 3) RGB. Levels are never rescaled.
    """
    if bit_depth != 24:
        check_whole("bit_depth", bit_depth, 1, 8)
    levels = _checked_levels(image, bit_depth)
    height, width = levels.shape[:2]
    stored_bits = 1 if bit_depth == 1 else 4 if bit_depth <= 4 else max(bit_depth, 8)
    rows = _pack_rows(levels[::-1], stored_bits)
    pixels = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).tobytes()
    palette = b"" if bit_depth == 24 else _grey_palette(bit_depth)
    start = _HEADER.size + len(palette)
    header = bytearray(
        _HEADER.pack(
            b"BM",
            start + len(pixels),
            start,
            _INFO_HEADER_BYTES,
            width,
            height,
            1,
            stored_bits,
            0,
            len(pixels),
        )
    )
    if bit_depth < stored_bits:
        struct.pack_into("<I", header, 46, 2**bit_depth)  # colours used: the palette is short
    return bytes(header) + palette + pixels


def unpack_bmp(data: bytes) -> NDArray[np.uint8]:
    """The stored indices of a BMP file as (rows, columns), or (rows, columns, 3) RGB for 24 bits."""
    if len(data) < _HEADER.size or data[:2] != b"BM":
        raise PatternError("This is not a BMP file: it does not start with a BMP header.")
    _, _, start, info_bytes, width, height, _, bits, compression, _ = _HEADER.unpack_from(data)
    if info_bytes < _INFO_HEADER_BYTES or compression or bits not in (1, 2, 4, 8, 24):
        raise PatternError("This kind of BMP is not supported. Save it uncompressed with 1, 4, 8 or 24 bits.")
    stride = (width * bits + 31) // 32 * 4
    if width <= 0 or height == 0 or start < _FILE_HEADER_BYTES + info_bytes:
        raise PatternError("The BMP header is damaged. Save the image again.")
    if len(data) < start + stride * abs(height):
        raise PatternError(
            f"The BMP is cut short: {width}x{abs(height)} pixels need {start + stride * abs(height)} bytes "
            f"and there are {len(data)}. Save or copy it again."
        )
    rows = np.frombuffer(data, np.uint8, stride * abs(height), start).reshape(-1, stride)
    if height > 0:
        rows = rows[::-1]
    if bits == 24:
        return rows[:, : 3 * width].reshape(-1, width, 3)[..., ::-1].copy()
    if bits == 1:
        return np.unpackbits(rows, axis=1, count=width)
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    levels = (rows[..., None] >> shifts) & np.uint8(2**bits - 1)
    return np.ascontiguousarray(levels.reshape(len(rows), -1)[:, :width], dtype=np.uint8)


def _checked_levels(image: ArrayLike, bit_depth: int) -> NDArray[np.uint8]:
    levels = np.asarray(image)
    channels, shape = ((3,), "(rows, columns, 3)") if bit_depth == 24 else ((), "(rows, columns)")
    if levels.ndim < 2 or levels.shape[2:] != channels or levels.size == 0:
        raise PatternError(f"A {bit_depth}-bit image must have the shape {shape}, not {levels.shape}.")
    if levels.dtype.kind not in "biu":
        raise PatternError(f"Pattern levels must be whole numbers, not {levels.dtype}. Round them first.")
    top = 2 ** min(bit_depth, 8) - 1
    if levels.min() < 0 or levels.max() > top:
        raise PatternError(
            f"A {bit_depth}-bit image holds levels 0 to {top}, but this one runs from {levels.min()} "
            f"to {levels.max()}. Scale it, or choose another bit depth."
        )
    return levels.astype(np.uint8)


def _pack_rows(levels: NDArray[np.uint8], stored_bits: int) -> NDArray[np.uint8]:
    if stored_bits == 1:
        return np.packbits(levels, axis=1)
    if stored_bits == 4:
        even = np.pad(levels, ((0, 0), (0, levels.shape[1] % 2)))
        return (even[:, ::2] << 4 | even[:, 1::2]).astype(np.uint8)
    return levels[..., ::-1].reshape(len(levels), -1) if stored_bits == 24 else levels


def _grey_palette(bit_depth: int) -> bytes:
    top = 2**bit_depth - 1
    return b"".join(bytes([round(255 * level / top)] * 3 + [0]) for level in range(top + 1))
