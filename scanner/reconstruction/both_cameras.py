"""Join the clouds that two cameras each measured against one projector."""

import warnings
from dataclasses import replace

import numpy as np

from calibration.errors import RigError
from calibration.rig import Rig
from patterns.decoding.result import Reason
from patterns.errors import ScannerWarning
from scanner.clouds.cloud import Cloud, without
from scanner.recordings.recording import Recording

_SIGMAS = 2  # noise alone gives a median gap of 0.67
_SLACK = 1e-4  # of the depth
_SAME_SURFACE = 0.01  # of the depth
_FEWEST_SHARED = 100


def second_view(recording: Recording, rig: Rig, source: str) -> Recording:
    """What the second camera and the projector would have recorded alone."""
    if rig.second_camera is None or rig.second_from_camera is None:
        raise RigError(
            f"{source} cannot give both cameras' points: the rig has one camera. Give a pair's rig."
        )
    if rig.projector_from_camera is None:
        raise RigError(
            f"{source} cannot give each camera's own points: the rig has no projector. "
            "Leave out --both-cameras (both_cameras= in Python) to match the two."
        )
    if recording.second_frames is None:
        raise RigError(f"{source} holds one camera's frames. List both under [[cameras]] in scan.toml.")
    own = Rig(
        camera=rig.second_camera,
        projector=rig.projector,
        projector_from_camera=rig.projector_from_camera @ rig.second_from_camera.inverse(),
        notes=rig.notes,
    )
    frames, names = recording.second_frames, recording._names[1:]
    return replace(recording, frames=frames, second_frames=None, texture=None, rig=own, _names=names)


def joined(first: Cloud, second: Cloud, rig: Rig, depth_range: tuple[float, float], source: str) -> Cloud:
    """The first cloud with the second beside it. Warns unless they agree where they overlap."""
    from scipy.ndimage import map_coordinates

    assert rig.second_from_camera is not None
    camera_from_second = rig.second_from_camera.inverse()
    points = camera_from_second.apply(second.points)
    depths = points[:, 2]
    places = np.nan_to_num(rig.camera.project(points), nan=-1).T[::-1]
    seen, sigma = (
        map_coordinates(image, places, order=1, cval=np.nan) for image in (first.xyz[..., 2], first.sigma)
    )
    gaps, shared = np.abs(depths - seen), np.isfinite(seen)
    noise = np.hypot(sigma, second.sigma[second.measured])
    if np.count_nonzero(shared) < _FEWEST_SHARED:
        message = f"{source}: the two cameras' points hardly overlap, so nothing shows that they agree."
        warnings.warn(f"{message} Check that both cameras see the object.", ScannerWarning, stacklevel=6)
    elif np.median((gaps / (_SIGMAS * noise + _SLACK * depths))[shared]) > 1:
        message = (
            f"{source}: the two cameras' surfaces lie {np.median(gaps[shared]):.2f} mm apart where they "
            f"overlap, and their sigma is {np.median(noise[shared]):.2f} mm. Check that the cameras are "
            "listed in the rig's order, or calibrate again."
        )
        warnings.warn(message, ScannerWarning, stacklevel=6)
    if first.texture is not None:  # only the first camera has colours, so what it did not see stays grey
        colors, same = second.colors, gaps < _SAME_SURFACE * depths
        colors[same] = first.texture[tuple(np.rint(places[:, same]).astype(int))]
        texture = np.zeros((*second.measured.shape, 3), np.uint8)
        texture[second.measured] = colors
        second = replace(second, texture=texture)
    second = without(second, (depths < depth_range[0]) | (depths > depth_range[1]), Reason.OUT_OF_RANGE)
    return replace(first, second=second, _camera_from_second=camera_from_second)
