"""Tables of numbers as decimal text, which Python writes too slowly for millions of rows."""

import math
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel

_BLOCK = 2**14  # rows
_WIDEST = 24  # characters of one number
_ZERO, _POINT, _MINUS, _SPACE, _NEWLINE, _E = b"0.- \ne"
_TENS = 10.0 ** np.arange(64)


def write_table(file: IO[bytes], opening: str, *parts: tuple[NDArray[Any], int]) -> None:
    """Lines that begin with ``opening``. Each part is some columns and their significant digits.

    The values are within the range of float32. No digits means whole numbers.
    """
    digits = np.array([digits for values, digits in parts for _ in range(values.shape[1])])
    start = np.frombuffer(opening.encode("ascii"), np.uint8)
    text = np.empty(_BLOCK * (len(start) + _WIDEST * len(digits)), np.uint8)
    for first in range(0, len(parts[0][0]), _BLOCK):
        rows = np.hstack([values[first : first + _BLOCK] for values, _ in parts], dtype=np.float64)
        file.write(text[: _print_rows(np.ascontiguousarray(rows), digits, start, _TENS, text)].data)


@inline
def _print(whole: Any, decimals: int, tens: Any, text: Any, at: int) -> int:
    """Write ``whole`` with a point before its last ``decimals`` digits. Returns where it ends."""
    count = decimals + 1
    while whole >= tens[count]:
        count += 1
    end = at = at + count + (decimals > 0)
    rest, ten = np.uint64(whole), np.uint64(10)
    for place in range(count):
        if place == decimals and place:
            at -= 1
            text[np.uint64(at)] = _POINT
        at -= 1
        text[np.uint64(at)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
    return end


@kernel
def _print_rows(rows: Any, digits: Any, start: Any, tens: Any, text: Any) -> int:
    at = 0
    for row in range(len(rows)):
        for letter in start:
            text[at] = letter
            at += 1
        for column in range(len(digits)):
            value, decimals = rows[row, column], 0
            if value < 0:
                text[at], value = _MINUS, -value
                at += 1
            if digits[column] and value:
                decimals = digits[column] - 1 - math.floor(math.log10(value))
            whole = np.int64((value * tens[decimals] if decimals >= 0 else value / tens[-decimals]) + 0.5)
            while decimals > 0 and whole % 10 == 0:
                whole, decimals = whole // 10, decimals - 1
            plain = 0 <= decimals < 16
            at = _print(whole, decimals if plain else 0, tens, text, at)
            if not plain:
                text[at], text[at + 1] = _E, _MINUS
                at = _print(abs(decimals), 0, tens, text, at + 1 + (decimals > 0))
            text[at] = _SPACE
            at += 1
        text[at - 1] = _NEWLINE
    return at
