"""Save points or triangles in the format that a file's extension names."""

from os import PathLike
from pathlib import Path
from typing import Literal

from patterns.shared.guard import check_output
from scanner.clouds.formats import WRITERS, Geometry
from scanner.errors import OutputError
from scanner.files.output import atomic_file

_POINTS = (".ply", ".pcd", ".xyz", ".obj", ".glb")
SURFACE_SUFFIXES = (".obj", ".stl", ".glb")
NORMAL_SUFFIXES = (".ply", ".pcd", ".glb")
DEPTH_SUFFIXES = (".tif", ".tiff")
_FORMATS = {"points": _POINTS, "meshes": (*_POINTS, ".stl"), "clouds": (*_POINTS, ".stl", *DEPTH_SUFFIXES)}


def check_format(path: str | PathLike[str], kind: Literal["points", "meshes", "clouds"]) -> str:
    """The name's extension, or OutputError if things of this kind are not saved that way."""
    check_output(OutputError, Path(path))
    suffix = Path(path).suffix.lower()
    if suffix in _FORMATS[kind]:
        return suffix
    hint = " STL holds only triangles: mesh the points first." if suffix == ".stl" else ""
    hint = (
        " A depth image comes from one scan: use scanner reconstruct." if suffix in DEPTH_SUFFIXES else hint
    )
    raise OutputError(f"{path}: {kind} need a file name that ends in {', '.join(_FORMATS[kind])}.{hint}")


def save_geometry(path: str | PathLike[str], shape: Geometry) -> None:
    """Write as much of this as the format holds."""
    points, faces = shape.points, shape.faces
    suffix = check_format(path, "points" if faces is None else "meshes")
    if not len(points if faces is None else faces):
        raise OutputError(f"{path} was not written: there are no {'points' if faces is None else 'faces'}.")
    with atomic_file(Path(path)) as file:
        WRITERS[suffix](file, shape)
