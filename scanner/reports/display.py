"""Geometry made fit to draw, never to measure. Lengths are in radii of the view, about its centre."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.neighbours import search_tree
from scanner.clouds.topology import face_vectors

Array = NDArray[Any]

_NEIGHBOURS = 12
_SURFACE_DOTS = 600_000


def thinned(points: Array, faces: Array, most: int) -> tuple[Array, Array, Array]:
    """Merge the points in cubes until ``most`` remain: their means, their faces and one index for each."""
    kept, cube = np.arange(len(points)), most**-0.5
    if len(points) <= most:
        return points, faces, kept
    while len(kept) > most:
        keys = (points / cube + 2**20).clip(0, 2**21 - 1).astype(np.int64) @ (1, 2**21, 2**42)
        _, kept, merged, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        cube *= 1.05 * (len(kept) / most) ** 0.5
    means = np.column_stack([np.bincount(merged, axis) / counts for axis in points.T])
    faces = merged[faces]
    return means, faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)], kept


def dot_normals(points: Array) -> Array:
    """Unit normals on the side of -z. Light needs no outside, so this is quick and takes no Open3D."""
    tree, normals = search_tree(points), []
    for some in np.array_split(points, 1 + len(points) // 50_000):
        around = points[tree.query(some, range(1, min(_NEIGHBOURS, len(points)) + 1), workers=-1)[1]]
        around -= around.mean(axis=1, keepdims=True)
        least = np.linalg.eigh(around.transpose(0, 2, 1) @ around)[1][..., 0]
        normals.append(np.where(least[:, 2:] > 0, -least, least))
    return np.vstack(normals)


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
