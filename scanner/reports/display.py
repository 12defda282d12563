"""Geometry made fit to draw, never to measure. Lengths are in radii of the view, about its centre."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.neighbours import Search
from scanner.clouds.normals import plane_normals
from scanner.clouds.topology import face_vectors

Array = NDArray[Any]

_NEIGHBOURS = 12
_SURFACE_DOTS = 600_000


def thinned(points: Array, faces: Array, most: int) -> tuple[Array, Array, Array]:
    """Merge the points in cubes until ``most`` remain: their means, their faces and one index for each."""
    if len(points) <= most:
        return points, faces, np.arange(len(points))
    cube = most**-0.5
    while True:
        keys = np.zeros(len(points), np.int64)
        for axis in points.T[::-1]:
            keys <<= 21
            keys += (axis / cube + 2**20).clip(0, 2**21 - 1).astype(np.int64)
        # Neighbours in a scan often share a cube, and such a run needs to be sorted only once.
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        ordered = np.sort(keys[starts])
        if (count := 1 + np.count_nonzero(np.diff(ordered))) <= most:
            break
        cube *= 1.05 * (count / most) ** 0.5
    _, first, of_run = np.unique(keys[starts], return_index=True, return_inverse=True)
    kept, merged = starts[first], np.repeat(of_run, np.diff(starts, append=len(keys)))
    counts = np.bincount(merged)
    means = np.column_stack([np.bincount(merged, axis) / counts for axis in points.T])
    faces = merged[faces]
    return means, faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)], kept


def dot_normals(points: Array) -> Array:
    """Unit normals on either side. Light needs no outside, so this is quick."""
    return plane_normals(points, Search(points).around(np.arange(len(points)), min(_NEIGHBOURS, len(points))))


def surface_dots(points: Array, faces: Array) -> tuple[Array, Array, float]:
    """Dots strewn over the triangles, their normals on the side of -z, and a width that leaves no gap."""
    vectors = face_vectors(points, faces)
    lengths = np.linalg.norm(vectors, axis=1).clip(1e-30)
    ends = np.cumsum(lengths)
    which = np.searchsorted(ends, np.linspace(0, ends[-1], _SURFACE_DOTS, endpoint=False))
    weights = np.random.default_rng(0).dirichlet((1, 1, 1), _SURFACE_DOTS)
    normals = vectors / np.copysign(lengths, -vectors[:, 2])[:, None]
    width = 3 * float(ends[-1] / 2 / _SURFACE_DOTS) ** 0.5
    return np.einsum("ij,ijk->ik", weights, points[faces[which]]), normals[which], width
