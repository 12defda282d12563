"""What a point's neighbours tell: the spacing, the surface's direction and whether they are one view."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.groups import two_sides
from scanner.clouds.normals import NEIGHBOURS, grid_normals, plane_normals
from scanner.clouds.pixel_grid import pixel_grid

_BLOCK = 2**16  # points that are looked up at once
_SHUFFLED = 2**18  # rows at most, of which a sample is drawn
_LINKS = 10  # neighbours through which a side is passed on
_SAMPLE = 4000
# A surface seen 85° from its normal moves this far for each step across the view. More is a jump.
STEEPEST = 11.5


def search_tree(points: NDArray[Any]) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def sample(points: NDArray[Any], count: int = _SAMPLE) -> NDArray[Any]:
    """A few thousand rows, the same ones on every call."""
    random = np.random.default_rng(0)
    if len(points) > _SHUFFLED:
        return points[random.choice(len(points), count, replace=False)]
    return points[random.permutation(len(points))[:count]]


class Search:
    """Finds the points nearest to some of their own: on their grid if they have one, else in a tree."""

    def __init__(self, points: NDArray[Any], pixels: NDArray[Any] | None = None) -> None:
        self.points, self.grid = points, pixel_grid(points, pixels)

    @cached_property
    def tree(self) -> Any:
        return search_tree(self.points)

    def reach(self, which: NDArray[Any], count: int) -> NDArray[np.float64]:
        """How far the nearest ``count`` points reach from each of these. A point is its own nearest."""
        reach = np.empty(len(which))
        for block, apart, _ in self._blocks(which, count, math.inf, 1):
            reach[block] = apart[:, -1]
        return reach

    def around(
        self, which: NDArray[Any], count: int, *, within: float = math.inf, slack: float = 1
    ) -> NDArray[np.int32]:
        """The numbers of those points, nearest first, and one past the last for any not ``within`` reach.

        ``slack`` is how many times further than is typical they may lie.
        """
        around = np.empty((len(which), count), np.int32)
        for block, _, found in self._blocks(which, count, within * (1 + 1e-6) + 1e-12, slack):
            around[block] = found
        return around

    def _blocks(self, which: NDArray[Any], count: int, within: float, slack: float) -> Iterator[Any]:
        widest = int(min(4 * max(slack, 1) * math.sqrt(count), 256))
        for first in range(0, len(which), _BLOCK):
            block = slice(first, first + _BLOCK)
            places = self.points.take(which[block], axis=0)
            if self.grid is None:
                workers = -1 if len(places) > _SAMPLE else 1
                yield block, *self.tree.query(places, range(1, count + 1), 0, 2, within, workers=workers)
            else:
                pixels = self.grid.pixels.take(which[block], axis=0)
                yield block, *self.grid.nearest(places, pixels, count, widest=widest, within=within)


def spacing(points: NDArray[Any], pixels: NDArray[Any] | None = None) -> float:
    """The pitch of a square grid that is as dense as these points typically are."""
    count = min(NEIGHBOURS, len(points))
    reach = Search(points, pixels).reach(sample(np.arange(len(points))), count)
    return float(np.median(reach) * np.sqrt(np.pi / count))


def is_one_view(points: NDArray[Any]) -> bool:
    """Whether a camera at the origin, looking along z, sees these points as a single layer."""
    if len(points) < 3 or points[:, 2].min() <= 0:
        return False
    some = sample(points)
    rays = points[:, :2] / points[:, 2:]
    across, nearest = search_tree(rays).query(some[:, :2] / some[:, 2:], range(2, min(6, len(points) + 1)))
    steps = np.abs(points[nearest, 2] - some[:, 2:]) / some[:, 2:]
    return bool(np.mean(steps > 3 * STEEPEST * across) < 0.1)


def is_one_grid(points: NDArray[Any]) -> bool:
    """Whether they are one view whose lines of sight keep apart, as pixels do. Two views' interleave."""
    if not is_one_view(points):
        return False
    rays = points[:, :2] / points[:, 2:]
    return bool(np.mean(search_tree(rays).query(sample(rays), [2])[0] < 0.3 * spacing(rays)) < 0.03)


def estimate_normals(
    points: NDArray[Any], *, one_view: bool, pixels: NDArray[Any] | None = None
) -> NDArray[np.float32]:
    """Unit normals that face the camera for one view, and otherwise agree and point outwards."""
    search, count = Search(points, pixels), len(points)
    if search.grid is not None:
        return grid_normals(search.grid)
    normals = np.empty((count, 3), np.float32)
    links = np.empty((count, 0 if one_view else min(_LINKS, count)), np.int32)
    order = search.tree.indices if count else np.arange(0)  # in which neighbours stay in the cache
    for first in range(0, count, _BLOCK):
        some = order[first : first + _BLOCK]
        around = search.around(some, min(NEIGHBOURS, count))
        normals[some], links[some] = plane_normals(search.points, around), around[:, : links.shape[1]]
    if one_view or not count:
        return normals
    return _agreeing(points - points.mean(axis=0, dtype=np.float64), normals, links)


def _agreeing(centred: NDArray[Any], normals: NDArray[Any], around: NDArray[Any]) -> NDArray[np.float32]:
    """Pass a side on along the flattest spanning tree (Hoppe et al., 1992), and turn each part outwards.

    Open3D's version needs a tetrahedral mesh, which fails on flat or repeated points.
    """
    cosines = np.transpose([np.einsum("ij,ij->i", normals, normals.take(ends, axis=0)) for ends in around.T])
    bends = np.sqrt((1 - np.abs(cosines)).clip(0)) * (2**16 - 1)
    order = np.argsort(bends.astype(np.uint16).ravel(), kind="stable")
    sides = two_sides(around, cosines < 0, order)
    outward = np.einsum("ij,ij->i", normals, centred)
    votes = np.bincount(sides.ravel(), np.c_[outward, -outward].ravel()) + 1e-9 * np.arange(sides.max() + 1)
    return np.where((votes[sides[:, 0]] > votes[sides[:, 1]])[:, None], normals, -normals)
