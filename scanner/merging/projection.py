"""Nearest points by projection. A view is nearly flat, so a picture of it sorts its points like a tree.

A place is looked up in its own cell of the picture, and as far round it as a nearer point could lie.
So the answer is exact for any cloud, and quickest for a single layer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Floats
from patterns.shared.jit import kernel

_POINTS_PER_CELL = 1.5
_SAMPLE = 4000


@dataclass(frozen=True, eq=False)
class Projection:
    """Points in the order of their cells. Those beyond the picture are in its border."""

    axes: Floats  # (3, 3): down the picture, across it, and in depth
    corner: Floats
    cell_mm: float
    places: Floats  # along the axes, in cells from the corner
    starts: NDArray[np.intp]  # (rows, columns + 1): each cell's first place
    order: NDArray[np.intp]  # each place's index among the given points

    @classmethod
    def of(cls, points: Floats) -> "Projection":
        """The points are in random order."""
        axes = np.linalg.eigh(np.cov(points[:_SAMPLE].T))[1].T[::-1].copy()
        corner, far = np.percentile(points[:_SAMPLE] @ axes.T, [0.5, 99.5], axis=0)
        sides, share = (far - corner)[:2], _POINTS_PER_CELL / len(points)
        cell_mm = float(max(np.sqrt(sides.prod() * share), sides.max() * share, 1e-9))
        rows, columns = (sides / cell_mm).astype(int) + 1
        places = (points @ axes.T - corner) / cell_mm
        row, column = places[:, 0].clip(0, rows - 1), places[:, 1].clip(0, columns - 1)
        cells = row.astype(np.int64) * (columns + 1) + column.astype(np.int64)
        order = np.sort(cells << 32 | np.arange(len(cells))) & 0xFFFFFFFF
        counts = np.bincount(cells, minlength=rows * (columns + 1))
        starts = (np.cumsum(counts) - counts).reshape(rows, -1)
        return cls(axes, corner, cell_mm, places.take(order, axis=0), starts, order)

    def nearest(self, points: Floats, reach_mm: float = np.inf, rank: int = 1) -> tuple[Floats, Any]:
        """The distance and the index of the ``rank``-th nearest point. Out of reach, the distance is inf."""
        asked = (points @ self.axes.T - self.corner) / self.cell_mm
        squares, found = np.empty((len(asked), rank)), np.zeros((len(asked), rank), np.intp)
        _search(self.places, self.starts, asked, float(reach_mm / self.cell_mm), squares, found)
        return np.sqrt(squares[:, -1]) * self.cell_mm, self.order[found[:, -1]]


@kernel
def _search(places: Any, starts: Any, asked: Any, reach: float, squares: Any, found: Any) -> None:
    last_row, last_column, last = starts.shape[0] - 1.0, starts.shape[1] - 2.0, squares.shape[1] - 1
    for index in range(len(asked)):
        x, y, z = asked[index, 0], asked[index, 1], asked[index, 2]
        window = 0.35 * (last + 2)
        while True:
            window = min(window, reach)
            for k in range(last + 1):
                squares[index, k] = np.inf
            bound = reach * reach
            left, right = (
                int(min(max(y - window, 0.0), last_column)),
                int(min(max(y + window, 0.0), last_column)),
            )
            for row in range(
                int(min(max(x - window, 0.0), last_row)), int(min(max(x + window, 0.0), last_row)) + 1
            ):
                for at in range(np.uint32(starts[row, left]), np.uint32(starts[row, right + 1])):
                    square = (places[at, 0] - x) ** 2 + (places[at, 1] - y) ** 2 + (places[at, 2] - z) ** 2
                    if square < bound:
                        k = last
                        while k and squares[index, k - 1] > square:
                            squares[index, k], found[index, k] = squares[index, k - 1], found[index, k - 1]
                            k -= 1
                        squares[index, k], found[index, k] = square, at
                        bound = min(bound, squares[index, last])
            if not window < min(np.sqrt(bound), reach):
                break
            window = min(np.sqrt(bound), 4 * window)
