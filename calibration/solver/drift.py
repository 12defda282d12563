"""Check a saved rig against one fresh pose of the board."""

from dataclasses import replace

import numpy as np

from calibration.boards import Board
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.solver.bundle_adjustment import Fit, adjust, inverse, linearise
from calibration.solver.fitting import without_bias
from calibration.solver.initial_estimate import locate, numberings, turn_deg
from calibration.solver.metrics import rms_length, shape_error_mm, triangulated
from calibration.solver.model import BOW, Model, as_pose, as_transform, placement_values
from calibration.solver.numbering import numbered_alike
from calibration.solver.values import CalibrationError, Device, Drift, Rejected, View
from calibration.transform import Transform

_CHI_SQUARED = 50.0  # six parameters, with room for deviations that are too small by half
_STILL_WRONG_PX = 1.0


def refit_pose(view: View | Rejected, board: Board, rig: Rig, *, tolerance_px: float = 0.5) -> Drift:
    """Refit where the projector (or else the second camera) stands, keeping the lenses.

    The rig has drifted if that moves the board in its image by over ``tolerance_px``, and by more
    than the pose's noise explains.
    """
    if isinstance(view, Rejected):
        raise CalibrationError(f"Cannot use {view.name}: {view.why}")
    if not tolerance_px >= 0:
        raise CalibrationError(f"The tolerance is a distance in pixels, not {tolerance_px}.")
    view, device, lens, saved = _partner(numbered_alike([view], board)[0], rig)
    pose = locate(view.detection, board, rig.camera)
    if device == "second_camera":
        view = min(numberings(view, pose, board, lens), key=lambda pair: turn_deg(saved, pair[1]))[0]
    placement = placement_values(device, as_pose(saved))
    start = Model(board, {"camera": rig.camera, device: lens}, placement | dict.fromkeys(BOW, 0.0))
    names = list(start.values)
    fit = adjust(without_bias(Fit(start, [view], [pose])), names)
    new, view, pose = fit.model, fit.views[0], fit.poses[0]
    old, refitted = replace(new, values={**new.values, **placement}), new.placements[device]

    change = np.array([new.values[name] - value for name, value in placement.items()])
    covariance = inverse(linearise(fit, names, fit.weights()).hessians[0])[:6, :6]
    points = as_transform(pose).apply(new.features[view.detection.ids])
    shift_px = rms_length(lens.project(refitted.apply(points)) - lens.project(saved.apply(points)))
    shift_mm = rms_length(triangulated(new, view) - triangulated(old, view))
    drifted = not shift_px <= tolerance_px and bool(change @ inverse(covariance) @ change > _CHI_SQUARED)
    left_px = max(map(rms_length, fit.errors()[0].values()))

    figures = f"the board lies {shift_px:.2f} px ({shift_mm:.3f} mm) from where the saved rig puts it"
    if left_px > _STILL_WRONG_PX:
        drifted = True
        words = (
            f"The rig does not fit this pose: {left_px:.1f} px remain after refitting the relative pose. "
            f"Check that the board is {board} and was still. If so, a lens has changed: calibrate again."
        )
    elif drifted:
        words = f"The rig has drifted: {figures}. Refit the relative pose, or calibrate again."
    else:
        within = f"the tolerance of {tolerance_px:g} px" if shift_px <= tolerance_px else "this pose's noise"
        words = f"No drift found: {figures}, which is within {within}."
    return Drift(
        drifted=drifted,
        rig=replace(rig, projector_from_camera=refitted)
        if device == "projector"
        else replace(rig, second_from_camera=refitted),
        shift_px=shift_px,
        shift_mm=shift_mm,
        rotation_deg=turn_deg(saved, refitted),
        translation_mm=float(np.linalg.norm(refitted.inverse().translation - saved.inverse().translation)),
        error_mm=shape_error_mm(old, view, pose),
        refitted_error_mm=shape_error_mm(new, view, pose),
        verdict=words,
    )


def _partner(view: View, rig: Rig) -> tuple[View, Device, Lens, Transform]:
    """The view cut down to the camera and one other device, and that device."""
    _check_size(view.name, "camera", rig.camera, view.camera_size)
    if view.found is not None and rig.projector and rig.projector_from_camera:
        _check_size(view.name, "projector", rig.projector, view.found.projector.size)
        return replace(view, second_detection=None), "projector", rig.projector, rig.projector_from_camera
    if view.second_detection is not None and rig.second_camera and rig.second_from_camera:
        _check_size(view.name, "second camera", rig.second_camera, view.second_size or view.camera_size)
        return replace(view, found=None), "second_camera", rig.second_camera, rig.second_from_camera
    needed = "patterns on both axes" if rig.projector else "images from both cameras"
    raise CalibrationError(f"{view.name} cannot check this rig. Capture the board with {needed}.")


def _check_size(name: str, device: str, lens: Lens, size: tuple[int, int]) -> None:
    if lens.size not in (None, size):
        raise CalibrationError(
            f"The rig's {device} is {lens.size} pixels, but that of {name} is {size}. "
            "Use the rig it was taken with."
        )
