"""How triangles join: edges, pieces and holes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def face_vectors(vertices: Array, faces: Array) -> Array:
    """Each face's normal, as long as twice its area."""
    a, b, c = vertices.astype(np.float64)[faces.T]
    return np.cross(b - a, c - a)


def sum_at_vertices(faces: Array, values: Array, count: int) -> Array:
    """(count, 3): for each vertex, the sum of its faces' vectors."""
    return np.stack([np.bincount(faces.ravel(), np.repeat(each, 3), count) for each in values.T], axis=1)


def _edges(faces: Array) -> tuple[Array, Array]:
    """A number for each directed edge, and that of its reverse."""
    starts, ends = faces.astype(np.int64).ravel(), faces.astype(np.int64)[:, [1, 2, 0]].ravel()
    return starts << 32 | ends, ends << 32 | starts


def is_closed(faces: Array) -> bool:
    forth, back = map(np.sort, _edges(faces))
    return bool(len(faces) and np.array_equal(forth, back) and np.diff(forth).all())


def pieces(faces: Array) -> Array:
    """For each face, the number of the connected piece that it is part of."""
    from scipy.sparse import coo_array, csgraph

    count = int(faces.max()) + 1
    links = coo_array((np.ones(2 * len(faces)), (faces[:, :2].ravel(), faces[:, 1:].ravel())), (count, count))
    return np.asarray(csgraph.connected_components(links, directed=False)[1][faces[:, 0]])


def compact(faces: Array) -> tuple[Array, Array]:
    """The vertices that are in use, and the faces renumbered for just those."""
    used = np.bincount(faces.ravel()) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[faces]


def close_holes(vertices: Array, faces: Array) -> tuple[Array, Array]:
    """Cut out faces that crowd an edge, then cover each hole with a fan from its centre."""
    faces = faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)]
    _, which, uses = np.unique(_edges(faces)[0], return_inverse=True, return_counts=True)
    faces = faces[(uses[which].reshape(-1, 3) == 1).all(axis=1)]
    forth, back = _edges(faces)
    centres: list[Array] = []
    fans = []
    for loop in _loops(np.setdiff1d(back, forth, assume_unique=True)):
        fans.append(np.c_[loop, np.roll(loop, -1), np.full(len(loop), len(vertices) + len(centres))])
        centres.append(vertices[loop].mean(axis=0))
    return np.vstack([vertices, *centres]), np.vstack([faces, *fans])


def _loops(edges: Array) -> Iterator[list[int]]:
    """Directed edges as closed paths, none of which visits a vertex twice."""
    onward = defaultdict(list)
    for edge in edges.tolist():
        onward[edge >> 32].append(edge & 0xFFFFFFFF)
    for start in list(onward):
        path, place = [start], {start: 0}
        while onward[path[-1]]:
            vertex = onward[path[-1]].pop()
            if vertex in place:
                yield path[place[vertex] :]
                while path[-1] != vertex:
                    del place[path.pop()]
            else:
                place[vertex] = len(path)
                path.append(vertex)


def part_twins(vertices: Array) -> Array:
    """Float32 vertices of which no two are alike, moved by a few units in the last place where needed.

    STL has no indices. Its readers join corners by position, which would pinch the surface at twins.
    """
    parted = vertices.astype(np.float32)
    step = 4 * np.spacing(np.abs(parted).max())
    rng = np.random.default_rng(0)
    while True:
        cells = np.rint(parted / step)
        order = np.lexsort(cells.T)
        twins = order[1:][~np.diff(cells[order], axis=0).any(axis=1)]
        if not len(twins):
            return parted
        parted[twins] += step * rng.integers(-2, 3, (len(twins), 3))
