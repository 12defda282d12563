"""The one path from a recording to a cloud."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calibration.diagnosis import check_rig_explains
from calibration.errors import RigError
from calibration.matching import check_rig_fits
from calibration.rig import Rig
from calibration.triangulation import triangulate
from patterns.decoding.decoder import decode_unblanked
from patterns.decoding.result import Correspondences, Reason
from patterns.errors import PatternError, ScannerWarning
from scanner.clouds.advice import ADVICE, explain_rejections
from scanner.clouds.cloud import Cloud
from scanner.recordings.recording import Recording

_FEW_GHOSTS = 0.03  # of the points


def reconstruct(
    recording: Recording,
    *,
    rig_name: str = "The rig",
    depth_range: tuple[float, float] = (0, math.inf),
    keep_flying: bool = False,
    stereo: bool = False,
    camera_blur: float | None = None,
    raw: bool = False,
) -> Cloud:
    """Decode, and triangulate with the recording's rig. `scanner.reconstruct` describes the options."""
    source, chosen = recording.source or "The recording", recording.rig
    if chosen is None:
        raise RigError(f"{source} has no rig of its own. Give the rig file that it was scanned with (--rig).")

    if stereo or chosen.projector is None:
        chosen = _camera_pair(chosen, recording, str(source))

    _, height, width = recording.frames.shape
    try:
        check_rig_fits(chosen, (width, height), recording.sequence.projector)
        found = decode_unblanked(
            recording.frames,
            recording.sequence,
            recording.exposures,
            keep_flying=keep_flying,
            camera_blur=camera_blur,
            raw=raw,
        )
        if chosen.projector is None:
            xyz, sigma = _match_cameras(found, recording, chosen, depth_range, keep_flying)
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


def _match_cameras(
    found: Correspondences,
    recording: Recording,
    rig: Rig,
    depth_range: tuple[float, float],
    keep_flying: bool,
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    from calibration.stereo import triangulate_pair  # most scans need not load its kernels

    frames = recording.second_frames
    assert frames is not None
    assert rig.second_camera is not None
    _, height, width = frames.shape
    try:
        check_rig_fits(replace(rig, camera=rig.second_camera), (width, height), found.projector)
    except RigError as error:
        raise RigError(f"Look at the second camera. {error}") from None
    # The matching leaves out this camera's flying pixels itself.
    second = decode_unblanked(frames, recording.sequence, recording.exposures, keep_flying=True)
    return triangulate_pair(found, second, rig, depth_range, keep_flying=keep_flying)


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
