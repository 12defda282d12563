"""Figures that say how good a fit is."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.solver.bundle_adjustment import Fit, Quadratic, adjust, covariance, leave_one_out
from calibration.solver.model import Model, as_transform, observed
from calibration.solver.values import Device, Floats, View

_COVERAGE_GRID = 96


def triangulated(model: Model, view: View) -> Floats:
    """The view's sample, or else the features that both cameras saw, in the camera's frame."""
    if view.found is not None:
        pixels, others = view.found.pixels, view.found.projector_xy
    else:
        assert view.second_detection is not None
        _, first, second = np.intersect1d(view.detection.ids, view.second_detection.ids, return_indices=True)
        pixels, others = view.detection.pixels[first], view.second_detection.pixels[second]
    device: Device = "second_camera" if view.found is None else "projector"
    rays, placement = model.lenses["camera"].unproject(pixels), model.placements[device]
    other_rays = model.lenses[device].unproject(others)
    slope = np.cross(rays @ placement.rotation.T, other_rays)
    offset = np.cross(placement.translation, other_rays)
    return np.asarray(rays * (-np.sum(slope * offset, axis=1) / np.sum(slope**2, axis=1))[:, None])


def shape_error_mm(model: Model, view: View, pose: Floats) -> float:
    """RMS distance from the measured board to the true one, after the best rigid alignment."""
    if view.found is not None:
        # The features alone place the true board, so that an error of scale shows.
        alone = adjust(Fit(model, [View(view.name, view.detection, view.camera_size)], [pose]), [])
        true = model.on_board(view.found.pixels, alone.poses[0])
    else:
        assert view.second_detection is not None
        true = model.features[np.intersect1d(view.detection.ids, view.second_detection.ids)]
    measured = triangulated(model, view)
    valid = np.isfinite(measured + true).all(axis=1)
    if valid.sum() < 3:
        return np.nan
    measured, true = (points[valid] - points[valid].mean(axis=0) for points in (measured, true))
    left, _, right = np.linalg.svd(measured.T @ true)
    left[:, 2] *= np.linalg.det(left @ right)
    return rms_length(measured @ left @ right - true)


def rms_length(vectors: Floats) -> float:
    return float(np.sqrt(np.nanmean(np.sum(vectors**2, axis=1))))


def held_out_errors(fit: Fit, quadratic: Quadratic) -> list[float]:
    """Each view's shape error under the others' model, one Gauss-Newton step from the full fit."""
    if len(fit.views) < 3:
        return [np.nan] * len(fit.views)
    steps, _ = leave_one_out(quadratic)
    errors = []
    for view, pose, step in zip(fit.views, fit.poses, steps, strict=True):
        model = fit.model.moved(dict(zip(quadratic.names, step, strict=True)))
        possible = all(value > 0 for name, value in _readable(model).items() if name.endswith((".fx", ".fy")))
        errors.append(shape_error_mm(model, view, pose) if possible else np.nan)
    return errors


def parameters(model: Model, quadratic: Quadratic) -> tuple[dict[str, float], dict[str, float]]:
    """The fitted values in the units that users read, and their standard deviations."""
    values, names = _readable(model), quadratic.names
    nudged = [_readable(model.moved({name: 1e-6})) for name in names]
    slopes = np.array([[(other[key] - value) / 1e-6 for other in nudged] for key, value in values.items()])
    variances = np.einsum("ij,jk,ik->i", slopes, covariance(quadratic), slopes)
    deviations = {
        key: float(np.sqrt(abs(variance)))
        for key, variance, slope in zip(values, variances, slopes, strict=True)
        if slope.any()
    }
    return {key: values[key] for key in deviations}, deviations


def _readable(model: Model) -> dict[str, float]:
    values = {}
    for name, value in sorted(model.values.items()):
        owner, _, term = name.partition(".")
        if term == "aspect":
            continue
        if term in ("rx", "ry", "rz"):
            values[f"{name}_deg"] = float(np.degrees(value))
        else:
            values[name + "_mm" * (term in ("tx", "ty", "tz") or owner == "board")] = value
        if term == "fx":
            values[f"{owner}.fy"] = value * (1 + model.values[f"{owner}.aspect"])
        if term == "tz":
            translation = [model.values[f"{owner}.t{axis}"] for axis in "xyz"]
            values[f"{owner}.baseline_mm"] = float(np.linalg.norm(translation))
    return values


def covered(views: Sequence[View], device: Device, size: tuple[int, int]) -> NDArray[np.bool_]:
    """A coarse square grid over the device's image, set where some pose's points reached."""
    grid = np.zeros((_COVERAGE_GRID, _COVERAGE_GRID), np.uint8)
    for view in views:
        cells = np.floor((observed(view)[device] + 0.5) / size * _COVERAGE_GRID).astype(np.int32)
        cv2.fillConvexPoly(grid, cv2.convexHull(cells), (1,))
    return grid > 0


def board_normals(poses: Sequence[Floats]) -> Floats:
    """Pointing away from the camera."""
    normals = np.array([as_transform(pose).rotation[:, 2] for pose in poses])
    return np.asarray(normals * np.sign(normals[:, 2:]))


def tilt_spread_deg(poses: Sequence[Floats]) -> float:
    """The largest angle between two of the boards."""
    normals = board_normals(poses)
    return float(np.degrees(np.arccos(np.clip((normals @ normals.T).min(), -1, 1))))
