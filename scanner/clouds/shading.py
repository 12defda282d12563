"""Shading, stretched for display."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel

# This share of the points is left darker than white.
_WHITE_QUANTILE = 0.995


def stretch_to_white(shading: NDArray[Any], measured: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """The whole image in 8 bits, scaled so that the brightest measured pixels are white."""
    levels = shading.reshape(measured.size)
    if levels.dtype not in (np.uint8, np.uint16):
        levels = levels.astype(np.uint16)
    greys = np.empty(len(levels), np.uint8)
    _stretch(levels, measured.ravel(), np.zeros(256**levels.itemsize, np.int64), greys)
    return greys.reshape(measured.shape)


@kernel
def _stretch(levels: Any, measured: Any, counts: Any, greys: Any) -> None:
    total = 0
    for pixel in range(len(levels)):
        counts[levels[pixel]] += measured[pixel]
        total += measured[pixel]
    white, at_most = 1, counts[0] + counts[1]
    while at_most < _WHITE_QUANTILE * total:
        white += 1
        at_most += counts[white]
    for level in range(len(counts)):  # the histogram becomes the look-up table
        counts[level] = min(level * 255 // white, 255)
    for pixel in range(len(levels)):
        greys[pixel] = counts[levels[pixel]]
