"""Reject small patches that float apart from every surface."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.result import Reason
from patterns.shared.arrays import empty_together
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
Reasons = NDArray[np.uint8]
f32 = np.float32

_SMALLEST_PIXELS, _SMALLEST_SHARE = 40, 0.002  # of the image
_GAP = 5  # pixels reach this far over holes, so that a dim surface stays in one piece
_STEEPEST = 4.0  # times the usual slope
_RADIUS = 48  # a patch that reaches further is not small
_FLYING_PIXEL = Reason.FLYING_PIXEL.value


def reject_islands(coordinate: Floats, sigma: Floats, reasons: Reasons, slope: float) -> None:
    smallest = min(_SMALLEST_PIXELS, int(_SMALLEST_SHARE * reasons.size))
    if smallest > 1 and slope:
        (found,) = empty_together((reasons.shape, np.uint8))
        np.copyto(found, reasons)  # so that no band sees what another has marked
        over_rows(len(reasons), partial(_mark, coordinate, sigma, found, f32(slope), smallest, reasons))


@inline
def _joined(
    coordinate: Floats,
    sigma: Floats,
    reasons: Reasons,
    slope: np.float32,
    y: int,
    x: int,
    down: int,
    across: int,
) -> int:
    """How many steps away the next point in that direction is, or 0 if it is not on the same surface."""
    height, width = reasons.shape
    for gap in range(1, _GAP + 1):
        row, column = y + gap * down, x + gap * across
        if 0 <= row < height and 0 <= column < width and reasons[row, column] == 0:
            limit = (f32(_STEEPEST) + f32(gap - 1)) * slope + f32(2) * (sigma[y, x] + sigma[row, column])
            return gap if abs(coordinate[row, column] - coordinate[y, x]) < limit else 0
    return 0


@kernel
def _mark(
    coordinate: Floats,
    sigma: Floats,
    reasons: Reasons,
    slope: np.float32,
    smallest: int,
    floating: Reasons,
    first: int,
    end: int,
) -> None:
    """Fill from each pixel that has no neighbour above or to its left, until the patch proves large."""
    width, limit = reasons.shape[1], f32(_STEEPEST) * slope
    corners = np.zeros(width + 8 - width % 8, np.uint8)
    groups = corners.view(np.uint64)
    seen, fill = np.zeros((2 * _RADIUS + 1, 2 * _RADIUS + 1), np.int32), 0
    patch = np.empty((smallest + 4, 2), np.int64)
    for y in range(first, end):
        row, above, own, higher = coordinate[y], coordinate[max(y - 1, 0)], reasons[y], reasons[max(y - 1, 0)]
        for x in range(width):
            corners[x] = (own[x] == 0) & ~((higher[x] == 0) & (abs(row[x] - above[x]) < limit) & (y > 0))
        for group in range(len(groups)):
            for x in range(8 * group, 8 * group + 8 if groups[group] else 0):
                if not corners[x] or own[x] or _joined(coordinate, sigma, reasons, slope, y, x, 0, -1):
                    continue
                fill, count, done = fill + 1, 1, 0
                patch[0, 0], patch[0, 1], seen[_RADIUS, _RADIUS] = y, x, fill
                while done < count < smallest:
                    for down, across in ((-1, 0), (0, -1), (0, 1), (1, 0)):
                        v, u = patch[done, 0], patch[done, 1]
                        gap = _joined(coordinate, sigma, reasons, slope, v, u, down, across)
                        v, u = v + gap * down, u + gap * across
                        if max(abs(v - y), abs(u - x)) > _RADIUS:
                            count = smallest
                        elif seen[v - y + _RADIUS, u - x + _RADIUS] != fill:
                            seen[v - y + _RADIUS, u - x + _RADIUS] = fill
                            patch[count, 0], patch[count, 1], count = v, u, count + 1
                    done += 1
                for k in range(count if count < smallest else 0):
                    floating[patch[k, 0], patch[k, 1]] = _FLYING_PIXEL
