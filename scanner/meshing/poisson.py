"""Screened Poisson meshing (Kazhdan and Hoppe, 2013), trimmed to the points or closed for printing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds import topology
from scanner.clouds.errors import ModelError
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import is_one_grid, search_tree, spacing
from scanner.clouds.points import Points
from scanner.meshing import Tell
from scanner.meshing._solver import solve
from scanner.meshing.backing import backing, is_one_sided
from scanner.meshing.cells import cell_size, check_spread, without_crumbs
from scanner.meshing.closing import covers, held_within, hull_planes

Array = NDArray[Any]

_PITCHES = 1.5  # in a cell
_BACKING_CELLS = 150  # a back and walls have no detail, and finer ones only slow the solver
_COVER_CELLS = 80  # likewise for what spans other openings, which takes a grid in three dimensions
_LEAST_BACKED = 0.75  # of the points need solid behind them, or else it is a relief and gets a back
_ROOM = 1.25  # the solver's cube over the cloud's extent, at least
_MOST_ASIDE = 0.55  # of a neighbourhood's radius; on a straight rim, its centroid is 0.42 to one side
_UNSEEN = (170, 170, 170)  # the colour of surface that was added to close the model


def poisson_mesh(scan: Points, *, resolution_mm: float | None, watertight: bool, tell: Tell) -> Mesh:
    check_spread(scan.points)
    pitch = spacing(scan.points, scan.pixels)
    cell = cell_size(scan.points, pitch, _PITCHES, resolution_mm)
    tell("Preparing the points")
    scan = scan.with_normals()
    even = scan.downsampled(cell / 2)
    points, normals = even.points, even.normals
    assert normals is not None
    planes = None
    if watertight:
        tell("Closing what was not seen")
        one_scan = scan.pixels is not None or is_one_grid(scan.points)
        more_points, more_normals, planes = _unseen(even, max(cell, pitch), one_scan=one_scan)
        points, normals = np.vstack([points, more_points]), np.vstack([normals, more_normals])

    extent = float(np.ptp(points, axis=0).max())
    depth = max(5, math.ceil(math.log2(_ROOM * extent / cell)))
    tell("Solving for the Poisson surface")
    vertices, faces = solve(points, normals, depth, cell * 2**depth / extent)
    tell(f"Checking {len(vertices):,} vertices against the points")
    if watertight and len(faces):
        vertices, faces = topology.close_holes(vertices, faces)
    if planes is not None:
        vertices = held_within(vertices, planes)
    nearest, supported = _support(scan.points, vertices, max(cell, pitch))
    if not watertight:
        faces = faces[supported[faces].all(axis=1)]
    # Solids go by volume, which also drops the bubbles inside them.
    faces = without_crumbs(faces, _volumes(vertices, faces) if watertight else None)
    if not len(faces) or (watertight and not topology.is_closed(faces)):
        raise ModelError(
            f"The points gave no {'closed ' * watertight}surface. Remove outliers, check that any normals "
            "point outwards, or choose another resolution."
        )
    areas = np.linalg.norm(topology.face_vectors(vertices, faces), axis=1)
    invented = float(np.average(1 - supported[faces].mean(axis=1), weights=areas))
    used, faces = topology.compact(faces)
    colors = None if scan.colors is None else np.vstack([scan.colors, _UNSEEN])[nearest[used]]
    return Mesh(
        vertices=topology.part_twins(vertices[used]), faces=faces, colors=colors, invented_share=invented
    )


def _volumes(vertices: Array, faces: Array) -> Array:
    arms = vertices[faces[:, 0]] - vertices.mean(axis=0)
    return np.asarray(np.einsum("ij,ij->i", topology.face_vectors(vertices, faces), arms))


def _unseen(scan: Points, cell: float, *, one_scan: bool) -> tuple[Array, Array, Array | None]:
    """Points and normals that close the surface, and any planes that the solid must stay within."""
    points, normals = scan.points, scan.normals
    assert normals is not None
    span, one_sided = float(np.ptp(points, axis=0).max()), is_one_sided(normals)
    if not (one_sided and one_scan):
        planes = hull_planes(points)
        more_points, more_normals, backed = covers(scan, planes, max(cell, span / _COVER_CELLS))
        if backed >= _LEAST_BACKED or not one_sided:
            return more_points, more_normals, planes
    from_camera = points[:, 2].min() > 0 and np.mean(normals[:, 2] > 0.3) < 0.02
    front = np.array([0, 0, -1]) if from_camera else normals.mean(axis=0)
    return *backing(points, front, max(cell, span / _BACKING_CELLS)), None


def _support(points: Array, vertices: Array, cell: float) -> tuple[Array, Array]:
    """Each vertex's nearest point (one past the last if it is far), and whether points support the vertex.

    They do if one is very near, or if they lie all around it: beyond a rim they lie to one side.
    """
    tree = search_tree(points)
    distances, nearest = tree.query(vertices, distance_upper_bound=2 * cell, workers=-1)
    supported = distances < cell / 2
    unsure = np.isfinite(distances) & ~supported
    reach, around = tree.query(vertices[unsure], 12, workers=-1)
    aside = np.linalg.norm(points[around].mean(axis=1) - vertices[unsure], axis=1)
    supported[unsure] = aside < _MOST_ASIDE * reach[:, -1]
    return nearest, supported
