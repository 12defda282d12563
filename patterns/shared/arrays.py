"""Allocation of large results."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64
_HUGE_PAGE = 2**21


def empty_together(*wanted: tuple[tuple[int, ...], DTypeLike]) -> list[NDArray[Any]]:
    """Uninitialised arrays of these shapes and types, cut from one block of whole huge pages.

    NumPy asks for huge pages only for large blocks, and faulting in a byte image by small pages
    costs as much as decoding it.
    """
    sizes = [math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in wanted]
    total = sum(sizes) + _ALIGNMENT * len(sizes)
    page = _HUGE_PAGE if total > 2 * _HUGE_PAGE else _ALIGNMENT
    block = np.empty(total + 2 * page, np.uint8)
    arrays, start = [], -block.ctypes.data % page
    for (shape, dtype), size in zip(wanted, sizes, strict=True):
        arrays.append(block[start : start + size].view(dtype).reshape(shape))
        start += size + -size % _ALIGNMENT
    return arrays
