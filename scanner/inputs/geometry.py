"""``scanner.clean``, ``scanner.as_points`` and ``scanner.mesh``: whatever holds points, opened."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.files import as_rig
from patterns.shared.guard import protect
from scanner.clouds.cleaning import cleaned_cloud, kept
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.clouds.errors import ModelError
from scanner.clouds.export import DEPTH_SUFFIXES
from scanner.clouds.formats import Geometry
from scanner.clouds.mesh import Mesh, mesh_of
from scanner.clouds.pixel_map import recover_pixels
from scanner.clouds.points import Points
from scanner.clouds.reading import read_geometry
from scanner.inputs.background import open_background
from scanner.inputs.options import Cleaning, Reading, Scanning, refuse, stated, with_options
from scanner.inputs.paths import is_recording as is_recording
from scanner.inputs.recordings import RecordingSource, reconstruct
from scanner.meshing.workflow import check_options, mesh_points
from scanner.recordings.recording import Recording

PointSource: TypeAlias = Cloud | Points | Mesh | RecordingSource | ArrayLike


@with_options
def clean(source: PointSource, **options: Unpack[Reading]) -> Cloud | Points | Mesh:
    """A scan, points or a mesh, less what the options remove. Save the result to change its format.

    ``source`` is any of those, a recording, an array (..., 3) in mm, or a file: PLY, PCD, XYZ, OBJ, STL,
    GLB or a depth image. Points that are not finite, and those of a file at (0, 0, 0), are left out.
    """
    found, cleaning = open_source(source, options), _cleaning(source, options)
    with naming(source):
        if isinstance(found, Cloud):
            return cleaned_cloud(found, cleaning)
        points = _points(found)
        keep = kept(points, **cleaning)
        if isinstance(found, Geometry) and found.faces is not None:
            a, b, c = found.faces.T
            return mesh_of(points, found.faces.compress(keep[a] & keep[b] & keep[c], axis=0))
        return points.selected(keep)


@with_options
def as_points(source: PointSource, *, normals: bool = True, **options: Unpack[Reading]) -> Points:
    """The points of anything that `clean` takes. A mesh gives its vertices.

    Missing normals are estimated, unless ``normals`` is false. Those of one scan face its camera.
    """
    found, cleaning = open_source(source, options), _cleaning(source, options)
    points = _points(found)
    if cleaning:
        with naming(source):
            points = points.selected(kept(points, **cleaning))
    return points.with_normals() if normals else points


@with_options
def mesh(
    source: PointSource,
    *,
    method: str = "auto",
    watertight: bool = False,
    resolution_mm: float | None = None,
    faces: int | None = None,
    **options: Unpack[Reading],
) -> Mesh:
    """The surface through the points of anything that `clean` takes.

    "grid" joins the neighbouring pixels of one scan, moves no point and leaves jumps in depth open.
    "fusion" averages overlapping views by their sigma, in cells of ``resolution_mm`` (by default twice the
    points' spacing), and leaves open what was not measured. "poisson" is slower, has cells of 1.5 spacings,
    and gives a solid if ``watertight``. "auto" takes the grid for one scan, fusion for points with normals
    or a scan with a resolution, and else Poisson. ``faces`` simplifies to about that many triangles.
    """
    check_options(method, watertight, resolution_mm, faces)
    points = as_points(source, normals=False, **options)
    with naming(source):
        return mesh_points(points, method, watertight, resolution_mm, faces)


def coordinates(source: PointSource, options: Mapping[str, Any]) -> NDArray[np.float64]:
    """The cleaned points (count, 3), with all the precision that their source has."""
    found, cleaning = open_source(source, options), _cleaning(source, options)
    points = np.asarray(found.points, np.float64)
    with naming(source):
        return points[kept(_points(found), **cleaning)] if cleaning else points


def applicable(source: object, options: Mapping[str, Any]) -> Any:
    """The options that have an effect on a source of this kind."""
    if isinstance(source, Recording):
        names = {*Scanning.__annotations__, "rig"}
    elif is_recording(source):
        names = Reading.__annotations__.keys() - {"unit"}
    elif isinstance(source, str | os.PathLike):
        names = {
            *Cleaning.__annotations__,
            "rig" if Path(source).suffix.lower() in DEPTH_SUFFIXES else "unit",
        }
    else:
        names = set(Cleaning.__annotations__)
    return {name: value for name, value in options.items() if name in names}


@contextmanager
def naming(source: object) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        if isinstance(source, str | os.PathLike):
            raise ModelError(f"{source}: {error}") from error
        raise


def open_source(source: Any, options: Mapping[str, Any]) -> Cloud | Points | Geometry:
    """A recording has lost its background, which needs its rig. `_cleaning` gives what is still to do."""
    used = applicable(source, options)
    what = "a recording" if is_recording(source) else "a finished cloud"
    refuse({name: options[name] for name in options if name not in used}, f"cannot change {what}", ModelError)
    if is_recording(source):
        later = Cleaning.__annotations__.keys() - {"background"}
        return reconstruct(source, **{name: used[name] for name in used.keys() - later})
    if isinstance(source, str | os.PathLike):
        protect({Path(source): "a cloud"})
        camera = as_rig(used["rig"]).camera if used.get("rig") else None
        return read_geometry(source, unit=used.get("unit"), camera=camera)
    source = getattr(source, "cloud", source)  # of a merge
    if isinstance(source, Mesh):
        return Geometry(source.vertices, source.faces, source.colors, None, None)
    if isinstance(source, Cloud | Points | Geometry):
        return source
    try:
        points = np.asarray(getattr(source, "points", source), np.float64)
    except (TypeError, ValueError):
        raise ModelError(
            f"Give a cloud, a mesh, a recording, a file or an array of points, not {type(source).__name__}."
        ) from None
    if points.ndim < 2 or points.shape[-1] != 3:
        raise ModelError(f"Points are an array of shape (..., 3), not {points.shape}.")
    return Geometry(points[np.isfinite(points).all(axis=-1)], None, None, None, None)


def _cleaning(source: object, options: Mapping[str, Any]) -> Any:
    cleaning = stated(options, Cleaning)
    if cleaning.pop("background", None) is not None and not is_recording(source):
        cleaning["background"], _ = open_background(options, reconstruct)
    return cleaning


def _points(found: Cloud | Points | Geometry) -> Points:
    if isinstance(found, Geometry):
        points = Points(points=found.points, colors=found.colors, normals=found.normals, sigma=found.sigma)
        return replace(points, pixels=recover_pixels(points.points) if found.pixels is None else found.pixels)
    return cloud_points(found) if isinstance(found, Cloud) else found
