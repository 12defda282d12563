"""One scan's points by their pixels, where neighbours are found with no search tree."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows
from scanner.clouds._checks import read_only

Array = NDArray[Any]

_SAMPLE = 2000
_LEAST_JOINED = 0.6  # of the points have a neighbour to the right and one below, or the scan was thinned
_MOST_PIXELS = 2**28


@dataclass(frozen=True)
class PixelGrid:
    points: NDArray[np.float32]
    pixels: NDArray[np.int32]
    index: NDArray[np.int32]
    """(rows, columns): the number of each pixel's point, or -1."""
    corner: tuple[int, int]
    """The column and row at which `index` starts."""
    pitch: float
    """The least angle between two pixels' lines of sight."""

    def nearest(
        self,
        places: Array,
        pixels: Array,
        count: int,
        *,
        widest: int,
        within: float = math.inf,
        off: float = 0,
    ) -> tuple[Array, Array]:
        """The distances and numbers of the points nearest to ``places``, which are seen at ``pixels``.

        They may lie ``off`` the centres by a part of a pixel. The search ends ``widest`` pixels away.
        Where it finds too few, it answers as a search tree does: infinity, and one past the last point.
        """
        places, pixels = read_only(places, np.float32), read_only(pixels, np.int32)
        apart, around = (np.empty((len(places), count), kind) for kind in (np.float32, np.int32))
        known = self.points, self.index, self.corner, self.pitch, int(widest), float(within), float(off)
        over_rows(
            len(places), lambda a, b: _search(*known, places[a:b], pixels[a:b], apart[a:b], around[a:b])
        )
        return apart, around


def pixel_grid(points: Array, pixels: Array | None) -> PixelGrid | None:
    """None if there are no pixels, if two points share one, or if they are too sparse to be neighbours."""
    if pixels is None or not len(pixels):
        return None
    points, pixels = read_only(points, np.float32), read_only(pixels, np.int32)
    left, top, right, bottom = _bounds(pixels)
    if (right - left + 1) * (bottom - top + 1) > _MOST_PIXELS:
        return None
    index = index_image(pixels, (left, top, right, bottom))
    some = np.random.default_rng(0).integers(len(pixels), size=_SAMPLE)
    columns, rows = (pixels[some] - (left, top)).T
    beside = np.array([index[rows, columns + 1], index[rows + 1, columns]])
    joined = (beside >= 0).all(axis=0)
    if joined.mean() < _LEAST_JOINED or np.count_nonzero(index >= 0) < len(pixels):
        return None
    own, others = points[some[joined]].astype(np.float64), points[beside[:, joined]].astype(np.float64)
    lengths = np.linalg.norm(own, axis=1) * np.linalg.norm(others, axis=2)
    pitch = np.min(np.linalg.norm(np.cross(own, others), axis=2) / lengths.clip(1e-30))
    return PixelGrid(points, pixels, index, (left, top), float(pitch))


def index_image(pixels: Array, bounds: tuple[int, int, int, int] | None = None) -> NDArray[np.int32]:
    """Each pixel's point or -1, from the first column and row that hold one to one past the last."""
    left, top, right, bottom = bounds or _bounds(pixels)
    index = np.full((bottom - top + 2, right - left + 2), -1, np.int32)
    _scatter(pixels, left, top, index)
    return index


@kernel
def _bounds(pixels: Any) -> tuple[int, int, int, int]:
    left = right = pixels[0, 0]
    top = bottom = pixels[0, 1]
    flat = pixels.reshape(-1)
    for point in range(len(pixels)):
        column, row = flat[2 * point], flat[2 * point + 1]
        left, top, right, bottom = min(left, column), min(top, row), max(right, column), max(bottom, row)
    return left, top, right, bottom


@kernel
def _scatter(pixels: Any, left: int, top: int, index: Any) -> None:
    for point in range(len(pixels)):
        index[np.uint32(pixels[point, 1] - top), np.uint32(pixels[point, 0] - left)] = point


@inline
def square_to(points: Any, point: Any, x: Any, y: Any, z: Any) -> Any:
    at = np.uint32(point)
    dx, dy, dz = points[at, 0] - x, points[at, 1] - y, points[at, 2] - z
    return dx * dx + dy * dy + dz * dz


@kernel
def _search(
    points: Any,
    index: Any,
    corner: tuple[int, int],
    pitch: float,
    widest: int,
    within: float,
    off: float,
    places: Any,
    pixels: Any,
    apart: Any,
    around: Any,
) -> None:
    """Go outwards ring by ring, until the next ring's lines of sight pass too far away to matter."""
    (height, width), last = index.shape, apart.shape[1] - 1
    for place in range(len(places)):
        x, y, z = places[place, 0], places[place, 1], places[place, 2]
        column, row = pixels[place, 0] - corner[0], pixels[place, 1] - corner[1]
        step = pitch * math.sqrt(x * x + y * y + z * z)
        found, worst = 0, np.float32(within * within)
        for ring in range(widest + 1):
            if ring and ((ring - off) * step) ** 2 > worst:
                break
            for v in range(max(row - ring, 0), min(row + ring + 1, height)):
                stride = 1 if abs(v - row) == ring else 2 * ring
                for u in range(column - ring, column + ring + 1, stride):
                    if not 0 <= u < width or index[np.uint32(v), np.uint32(u)] < 0:
                        continue
                    other = index[np.uint32(v), np.uint32(u)]
                    square = square_to(points, other, x, y, z)
                    if square < worst:
                        at = np.uint32(min(found, last))
                        while at > 0 and apart[place, np.uint32(at - 1)] > square:
                            before = np.uint32(at - 1)
                            apart[place, at], around[place, at] = apart[place, before], around[place, before]
                            at = before
                        apart[place, at], around[place, at] = square, other
                        found += 1
                        if found > last:
                            worst = apart[place, last]
        for rank in range(last + 1):
            if rank < found:
                apart[place, rank] = math.sqrt(apart[place, rank])
            else:
                apart[place, rank], around[place, rank] = np.inf, len(points)
