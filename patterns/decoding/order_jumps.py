"""Repair the order jumps of a Gray code that has one cell for each fringe period.

There the phase and the code wrap at the same place, and noise or blur lets one wrap before the
other, which puts a pixel one period off. Such a pixel seems to lie at the far end of its cell, so
only those near an end are in doubt, and the nearest pixels that are not vote on them.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]

# In periods: how near a cell's end a pixel is in doubt, and how near a voter must be to its choice.
_DOUBT = 0.2
_AGREEMENT = 0.45
_MAX_REACH_PIXELS = 96


def repair_wraps(coordinate: Floats, period: float) -> None:
    jumps = np.zeros(coordinate.shape, np.int8)
    over_rows(len(coordinate), partial(_vote, coordinate, float(period), jumps))
    coordinate += np.float32(period) * jumps


@inline
def _from_middle(value: float, period: float) -> float:
    """The place in the cell, from -0.5 to 0.5."""
    cells = (value + 0.5) / period
    return float(cells - np.floor(cells) - 0.5)


@kernel
def _vote(coordinate: Floats, period: float, jumps: NDArray[np.int8], first: int, end: int) -> None:
    height, width = coordinate.shape
    for y in range(first, end):
        for x in range(width):
            place = _from_middle(coordinate[y, x], period)
            if not abs(place) > 0.5 - _DOUBT:
                continue
            jump, votes = (-1 if place > 0 else 1), 0.0
            for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                for reach in range(1, _MAX_REACH_PIXELS):
                    row, column = y + reach * down, x + reach * across
                    if not (0 <= row < height and 0 <= column < width):
                        break
                    voter = coordinate[row, column]
                    apart = (voter - coordinate[y, x]) / period
                    if abs(apart) > 1 + _AGREEMENT:  # another surface
                        break
                    if abs(_from_middle(voter, period)) <= 0.5 - _DOUBT:
                        votes += (int(abs(apart - jump) < _AGREEMENT) - int(abs(apart) < _AGREEMENT)) / reach
                        break
            jumps[y, x] = jump if votes > 0 else 0
