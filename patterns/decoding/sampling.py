"""Small samples of a scan, from which its faults are measured before every pixel is treated."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SPAN = 4  # pixels over which a slope is taken, so that noise and whole cells do not tilt it


def lit_places(frames: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows and columns, on a coarse grid, where the patterns swing a fair share of the most that they do."""
    down, across = (side // 48 | 1 for side in frames.shape[1:])
    swings = np.ptp(frames[:, ::down, ::across], axis=0)
    rows, columns = np.nonzero(swings > 0.15 * np.sort(swings, axis=None)[-min(4, swings.size)])
    return rows * down, columns * across


@lru_cache(maxsize=64)
def spread(count: int, most: int) -> NDArray[np.intp]:
    """At most ``most`` of the indices below ``count``, evenly."""
    indices = np.linspace(0, count - 1, min(count, most)).round().astype(np.intp)
    indices.flags.writeable = False
    return indices


def measured_rows(reasons: NDArray[np.uint8]) -> NDArray[np.intp]:
    return np.flatnonzero((reasons[:, :: reasons.shape[1] // 128 | 1] == 0).any(axis=1))


def typical_slopes(coordinate: NDArray[np.float32], rows: NDArray[np.intp]) -> tuple[float, float]:
    """The median change of the coordinate from a pixel to the next: to the right, and down."""
    rows = rows[spread(len(rows), 24)]
    rows, step = rows[rows + _SPAN < len(coordinate)], coordinate.shape[1] // 256 | 1
    here = coordinate[rows, :-_SPAN:step]
    others = coordinate[rows, _SPAN::step], coordinate[rows + _SPAN, :-_SPAN:step]
    right, down = (median(other - here) / _SPAN for other in others)
    return right, down


def median(values: NDArray[Any], share: float = 0.5) -> float:
    """Or another quantile, of the finite values. 0 if there are none."""
    finite = values[np.isfinite(values)]
    rank = int(share * finite.size)
    if not finite.size:
        return 0.0
    finite.partition(rank)
    return float(finite[rank])
