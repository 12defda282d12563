"""Marching cubes (Lorensen and Cline, 1987) that follows the surface, and so visits no empty space."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A node is one number, with 20 bits for each axis. A cube goes by its least corner.
_STEPS = np.array([1 << 40, 1 << 20, 1])
_CORNERS = (np.arange(8)[:, None] >> np.arange(3) & 1) @ _STEPS
# The corners of the cube's sides -x, +x, -y, +y, -z and +z, anticlockwise from outside.
_SIDES = ((0, 4, 6, 2), (1, 3, 7, 5), (0, 1, 5, 4), (2, 6, 7, 3), (0, 2, 3, 1), (4, 5, 7, 6))
_LEAST_SHARE = 0.15  # of an edge, between a vertex and a node. Nearer vertices make slivers


def contour(field: Callable[[Array], Array], seeds: Array) -> tuple[Array, Array, Array]:
    """The surfaces through the ``seeds`` on which a field is zero, from its values at whole coordinates.

    ``field`` gives a row for each place: its value, negative inside or NaN, and then anything else.
    Returns the vertices, the faces, and for each vertex the row of the node just outside it.
    """
    nodes, rows, corners = _follow(field, _distinct(cube_numbers(seeds)))
    values, table = rows[:, 0].copy(), _triangles()
    cases = _cases(values[corners])
    cube, slot = np.nonzero((table[:, :, 0] >= 0)[cases])
    sides = table.reshape(-1, 3).take(5 * cases.astype(np.int32)[cube] + slot, axis=0)
    axes, firsts = sides % 3, 8 * cube[:, None] + sides // 3
    edges = 3 * corners.take(firsts) + axes
    ends = np.full(3 * len(nodes), -1, np.int32)  # of the edges that the surface crosses
    ends[edges] = corners.take(firsts + (1 << axes))
    crossed = ends >= 0
    (start, axis), end = np.divmod(np.flatnonzero(crossed), 3), ends[crossed]
    vertices = _places(nodes[start])
    share = values[start] / (values[start] - values[end])
    vertices[np.arange(len(axis)), axis] += share.clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
    faces = (np.cumsum(crossed, dtype=np.int32) - 1).take(edges)
    return vertices, faces, rows.take(np.where(values[start] < 0, end, start), axis=0)


def cube_numbers(places: Array) -> Array:
    """Of the cubes that hold these places, whose coordinates are positive."""
    return np.asarray(places.astype(np.int64) @ _STEPS)


def _follow(field: Callable[[Array], Array], front: Array) -> tuple[Array, Array, Array]:
    """The nodes that were visited, their rows, and the indices of the corners of each cube that is cut."""
    known = seen = np.array([np.iinfo(np.int64).max])  # nodes and cubes, in order. This one ends every search
    indices, values = np.zeros(1, np.int32), np.zeros(0, np.float32)
    rows: list[Array] = []
    nodes, cut = [], []
    while len(front) or not rows:
        seen = np.insert(seen, np.searchsorted(seen, front), front)
        fresh, at = _lacking(known, _CORNERS[:, None] + front)
        nodes.append(fresh)
        rows.append(field(_places(fresh)))
        known, indices = np.insert(known, at, fresh), np.insert(indices, at, len(values) + np.arange(len(at)))
        values = np.r_[values, rows[-1][:, 0]]
        lower = np.searchsorted(known, _CORNERS[:4, None] + front)  # the next node in z comes next
        corners = indices[np.vstack([lower, lower + 1]).T.copy()]
        cases = _cases(values[corners])
        cut.append(corners[cases % 255 > 0])
        onward = []
        for side, ring in enumerate(_SIDES):
            bits = sum(1 << corner for corner in ring)
            onward.append(front[(cases & bits) % bits > 0] + (1 if side % 2 else -1) * _STEPS[side // 2])
        front = _lacking(seen, np.concatenate(onward))[0]
    return np.concatenate(nodes), np.concatenate(rows), np.concatenate(cut)


def _cases(values: Array) -> Array:
    """A bit for each corner that is inside. A cube with an unknown corner counts as empty."""
    inside, unknown = (np.packbits(each, bitorder="little") for each in (values < 0, np.isnan(values)))
    return np.asarray(inside * (unknown == 0))


def _distinct(keys: Array) -> Array:
    keys = np.sort(keys, axis=None, kind="stable")  # which is quick on runs that are in order
    return keys[np.diff(keys, prepend=-1) > 0]


def _lacking(known: Array, keys: Array) -> tuple[Array, Array]:
    """The keys that are not known, and where they belong."""
    keys = _distinct(keys)
    at = np.searchsorted(known, keys)
    new = known[at] != keys
    return keys[new], at[new]


def _places(nodes: Array) -> Array:
    return np.stack([nodes >> shift & 0xFFFFF for shift in (40, 20, 0)], axis=1, dtype=np.float32)


@cache
def _triangles() -> Array:
    """(256, 5, 3): each case's triangles, by edges that are numbered 3 × least corner + axis, or -1."""

    def edge(a: int, b: int) -> int:
        return 3 * min(a, b) + (a ^ b) // 2

    rings = [[edge(a, b) for a, b in pairwise((*ring, ring[0]))] for ring in _SIDES]
    table = np.full((256, 5, 3), -1, np.int8)
    for case in range(256):
        onward = {}
        for corners, edges in zip(_SIDES, rings, strict=True):
            inside = [case >> corner & 1 for corner in corners]
            for k in range(4):
                if inside[k - 1] and not inside[k]:  # outer corners are cut off, so thin walls stay whole
                    way_in = next(j for j in range(k, k + 4) if inside[(j + 1) % 4])
                    onward[edges[way_in % 4]] = edges[k - 1]
        triangles: list[tuple[int, int, int]] = []
        while onward:
            loop = [min(onward)]
            while (following := onward.pop(loop[-1])) != loop[0]:
                loop.append(following)
            # A diagonal in a side of the cube could be the next cube's too.
            fans = [loop[k:] + loop[:k] for k in range(len(loop))]
            fan = next(f for f in fans if not any(f[0] in r and e in r for r in rings for e in f[2:-1]))
            triangles += [(fan[0], a, b) for a, b in pairwise(fan[1:])]
        table[case, : len(triangles)] = np.reshape(triangles, (-1, 3))
    return table
