"""The one path from a recording to a cloud."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.diagnosis import check_rig_explains
from calibration.errors import RigError
from calibration.lens import Lens
from calibration.matching import check_rig_fits
from calibration.rig import Rig
from calibration.triangulation import triangulate
from patterns.decoding.decoder import decode_unblanked
from patterns.decoding.result import Correspondences, Reason
from patterns.errors import PatternError, ScannerWarning
from scanner.clouds.advice import ADVICE, explain_rejections
from scanner.clouds.cloud import Cloud
from scanner.inspection.checking import recording_faults
from scanner.reconstruction.both_cameras import joined, second_view
from scanner.recordings.recording import Recording

_FEW_GHOSTS = 0.03  # of the points
_OTHER_BLUR, _OTHER_BLUR_PX = 0.6, 0.4  # how far two blurs may differ: as a share of the less, and in pixels


def reconstruct(
    recording: Recording,
    *,
    rig_name: str = "The rig",
    depth_range: tuple[float, float] = (0, math.inf),
    keep_flying: bool = False,
    stereo: bool = False,
    both_cameras: bool = False,
    camera_blur: float | None = None,
    raw: bool = False,
) -> Cloud:
    """Decode, and triangulate with the recording's rig. `scanner.reconstruct` describes the options."""
    source, chosen = recording.source or "The recording", recording.rig
    if chosen is None:
        raise RigError(f"{source} has no rig of its own. Give the rig file that it was scanned with (--rig).")

    if both_cameras:
        view = second_view(recording, chosen, str(source))
        alone = partial(reconstruct, keep_flying=keep_flying, camera_blur=camera_blur, raw=raw)
        first = alone(recording, rig_name=rig_name, depth_range=depth_range)
        other = alone(view, rig_name=f"{rig_name}'s second camera")
        return joined(first, other, chosen, depth_range, str(source))
    if stereo or chosen.projector is None:
        chosen = _camera_pair(chosen, recording, str(source))

    def decoded(
        frames: NDArray[Any], lens: Lens, keep_flying: bool, meanwhile: Callable[[], object] | None = None
    ) -> Correspondences:
        blur, sequence = lens.blur_px if camera_blur is None else camera_blur, recording.sequence
        found = decode_unblanked(
            frames,
            sequence,
            recording.exposures,
            keep_flying=keep_flying,
            camera_blur=blur,
            raw=raw,
            meanwhile=meanwhile,
        )
        if blur is not None and not raw:
            _warn_of_other_blur(blur, found.corrections.get("seen_blur_px", blur), str(source))
        return found

    _, height, width = recording.frames.shape
    try:
        check_rig_fits(chosen, (width, height), recording.sequence.projector)
        faults: list[str] = []
        found = decoded(
            recording.frames,
            chosen.camera,
            keep_flying,
            lambda: faults.extend(recording_faults(recording, chosen)),
        )
        for fault in faults:
            warnings.warn(f"{source}: {fault}", ScannerWarning, stacklevel=5)
        if chosen.projector is None:
            from calibration.stereo import triangulate_pair  # most scans need not load its kernels

            # The matching leaves out this camera's flying pixels itself.
            second = decoded(*_second_camera(recording, chosen), keep_flying=True)
            xyz, sigma = triangulate_pair(found, second, chosen, depth_range, keep_flying=keep_flying)
        else:
            xyz, sigma = triangulate(found, chosen, depth_range)
            check_rig_explains(found, xyz, chosen)
    except RigError as error:
        raise RigError(f"{rig_name} does not fit {recording.source or 'the frames'}. {error}") from None
    except PatternError as error:
        raise PatternError(f"{source} cannot be decoded. {error}") from None
    cloud = Cloud(
        xyz=xyz,
        sigma=sigma,
        reasons=found.reasons,
        shading=found.shading,
        texture=recording.texture,
        gamma=found.gamma,
        corrections=found.corrections,
        _camera=chosen.camera,
        _inputs=recording._inputs,
    )
    _warn_if_mostly_lost(cloud, str(source), cropped=tuple(depth_range) != (0, math.inf))
    return cloud


def _camera_pair(rig: Rig, recording: Recording, source: str) -> Rig:
    """The rig less its projector, if both it and the recording have two cameras."""
    if rig.second_camera is None:
        raise RigError(f"{source} cannot be matched in stereo: the rig has one camera. Give a pair's rig.")
    if recording.second_frames is None:
        raise RigError(
            f"{source} holds one camera's frames, but the rig describes two cameras and no projector is "
            "in use. List both under [[cameras]] in scan.toml, or give a camera-projector rig."
        )
    return replace(rig, projector=None, projector_from_camera=None)


def _second_camera(recording: Recording, rig: Rig) -> tuple[NDArray[Any], Lens]:
    frames = recording.second_frames
    assert frames is not None
    assert rig.second_camera is not None
    _, height, width = frames.shape
    try:
        check_rig_fits(replace(rig, camera=rig.second_camera), (width, height), recording.sequence.projector)
    except RigError as error:
        raise RigError(f"Look at the second camera. {error}") from None
    return frames, rig.second_camera


def _warn_of_other_blur(stated: float, seen: float, source: str) -> None:
    if abs(stated - seen) > max(_OTHER_BLUR * min(stated, seen), _OTHER_BLUR_PX):
        message = (
            f"{source} was corrected for a camera blur of {stated:.2f} px, but its edges show {seen:.2f} px. "
            f"Give --camera-blur {seen:.2f}, or calibrate again if the lens was refocused."
        )
        warnings.warn(message, ScannerWarning, stacklevel=7)


def _warn_if_mostly_lost(cloud: Cloud, source: str, *, cropped: bool) -> None:
    glance = cloud.reasons[::8]
    measured, ghosts = np.count_nonzero(glance == 0), np.count_nonzero(glance == Reason.GHOST.value)
    if ghosts > _FEW_GHOSTS * measured:
        message = f"{source}: {cloud.rejected['ghost']:,} pixels were rejected as ghosts. {ADVICE['ghost']}"
        warnings.warn(message, ScannerWarning, stacklevel=6)
    if measured + ghosts > 2 * (np.count_nonzero(glance > Reason.SHADOW.value) - ghosts):
        return
    rejected = cloud.rejected
    points = cloud.reasons.size - sum(rejected.values())
    expected = rejected["shadow"] + (rejected["out_of_range"] if cropped else 0)
    if points <= sum(rejected.values()) - expected:
        message = f"{source} gave only {points:,} points. {explain_rejections(rejected)}"
        warnings.warn(message, ScannerWarning, stacklevel=6)
