"""Fewer triangles, and how far that moved the surface."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds import topology
from scanner.clouds._open3d import import_open3d
from scanner.clouds.errors import ModelError
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import search_tree
from scanner.meshing import Tell
from scanner.meshing.collapsing import collapsed

Array = NDArray[Any]


def simplified(mesh: Mesh, count: int, tell: Tell = lambda _: None) -> Mesh:
    """About ``count`` triangles, closed if the mesh was, with a record of how far the surface moved."""
    if len(mesh.faces) <= count:
        return replace(mesh, moved_rms_mm=0.0, moved_max_mm=0.0)
    centre = mesh.vertices.mean(axis=0, dtype=np.float64)
    fine = mesh.vertices - centre
    vertices, faces = collapsed(fine, mesh.faces, int(count), tell)
    if mesh.watertight and len(faces):  # a collapse may pinch a thin part
        vertices, faces = topology.close_holes(vertices, faces)
    if not len(faces) or (mesh.watertight and not topology.is_closed(faces)):
        raise ModelError(f"{count:,} triangles are too few to hold this surface. Ask for more.")
    used, faces = topology.compact(faces)
    vertices = vertices[used]
    tell("Measuring how far the surface moved")
    moved = _distances(fine, vertices, faces)
    added = _distances(np.vstack([vertices, vertices[faces].mean(axis=1)]), fine, mesh.faces)
    return replace(
        mesh,
        vertices=topology.part_twins(vertices + centre),
        faces=faces,
        colors=None if mesh.colors is None else mesh.colors[search_tree(fine).query(vertices)[1]],
        moved_rms_mm=float(np.sqrt(np.mean(moved**2))),
        moved_max_mm=float(max(moved.max(), added.max())),
    )


def _distances(points: Array, vertices: Array, faces: Array) -> Array:
    scene = import_open3d().t.geometry.RaycastingScene()
    scene.add_triangles(vertices.astype(np.float32), faces.astype(np.uint32))
    return np.asarray(scene.compute_distance(points.astype(np.float32)).numpy())
