"""A turntable's axis from poses of a board that stands on it."""

from collections.abc import Iterable, Sequence
from typing import Unpack

import cv2
import numpy as np

from calibration.boards import Board, Detection, detect, parse_board, unbias
from calibration.boards.board import Floats
from calibration.boards.layouts import in_one_layout
from calibration.files import RigSource, as_rig
from calibration.lens import Lens
from calibration.transform import Transform
from patterns.shared.files import PathLike
from scanner.calibrating.board_images import stills
from scanner.calibrating.observations import plain_picture
from scanner.inputs.options import Loading, with_options
from scanner.inputs.paths import each_source
from scanner.inputs.recordings import load
from scanner.merging.errors import MergeError
from scanner.merging.turntable import Turntable
from scanner.recordings.recording import Recording

_LEAST_POSES = 3
_LEAST_SWEEP_DEG = 30.0
_LEAST_STEP_DEG = 2.0  # closer poses count as one
_MOST_MISS = 0.004  # of the board's diagonal


@with_options
def calibrate_turntable(
    poses: Iterable[Recording | PathLike] | PathLike,
    board: Board | str,
    *,
    rig: RigSource | None = None,
    **options: Unpack[Loading],
) -> Turntable:
    """Fit the axis to three or more recordings of a board, between which only the table turned.

    Give them in order, less than 90° apart: the way that they turn becomes the positive one.
    """
    board, given = parse_board(board), None if rig is None else as_rig(rig)
    names, cameras, detections, seen = [], [], [], None
    for number, source in enumerate(each_source(poses, options), 1):
        recording = source if isinstance(source, Recording) else load(source, rig=given, **options)
        name, chosen = str(recording.source or f"pose {number}"), given or recording.rig
        if chosen is None:
            raise MergeError(f"{name} has no rig of its own. Give the rig file with --rig.")
        picture = plain_picture(stills(recording.frames, recording.sequence), recording.frames)
        if chosen.camera.size not in (None, picture.shape[::-1]):
            raise MergeError(f"The frames of {name} are not the size of the rig's camera. Check --rig.")
        seen = detect(picture, board, like=seen)
        if seen is None:
            raise MergeError(f"{name} does not show the board {board}. Check --board, or leave the pose out.")
        names.append(name)
        cameras.append(chosen.camera)
        detections.append(seen)
    placed = [
        _locate(unbias(each, board, camera, _locate(each, board, camera)), board, camera)
        for each, camera in zip(in_one_layout(detections, board), cameras, strict=True)
    ]
    return fit_axis([pose.apply(board.points) for pose in placed], names)


def _locate(seen: Detection, board: Board, camera: Lens) -> Transform:
    rays = np.ascontiguousarray(camera.unproject(seen.pixels)[:, :2])
    problem = board.points[seen.ids], rays, np.eye(3), np.zeros(5)
    _, turn, shift = cv2.solvePnP(*problem, flags=cv2.SOLVEPNP_IPPE)
    turn, shift = cv2.solvePnPRefineLM(*problem, turn, shift)
    return Transform(cv2.Rodrigues(turn)[0], shift)


def fit_axis(features: Sequence[Floats], names: Sequence[str]) -> Turntable:
    """Each of the features (count, 3) runs on a circle about the axis from pose to pose."""
    if len(features) < _LEAST_POSES:
        raise MergeError(f"An axis needs {_LEAST_POSES} or more poses of the board, not {len(features)}.")
    tracks = np.array(features)
    middle = tracks.mean(axis=(0, 1))
    tracks -= middle
    moves = (tracks - tracks.mean(axis=0)).reshape(-1, 3)
    basis = np.linalg.svd(moves, full_matrices=False)[2]
    plane, direction = basis[:2], np.cross(basis[0], basis[1])
    flat = tracks @ plane.T
    squares = (flat**2).sum(axis=-1)
    centre = np.linalg.lstsq(2 * moves @ plane.T, (squares - squares.mean(axis=0)).ravel(), rcond=None)[0]

    arms = (flat - centre) @ np.array([1, 1j])
    steps = np.angle((arms[1:] * arms[:-1].conj()).sum(axis=1))
    angles = np.concatenate([[0], np.cumsum(steps)])
    gaps_deg = np.degrees(np.diff(np.sort(angles)))
    if gaps_deg.sum() < _LEAST_SWEEP_DEG or (gaps_deg > _LEAST_STEP_DEG).sum() < _LEAST_POSES - 1:
        raise MergeError(
            f"The poses span {gaps_deg.sum():.0f}°, and an axis needs {_LEAST_POSES} different ones over "
            f"{_LEAST_SWEEP_DEG:.0f}° or more. Turn the table further, and leave the board as it stands."
        )
    unturned, heights = arms * np.exp(-1j * angles)[:, None], tracks @ direction
    misses = abs(unturned - unturned.mean(axis=0)) ** 2 + (heights - heights.mean(axis=0)) ** 2
    by_pose = np.sqrt(misses.mean(axis=1))
    if by_pose.max() > _MOST_MISS * np.linalg.norm(tracks[0, -1] - tracks[0, 0]):
        raise MergeError(
            f"The poses do not turn about one axis: {names[by_pose.argmax()]} is {by_pose.max():.2f} mm off. "
            "Fix the board to the table, keep the scanner still and capture them again."
        )
    direction *= np.copysign(1, angles[-1])
    return Turntable(tuple(middle + centre @ plane), tuple(direction), float(np.sqrt(misses.mean())))
