"""From views to a calibration."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import cv2
import numpy as np

from calibration.boards import Board, Detection, unbias
from calibration.errors import RigError
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.solver import metrics, verdict
from calibration.solver.bundle_adjustment import Fit, adjust, linearise
from calibration.solver.initial_estimate import first_fit, locate
from calibration.solver.model import as_transform, observed
from calibration.solver.model_selection import choose_terms, starting_names
from calibration.solver.numbering import numbered_alike
from calibration.solver.pose_rejection import FEWEST_POSES, LEAST_TILT_SPREAD_DEG, refusal, screen, worst_pose
from calibration.solver.values import (
    Calibration,
    CalibrationError,
    Device,
    PoseFit,
    Rejected,
    Residuals,
    View,
)
from patterns.decoding.corrections import blur_px
from patterns.decoding.result import MOST_BLUR_PX
from patterns.mirrors import MirrorArray
from patterns.shared.progress import stage

_MOST_FOCAL_UNCERTAINTY = 0.03
_TILT_MORE = "Add poses tilted by about 30° to the left, right, top and bottom."


@stage("Fitting the rig")
def fit_rig(
    views: Sequence[View | Rejected],
    board: Board,
    *,
    projector: MirrorArray | None = None,
    camera: Lens | None = None,
    second_camera: Lens | None = None,
    force: bool = False,
) -> Calibration:
    """Fit the lenses, their relative pose and the board's poses together.

    ``views`` are what `observe` gave; rejected ones are passed on to the result. ``camera`` and
    ``second_camera`` are known intrinsics, which stay as they are. ``projector``, if given, is checked
    against the views. Too few poses, or poses too much alike, raise CalibrationError unless ``force`` is set.
    """
    usable, screened = screen(numbered_alike([view for view in views if isinstance(view, View)], board))
    left_out = [view for view in views if isinstance(view, Rejected)] + screened
    given: dict[Device, Lens | None] = {"camera": camera, "second_camera": second_camera}
    known = {device: lens for device, lens in given.items() if lens is not None}
    if usable:
        _check_devices(usable[0], projector, known)
    try:
        while True:
            _check_poses(usable, board, left_out, force)
            fit = first_fit(usable, board, known)
            fit = adjust(fit, starting_names(fit.model), most_steps=12)
            fit, names = choose_terms(without_bias(fit))
            if (worst := worst_pose(fit)) is None:
                break
            del usable[worst[0]]
            left_out.append(worst[1])
        result = _describe(fit, names, left_out)
    except (cv2.error, np.linalg.LinAlgError, RigError) as cause:
        words = f"No rig fits these poses. Check that the board is {board}. {_TILT_MORE}"
        raise refusal(words, left_out, can_force=False) from cause
    uncertainty = verdict.focal_uncertainty(result.parameters, result.deviations)
    if not force and not uncertainty <= _MOST_FOCAL_UNCERTAINTY:
        words = f"These poses leave a focal length uncertain by {uncertainty:.0%}. {_TILT_MORE}"
        raise refusal(words, left_out, can_force=True)
    return result


def _check_devices(view: View, projector: MirrorArray | None, known: Mapping[Device, Lens]) -> None:
    if view.found is None and view.second_detection is None:
        raise CalibrationError("The poses have neither patterns on both axes nor a second camera. Give one.")
    if projector is not None and view.found is not None and projector.size != view.found.projector.size:
        raise CalibrationError(
            f"{view.name} was decoded for the projector {view.found.projector}, not {projector}. "
            "Name that one."
        )
    for device, lens in known.items():
        size = view.camera_size if device == "camera" else view.second_size or view.camera_size
        if device not in observed(view):
            raise CalibrationError("The poses have no second camera. Leave out its intrinsics.")
        if lens.size not in (None, size):
            raise CalibrationError(
                f"The known {device.replace('_', ' ')} was calibrated at {lens.size} pixels, but {view.name} "
                f"is {size}. Give intrinsics for that resolution, or none."
            )


def _check_poses(views: Sequence[View], board: Board, left_out: Sequence[Rejected], force: bool) -> None:
    if len(views) < (2 if force else FEWEST_POSES):
        words = (
            f"Too few poses: {len(views)} usable, and at least {FEWEST_POSES} are needed. "
            "Take eight or more, tilted in different directions."
        )
        raise refusal(words, left_out, can_force=len(views) == 2)
    # Parallel boards look parallel through any pinhole, and a lens fitted to them would be arbitrary.
    width, height = views[0].camera_size
    nominal = Lens(fx=1.5 * width, fy=1.5 * width, cx=width / 2, cy=height / 2)
    spread = metrics.tilt_spread_deg([locate(view.detection, board, nominal) for view in views])
    if spread < LEAST_TILT_SPREAD_DEG and not force:
        words = (
            f"The {len(views)} poses all face the same way (within about {np.ceil(spread):.0f}°), "
            f"which leaves the focal lengths open however small the residuals are. {_TILT_MORE}"
        )
        raise refusal(words, left_out, can_force=True)


def without_bias(fit: Fit) -> Fit:
    """With circles' centres corrected for perspective. Apply it once, to detections as they were found."""
    model, views = fit.model, []
    for view, pose in zip(fit.views, fit.poses, strict=True):
        camera_from_board, second = as_transform(pose), view.second_detection
        if second is not None:
            second_from_board = model.placements["second_camera"] @ camera_from_board
            second = unbias(second, model.board, model.lenses["second_camera"], second_from_board)
        first = unbias(view.detection, model.board, model.lenses["camera"], camera_from_board)
        views.append(replace(view, detection=first, second_detection=second))
    return replace(fit, views=views)


def _with_blur(rig: Rig, views: Sequence[View]) -> Rig:
    """Each camera's blur is that of the board's edges in a typical pose."""

    def blurred(lens: Lens, detections: Sequence[Detection | None]) -> Lens:
        variance = np.median([each.blur_px**2 for each in detections if each is not None])
        return replace(lens, blur_px=round(min(blur_px(float(variance)), MOST_BLUR_PX), 3))

    second = rig.second_camera and blurred(rig.second_camera, [view.second_detection for view in views])
    return replace(rig, camera=blurred(rig.camera, [view.detection for view in views]), second_camera=second)


def _describe(fit: Fit, names: Sequence[str], left_out: Sequence[Rejected]) -> Calibration:
    model, quadratic = fit.model, linearise(fit, names, fit.weights())
    values, deviations = metrics.parameters(model, quadratic)
    errors, held_out = fit.errors(), metrics.held_out_errors(fit, quadratic)
    poses = tuple(
        PoseFit(
            name=view.name,
            camera_from_board=as_transform(pose),
            residuals={device: Residuals(pixels, error[device]) for device, pixels in observed(view).items()},
            held_out_mm=mm,
        )
        for view, pose, error, mm in zip(fit.views, fit.poses, errors, held_out, strict=True)
    )
    rms_px = {device: metrics.rms_length(np.vstack([e[device] for e in errors])) for device in model.lenses}
    coverage = {
        device: float(metrics.covered(fit.views, device, lens.size).mean())
        for device, lens in model.lenses.items()
        if lens.size is not None
    }
    held_out_mm = float(np.sqrt(np.mean(np.square(held_out))))
    grade, words = verdict.judge(fit, verdict.focal_uncertainty(values, deviations), held_out_mm, rms_px)
    return Calibration(
        rig=_with_blur(model.rig, fit.views),
        parameters=values,
        deviations=deviations,
        poses=poses,
        left_out=tuple(left_out),
        rms_px=rms_px,
        held_out_mm=held_out_mm,
        coverage=coverage,
        bow_mm=float(np.ptp(model.features[:, 2])),
        grade=grade,
        verdict=words,
        next_pose=verdict.next_pose(fit),
    )
