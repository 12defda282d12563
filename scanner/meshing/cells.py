"""What the methods that fit a surface in cells share: the points they take, the cell, and the crumbs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds import topology
from scanner.clouds.errors import ModelError
from scanner.clouds.neighbours import sample

Array = NDArray[Any]

_FEWEST_POINTS = 30
_FEWEST_CELLS, _USUAL_CELLS, _MOST_CELLS = 8, 800, 3200  # across the cloud
_CRUMB = 1e-3  # of the largest piece


def check_spread(points: Array) -> None:
    some = np.unique(sample(points), axis=0).astype(np.float64)
    if len(some) < _FEWEST_POINTS:
        raise ModelError(f"A smooth surface needs {_FEWEST_POINTS} different points; there are {len(some)}.")
    spread = np.linalg.svd(some - some.mean(axis=0), compute_uv=False)
    if spread[1] < 1e-4 * spread[0]:
        raise ModelError("The points lie on one line, so they have no surface. Check the cloud.")


def cell_size(points: Array, pitch: float, pitches: float, resolution_mm: float | None) -> float:
    """The resolution if it is given, and else about so many ``pitches``."""
    extent = _extent(points)
    if resolution_mm is None:
        if extent > 2 * _MOST_CELLS * pitch:
            raise ModelError(
                f"The points span {extent:.4g} mm but lie only {pitch:.2g} mm apart. "
                "Crop them, remove outliers or give a resolution."
            )
        bulk = float(np.ptp(np.percentile(sample(points), [0.1, 99.9], axis=0), axis=0).max())  # less strays
        return min(max(pitches * pitch, bulk / _USUAL_CELLS, extent / _MOST_CELLS), extent / _FEWEST_CELLS)
    if not _FEWEST_CELLS <= extent / resolution_mm <= _MOST_CELLS:
        raise ModelError(
            f"A resolution of {resolution_mm:g} mm does not suit points that span {extent:.4g} mm. "
            f"Choose from {extent / _MOST_CELLS:.3g} to {extent / _FEWEST_CELLS:.3g} mm, or crop them."
        )
    return resolution_mm


def finest_cell(points: Array) -> float:
    return _extent(points) / _MOST_CELLS


def _extent(points: Array) -> float:
    return max(float(np.ptp(axis)) for axis in points.T)


def without_crumbs(faces: Array, sizes: Array | None = None, least: float = 0) -> Array:
    """Drop tiny pieces, by the sum of their faces' ``sizes``, or else by their number."""
    if not len(faces):
        return faces
    piece = topology.pieces(faces)
    sums = np.bincount(piece, sizes)
    return faces.compress((sums > max(_CRUMB * np.abs(sums).max(), least))[piece], axis=0)
