"""Numbers from decimal text, which Python splits too slowly for millions of rows."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel

_ZERO, _POINT, _PLUS, _MINUS, _E, _SPACE, _NEWLINE, _SLASH, _HASH = b"0.+-e \n/#"
_TENS = 10.0 ** np.arange(64)


def rows_of_numbers(text: bytes, key: bytes = b"") -> tuple[NDArray[np.float64], NDArray[np.intp]]:
    """All the numbers of lower-case text, and how many each line has that has any.

    With a key, only the lines that begin with it count. Those end at "#", and a number ends at "/".
    """
    letters, opening = np.frombuffer(text, np.uint8), np.frombuffer(key, np.uint8)
    values, widths, odd = np.empty(0), np.empty(0, np.intp), np.empty((0, 2), np.intp)
    count, rows, left = _parse(letters, opening, _TENS, values, widths, odd)  # which only counts
    values, widths, odd = np.empty(count), np.empty(rows, np.intp), np.empty((left, 2), np.intp)
    _parse(letters, opening, _TENS, values, widths, odd)
    word = re.compile(rb"[^\0- /#]*" if key else rb"[^\0- ]*")
    for number, at in odd:  # such as nan, or no number at all
        values[number] = float(next(word.finditer(text, at))[0].decode())
    return values, widths


@inline
def _letter(text: Any, at: int) -> int:
    return np.int64(text[np.uint64(at)]) if at < len(text) else _NEWLINE  # type: ignore[return-value]


@inline
def _digits(text: Any, at: int, whole: int) -> tuple[int, int, int]:
    """Where the digits end, ``whole`` with them appended, and how many of them did not fit."""
    dropped = 0
    while 0 <= _letter(text, at) - _ZERO <= 9:
        if whole < 10**17:
            whole = 10 * whole + _letter(text, at) - _ZERO
        else:
            dropped += 1
        at += 1
    return at, whole, dropped


@inline
def _sign(text: Any, at: int) -> tuple[int, int]:
    letter = _letter(text, at)
    return at + (letter in (_PLUS, _MINUS)), -1 if letter == _MINUS else 1


@inline
def _number(text: Any, at: int, tens: Any) -> tuple[int, float]:
    """Where it ends, and its value, which is NaN unless it is a plain number."""
    start, sign = _sign(text, at)
    point, whole, power = _digits(text, start, 0)
    end, plain = point, point > start
    if _letter(text, point) == _POINT:
        end, whole, dropped = _digits(text, point + 1, whole)
        power, plain = power - (end - point - 1 - dropped), end > start + 1
    if _letter(text, end) == _E:
        start, direction = _sign(text, end + 1)
        end, exponent, _ = _digits(text, start, 0)
        power, plain = power + direction * exponent, plain and end > start
    if not plain or abs(power) >= len(tens):
        return end, np.nan
    return end, sign * (whole * tens[power] if power >= 0 else whole / tens[-power])


@kernel
def _parse(text: Any, key: Any, tens: Any, values: Any, widths: Any, odd: Any) -> tuple[int, int, int]:
    at = count = rows = left = 0
    keyed = len(key) > 0
    while at < len(text):
        while _letter(text, at) <= _SPACE and _letter(text, at) != _NEWLINE:
            at += 1
        wanted, first = True, count
        if keyed:
            wanted = _letter(text, at + len(key)) <= _SPACE
            for place in range(len(key)):
                wanted &= _letter(text, at + place) == key[place]
            at += len(key) * wanted
        while wanted and _letter(text, at) != _NEWLINE and not (keyed and _letter(text, at) == _HASH):
            if _letter(text, at) <= _SPACE:
                at += 1
                continue
            end, value = _number(text, at, tens)
            after = _letter(text, end)
            if value != value or not (after <= _SPACE or (keyed and after in (_SLASH, _HASH))):
                if left < len(odd):
                    odd[left, 0], odd[left, 1] = count, at
                left += 1
            if count < len(values):
                values[count] = value
            count, at = count + 1, end
            while _letter(text, at) > _SPACE and not (keyed and _letter(text, at) == _HASH):
                at += 1
        if wanted and (keyed or count > first):
            if rows < len(widths):
                widths[rows] = count - first
            rows += 1
        while _letter(text, at) != _NEWLINE:
            at += 1
        at += 1
    return count, rows, left
