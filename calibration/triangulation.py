"""From projector coordinates to points in the camera's frame."""

import math
from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration._kernels import CodedAxis, Geometry, triangulate_pixels, unproject_grid
from calibration.errors import RigError
from calibration.lens import Lens, kernel_parameters
from calibration.rig import Rig
from calibration.transform import Transform
from patterns.axes import Axis, axis_form
from patterns.decoding.result import Correspondences
from patterns.mirrors import MirrorArray
from patterns.shared.arrays import empty_together
from patterns.shared.jit import over_rows

# Stripes must cross the epipolar lines at this angle or more.
_MIN_CROSSING_DEG = 8.0
# As shares of the projector's size: how far a point may lie off its epipolar line, which leaves
# room for a rough calibration, and outside the projector's image.
_EPIPOLAR_SLACK = 0.005
_IMAGE_MARGIN = 0.05
# Blur at the image's border shifts diagonal stripes, so this many units there are left out.
_DIAGONAL_BORDER = 2.0
# What Newton's method may leave of the projector's distortion, in projector units.
_TOLERANCE = 5e-4


def triangulate(
    found: Correspondences, rig: Rig, depth_range: tuple[float, float] = (0, math.inf)
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Points (height, width, 3) and their depth sigmas, both in mm.

    This uses up ``found``: its reasons gain the points rejected here, and the sigmas returned take
    the place of its own.
    """
    if rig.projector is None or rig.projector_from_camera is None:
        raise RigError("The rig describes two cameras and no projector. Give a camera-projector rig.")
    height, width = found.reasons.shape
    axes = _by_leverage(found.coordinates, found.projector, rig.projector_from_camera)
    coded = [_coded_axis(found, axis) for axis in axes]
    nothing = CodedAxis(coded[0].form, np.empty(0, np.float32), np.empty(0, np.float32))
    (xyz,), sigma = empty_together(((height, width, 3), np.float32)), found.sigmas[axes[0]]
    solve = partial(
        triangulate_pixels,
        _geometry(rig.projector, rig.projector_from_camera, found.projector, axes[0], tuple(depth_range)),
        camera_rays(rig.camera, width, height).reshape(2, -1),
        coded[0],
        coded[1] if len(coded) > 1 else nothing,
        found.reasons.ravel(),
        xyz.ravel(),
    )
    over_rows(height, lambda first, end: solve(first * width, end * width))
    return xyz, sigma


@lru_cache(maxsize=2)
def camera_rays(camera: Lens, width: int, height: int) -> NDArray[np.float32]:
    """(2, height, width): x and y at z = 1 of every pixel. Kept, since a rig sees many scans."""
    rays = np.empty((2, height, width), np.float32)
    over_rows(height, partial(unproject_grid, kernel_parameters(camera), rays))
    rays.flags.writeable = False
    return rays


def _by_leverage(
    axes: Iterable[Axis], projector: MirrorArray, projector_from_camera: Transform
) -> list[Axis]:
    """The axes, starting with the one whose coordinate changes most with depth."""
    epipolar = projector_from_camera.translation[:2]
    if not epipolar.any():
        raise RigError(
            "The rig has no sideways baseline, so depth cannot be measured. Check its translation."
        )

    def crossing_deg(axis: Axis) -> float:
        form = axis_form(axis, projector)
        normal = np.array([form.per_x, form.per_y])
        return math.degrees(
            math.asin(min(1, abs(normal @ epipolar) / np.hypot(*normal) / np.hypot(*epipolar)))
        )

    ranked = sorted(axes, key=crossing_deg, reverse=True)
    if crossing_deg(ranked[0]) < _MIN_CROSSING_DEG:
        better, place = ("x", "beside") if abs(epipolar[0]) > abs(epipolar[1]) else ("y", "above or below")
        raise RigError(
            f"The frames code axis {ranked[0]}, but in this rig the camera is {place} the projector, so "
            f"those stripes do not move with depth. Scan with axes '{better}', or check the rig."
        )
    return ranked


def _coded_axis(found: Correspondences, axis: Axis) -> CodedAxis:
    form = axis_form(axis, found.projector)
    terms = _singles((form.per_x, form.per_y, form.origin))
    return CodedAxis(terms, found.coordinates[axis].ravel(), found.sigmas[axis].ravel())


@lru_cache(maxsize=8)
def _geometry(
    lens: Lens,
    projector_from_camera: Transform,
    projector: MirrorArray,
    axis: Axis,
    depth_range: tuple[float, ...],
) -> Geometry:
    rotation, translation = projector_from_camera.rotation, projector_from_camera.translation
    form, (width, height) = axis_form(axis, projector), projector.size
    # Without distortion, s = gx · x + gy · y + g0 at the normalised point (x, y).
    coded = gx, gy, g0 = np.array([form.per_x, form.per_y, form.origin]) @ lens.matrix
    lx, ly, lz = np.cross(rotation.T, translation).T  # the epipolar line's coefficients, as forms of the ray
    margin = _IMAGE_MARGIN * max(width, height) if axis in ("x", "y") else -_DIAGONAL_BORDER
    return Geometry(
        projector=_singles(kernel_parameters(lens)),
        plain=not any(lens.distortion[5:]),
        line=_singles(np.concatenate([ly, gy * lz - g0 * ly, -lx, g0 * lx - gx * lz, gx * ly - gy * lx])),
        depth=_singles([*rotation[2], *coded @ rotation, coded @ translation, translation[2]]),
        last_step=np.float32(math.sqrt(2 * _TOLERANCE / _curvature(lens, projector))),
        bounds=_singles([-margin, width - 1 + margin, -margin, height - 1 + margin]),
        depth_range=_singles(depth_range),
        epipolar_slack=np.float32(_EPIPOLAR_SLACK * max(width, height)),
    )


def _curvature(lens: Lens, projector: MirrorArray) -> float:
    """The largest second derivative of the distortion over the projector's image, per unit."""
    (width, height), step = projector.size, max(projector.size) / 32
    u, v = np.meshgrid(np.arange(-step, width + step, step), np.arange(-step, height + step, step))
    pixels = lens.project(np.dstack([(u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, np.ones_like(u)]))
    return float(max(np.abs(np.diff(pixels, 2, axis)).max() for axis in (0, 1)) / step**2 + 1e-9)


def _singles(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(map(np.float32, values))
