"""A surface of triangles."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds._checks import frozen, frozen_rows
from scanner.clouds._open3d import import_open3d
from scanner.clouds.errors import ModelError
from scanner.clouds.export import NORMAL_SUFFIXES, save_geometry
from scanner.clouds.formats import Geometry
from scanner.clouds.points import Points
from scanner.clouds.topology import is_closed, renumber, vertex_normals


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Mesh:
    """Triangles in mm, in the frame of the points that they were made from."""

    vertices: NDArray[np.float32]
    """(count, 3)."""
    faces: NDArray[np.int32]
    """(triangles, 3) indices of vertices, anticlockwise as seen from outside."""
    colors: NDArray[np.uint8] | None = None
    """(count, 3) RGB."""
    invented_share: float | None = None
    """The share of the area that no point supports, from 0 to 1. None unless it was meshed from points."""
    moved_rms_mm: float | None = None
    """If it was simplified, the RMS distance from the vertices that it had to the surface that it has."""
    moved_max_mm: float | None = None
    """If it was simplified, the largest distance that was found between the two surfaces."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", frozen_rows("vertices", self.vertices, np.float32, (3,)))
        object.__setattr__(self, "faces", frozen_rows("faces", self.faces, np.int32, (3,)))
        count = len(self.vertices)
        if self.colors is not None:
            object.__setattr__(self, "colors", frozen_rows("colors", self.colors, np.uint8, (3,), count))
        if len(self.faces) and self.faces.view(np.uint32).max() >= count:
            raise ModelError(f"faces must be indices of the {count} vertices, counted from 0.")

    @cached_property
    def normals(self) -> NDArray[np.float32]:
        """(count, 3) unit vectors out of the surface; zero at a vertex with no area around it."""
        return vertex_normals(self.vertices, self.faces)

    @cached_property
    def watertight(self) -> bool:
        """Whether every edge joins exactly two faces, and those agree on the outside."""
        return is_closed(self.faces)

    def save(self, path: str | PathLike[str]) -> None:
        """Write PLY, OBJ, STL or GLB, or the vertices as PCD or XYZ. An existing file is replaced."""
        normals = self.normals if Path(path).suffix.lower() in NORMAL_SUFFIXES else None
        save_geometry(path, Geometry(self.vertices, self.faces, self.colors, normals, None))

    def to_open3d(self) -> Any:
        """The surface as an ``open3d.geometry.TriangleMesh``."""
        open3d = import_open3d()
        vectors = open3d.utility.Vector3dVector
        surface = open3d.geometry.TriangleMesh(
            vectors(self.vertices.astype(np.float64)), open3d.utility.Vector3iVector(self.faces.copy())
        )
        surface.vertex_normals = vectors(self.normals.astype(np.float64))
        if self.colors is not None:
            surface.vertex_colors = vectors(self.colors / 255)
        return surface

    def __repr__(self) -> str:
        return f"<Mesh of {len(self.faces):,} triangles on {len(self.vertices):,} vertices>"


def mesh_of(points: Points, faces: NDArray[Any]) -> Mesh:
    """The faces, on just those of the points that they use. The mesh takes over the array of faces."""
    faces = np.require(faces, np.int32, ["C", "W", "O"])
    used = renumber(faces)
    colors = None if points.colors is None else frozen(points.colors.take(used, axis=0))
    return Mesh(vertices=frozen(points.points.take(used, axis=0)), faces=frozen(faces), colors=colors)
