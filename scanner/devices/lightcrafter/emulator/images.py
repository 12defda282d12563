"""What the emulated controller makes of BMP files, and the patterns that it draws itself."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from patterns.bmp import pack_bmp, unpack_bmp
from patterns.errors import PatternError
from patterns.mirrors import MODELS
from scanner.devices.lightcrafter.emulator.refusal import Refusal, require
from scanner.devices.lightcrafter.errors import ErrorCode
from scanner.devices.lightcrafter.values import InternalPattern, Pattern

SHAPE = _ROWS, _COLUMNS = MODELS["lightcrafter"].rows, MODELS["lightcrafter"].columns
_BAR_WIDTHS = {11: 304, 12: 243, 13: 182, 14: 121, 15: 60}


def read_bmp(bmp: bytes) -> NDArray[np.uint8]:
    try:
        return unpack_bmp(bmp)
    except PatternError as error:
        raise Refusal(ErrorCode.INVALID_PARAMETER) from error


def as_stored(pattern: Pattern, bit_depth: int) -> bytes:
    """The pattern's low bits on the whole array. A file that is already just that is kept as it is."""
    image = read_bmp(pattern.bmp)
    bottom, right = pattern.row + image.shape[0], pattern.column + image.shape[1]
    require(bottom <= _ROWS and right <= _COLUMNS, ErrorCode.INVALID_PARAMETER)
    if image.shape == SHAPE and int(image.max()) < 2**bit_depth:
        return pattern.bmp
    low_byte = image[..., 2] if image.ndim == 3 else image  # blue, in 0xRRGGBB
    levels = np.zeros(SHAPE, np.uint8)
    levels[pattern.row : bottom, pattern.column : right] = low_byte & (2**bit_depth - 1)
    return pack_bmp(levels, bit_depth)


def regroup(patterns: dict[int, bytes], old_depth: int, new_depth: int) -> dict[int, bytes]:
    """The same bit planes read at another depth, low bit first, as TI's SDK relies on.

    Depths 5 and 7 take six and eight planes, with the value shifted up one bit.
    """
    old_shift, new_shift = int(old_depth in (5, 7)), int(new_depth in (5, 7))
    old_size, new_size = old_depth + old_shift, new_depth + new_shift
    planes: dict[int, NDArray[np.uint8]] = {}
    for index, bmp in patterns.items():
        levels = unpack_bmp(bmp) << old_shift
        planes |= {index * old_size + bit: np.packbits(levels >> bit & 1, axis=1) for bit in range(old_size)}
    regrouped = {}
    for index in {number // new_size for number in planes}:
        numbers = range(index * new_size + new_shift, (index + 1) * new_size)
        if all(number in planes for number in numbers):
            bits = [np.unpackbits(planes[number], axis=1) << bit for bit, number in enumerate(numbers)]
            regrouped[index] = pack_bmp(np.bitwise_or.reduce(bits), new_depth)
    return regrouped


def inverse(bmp: bytes) -> bytes:
    return pack_bmp(unpack_bmp(bmp) ^ 1, 1)


@cache
def internal_bmp(pattern: InternalPattern) -> bytes:
    """An internal pattern as the preview in TI's GUI draws it: Gray codes, then centred bars."""
    columns, number = np.arange(_COLUMNS), pattern.number
    if number in _BAR_WIDTHS:
        left = (_COLUMNS - _BAR_WIDTHS[number]) // 2
        white = (left <= columns) & (columns < left + _BAR_WIDTHS[number])
    else:
        code = columns + 208
        white = ((code ^ code >> 1) >> (10 - number) & 1) != (number >= 2)
    return pack_bmp(np.broadcast_to(white ^ pattern.inverted, SHAPE), 1)
