"""PBM, PGM and PPM, plain and raw. Pillow would stretch their counts to the maximum that they state."""

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.recordings.header import Header

_NUMBER = rb"(?:\s|#[^\n]*\n)+(\d{1,9})"
_BITMAP = re.compile(rb"P([14])" + _NUMBER * 2 + rb"\s")
_OTHER = re.compile(rb"P([2356])" + _NUMBER * 3 + rb"\s")
_PLAIN, _COLOUR = b"123", b"36"


def is_netpbm(head: bytes) -> bool:
    return re.match(rb"P[1-6][\s#]", head) is not None


def read_header(head: bytes) -> Header:
    return _start(head)[1]


def decode(data: bytes) -> NDArray[Any]:
    """(height, width) or RGB (height, width, 3). A bitmap gives 0 and 255."""
    start, header = _start(data)
    plain, body = start[1] in _PLAIN, data[start.end() :]
    if plain:
        body = re.sub(rb"#[^\n]*", b"", body)
    shape = (header.height, header.width, *([3] if start[1] in _COLOUR else []))
    if start.re is _BITMAP:
        if plain:  # its digits need no space between them
            black = _shaped(np.frombuffer(b"".join(body.split()), np.uint8), shape) == ord("1")
        else:
            rows = _shaped(np.frombuffer(body, np.uint8), (header.height, -(-header.width // 8)))
            black = np.unpackbits(rows, axis=1, count=header.width) == 1
        return np.where(black, np.uint8(0), np.uint8(255))
    kind = np.dtype(np.uint8 if header.bits == 8 else np.uint16)
    if plain:
        values = np.array([int(word) for word in body.split()[: math.prod(shape)]], kind)
    else:
        values = np.frombuffer(body, kind.newbyteorder(">"), len(body) // kind.itemsize)
    return _shaped(values, shape).astype(kind)


def _start(data: bytes) -> tuple[re.Match[bytes], Header]:
    start = _BITMAP.match(data) or _OTHER.match(data)
    if start is None:
        raise ValueError("its header is incomplete")
    width, height, top = (*map(int, start.groups()[1:]), 1)[:3]
    if not (width and height and 0 < top < 2**16):
        raise ValueError("its header is out of range")
    return start, Header(width, height, 8 if top < 256 else 16)


def _shaped(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if len(values) < math.prod(shape):
        raise ValueError("the file ends before its pixels do")
    return values[: math.prod(shape)].reshape(shape)
