"""Say in plain words how good a calibration is, and which pose would help most."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from calibration.solver.bundle_adjustment import Fit
from calibration.solver.metrics import board_normals, covered, tilt_spread_deg
from calibration.solver.model import as_transform
from calibration.solver.pose_rejection import FEWEST_POSES, LEAST_TILT_SPREAD_DEG
from calibration.solver.values import TILTS, Device, Floats, Grade, NextPose

_OPENINGS = {
    "good": "Good.",
    "fair": "Usable, but it can be better:",
    "poor": "Poor. Do not measure with it:",
}


def focal_uncertainty(values: Mapping[str, float], deviations: Mapping[str, float]) -> float:
    """The largest relative standard deviation of a focal length."""
    return max((deviations[name] / values[name] for name in values if name.endswith(".fx")), default=0.0)


def judge(
    fit: Fit,
    uncertainty: float,
    held_out_mm: float,
    rms_px: Mapping[Device, float],
) -> tuple[Grade, str]:
    count, spread, worst_px = len(fit.views), tilt_spread_deg(fit.poses), max(rms_px.values())
    distance = float(np.median(_depths(fit)))
    shared, visited = _shared_view(fit)
    relative, reached = held_out_mm / distance, (shared & visited).sum() / max(shared.sum(), 1)
    checks = (  # is it poor, is it only fair, and the words
        (count < FEWEST_POSES, count < 6, f"there are only {count} poses"),
        (spread < LEAST_TILT_SPREAD_DEG, spread < 25, f"the tilts differ by only {spread:.0f}°"),
        (uncertainty > 0.01, uncertainty > 0.002, f"a focal length is uncertain by {uncertainty:.2%}"),
        (relative > 2e-3, relative > 4e-4, "the error on left-out poses is large for the distance"),
        (worst_px > 2, worst_px > 0.7, f"the residuals reach {worst_px:.2f} px RMS"),
        (
            False,
            reached < 0.5,
            f"the poses cover only {reached:.0%} of the shared view",
        ),
    )
    faults = [words for poor, fair, words in checks if poor or fair]
    grade: Grade = "poor" if any(check[0] for check in checks) else "fair" if faults else "good"
    sentences = [_OPENINGS[grade], "; ".join(faults) + "."] if faults else [_OPENINGS[grade]]
    if np.isfinite(held_out_mm):
        sentences.append(
            f"Boards left out of the fit are measured to {held_out_mm:.3f} mm RMS at {distance:.0f} mm."
        )
    return grade, " ".join(sentences)


def _shared_view(fit: Fit) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Grids over the camera's image: where all devices look at the boards' distance, and where a pose was."""
    model = fit.model
    camera = model.lenses["camera"]
    assert camera.size is not None
    reached = covered(fit.views, "camera", camera.size)
    side, shared = len(reached), np.ones_like(reached)
    cells = np.stack(np.meshgrid(np.arange(side), np.arange(side)), axis=-1)
    points = camera.unproject((cells + 0.5) / side * camera.size) * np.median(_depths(fit))
    for device, placement in model.placements.items():
        pixels = model.lenses[device].project(placement.apply(points))
        shared &= ((pixels >= 0) & (pixels < np.array(model.lenses[device].size))).all(axis=-1)
    return shared, reached


def _depths(fit: Fit) -> Floats:
    middle = fit.model.features.mean(axis=0)
    return np.array([as_transform(pose).apply(middle)[2] for pose in fit.poses])


def next_pose(fit: Fit) -> NextPose:
    """The emptiest ninth of the camera's image that the other devices reach, and the rarest tilt."""
    shared, reached = _shared_view(fit)
    third, depths = len(shared) // 3, _depths(fit)
    ninths = (shared & ~reached).reshape(3, third, 3, third).mean(axis=(1, 3))
    row, column = divmod(int(ninths.argmax()), 3) if ninths.any() else (1, 1)
    leanings = board_normals(fit.poses)[:, :2]
    edge = min(TILTS, key=lambda name: float((leanings @ TILTS[name]).max()))
    distance = np.median(depths) * (0.85 if np.ptp(depths) < 0.1 * np.median(depths) else 1)
    return NextPose(edge, row, column, float(distance))
