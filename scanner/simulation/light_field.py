"""The image that leaves the projector: true mirror shapes, blurred, on a grid finer than the mirrors."""

import math
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray


class Grid(NamedTuple):
    """Node (row, column) has the light ``values[rows[row], columns[column]]``. The last node is repeated."""

    values: NDArray[np.float32]
    rows: NDArray[np.uint32]
    columns: NDArray[np.uint32]


class LightField:
    """Draws mirror brightnesses on a grid whose node ``(xy + margin) * scale`` is at projector point xy."""

    def __init__(self, mirrors: MirrorArray, defocus: float) -> None:
        self._mirrors = mirrors
        self._column_units = mirrors.size[0] // mirrors.columns
        self.scale = 2 if defocus >= 0.6 else 4
        self.margin = math.ceil(4 * defocus) + 2
        width, height = ((side + 2 * self.margin) * self.scale for side in mirrors.size)
        self.shape = (height, width)
        self._footprint = _mirror_footprint(mirrors.layout, self.scale)
        # The grid adds variance of its own, in cells²: 1/6 by bilinear sampling, and some to the footprint.
        grid_variance = 1 / 6 + (1 / 12 if mirrors.layout == "diamond" else 1 / 6)
        self._sigma = math.sqrt(max((defocus * self.scale) ** 2 - grid_variance, 0))

    def nodes(self, projector_xy: NDArray[np.float64]) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """The grid coordinates of projector points (N, 2), and which are on the grid. The rest get 0."""
        nodes = ((projector_xy + self.margin) * self.scale).astype(np.float32)
        x, y = nodes.T
        inside = (x >= 0) & (y >= 0) & (x < self.shape[1] - 1) & (y < self.shape[0] - 1)
        nodes[~inside] = 0
        return nodes, inside

    def draw(self, brightness: NDArray[np.float32]) -> Grid:
        """The grid for one brightness a mirror, (rows, columns).

        An image that repeats every two rows or columns, as stripes do, is drawn short, and its lines recur.
        """
        for axis, units in enumerate((1, self._column_units)):
            lines = np.moveaxis(brightness, axis, 0)
            cut = (len(lines) - 2 * self.margin - 4) // 2 * 2
            if cut > 0 and np.array_equal(lines[2:], lines[:-2]):
                short = self.draw(np.moveaxis(lines[:-cut], 0, axis))
                line = units * self.scale
                middle = self.margin * self.scale + (self.margin + 1) * line  # no border's blur reaches it
                repeated = middle + np.arange(cut * line) % (2 * line)
                orders = [short.rows, short.columns]
                order = orders[axis]
                orders[axis] = np.concatenate([order[:middle], order[repeated], order[middle:]])
                return Grid(short.values, *orders)
        values = self._draw_whole(brightness)
        return Grid(
            values, *(np.arange(side + 1, dtype=np.uint32).clip(0, side - 1) for side in values.shape)
        )

    def _draw_whole(self, brightness: NDArray[np.float32]) -> NDArray[np.float32]:
        height, width = len(brightness), brightness.shape[1] * self._column_units
        grid = np.zeros([(side + 2 * self.margin) * self.scale for side in (height, width)], np.float32)
        edge = self.margin * self.scale
        units = grid[edge : -edge : self.scale, edge : -edge : self.scale]
        if self._mirrors.layout == "diamond":
            for row, shift in enumerate((0, 1) if self._mirrors.shifted_rows == "odd" else (1, 0)):
                units[row::2, shift::2] = brightness[row::2]
        else:
            units[:] = brightness
        light = cv2.filter2D(grid, -1, self._footprint, borderType=cv2.BORDER_CONSTANT)
        if self._sigma > 0:
            cv2.GaussianBlur(light, (0, 0), self._sigma, dst=grid, borderType=cv2.BORDER_CONSTANT)
            return grid
        return np.asarray(light, np.float32)


def _mirror_footprint(layout: str, scale: int) -> NDArray[np.float32]:
    """The exact share of each grid cell that a mirror centred on the middle node covers."""
    offsets = np.abs(np.arange(-scale, scale + 1))
    if layout == "diamond":  # |x| + |y| ≤ 1: its sides halve cells and its corners quarter them
        steps = offsets[:, None] + offsets
        on_side = np.where(offsets[:, None] * offsets == 0, 0.25, 0.5)
        return np.where(steps == scale, on_side, steps < scale).astype(np.float32)
    side = np.clip(scale / 2 + 0.5 - offsets, 0, 1)
    return np.outer(side, side).astype(np.float32)
