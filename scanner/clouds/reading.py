"""Read a cloud or a mesh that any tool wrote, as valid points in mm."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.files.conventions import MM_PER_UNIT
from calibration.lens import Lens
from patterns.errors import ScannerWarning, suggest
from patterns.shared.files import PathLike, reason
from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import Geometry
from scanner.clouds.neighbours import search_tree
from scanner.clouds.readers import depth, glb, obj, pcd, ply, step, stl, xyz

_READERS = {
    ".ply": ply.read_ply,
    ".pcd": pcd.read_pcd,
    ".xyz": xyz.read_xyz,
    ".obj": obj.read_obj,
    ".stl": stl.read_stl,
    ".glb": glb.read_glb,
    ".step": step.read_step,
    ".stp": step.read_step,
}
SUFFIXES = (*_READERS, ".tif", ".tiff")
_SMALLEST_MM, _LARGEST_MM = 3, 5000  # of what is usually scanned


def read_geometry(path: PathLike, *, unit: str | None = None, camera: Lens | None = None) -> Geometry:
    """The points in mm, with whatever else the file holds. ``faces`` is None for a cloud.

    ``unit`` is for files that state none: mm by default, or metres for GLB. ``camera`` is for depth images.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    if unit is not None and unit not in MM_PER_UNIT:
        raise CloudFileError(f"{unit!r} is not a unit. {suggest(unit, MM_PER_UNIT)}")
    try:
        data = path.read_bytes()
    except OSError as error:
        raise CloudFileError(f"{path} cannot be read: {reason(error)}. Check the path.") from error
    suffix = ".ply" if re.match(rb"ply\s+(format|comment)", data) else suffix  # whatever it is called
    if suffix not in SUFFIXES:
        raise CloudFileError(f"{path} cannot be read: a cloud's name must end in {', '.join(SUFFIXES)}.")
    try:
        with np.errstate(all="ignore"):
            shape, stated = _READERS[suffix](data) if suffix in _READERS else depth.read_depth(data, camera)
            used = stated or unit or ("m" if suffix == ".glb" else "mm")
            shape = _valid(shape, MM_PER_UNIT[used])
    except CloudFileError as error:
        raise CloudFileError(f"{path} {error}") from None
    except MemoryError:
        raise CloudFileError(f"{path} does not fit in the memory. Export fewer points.") from None
    except Exception as error:  # bytes in the wrong place can fail a parser in any way
        raise CloudFileError(
            f"{path} is damaged, cut short or not {suffix[1:].upper()}. Copy or export it again."
        ) from error
    if unit not in (None, used):
        message = f"{path} states that it is in {used}, so --unit {unit} was not applied to it."
        warnings.warn(message, ScannerWarning, stacklevel=2)
    elif not stated and not unit:
        _check_size(path, shape.points, used)
    return shape


def _valid(shape: Geometry, scale: float) -> Geometry:
    """Scaled, and without what tools write for "no point": NaN, infinity, or an origin that no face uses."""
    points, faces, *extras = shape
    if points is None or not len(points):
        raise CloudFileError("holds no vertices with x, y and z. Export the cloud again.")
    if scale != 1 or points.dtype != np.float32:
        points = np.multiply(points, scale, dtype=np.result_type(points, np.float32))
    x, y, z = points.T
    size = abs(x) + abs(y) + abs(z)
    finite = size < np.finfo(np.float32).max
    keep = finite & (size > 0)
    if faces is not None and len(faces):
        if faces.min() < 0 or faces.max() >= len(points) or (faces.dtype.kind == "f" and (faces % 1).any()):
            raise ValueError("a corner that is no vertex")
        faces = faces.astype(np.int32)
        if not keep.all():
            faces = faces[finite[faces].all(axis=1)]
            keep[faces] = True
            faces = (np.cumsum(keep, dtype=np.int32) - 1)[faces]
    if not keep.any():
        raise CloudFileError("holds no points but NaN, infinity or (0, 0, 0). Export the cloud again.")
    if any(values is not None and len(values) != len(keep) for values in extras):
        raise ValueError("attributes of other points")
    if not keep.all():
        points = points.compress(keep, axis=0)
        extras = [None if values is None else values.compress(keep, axis=0) for values in extras]
    colors, normals, sigma, pixels, deviation = extras
    sigma = None if sigma is None else np.multiply(sigma, scale, dtype=np.float32)
    return Geometry(
        points,
        faces if faces is not None and len(faces) else None,
        None if colors is None else _eight_bit(colors),
        None if normals is None else _unit_length(normals.astype(np.float32), points),
        None if sigma is None or not np.isfinite(sigma).all() else sigma,
        pixels,
        None if deviation is None else np.multiply(deviation, scale, dtype=np.float32),
    )


def _eight_bit(colors: NDArray[Any]) -> NDArray[np.uint8]:
    if colors.dtype == np.uint8:
        return colors
    colors = np.nan_to_num(colors, posinf=0)
    white = 65535 if colors.max() > 256 else 1 if colors.dtype.kind == "f" and colors.max() < 1.5 else 255
    return np.asarray(np.rint(colors * (255 / white)).clip(0, 255), np.uint8)


def _unit_length(normals: NDArray[Any], points: NDArray[Any]) -> NDArray[Any] | None:
    """Tools write zeros or NaN for "no normal". A few such points take their nearest neighbour's."""
    normals /= np.sqrt(np.einsum("ij,ij->i", normals, normals))[:, None]
    known = abs(np.einsum("ij,ij->i", normals, normals) - 1) < 0.01
    if known.mean() < 0.95:
        return None
    if not known.all():
        normals[~known] = normals[known][search_tree(points[known]).query(points[~known])[1]]
    return normals


def _check_size(path: Path, points: NDArray[Any], unit: str) -> None:
    low, high = np.percentile(points[:: len(points) // 10_000 + 1], [5, 95], axis=0)  # without the strays
    size = (high - low).max()
    # A small patch far from the origin is a crop in mm: in metres, no scanner would reach it.
    if (small := 0 < size < _SMALLEST_MM and abs(high).max() < 20) or size > _LARGEST_MM:
        other = "m" if small else "mm" if unit == "m" else "um"
        advice = "Check its scale" if other == unit else f"If it is in {other}, give --unit {other}"
        seen = f"Read in {unit}, most of {path} spans {size:.5g} mm"
        warnings.warn(
            f"{seen}. {advice}; if that size is right, --unit {unit}.", ScannerWarning, stacklevel=3
        )
