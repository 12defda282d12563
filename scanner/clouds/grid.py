"""Join the neighbouring points of one scan, without moving any."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel
from scanner.clouds._checks import read_only
from scanner.clouds.errors import ModelError
from scanner.clouds.mesh import Mesh, mesh_of
from scanner.clouds.neighbours import STEEPEST, spacing
from scanner.clouds.pixel_grid import index_image
from scanner.clouds.points import Points
from scanner.clouds.topology import face_vector

Array = NDArray[Any]

_LONGEST_SIDE = 1.9  # in pixels: longer than a diagonal, shorter than a step over a missing pixel


def grid_mesh(scan: Points) -> Mesh:
    """Triangles that face the camera and span neither a gap nor a jump in depth."""
    points = scan.points
    if scan.pixels is None:
        faces = read_only(_from_rays(points[:, :2] / points[:, 2:]), np.int32)
        kept = np.empty_like(faces)
        count = _keep_facing(points, faces, kept)
    else:
        kept = np.empty((2 * len(points), 3), np.int32)
        count = _join_pixels(points, index_image(scan.pixels), kept) if len(points) else 0
    if not count:
        raise ModelError("No three points are neighbours on one surface. Check the scan.")
    kept.resize((count, 3), refcheck=False)
    return mesh_of(scan, kept)


@inline
def _add(points: Any, a: Any, b: Any, c: Any, faces: Any, count: int) -> int:
    """Add the triangle, turned to face the camera, unless it is too steep. Returns the new count."""
    if min(a, b, c) < 0:
        return count
    i, j, k = np.uint32(a), np.uint32(b), np.uint32(c)
    nx, ny, nz = face_vector(points, i, j, k)
    x = np.float64(points[i, 0] + points[j, 0] + points[k, 0])
    y = np.float64(points[i, 1] + points[j, 1] + points[k, 1])
    z = np.float64(points[i, 2] + points[j, 2] + points[k, 2])
    away = nx * x + ny * y + nz * z
    if (STEEPEST * away) ** 2 <= (nx * nx + ny * ny + nz * nz) * (x * x + y * y + z * z):
        return count
    faces[count, 0], faces[count, 1], faces[count, 2] = (c, b, a) if away > 0 else (a, b, c)
    return count + 1


@kernel
def _join_pixels(points: Any, index: Any, faces: Any) -> int:
    """Two triangles for each square of pixels, split along the diagonal that changes less in depth."""
    count = 0
    for row in range(index.shape[0] - 1):
        for column in range(index.shape[1] - 1):
            a, b = index[row, column], index[row + 1, column]
            c, d = index[row + 1, column + 1], index[row, column + 1]
            if min(a, b, c, d) < 0:
                turn = min(a, c) < 0
            else:
                turn = abs(points[a, 2] - points[c, 2]) > abs(points[b, 2] - points[d, 2])
            a, b, c, d = (d, a, b, c) if turn else (a, b, c, d)
            count = _add(points, a, c, d, faces, _add(points, a, b, c, faces, count))
    return count


@kernel
def _keep_facing(points: Any, faces: Any, kept: Any) -> int:
    count = 0
    for face in range(len(faces)):
        count = _add(points, faces[face, 0], faces[face, 1], faces[face, 2], kept, count)
    return count


def _from_rays(rays: Array) -> Array:
    """For one view whose pixels are not known: join the points whose directions lie side by side."""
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
