"""From two cameras' projector coordinates to points in the first camera's frame."""

import math
from functools import lru_cache, partial

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.stereo_kernels import Floats, Grid, Index, Limits, View, index_squares, match_pixels
from calibration.transform import Transform
from calibration.triangulation import camera_rays
from patterns.axes import Axis
from patterns.decoding.flying_pixels import blank_rejected, mark_flying_pixels, usual_bend
from patterns.decoding.result import Correspondences, Reason
from patterns.shared.jit import over_rows

# Stripes must cross the epipolar lines at this angle or more.
_MIN_CROSSING_DEG = 8.0
# How far a second coded axis may differ between the cameras, as a share of the projector's size.
_EPIPOLAR_SLACK = 0.005
# Crossings are one match within this many pixels, plus what roughness and this many sigmas explain.
_NEAR_PIXELS, _NEAR_SIGMAS = 2.0, 6.0
_SAMPLES = 4000
_AROUND = 7  # pixels a side
# Slopes are taken over this many pixels, so that noise does not tilt them.
_SLOPE_PIXELS = 4


def triangulate_pair(
    first: Correspondences,
    second: Correspondences,
    rig: Rig,
    depth_range: tuple[float, float] = (0, math.inf),
    *,
    keep_flying: bool = False,
) -> tuple[Floats, Floats]:
    """Points (height, width, 3) and their depth sigmas in mm, on the first camera's pixels.

    The projector need not be calibrated. The reasons of ``first`` gain the points rejected here.
    """
    if rig.second_camera is None or rig.second_from_camera is None:
        raise RigError("The rig has no second camera. Give the rig of a camera pair.")
    pose, shape = rig.second_from_camera, first.reasons.shape
    pencil_from_camera = _pencil(pose)
    angles = _angles(rig.camera, pencil_from_camera, shape)
    second_angles = _angles(rig.second_camera, pencil_from_camera @ pose.inverse(), second.reasons.shape)
    axes = _by_leverage(first, *angles)
    view, index = _prepare(first, axes, rig.camera, *angles)
    baseline = math.hypot(*pose.translation)
    near, far = map(float, depth_range)
    xyz, sigma = np.empty((*shape, 3), np.float32), np.empty(shape, np.float32)
    solve = partial(
        match_pixels,
        view,
        index,
        *_prepare(second, axes, rig.second_camera, *second_angles),
        Limits(baseline, near, far, _EPIPOLAR_SLACK * max(first.projector.size)),
        camera_rays(rig.camera, shape[1], shape[0]).reshape(2, -1),
        first.reasons.ravel(),
        xyz.reshape(-1, 3),
        sigma.ravel(),
    )
    over_rows(shape[0], lambda top, end: solve(top * shape[1], end * shape[1]))
    if not keep_flying:
        _reject_strays(xyz, sigma, first.reasons, rig.camera.fx * baseline)
    return xyz, sigma


def _reject_strays(xyz: Floats, sigma: Floats, reasons: NDArray[np.uint8], disparity_at_1_mm: float) -> None:
    """Reject matches that lie on no surface.

    One ray of the projector lights both a rim and the edge of its shadow, and each camera may see only one.
    """
    depth = xyz[..., 2]
    disparity = np.float32(disparity_at_1_mm) / depth
    mark_flying_pixels(disparity, _noise(np.asarray(sigma * disparity / depth, np.float32)), reasons)
    blank_rejected(reasons, sigma)
    xyz[reasons == Reason.FLYING_PIXEL.value] = np.nan


def _noise(sigma: Floats) -> Floats:
    """The least sigma nearby. Sigma is raised at edges, where it must not excuse false matches."""
    return np.asarray(
        cv2.erode(np.fmin(sigma, np.float32(1e6)), np.ones((_AROUND,) * 2, np.uint8)), np.float32
    )


def _pencil(second_from_camera: Transform) -> Transform:
    """To a frame whose x points at the second camera, and whose z is as near the line of sight as can be."""
    along = second_from_camera.inverse().translation
    if not along.any():
        raise RigError("The rig's cameras are in one place, so they see no depth. Check its translation.")
    along = along / np.linalg.norm(along)
    across = np.cross((0, 0, 1) if along[:2].any() else (0, 1, 0), along)
    across /= np.linalg.norm(across)
    return Transform([along, across, np.cross(along, across)], (0, 0, 0))


@lru_cache(maxsize=2)
def _angles(lens: Lens, pencil_from_lens: Transform, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Each pixel's epipolar plane and its bearing from the baseline, in radians."""
    x, y = camera_rays(lens, shape[1], shape[0])
    along, across, ahead = (a * x + b * y + c for a, b, c in pencil_from_lens.rotation.astype(np.float32))
    return np.arctan2(across, ahead), np.arctan2(np.hypot(across, ahead), along)


def _sample(pixels: NDArray[np.intp]) -> NDArray[np.intp]:
    return pixels[:: len(pixels) // _SAMPLES + 1]


def _slopes(image: Floats, pixels: NDArray[np.intp], span: int) -> NDArray[np.float64]:
    """(2, pixels): the change for each pixel to the right, and down."""
    flat = image.ravel()
    return np.array(
        [(flat[pixels + span * step] - flat[pixels]) / span for step in (1, image.shape[1])], float
    )


def _whole_squares(good: NDArray[np.bool_], span: int) -> NDArray[np.intp]:
    """The top left pixels of the squares, `span` pixels a side, that have four good corners."""
    whole = np.zeros_like(good)
    whole[:-span, :-span] = good[:-span, :-span] & good[span:, :-span]
    whole[:-span, :-span] &= good[:-span, span:] & good[span:, span:]
    return np.flatnonzero(whole)


def _by_leverage(found: Correspondences, plane: Floats, bearing: Floats) -> list[Axis]:
    """The axes, starting with the one whose stripes cross the epipolar lines most squarely."""
    pixels = _sample(_whole_squares((found.reasons == 0) & np.isfinite(bearing), _SLOPE_PIXELS))
    if not len(pixels):
        return list(found.coordinates)
    normal = _slopes(plane, pixels, _SLOPE_PIXELS)

    def crossing_deg(axis: Axis) -> float:
        slope = _slopes(found.coordinates[axis], pixels, _SLOPE_PIXELS)
        along, across = slope[0] * normal[1] - slope[1] * normal[0], (slope * normal).sum(axis=0)
        return math.degrees(np.median(np.arctan2(np.abs(along), np.abs(across))))

    ranked = sorted(found.coordinates, key=crossing_deg, reverse=True)
    if crossing_deg(ranked[0]) < _MIN_CROSSING_DEG:
        raise RigError(
            f"The frames code axis {ranked[0]}, whose stripes run along the line between the cameras, so "
            "they do not move with depth. Scan with the other axis, or check the rig."
        )
    return ranked


def _prepare(
    found: Correspondences, axes: list[Axis], lens: Lens, plane: Floats, bearing: Floats
) -> tuple[View, Index]:
    """A camera's pixels, and the squares between them that lie on one surface."""
    reasons, noises = found.reasons.copy(), {axis: _noise(found.sigmas[axis]) for axis in axes}
    for axis in axes:  # even if flying pixels are kept as points, nothing is interpolated from them
        mark_flying_pixels(found.coordinates[axis], noises[axis], reasons)
    good = (reasons == 0) & np.isfinite(bearing)
    whole, coordinate = _whole_squares(good, 1), found.coordinates[axes[0]]
    most = 2 * max(good.shape)
    grid = Grid(*_bins(plane, good, whole, most), *_bins(coordinate, good, whole, most))

    pixel = 1 / min(lens.fx, lens.fy)
    per_unit = pixel * grid.per_coordinate
    nothing = np.empty(0, np.float32)
    view = View(
        width=good.shape[1],
        plane=plane.ravel(),
        bearing=bearing.ravel(),
        coordinate=coordinate.ravel(),
        sigma=found.sigmas[axes[0]].ravel(),
        noise=noises[axes[0]].ravel(),
        other=found.coordinates[axes[1]].ravel() if axes[1:] else nothing,
        other_sigma=found.sigmas[axes[1]].ravel() if axes[1:] else nothing,
        near=_NEAR_PIXELS * pixel + float(usual_bend(coordinate)) * per_unit,
        near_per_sigma=_NEAR_SIGMAS * per_unit,
    )
    return view, Index(grid, *index_squares(view, whole.astype(np.int32), grid))


def _bins(
    image: Floats, good: NDArray[np.bool_], whole: NDArray[np.intp], most: int
) -> tuple[float, float, int]:
    """The start, the bins for each unit and the count of bins that are as wide as a usual square."""
    if not len(whole):
        return 0.0, 1.0, 1
    values = image[good]
    low, high = float(values.min()), float(values.max())
    usual = float(np.median(np.abs(_slopes(image, _sample(whole), 1)).sum(axis=0)))
    width = max(usual, (high - low) / most) or 1.0
    return low, 1 / width, int((high - low) / width) + 1
