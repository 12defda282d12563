"""Find the poses that must be left out, and refuse sets that cannot give a rig."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from calibration.solver.bundle_adjustment import Fit, adjust
from calibration.solver.model import observed
from calibration.solver.values import CalibrationError, Floats, Rejected, View

FEWEST_POSES = 3
LEAST_TILT_SPREAD_DEG = 10.0
_TIMES_THE_USUAL = 4.0
_HARMLESS_PX = 0.1


def refusal(cause: str, left_out: Sequence[Rejected], *, can_force: bool) -> CalibrationError:
    forcing = " To fit them anyway, use --force-fit (force_fit=True in Python)." * can_force
    return CalibrationError(cause + forcing + "".join(f"\n  {pose.name}: {pose.why}" for pose in left_out))


def screen(views: Sequence[View]) -> tuple[list[View], list[Rejected]]:
    """Leave out what was taken with other devices than the rest, is far more blurred, or is a copy."""
    if not views:
        return [], []
    usual = Counter(map(_devices, views)).most_common(1)[0][0]
    usual_blur = float(np.median([_blur(view) for view in views]))
    kept: list[View] = []
    left_out = []
    for view in views:
        twins = [k.name for k in kept if np.array_equal(k.detection.pixels, view.detection.pixels)]
        if _devices(view) != usual:
            why = f"it is from {_devices(view)}, but the others are from {usual}."
        elif _blur(view) > max(3 * usual_blur, 2.0):
            why = (
                f"it is blurred by {_blur(view):.1f} px, against {usual_blur:.1f} in the others. "
                "Hold the board still, where it is in focus."
            )
        elif twins:
            why = f"it is a copy of {twins[0]}."
        else:
            kept.append(view)
            continue
        left_out.append(Rejected(view.name, why))
    return kept, left_out


def _devices(view: View) -> str:
    words = "a {}x{} camera".format(*view.camera_size)
    if view.second_detection is not None:
        words += " and a {}x{} camera".format(*(view.second_size or view.camera_size))
    if view.found is not None:
        words += " and a projector of {}x{} units".format(*view.found.projector.size)
    return words


def _blur(view: View) -> float:
    return max(d.blur_px for d in (view.detection, view.second_detection) if d is not None)


def worst_pose(fit: Fit) -> tuple[int, Rejected] | None:
    """The pose that disagrees most with the others, if it is far beyond what they show."""
    if len(fit.views) < FEWEST_POSES:
        return None
    sizes = np.array([[_typical(errors) for errors in view.values()] for view in fit.errors()])
    usual = np.array([np.median(np.delete(sizes, index, axis=0), axis=0) for index in range(len(sizes))])
    limits = np.maximum(_TIMES_THE_USUAL * usual, _HARMLESS_PX)
    index, column = map(int, np.unravel_index(np.argmax(sizes / limits), sizes.shape))
    if sizes[index, column] <= limits[index, column]:
        return None
    view = fit.views[index]
    alone = adjust(
        Fit(fit.model, [View(view.name, view.detection, view.camera_size)], [fit.poses[index]]), []
    )
    device = list(observed(view))[column].replace("_", " ")
    figures = (
        f"{sizes[index, column]:.2f} px off in the {device}, against {usual[index, column]:.2f} in the others"
    )
    if not _typical(alone.errors()[0]["camera"]) <= limits[index, 0]:
        why = f"it is inconsistent ({figures}). The board was bent or misread, or the lens was touched."
    elif view.second_detection is not None:
        why = (
            f"the devices disagree on where the board is ({figures}). "
            "Check that both cameras' images are of the same pose, and that the rig is firm."
        )
    else:
        why = (
            f"its stripes do not fit where the camera saw the board ({figures}). "
            "Check that neither the board nor the rig can be moved, and take it again."
        )
    return index, Rejected(view.name, why)


def _typical(errors: Floats) -> float:
    """The upper quartile, so that a bad part of the board shows but a few outliers do not."""
    return float(np.quantile(np.nan_to_num(np.linalg.norm(errors, axis=1), nan=1e6), 0.75))
