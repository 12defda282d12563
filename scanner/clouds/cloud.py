"""The result of a scan."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens
from calibration.transform import Transform
from patterns.decoding.result import Reason, count_rejected
from patterns.shared.guard import Inputs, guarding
from patterns.shared.jit import kernel, over_rows
from scanner.clouds._checks import frozen, read_only
from scanner.clouds._open3d import to_point_cloud
from scanner.clouds.advice import explain_rejections
from scanner.clouds.errors import ModelError
from scanner.clouds.export import DEPTH_SUFFIXES, SURFACE_SUFFIXES, check_format
from scanner.clouds.formats import WRITERS, Geometry, write_depth
from scanner.clouds.grid import grid_mesh
from scanner.clouds.ply import write_ply
from scanner.clouds.points import Points
from scanner.clouds.shading import stretch_to_white
from scanner.errors import OutputError
from scanner.files.output import atomic_file


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Cloud:
    """One point for each camera pixel, in mm, in the camera's frame with z forward."""

    xyz: NDArray[np.float32]
    """(height, width, 3); NaN where unmeasured."""
    sigma: NDArray[np.float32]
    """(height, width): the standard deviation of z, from noise and the errors that the frames show."""
    reasons: NDArray[np.uint8]
    """(height, width) `Reason` values."""
    shading: NDArray[Any]
    """(height, width): the scene without stripes, in the frames' grey levels."""
    texture: NDArray[np.uint8] | None = None
    """(height, width, 3) RGB, if the frames were in colour."""
    gamma: float | None = None
    """The gamma that the fringes showed, if its ripple was found and removed."""
    corrections: Mapping[str, float] = field(default_factory=dict)
    """The size of each other correction that was applied, by name."""
    second: "Cloud | None" = None
    """With ``both_cameras``, the second camera's cloud, on its own pixels and in its own frame."""
    _camera_from_second: Transform | None = None
    _camera: Lens | None = None
    _inputs: Inputs | None = None

    @cached_property
    def measured(self) -> NDArray[np.bool_]:
        """(height, width): True where there is a point."""
        return np.asarray(self.reasons == Reason.MEASURED.value)

    @property
    def points(self) -> NDArray[np.float32]:
        """(count, 3): the measured points, row by row, and then any of `second`, moved into this frame."""
        own = self.xyz.reshape(-1, 3).compress(self.measured.ravel(), axis=0)
        if self.second is None or self._camera_from_second is None:
            return own
        return np.vstack([own, self._camera_from_second.apply(self.second.points)], dtype=np.float32)

    @property
    def colors(self) -> NDArray[np.uint8]:
        """(count, 3) RGB for `points`: the texture, or else the shading stretched to reach white."""
        if self.texture is not None:
            own = self.texture.reshape(-1, 3).compress(self.measured.ravel(), axis=0)
        else:
            own = np.repeat(stretch_to_white(self.shading, self.measured)[self.measured][:, None], 3, axis=1)
        return own if self.second is None else np.vstack([own, self.second.colors])

    @property
    def rejected(self) -> dict[str, int]:
        """How many pixels have no point, by reason."""
        return count_rejected(self.reasons)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the format that the extension names. An existing file is replaced, only by a complete one.

        PLY, PCD and XYZ hold the points; OBJ, STL and GLB the pixel-grid mesh; TIFF the depth and sigma.
        """
        with guarding(self._inputs):
            suffix = check_format(path, "clouds")
        if not point_count(self):
            raise OutputError(
                f"{path} was not written: there are no points. {explain_rejections(self.rejected)}"
            )
        if self.second is not None and suffix in (*DEPTH_SUFFIXES, *SURFACE_SUFFIXES):
            raise OutputError(
                f"{path} was not written: two cameras' points lie on no one grid of pixels. "
                "Save them as .ply, .pcd or .xyz, or make a surface with scanner mesh."
            )
        if suffix == ".ply":
            with atomic_file(Path(path)) as file:
                write_cloud(file, self)
        elif suffix in DEPTH_SUFFIXES:
            with atomic_file(path) as file:
                write_depth(file, self.xyz[..., 2], self.sigma, self._camera)
        else:
            points = cloud_points(self)
            (grid_mesh(points) if suffix in SURFACE_SUFFIXES else points).save(path)

    def to_open3d(self) -> Any:
        """The points and their colours as an ``open3d.geometry.PointCloud``."""
        return to_point_cloud(self.points, self.colors, None)

    def _repr_html_(self) -> str:
        from scanner.reports.notebook import cloud_html

        return cloud_html(self)

    def __repr__(self) -> str:
        height, width = self.reasons.shape
        more = "" if self.second is None else " and a second camera"
        return f"<Cloud of {point_count(self):,} points from {width}x{height} pixels{more}>"


def point_count(cloud: Cloud) -> int:
    return int(np.count_nonzero(cloud.measured)) + (0 if cloud.second is None else point_count(cloud.second))


def without(cloud: Cloud, which: NDArray[np.bool_], reason: Reason) -> Cloud:
    """The cloud less those of its `points`, whose pixels get this reason."""
    own, others = np.split(which, [np.count_nonzero(cloud.measured)])
    gone = np.flatnonzero(cloud.measured)[own]
    xyz, sigma, reasons = cloud.xyz.copy(), cloud.sigma.copy(), cloud.reasons.copy()
    xyz.reshape(-1, 3)[gone], sigma.ravel()[gone], reasons.ravel()[gone] = np.nan, np.nan, reason
    second = cloud.second and without(cloud.second, others, reason)
    return replace(cloud, xyz=xyz, sigma=sigma, reasons=reasons, second=second)


def cloud_points(cloud: Cloud) -> Points:
    """Two cameras' points come with normals, since only here is it known which camera each one faces."""
    if cloud.second is not None and cloud._camera_from_second is not None:
        first, second = (
            cloud_points(each).with_normals() for each in (replace(cloud, second=None), cloud.second)
        )
        parts = first, second.transformed(cloud._camera_from_second)
        names = "points", "colors", "normals", "sigma"
        return Points(**{name: np.concatenate([getattr(part, name) for part in parts]) for name in names})
    measured, (height, width) = read_only(cloud.measured, bool), cloud.measured.shape
    colors = stretch_to_white(cloud.shading, measured) if cloud.texture is None else cloud.texture
    images = (
        read_only(cloud.xyz, np.float32),
        read_only(colors if colors.ndim == 3 else colors[..., None], np.uint8),
        read_only(cloud.sigma, np.float32),
    )
    if any(image.shape[:2] != (height, width) for image in images) or cloud.xyz.shape[2:] != (3,):
        raise ModelError("The images of a cloud must all have one size.")
    starts = np.cumsum([0, *map(np.count_nonzero, measured)])
    rows = {"points": ((3,), "f4"), "colors": ((3,), "u1"), "sigma": ((), "f4"), "pixels": ((2,), "i4")}
    fields = {name: np.empty((starts[-1], *row), kind) for name, (row, kind) in rows.items()}
    flat = [each.ravel() for each in (*images, *fields.values())]
    over_rows(height, lambda first, end: _gather(measured, first, end, starts[first], *flat))
    return Points(**{name: frozen(values) for name, values in fields.items()})


@kernel
def _gather(
    measured: Any,
    first: int,
    end: int,
    start: int,
    xyz: Any,
    channels: Any,
    sigmas: Any,
    points: Any,
    colors: Any,
    sigma: Any,
    pixels: Any,
) -> None:
    width, depth = measured.shape[1], len(channels) // measured.size
    for row in range(first, end):
        for column in range(width):
            if measured[row, column]:
                pixel = row * width + column
                for axis in range(3):
                    points[np.uint64(3 * start + axis)] = xyz[np.uint64(3 * pixel + axis)]
                    colors[np.uint64(3 * start + axis)] = channels[
                        np.uint64(depth * pixel + axis * (depth > 2))
                    ]
                sigma[np.uint64(start)] = sigmas[np.uint64(pixel)]
                pixels[np.uint64(2 * start)], pixels[np.uint64(2 * start + 1)] = column, row
                start += 1


def write_cloud(file: IO[bytes], cloud: Cloud) -> None:
    """Write the bytes of a cloud's PLY file."""
    if cloud.second is not None:
        both = cloud_points(cloud)
        WRITERS[".ply"](file, Geometry(both.points, None, both.colors, both.normals, both.sigma))
        return
    colors = stretch_to_white(cloud.shading, cloud.measured) if cloud.texture is None else cloud.texture
    write_ply(file, cloud.xyz, colors, cloud.sigma, cloud.measured)
