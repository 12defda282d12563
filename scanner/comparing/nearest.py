"""The nearest point on any of many triangles, in double precision.

Unlike Open3D's search, it names the corner or edge that is nearest, which the sign needs, and it gives up
beyond a reach, which suits trying many wrong poses.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows

Array = NDArray[Any]

# The parts of a triangle: 0 to 2 are its corners, and 3 to 5 the edges that start at them.
INSIDE = 6
_LEAF = 4


@dataclass(frozen=True, eq=False)
class TriangleTree:
    """A full binary tree of boxes. Node n has the children 2n and 2n + 1, and the root is 1."""

    boxes: Array  # (nodes, 2, 3)
    triangles: Array  # (count, 4, 3), leaf by leaf: three corners and the unit normal
    numbers: Array  # of those triangles, as they were given

    @classmethod
    def of(cls, corners: Array, normals: Array) -> "TriangleTree":
        depth = max(int(np.ceil(np.log2(len(corners) / _LEAF))), 0)
        order: Array = np.resize(np.arange(len(corners)), -(-len(corners) >> depth) << depth)
        centres = corners.mean(axis=1).T.copy()
        for level in range(depth):
            order = order.reshape(2**level, -1)
            some = centres[:, order]
            along = some[np.ptp(some, axis=2).argmax(axis=0), np.arange(len(order))]
            order = np.take_along_axis(order, along.argpartition(order.shape[1] // 2), axis=1)
        order = order.ravel()
        leaves, boxes = corners[order].reshape(2**depth, -1, 3), np.zeros((2 ** (depth + 1), 2, 3))
        boxes[2**depth :] = np.stack([leaves.min(axis=1), leaves.max(axis=1)], axis=1)
        for first in 2 ** np.arange(depth)[::-1]:
            pairs = boxes[2 * first : 4 * first].reshape(first, 2, 2, 3)
            boxes[first : 2 * first] = np.stack([pairs[:, :, 0].min(axis=1), pairs[:, :, 1].max(axis=1)], 1)
        return cls(boxes, np.concatenate([corners, normals[:, None]], axis=1)[order], order)

    def nearest(self, points: Array, reach: float) -> tuple[Array, Array, Array]:
        """Each point's offset from the nearest triangle, that triangle and its part. NaN beyond ``reach``."""
        points = np.ascontiguousarray(points, np.float64)
        offsets, found = np.full(points.shape, np.nan), np.zeros((len(points), 2), np.int64)

        def search(first: int, end: int) -> None:
            band = slice(first, end)
            _search(self.boxes, self.triangles, points[band], float(reach), offsets[band], found[band])

        if len(points) > 10_000:
            over_rows(len(points), search)
        else:
            search(0, len(points))
        return offsets, self.numbers[found[:, 0]], found[:, 1]


@inline
def _gap(boxes: Any, node: int, p: Any) -> Any:
    total = 0.0
    for axis in range(3):
        total += max(boxes[node, 0, axis] - p[axis], p[axis] - boxes[node, 1, axis], 0.0) ** 2
    return total


@inline
def _offset(t: Any, i: int, p: Any, best: float) -> Any:
    """The squared distance from triangle i, the offset and the part. Infinite if its plane is too far."""
    nx, ny, nz = t[i, 3, 0], t[i, 3, 1], t[i, 3, 2]
    height = (p[0] - t[i, 0, 0]) * nx + (p[1] - t[i, 0, 1]) * ny + (p[2] - t[i, 0, 2]) * nz
    least, ox, oy, oz, part = np.inf, height * nx, height * ny, height * nz, INSIDE
    if height * height >= best:
        return least, ox, oy, oz, part
    for a in range(3):
        b = (a + 1) % 3
        ex, ey, ez = t[i, b, 0] - t[i, a, 0], t[i, b, 1] - t[i, a, 1], t[i, b, 2] - t[i, a, 2]
        x, y, z = p[0] - t[i, a, 0], p[1] - t[i, a, 1], p[2] - t[i, a, 2]
        if (ey * z - ez * y) * nx + (ez * x - ex * z) * ny + (ex * y - ey * x) * nz < 0:  # beyond this edge
            along = min(max((x * ex + y * ey + z * ez) / (ex * ex + ey * ey + ez * ez), 0.0), 1.0)
            x, y, z = x - along * ex, y - along * ey, z - along * ez
            square = x * x + y * y + z * z
            if square < least:
                least, ox, oy, oz, part = square, x, y, z, a if along == 0 else b if along == 1 else 3 + a
    return height * height if part == INSIDE else least, ox, oy, oz, part


@kernel
def _search(boxes: Any, triangles: Any, points: Any, reach: float, offsets: Any, found: Any) -> None:
    leaves, waiting = len(boxes) // 2, np.empty(64, np.int64)
    size = len(triangles) // leaves
    for row in range(len(points)):
        p, best, top = (points[row, 0], points[row, 1], points[row, 2]), reach * reach, 1
        waiting[0] = 1
        if row:  # the last point's triangle is usually near too, and so rules out most boxes
            square, x, y, z, part = _offset(triangles, found[row - 1, 0], p, best)
            if square < best:
                best = min(1.000001 * square + 1e-12, best)  # so that the search settles a tie as ever
                found[row, 0], found[row, 1] = found[row - 1, 0], part
                offsets[row, 0], offsets[row, 1], offsets[row, 2] = x, y, z
        while top:
            top -= 1
            node = waiting[top]
            if _gap(boxes, node, p) >= best:
                continue
            if node < leaves:
                nearer = 2 * node + (_gap(boxes, 2 * node + 1, p) < _gap(boxes, 2 * node, p))
                waiting[top], waiting[top + 1] = nearer ^ 1, nearer
                top += 2
                continue
            for i in range((node - leaves) * size, (node - leaves + 1) * size):
                square, x, y, z, part = _offset(triangles, i, p, best)
                if square < best:
                    best, found[row, 0], found[row, 1] = square, i, part
                    offsets[row, 0], offsets[row, 1], offsets[row, 2] = x, y, z
