"""Allocation of large results."""

import math
import weakref
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64
_HUGE_PAGE = 2**21
_MOST_SPARE_BYTES = 2**28

# Blocks that no array looks at any more. They come back in any thread at any moment, so there is no lock.
_spare: deque[NDArray[np.uint8]] = deque()


def empty_together(*wanted: tuple[tuple[int, ...], DTypeLike]) -> list[NDArray[Any]]:
    """Uninitialised arrays of these shapes and types, cut from one block of whole huge pages.

    NumPy asks for huge pages only for large blocks, and fresh pages cost as much as decoding into them.
    So a large block is used again, once the last view of any of its arrays is gone.
    """
    sizes = [math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in wanted]
    total = sum(sizes) + _ALIGNMENT * len(sizes)
    page = _HUGE_PAGE if total > _HUGE_PAGE else _ALIGNMENT
    block = _lent(total + 2 * page) if page == _HUGE_PAGE else np.empty(total + page, np.uint8)
    arrays, start = [], -block.ctypes.data % page
    for (shape, dtype), size in zip(wanted, sizes, strict=True):
        arrays.append(block[start : start + size].view(dtype).reshape(shape))
        start += size + -size % _ALIGNMENT
    return arrays


def _lent(size: int) -> NDArray[np.uint8]:
    block = _take(size)
    # Views of views refer to the first array whose base is no array, which is this one.
    loan = np.frombuffer(block.data, np.uint8)
    if size <= _MOST_SPARE_BYTES:
        weakref.finalize(loan, _give_back, block).atexit = False
    return loan


def _take(size: int) -> NDArray[np.uint8]:
    with suppress(IndexError):
        for _ in range(len(_spare)):
            if len(block := _spare.popleft()) == size:
                return block
            _spare.append(block)
    return np.empty(size, np.uint8)


def _give_back(block: NDArray[np.uint8]) -> None:
    _spare.append(block)
    with suppress(IndexError):
        while sum(map(len, _spare.copy())) > _MOST_SPARE_BYTES:
            _spare.popleft()
