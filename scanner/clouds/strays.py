"""Find the points that lie apart, alone or in small islands."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel, over_rows
from scanner.clouds.errors import ModelError
from scanner.clouds.groups import linked
from scanner.clouds.neighbours import Search, sample
from scanner.clouds.pixel_grid import PixelGrid, square_to

Array = NDArray[Any]

_SAMPLE = 2**15  # points, whose median reach is the typical one


def find_strays(search: Search, neighbours: int, ratio: float, island_share: float) -> NDArray[np.bool_]:
    """True for points with distant neighbours, and for small groups that no near neighbour joins to more."""
    count = len(search.points)
    if count <= neighbours:
        raise ModelError(f"{count} points are too few to compare each with {neighbours} neighbours.")
    everyone = np.arange(count, dtype=np.int32)
    limit = ratio * float(np.median(search.reach(sample(everyone, _SAMPLE), neighbours + 1)))
    inner = np.full((count, 0), -1) if search.grid is None else _inner(search.grid, neighbours, limit)
    rest = everyone[inner[:, 0] < 0] if inner.size else everyone
    around = search.around(rest, neighbours + 1, within=limit, slack=ratio)
    sparse = np.zeros(count + 1, bool)
    sparse[rest] = around[:, -1] == count
    around[sparse[rest]] = count
    for ends in (inner, around):
        ends[sparse[ends]] = count
    island = linked(count, (everyone, inner), (rest, around))
    sizes = np.bincount(island)
    return np.asarray(sparse[:count] | (sizes < island_share * sizes.max())[island])


def _inner(grid: PixelGrid, neighbours: int, limit: float) -> Array:
    """(count, 4): the adjacent points of those that need no search, and -1 for the others.

    Those have enough neighbours in the pixels round them, and the adjacent four are among the nearest.
    """
    adjacent = np.full((len(grid.points), 4), -1, np.int32)
    radius = math.ceil((math.sqrt(neighbours + 1) - 1) / 2)
    # No more than `neighbours` lines of sight pass within this angle.
    angle = grid.pitch * math.sqrt(neighbours / math.pi)
    known = grid.points, grid.index, radius, int(neighbours), limit, angle
    over_rows(len(grid.index), lambda first, end: _mark_inner(*known, first, end, adjacent))
    return adjacent


@kernel
def _mark_inner(
    points: Any,
    index: Any,
    radius: int,
    neighbours: int,
    limit: float,
    angle: float,
    first: int,
    end: int,
    adjacent: Any,
) -> None:
    height, width = index.shape
    most = np.float32(limit * limit)
    for row in range(max(first, radius), min(end, height - radius)):
        for column in range(radius, width - radius):
            own = index[row, column]
            if own < 0:
                continue
            x, y, z = points[own, 0], points[own, 1], points[own, 2]
            close = min(most, np.float32(angle * angle) * (x * x + y * y + z * z))
            four = (
                index[row, column - 1],
                index[row, column + 1],
                index[row - 1, column],
                index[row + 1, column],
            )
            if min(*four) < 0:
                continue
            furthest = np.float32(0)
            for other in four:
                furthest = max(furthest, square_to(points, other, x, y, z))
            near = 0
            for v in range(row - radius, row + radius + 1):
                for u in range(column - radius, column + radius + 1):
                    other = index[np.uint32(v), np.uint32(u)]
                    near += other >= 0 and square_to(points, other, x, y, z) <= most
                if near > neighbours:
                    break
            if near > neighbours and furthest <= close:
                adjacent[own, 0], adjacent[own, 1], adjacent[own, 2], adjacent[own, 3] = four
