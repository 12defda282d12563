"""Join the neighbouring points of one scan, without moving any."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.errors import ModelError
from scanner.clouds.mesh import Mesh, mesh_of
from scanner.clouds.neighbours import STEEPEST, spacing
from scanner.clouds.points import Points

Array = NDArray[Any]

_LONGEST_SIDE = 1.9  # in pixels: longer than a diagonal, shorter than a step over a missing pixel


def grid_mesh(scan: Points) -> Mesh:
    """Triangles that face the camera and span neither a gap nor a jump in depth."""
    points = scan.points
    rays = points[:, :2] / points[:, 2:]
    faces = _from_rays(rays) if scan.pixels is None else _from_pixels(scan.pixels, points[:, 2])
    a, b, c = points[faces.T]
    normals, sight = np.cross(b - a, c - a), a + b + c
    towards = -np.einsum("ij,ij->i", normals, sight)
    faces = np.where(towards[:, None] < 0, faces[:, ::-1], faces)
    limit = np.linalg.norm(normals, axis=1) * np.linalg.norm(sight, axis=1) / STEEPEST
    faces = faces[np.abs(towards) > limit]
    if not len(faces):
        raise ModelError("No three points are neighbours on one surface. Check the scan.")
    return mesh_of(scan, faces)


def _from_pixels(pixels: Array, depths: Array) -> Array:
    """Two triangles for each square of pixels, split along the diagonal that changes less in depth."""
    columns, rows = (pixels - pixels.min(axis=0)).T
    index = np.full((rows.max() + 1, columns.max() + 1), -1, np.int32)
    index[rows, columns] = np.arange(len(pixels))
    squares = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1).reshape(-1, 4)
    squares = squares[(squares >= 0).sum(axis=1) >= 3]
    z = np.r_[depths, np.inf][squares]
    other_way = np.abs(z[:, 0] - z[:, 2]) > np.abs(z[:, 1] - z[:, 3])
    squares[other_way] = np.roll(squares[other_way], 1, axis=1)
    faces = squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
    return np.asarray(faces[(faces >= 0).all(axis=1)])


def _from_rays(rays: Array) -> Array:
    """A saved cloud has lost its pixels, but their directions from the camera still form the grid."""
    from scipy.spatial import Delaunay, QhullError

    pitch = spacing(rays)
    # Four corners on one circle, as in every square, make Qhull slow.
    shaken = rays + np.random.default_rng(0).uniform(-1e-3, 1e-3, rays.shape) * pitch
    try:
        faces = Delaunay(shaken).simplices
    except QhullError:
        return np.empty((0, 3), np.int32)
    sides = np.linalg.norm(rays[faces] - rays[faces[:, [1, 2, 0]]], axis=2)
    return np.asarray(faces[sides.max(axis=1) < _LONGEST_SIDE * pitch])
