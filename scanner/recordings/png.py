"""A short cut for plain grey PNG, the usual frame: it is decoded straight into the stack.

Inflating is most of a batch's work, and libdeflate does it in half of zlib's time.
"""

import struct

import deflate
import numpy as np
from PIL import Image

from patterns.shared.jit import kernel
from scanner.recordings.images import Pixels

_START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
_SUB, _UP, _AVERAGE, _PAETH = 1, 2, 3, 4


def decode_into(data: bytes, frame: Pixels) -> bool:
    """Fill ``frame``. False for any other file, or a damaged one: the general reader then has its say."""
    size = frame.shape[::-1]
    if not data.startswith(_START + struct.pack(">IIB4x", *size, 8 * frame.itemsize)):
        return False
    try:
        (_decode_bytes if frame.itemsize == 1 else _decode_words)(_compressed_rows(data), frame)
    except (ValueError, OSError, struct.error, deflate.DeflateError):
        return False
    return True


def _decode_bytes(compressed: bytes, frame: Pixels) -> None:
    height, width = frame.shape
    stored = deflate.zlib_decompress(compressed, height * (width + 1))  # checks the Adler sum too
    rows = np.frombuffer(stored, np.uint8).reshape(height, width + 1)
    if rows[:, 0].max() > _PAETH:
        raise ValueError("unknown row filter")
    _unfilter(rows, np.zeros(width, np.uint8), frame)


def _decode_words(compressed: bytes, frame: Pixels) -> None:
    image = Image.frombuffer("I;16", frame.shape[::-1], frame, "raw", "I;16", 0, 1)
    image.frombytes(compressed, "zip", "I;16B")
    if not image.readonly:  # Pillow worked on a copy of the buffer
        frame[:] = np.asarray(image)


def _compressed_rows(data: bytes) -> bytes:
    parts, place, kind = [], 8, b""
    while kind != b"IEND":
        length, kind = struct.unpack_from(">I4s", data, place)
        if kind == b"IDAT":
            parts.append(memoryview(data)[place + 8 : place + 8 + length])
        place += length + 12
    return b"".join(parts)


@kernel
def _unfilter(rows: Pixels, zeros: Pixels, pixels: Pixels) -> None:
    """Undo each row's filter (PNG specification, section 9)."""
    for y in range(len(rows)):
        method, stored, above, row = rows[y, 0], rows[y, 1:], pixels[y - 1] if y else zeros, pixels[y]
        left = corner = 0
        if method == _SUB:
            for i in range(len(row)):
                left += stored[i]
                row[i] = left
        elif method == _AVERAGE:
            for i in range(len(row)):
                row[i] = left = stored[i] + (left + above[i]) // 2 & 255
        elif method == _PAETH:
            for i in range(len(row)):
                up = int(above[i])
                to_left, to_up, to_corner = abs(up - corner), abs(left - corner), abs(left + up - 2 * corner)
                other = up if to_up <= to_corner else corner
                row[i] = left = stored[i] + (left if to_left <= min(to_up, to_corner) else other) & 255
                corner = up
        else:
            for i in range(len(row)):
                row[i] = stored[i] + above[i] * (method == _UP)
