"""Points in no particular order, and the ways to clean them."""

from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from numbers import Integral
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.transform import Transform
from scanner.clouds._checks import check_positive, frozen, frozen_rows
from scanner.clouds._open3d import to_point_cloud
from scanner.clouds.backdrop import find_backdrop
from scanner.clouds.errors import ModelError
from scanner.clouds.export import save_geometry
from scanner.clouds.formats import Geometry
from scanner.clouds.groups import equal_rows
from scanner.clouds.neighbours import Search, estimate_normals, is_one_view
from scanner.clouds.strays import find_strays

_NEIGHBOURS, _RATIO, _ISLAND_SHARE = 16, 3.0, 0.002  # of `without_outliers`
# The type and the shape of a row, for each optional field.
_EXTRAS = {
    "colors": (np.uint8, (3,)),
    "normals": (np.float32, (3,)),
    "sigma": (np.float32, ()),
    "pixels": (np.int32, (2,)),
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Points:
    """Points in mm. Every method returns new points and leaves these as they are."""

    points: NDArray[np.float32]
    """(count, 3), all finite."""
    colors: NDArray[np.uint8] | None = None
    """(count, 3) RGB."""
    normals: NDArray[np.float32] | None = None
    """(count, 3) unit vectors that point out of the surface."""
    sigma: NDArray[np.float32] | None = None
    """(count,): the standard deviation of the depth, as the camera measured it."""
    pixels: NDArray[np.int32] | None = None
    """(count, 2) column and row, for as long as the points are one scan in its camera's frame."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "points", frozen_rows("points", self.points, np.float32, (3,)))
        for name, values in self._extras().items():
            object.__setattr__(self, name, frozen_rows(name, values, *_EXTRAS[name], len(self)))

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return f"<{len(self):,} Points>"

    def selected(self, which: ArrayLike) -> "Points":
        """The points that a mask or a list of indices picks."""
        index = np.asarray(which)
        if index.dtype == bool and index.shape == (len(self),):
            if index.all():
                return self
            index = np.flatnonzero(index)
        fields = {"points": self.points, **self._extras()}
        if index.dtype.kind in "iu" and index.ndim == 1:
            return self._with(**{name: values.take(index, axis=0) for name, values in fields.items()})
        return Points(**{name: values[index] for name, values in fields.items()})

    def transformed(self, destination_from_source: Transform) -> "Points":
        """The points and their normals in another frame."""
        move = destination_from_source
        normals = None if self.normals is None else (self.normals @ move.rotation.T).astype(np.float32)
        return replace(self, points=move.apply(self.points).astype(np.float32), normals=normals, pixels=None)

    def with_normals(self) -> "Points":
        """These points, with normals if they had none: facing the camera for one view, else outwards."""
        if self.normals is not None:
            return self
        one_view = self.pixels is not None or is_one_view(self.points)
        return self._with(normals=estimate_normals(self.points, one_view=one_view, pixels=self.pixels))

    def cropped(self, box: ArrayLike) -> "Points":
        """The points between two opposite corners, (x0, y0, z0) and (x1, y1, z1), in mm."""
        return self.selected(in_box(self, box))

    def without_outliers(
        self, *, neighbours: int = _NEIGHBOURS, ratio: float = _RATIO, island_share: float = _ISLAND_SHARE
    ) -> "Points":
        """Drop points whose nearest ``neighbours`` reach over ``ratio`` times as far as is typical.

        Separate groups with less than ``island_share`` of the largest one's points go too.
        """
        if not isinstance(neighbours, Integral) or neighbours < 1:
            raise ModelError(f"neighbours must be a whole number above zero, not {neighbours!r}.")
        check_positive("ratio", ratio)
        if not 0 <= island_share <= 1:
            raise ModelError(f"island_share must be from 0 to 1, not {island_share!r}.")
        return self.selected(~is_outlier(self, neighbours, ratio, island_share))

    def without_backdrop(self, *, margin_mm: float | None = None) -> "Points":
        """Drop the table or wall, all behind it and ``margin_mm`` before it. Call it twice for both.

        The margin defaults to five standard deviations of the plane's points, and at least their spacing.
        """
        if margin_mm is not None:
            check_positive("margin_mm", margin_mm)
        return self.selected(~in_backdrop(self, margin_mm))

    def downsampled(self, voxel_mm: float) -> "Points":
        """One averaged point for each cube of this size. Sigma is the mean's, for independent errors."""
        check_positive("voxel_mm", voxel_mm)
        if not len(self):
            return self
        cells = np.floor(np.divide(self.points, voxel_mm, dtype=np.float64)) + 0.0  # which turns -0 into 0
        firsts, cell = equal_rows(cells)
        order, cell = np.lexsort(cells[firsts].T), cell.astype(np.intp)
        counts = np.bincount(cell)[order, None]

        def mean(values: NDArray[Any]) -> Any:
            return np.transpose([np.bincount(cell, column)[order] for column in values.T]) / counts

        normals = None
        if self.normals is not None:
            normals = mean(self.normals)
            lengths = np.linalg.norm(normals, axis=1, keepdims=True)
            # The two sides of a thin wall cancel; then one of them is kept.
            normals = np.where(lengths > 0.1, normals / lengths.clip(0.1), self.normals[firsts[order]])
        return Points(
            points=mean(self.points),
            colors=None if self.colors is None else np.rint(mean(self.colors)),
            normals=normals,
            sigma=None if self.sigma is None else np.sqrt(mean(self.sigma[:, None] ** 2) / counts)[:, 0],
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write PLY, PCD, XYZ, OBJ or GLB, by the name's extension. An existing file is replaced."""
        save_geometry(path, Geometry(self.points, None, self.colors, self.normals, self.sigma, self.pixels))

    def to_open3d(self) -> Any:
        """The points, colours and normals as an ``open3d.geometry.PointCloud``."""
        return to_point_cloud(self.points, self.colors, self.normals)

    def _with(self, **fields: NDArray[Any]) -> "Points":
        """As `replace`, for new arrays that need no check."""
        changed = copy(self)
        vars(changed).update({name: frozen(values) for name, values in fields.items()})
        return changed

    def _extras(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _EXTRAS if getattr(self, name) is not None}


def box_corners(box: ArrayLike) -> NDArray[np.float64]:
    """The least and the greatest corner."""
    with suppress(TypeError, ValueError):
        corners = np.asarray(box, np.float64)
        if corners.shape in ((6,), (2, 3)) and not np.isnan(corners).any():
            return np.sort(corners.reshape(2, 3), axis=0)
    raise ModelError(f"A box is two opposite corners, X0 Y0 Z0 X1 Y1 Z1 in mm, not {box!r}.")


def in_box(some: Points, box: ArrayLike) -> NDArray[np.bool_]:
    least, most = box_corners(box)
    inside = np.ones(len(some), bool)
    for values, low, high in zip(some.points.T, least, most, strict=True):
        inside &= (values >= low) & (values <= high)
    if len(some) and not inside.any():
        spans = zip("xyz", some.points.min(axis=0), some.points.max(axis=0), strict=True)
        extent = ", ".join(f"{axis} {low:.1f} to {high:.1f}" for axis, low, high in spans)
        raise ModelError(f"The box holds no points. They span {extent} mm.")
    return np.asarray(inside)


def in_backdrop(some: Points, margin_mm: float | None = None) -> NDArray[np.bool_]:
    normals = some.with_normals().normals
    assert normals is not None
    backdrop = find_backdrop(some.points, normals, some.pixels, margin_mm)
    if backdrop.all():
        raise ModelError("All the points lie on one plane, so removing it would leave nothing.")
    return backdrop


def is_outlier(
    some: Points, neighbours: int = _NEIGHBOURS, ratio: float = _RATIO, island_share: float = _ISLAND_SHARE
) -> NDArray[np.bool_]:
    if not len(some):
        return np.zeros(0, bool)
    return find_strays(Search(some.points, some.pixels), neighbours, ratio, island_share)
