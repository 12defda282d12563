"""Calibration boards for the simulated bench."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from calibration.boards import Board, parse_board
from calibration.rig import Rig
from calibration.transform import Transform
from scanner.simulation.errors import SimulationError, check_positive, check_range
from scanner.simulation.shapes import Floats, Scene, local_points

_TILT_DEG = 30.0


@dataclass(frozen=True)
class _Sheet:
    """A printed board with a border one pitch wide, bent to a parabola along its x axis."""

    board: Board
    camera_from_board: Transform
    bow_mm: float

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        pose = self.camera_from_board
        start, along = local_points(pose, origin), directions @ pose.rotation
        middle, bend = self._parabola()
        a = bend * along[:, 0] ** 2
        b = 2 * bend * (start[0] - middle) * along[:, 0] - along[:, 2]
        c = bend * (start[0] - middle) ** 2 - self.bow_mm - start[2]
        left, top, right, bottom = self.board.bounds(self.board.pitch_mm)
        with np.errstate(divide="ignore", invalid="ignore"):
            t = -2 * c / (b + np.copysign(np.sqrt(b * b - 4 * a * c), b))  # the root that a flat sheet has
            x, y = start[0] + t * along[:, 0], start[1] + t * along[:, 1]
            return np.where((t > 0) & (x >= left) & (x <= right) & (y >= top) & (y <= bottom), t, np.inf)

    def normals(self, points: Floats) -> Floats:
        middle, bend = self._parabola()
        slope = 2 * bend * (local_points(self.camera_from_board, points)[:, :1] - middle)
        across, _, inward = self.camera_from_board.rotation.T
        return np.asarray((slope * across - inward) / np.hypot(slope, 1))

    def albedos(self, points: Floats) -> Floats:
        x, y, _ = local_points(self.camera_from_board, points).T
        return self.board.reflectance(x, y)

    def distance(self, points: ArrayLike) -> Floats:
        local = local_points(self.camera_from_board, points)
        middle, bend = self._parabola()
        x = local[..., 0] - middle
        height = (bend * x**2 - self.bow_mm - local[..., 2]) / np.hypot(2 * bend * x, 1)
        bounds = self.board.bounds(self.board.pitch_mm)
        beyond = local[..., :2] - np.clip(local[..., :2], bounds[:2], bounds[2:])
        return np.asarray(np.copysign(np.sqrt(height**2 + (beyond**2).sum(axis=-1)), height))

    def _parabola(self) -> tuple[float, float]:
        """z = bend · (x - middle)² - bow, which is 0 at the outermost features."""
        middle = (self.board.bounds()[0] + self.board.bounds()[2]) / 2
        return middle, self.bow_mm / middle**2


def board_scene(board: Board | str, camera_from_board: Transform, *, bow_mm: float = 0.0) -> Scene:
    """A board alone. ``bow_mm`` lifts its middle towards the viewer, above its first and last columns."""
    board = parse_board(board)
    check_range("bow_mm", bow_mm, -board.pitch_mm, board.pitch_mm)
    return Scene([_Sheet(board, camera_from_board, bow_mm)])


def board_poses(
    board: Board | str, rig: Rig, count: int, *, seed: int = 0, distance_mm: float = 500.0
) -> list[Transform]:
    """Poses (``camera_from_board``) as a careful user would choose them, with the whole pattern in view.

    Each leans about 30° in another direction and is pushed towards another edge of the shared view.
    """
    board, rng = parse_board(board), np.random.default_rng(seed)
    check_range("count", count, 1)
    check_positive("distance_mm", distance_mm)
    left, top, right, bottom = board.bounds(board.pitch_mm / 4)
    outline = np.array([(x, y, 0) for x in (left, right) for y in (top, bottom)])
    poses = []
    for index in range(count):
        side = 2 * np.pi * (index + 0.5) / count
        push = np.array([np.cos(side), 0.75 * np.sin(side), 0])
        for _ in range(50):
            lean = 2.4 * index + rng.normal(0, 0.2)  # the golden angle spreads any number of them
            tilt = np.radians(_TILT_DEG + rng.uniform(-5, 5)) * np.array([np.cos(lean), np.sin(lean), 0])
            roll = np.array([0, 0, rng.uniform(-0.2, 0.2)])
            rotation = np.asarray(cv2.Rodrigues(tilt)[0] @ cv2.Rodrigues(roll)[0], np.float64)
            centred = (0, 0, distance_mm * rng.uniform(0.92, 1.08)) - rotation @ outline.mean(axis=0)
            places = centred + np.linspace(0.5 * distance_mm, 0, 100)[:, None] * push
            fits = _in_view(rig, outline @ rotation.T + places[:, None])
            if fits.any():
                poses.append(Transform(rotation, places[fits.argmax()]))
                break
        else:
            raise SimulationError(
                f"The board {board} does not fit the rig's view at {distance_mm:g} mm. "
                "Use a smaller board or another distance_mm."
            )
    return poses


def _in_view(rig: Rig, outlines: Floats) -> Floats:
    """For outlines (n, 4, 3), 1 where every lens sees all of one and 0 elsewhere."""
    seen = np.ones(len(outlines))
    for lens, pose in (
        (rig.camera, None),
        (rig.projector, rig.projector_from_camera),
        (rig.second_camera, rig.second_from_camera),
    ):
        if lens is not None:
            if lens.size is None:
                raise SimulationError("Board poses need a rig whose lenses have a size. Give each Lens one.")
            share = lens.project(outlines if pose is None else pose.apply(outlines)) / lens.size
            seen *= ((share > 0.01) & (share < 0.99)).all(axis=(1, 2))
    return seen
