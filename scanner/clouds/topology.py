"""How triangles join: edges, pieces and holes."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel
from scanner.clouds._checks import read_only
from scanner.clouds.groups import equal_rows, linked

Array = NDArray[Any]


def face_vectors(vertices: Array, faces: Array) -> Array:
    """Each face's normal, as long as twice its area."""
    a, b, c = vertices.astype(np.float64)[faces.T]
    return np.cross(b - a, c - a)


@inline
def face_vector(vertices: Any, a: Any, b: Any, c: Any) -> Any:
    """One face's normal, as long as twice its area."""
    x, y, z = np.float64(vertices[a, 0]), np.float64(vertices[a, 1]), np.float64(vertices[a, 2])
    ux, uy, uz = vertices[b, 0] - x, vertices[b, 1] - y, vertices[b, 2] - z
    vx, vy, vz = vertices[c, 0] - x, vertices[c, 1] - y, vertices[c, 2] - z
    return uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx


def vertex_normals(vertices: Array, faces: Array) -> NDArray[np.float32]:
    """The unit sum of the vectors of each vertex's faces, or zero."""
    sums = np.zeros(vertices.shape)
    _sum_at_vertices(read_only(vertices, np.float32), read_only(faces, np.int32), sums)
    sums /= np.sqrt(np.einsum("ij,ij->i", sums, sums)).clip(1e-30)[:, None]
    return sums.astype(np.float32)


@kernel
def _sum_at_vertices(vertices: Any, faces: Any, sums: Any) -> None:
    for face in range(len(faces)):
        x, y, z = face_vector(vertices, faces[face, 0], faces[face, 1], faces[face, 2])
        for corner in range(3):
            vertex = faces[face, corner]
            sums[vertex, 0] += x
            sums[vertex, 1] += y
            sums[vertex, 2] += z


def _edges(faces: Array) -> tuple[Array, Array]:
    """A number for each directed edge, and that of its reverse."""
    starts, ends = faces.astype(np.int64).ravel(), faces.astype(np.int64)[:, [1, 2, 0]].ravel()
    return starts << 32 | ends, ends << 32 | starts


def is_closed(faces: Array) -> bool:
    if not len(faces):
        return False
    # A scan's first vertex is on its rim, so the faces round it usually settle the matter.
    first = faces.min()
    forth, back = _edges(faces[np.flatnonzero(faces.ravel() == first) // 3])
    if set(forth[forth >> 32 == first].tolist()) != set(back[back >> 32 == first].tolist()):
        return False
    forth, back = map(np.sort, _edges(faces))
    return bool(np.array_equal(forth, back) and np.diff(forth).all())


def pieces(faces: Array) -> Array:
    """For each face, the number of the connected piece that it is part of."""
    lowest = linked(int(faces.max()) + 1, (faces[:, 0], faces[:, 1:]))
    return np.asarray((np.cumsum(lowest == np.arange(len(lowest))) - 1)[lowest[faces[:, 0]]])


def compact(faces: Array) -> tuple[Array, Array]:
    """The vertices that are in use, and the faces renumbered for just those."""
    renumbered = np.array(faces, np.int32, order="C")
    return renumber(renumbered), renumbered


def renumber(faces: NDArray[np.int32]) -> Array:
    """As `compact`, but in place. Returns the vertices that are in use."""
    numbers = np.zeros(faces.max(initial=0) + 1, np.int32)
    _renumber(faces.ravel(), numbers)
    return np.flatnonzero(numbers)


@kernel
def _renumber(corners: Any, numbers: Any) -> None:
    """``numbers`` counts the used vertices from 1, and stays 0 for the others."""
    for at in range(len(corners)):
        numbers[np.uint32(corners[at])] = 1
    count = 0
    for vertex in range(len(numbers)):
        count += numbers[vertex]
        numbers[vertex] *= count
    for at in range(len(corners)):
        corners[at] = numbers[np.uint32(corners[at])] - 1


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
        firsts, cell = equal_rows(np.rint(parted / step).astype(np.int32))
        twins = np.flatnonzero(firsts[cell] != np.arange(len(parted)))
        if not len(twins):
            return parted
        parted[twins] += step * rng.integers(-2, 3, (len(twins), 3))
