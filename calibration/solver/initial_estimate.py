"""A first estimate in closed form and from OpenCV."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np

from calibration.boards import Board, Detection
from calibration.lens import Lens
from calibration.solver.bundle_adjustment import Fit
from calibration.solver.model import BOW, Model, as_pose, as_transform, lens_values, placement_values
from calibration.solver.values import CalibrationError, Device, Floats, View
from calibration.transform import Transform

_SIMPLE_LENS = cv2.CALIB_FIX_ASPECT_RATIO | cv2.CALIB_ZERO_TANGENT_DIST | cv2.CALIB_FIX_K2 | cv2.CALIB_FIX_K3


def first_fit(views: Sequence[View], board: Board, known: Mapping[Device, Lens]) -> Fit:
    first = views[0]
    camera = known.get("camera") or _camera([view.detection for view in views], board, first.camera_size)
    lenses: dict[Device, Lens] = {"camera": replace(camera, size=first.camera_size)}
    poses = [locate(view.detection, board, camera) for view in views]
    values = dict.fromkeys(BOW, 0.0)
    if first.found is not None:
        lens, projector_from_camera = _projector(Model(board, dict(lenses), {}), views, poses)
        lenses["projector"] = replace(lens, size=first.found.projector.size)
        values |= placement_values("projector", as_pose(projector_from_camera))
    if first.second_detection is not None:
        size = first.second_size or first.camera_size
        detections = [view.second_detection for view in views if view.second_detection is not None]
        second = known.get("second_camera") or _camera(detections, board, size)
        lenses["second_camera"] = replace(second, size=size)
        options = [numberings(view, pose, board, second) for view, pose in zip(views, poses, strict=True)]
        agreed = min(
            (placement for option in options for _, placement in option),
            key=lambda trial: sum(min(turn_deg(trial, other) for _, other in option) for option in options),
        )
        views = [min(option, key=lambda pair: turn_deg(agreed, pair[1]))[0] for option in options]
        values |= placement_values("second_camera", as_pose(agreed))
    for device, lens in lenses.items():
        if device not in known:
            values |= lens_values(device, lens)
    return Fit(Model(board, lenses, values), views, poses)


def locate(detection: Detection, board: Board, lens: Lens) -> Floats:
    """The board's pose from its features alone."""
    rays = lens.unproject(detection.pixels)[:, :2]
    seen = np.isfinite(rays).all(axis=1)
    points, rays = np.asarray(board.points[detection.ids][seen], np.float64), np.ascontiguousarray(rays[seen])
    _, rotation, translation = cv2.solvePnP(points, rays, np.eye(3), np.zeros(5))
    return np.concatenate([rotation.ravel(), translation.ravel()], dtype=np.float64)


def turn_deg(one: Transform, other: Transform) -> float:
    return float(np.degrees(np.linalg.norm(cv2.Rodrigues(one.rotation @ other.rotation.T)[0])))


def numberings(view: View, pose: Floats, board: Board, second: Lens) -> list[tuple[View, Transform]]:
    """The view and second_from_camera for each corner that the second camera may have counted from."""
    assert view.second_detection is not None
    points = board.points[:, 0] + 1j * board.points[:, 1]
    points = points - points.mean()
    options = []
    for turn in (1,) if board.kind == "charuco" else (1, -1, 1j, -1j):
        gaps = np.abs(points[:, None] * turn - points)
        if gaps.min(axis=1).max() < 1e-3:
            detection = replace(view.second_detection, ids=gaps.argmin(axis=1)[view.second_detection.ids])
            placement = as_transform(locate(detection, board, second)) @ as_transform(pose).inverse()
            options.append((replace(view, second_detection=detection), placement))
    return options


def _camera(detections: Sequence[Detection], board: Board, size: tuple[int, int]) -> Lens:
    """Fitted again without the views that are far worse than the rest."""

    def calibrate(chosen: Sequence[Detection]) -> tuple[Lens, Floats]:
        result = cv2.calibrateCameraExtended(
            [board.points[detection.ids].astype(np.float32) for detection in chosen],
            [detection.pixels.astype(np.float32) for detection in chosen],
            size,
            np.eye(3),
            np.zeros(5),
            flags=_SIMPLE_LENS,
        )
        return Lens.from_matrix(result[1], result[2]), np.asarray(result[-1], np.float64).ravel()

    lens, errors = calibrate(detections)
    sound = [d for d, error in zip(detections, errors, strict=True) if error <= 3 * np.median(errors)]
    return calibrate(sound)[0] if 3 <= len(sound) < len(detections) else lens


def _projector(model: Model, views: Sequence[View], poses: Sequence[Floats]) -> tuple[Lens, Transform]:
    """By a direct linear transform: unlike OpenCV, it lets the principal point be anywhere.

    It is tried on all views and on sets of three. The best median wins, so a bad pose does no harm.
    """
    pairs = []
    for view, pose in zip(views, poses, strict=True):
        assert view.found is not None
        both = np.hstack([model.on_board(view.found.pixels, pose), view.found.projector_xy])
        both = both[np.isfinite(both).all(axis=1)]
        pairs.append(both[:: max(len(both) // 60, 1)])
    every = np.vstack(pairs)

    def median_error(matrix: Floats) -> float:
        projected = every[:, :3] @ matrix[:, :3].T + matrix[:, 3]
        return float(np.median(np.linalg.norm(projected[:, :2] / projected[:, 2:] - every[:, 3:], axis=1)))

    triples = list(combinations(pairs, 3))
    subsets = [every, *map(np.vstack, triples[:: max(len(triples) // 40, 1)])]
    matrix = min(map(_direct_linear_transform, subsets), key=median_error)
    matrix = matrix * np.sign(matrix[2] @ np.append(every[:, :3].mean(axis=0), 1))
    if np.linalg.det(matrix[:, :3]) <= 0:
        raise CalibrationError(
            "The projector's image seems mirrored. Turn off its flip or rear-projection setting, or check "
            "the direction and axes in the layout. Poses that hardly differ can also cause this."
        )
    k, rotation, centre = (np.asarray(part, np.float64) for part in cv2.decomposeProjectionMatrix(matrix)[:3])
    signs = np.sign(np.diag(k))
    k, rotation = k * signs / abs(k[2, 2]), signs[:, None] * rotation
    lens = Lens(fx=k[0, 0], fy=k[1, 1], cx=k[0, 2], cy=k[1, 2])
    return lens, Transform(rotation, -rotation @ (centre[:3] / centre[3]))


def _direct_linear_transform(pairs: Floats) -> Floats:
    """The 3×4 projection from rows of (X, Y, Z, x, y), with Hartley's normalisation."""

    def normaliser(points: Floats) -> Floats:
        matrix, spread = np.eye(points.shape[1] + 1), np.sqrt(points.var(axis=0).mean())
        matrix[:-1, -1] = -points.mean(axis=0)
        matrix[:-1] /= spread
        return matrix

    space, image, ones = normaliser(pairs[:, :3]), normaliser(pairs[:, 3:]), np.ones((len(pairs), 1))
    points, pixels = np.hstack([pairs[:, :3], ones]) @ space.T, np.hstack([pairs[:, 3:], ones]) @ image.T
    zeros = np.zeros_like(points)
    rows = np.block([[points, zeros, -pixels[:, :1] * points], [zeros, points, -pixels[:, 1:2] * points]])
    return np.asarray(np.linalg.inv(image) @ np.linalg.eigh(rows.T @ rows)[1][:, 0].reshape(3, 4) @ space)
