"""Check that a rig belongs to the frames that it is about to be used on."""

import math
import warnings

from calibration.errors import RigError
from calibration.lens import Lens
from calibration.rig import Rig
from patterns.errors import ScannerWarning
from patterns.mirrors import MirrorArray

# Where a rig states no size, its principal point's distance from the image centre stands in for it.
_SUSPECT_OFFSET, _WRONG_OFFSET = 0.08, 0.18
_WRONG_PROJECTOR_OFFSET = 0.15  # 1280 columns taken for 1920 give 0.17
# Baselines outside this range are taken to be in another unit.
_BASELINE_MM = 2.0, 20_000.0


def check_rig_fits(rig: Rig, frame_size: tuple[int, int], projector: MirrorArray) -> None:
    """Raise RigError if the rig was calibrated at another camera or projector resolution, or not in mm."""
    _check_unit(rig)
    _check_camera(rig.camera, frame_size)
    if rig.projector is not None:
        _check_projector(rig.projector, projector)
        if rig.projector.size is None:
            _check_projector_centre(rig.projector, projector)


def is_vouched_for(rig: Rig) -> bool:
    """Whether its notes say that an unusual baseline is meant."""
    return isinstance(rig.notes, dict) and bool(rig.notes.get("baseline_checked"))


def _check_unit(rig: Rig) -> None:
    if is_vouched_for(rig):
        return
    for pose in (rig.projector_from_camera, rig.second_from_camera):
        baseline = 0 if pose is None else math.hypot(*pose.translation)
        if baseline and not _BASELINE_MM[0] <= baseline <= _BASELINE_MM[1]:
            name, unit = ("metres", "m") if baseline < _BASELINE_MM[0] else ("micrometres", "um")
            raise RigError(
                f"Its lenses are {baseline:.3g} mm apart, so its lengths are probably {name}, not "
                f"millimetres. Give --rig-unit {unit} (unit='{unit}' in load_rig). If it was calibrated "
                "with a square size of 1, multiply T by the true size in mm. If the baseline is real, "
                'put "baseline_checked": true in the notes of the rig.'
            )


def _check_camera(camera: Lens, size: tuple[int, int]) -> None:
    remedy = "Use the rig that was calibrated at this resolution."
    if camera.size is not None:
        if camera.size != size:
            raise RigError(
                f"The rig is for a {_text(camera.size)} camera, but the frames are {_text(size)}. {remedy}"
            )
        return
    offset = max(abs(camera.cx / size[0] - 0.5), abs(camera.cy / size[1] - 0.5))
    message = (
        f"The rig's camera centre ({camera.cx:.0f}, {camera.cy:.0f}) is far from the middle of the "
        f"{_text(size)} frames, so it seems to be for another resolution. {remedy} "
        "If it is the right one, state the size in the rig file as cam_size."
    )
    if offset > _WRONG_OFFSET:
        raise RigError(message)
    if offset > _SUSPECT_OFFSET:
        warnings.warn(message, ScannerWarning, stacklevel=4)


def _check_projector(lens: Lens, projector: MirrorArray) -> None:
    squeezed = projector.layout == "diamond" and lens.fx < 0.7 * lens.fy
    if squeezed or (projector.layout == "diamond" and lens.size == (projector.columns, projector.rows)):
        raise RigError(
            f"The rig treats the diamond mirrors of {projector} as square pixels. It must be calibrated "
            f"on the {_text(projector.size)} grid of projector units, where fx and fy are about equal."
        )
    if lens.size is not None and lens.size != projector.size:
        raise RigError(
            f"The rig is for a projector of {_text(lens.size)} units, but the patterns are for {projector}, "
            f"which spans {_text(projector.size)}. {_remedy(lens.size, projector)}"
        )


def _remedy(size: tuple[int, int], projector: MirrorArray) -> str:
    if projector.layout == "orthogonal" and size == (2 * projector.columns, projector.rows):
        return f"The rig suits diamond mirrors: give the projector as {_text(projector.size)}:diamond."
    return "Use that projector's rig, or correct the size given for this one."


def _check_projector_centre(lens: Lens, projector: MirrorArray) -> None:
    """A projector throws its picture off its axis along one side, usually the height, but not along both."""
    across, down = abs(lens.cx / projector.size[0] - 0.5), abs(lens.cy / projector.size[1] - 0.5)
    offset = min(across, down) if 0.35 < across < 0.65 else across
    message = (
        f"The rig's projector centre ({lens.cx:.0f}, {lens.cy:.0f}) suits a grid about {2 * lens.cx:.0f} "
        f"wide, but the patterns span {_text(projector.size)}, so it seems to be for another projector grid. "
        "Use that projector's rig, or correct [projector] in scan.toml. "
        "If it is the right one, state the size in the rig file as proj_size."
    )
    if offset > _WRONG_PROJECTOR_OFFSET:
        raise RigError(message)
    if offset > _SUSPECT_OFFSET:
        warnings.warn(message, ScannerWarning, stacklevel=4)


def _text(size: tuple[int, int]) -> str:
    return f"{size[0]}x{size[1]}"
