"""Patterns as a DLPC900's compressed images (DLPU018F, section 2.4). Nothing here does I/O."""

import struct

import numpy as np
from numpy.typing import NDArray

from scanner.devices.ti_hid import planes
from scanner.devices.ti_hid.planes import Place, Words

_HEADER = struct.Struct("<4sHHI8s4xBBB2xB18x")
_RAW, _ENHANCED_RLE = 0, 2
_COPY, _END = b"\0\1", b"\0\1\0"
_HIGHEST_FIRST = (2, 1, 0)


def arrange(patterns: NDArray[np.uint8], bit_depth: int) -> tuple[list[Place], list[Words]]:
    """Vertical stripes get images of their own, which shrink to one row. Mixed in, they load slowly."""
    vertical = [bool((pattern[1:] == pattern[0]).all()) for pattern in patterns]
    places: dict[int, Place] = {}
    images: list[Words] = []
    for kind in (True, False):
        group = [index for index, each in enumerate(vertical) if each == kind]
        places |= zip(group, planes.places(len(group), bit_depth, len(images)), strict=True)
        images += planes.pack([patterns[index] for index in group], bit_depth)
    return [places[index] for index in range(len(patterns))], images


def encode(words: Words) -> bytes:
    """The header and enhanced RLE. As in TI's code, what that would lengthen stays raw."""
    rows, columns = words.shape
    repeats = [False, *(words[1:] == words[:-1]).all(axis=1)]
    copy = _COPY + _count(columns)
    data = b"".join(copy if same else _row(row) for row, same in zip(words, repeats, strict=True)) + _END
    compression = _ENHANCED_RLE
    if len(data) > 3 * words.size:
        data, compression = planes.to_channels(words, _HIGHEST_FIRST).tobytes(), _RAW
    return _HEADER.pack(b"Spld", columns, rows, len(data), b"\xff" * 8, 1, compression, 1, 1) + data


def _row(words: Words) -> bytes:
    """As runs or, if that is shorter, as literal pixels."""
    starts = np.flatnonzero(np.append(True, words[1:] != words[:-1]))
    if 4 * len(starts) > 3 * len(words) + 3:
        return b"\0" + _count(len(words)) + planes.to_channels(words, _HIGHEST_FIRST).tobytes()
    counts = np.diff(starts, append=len(words))
    long = counts >= 128
    runs = np.column_stack(
        [counts % 128 + 128 * long, counts // 128, planes.to_channels(words[starts], _HIGHEST_FIRST)]
    )
    sent = np.ones(runs.shape, bool)
    sent[:, 1] = long
    return runs[sent].astype(np.uint8).tobytes()


def _count(count: int) -> bytes:
    return bytes([count] if count < 128 else [count % 128 + 128, count // 128])
