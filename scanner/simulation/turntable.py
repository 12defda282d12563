"""The simulated bench's turntable, and a room to stand it in."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from calibration.transform import Transform
from scanner.simulation.finishes import Gloss, gloss_of
from scanner.simulation.shapes import Floats, Plane, Scene, Shape, Sphere, local_points

# The table's frame is the demo sculpture's: its y axis is the plinth's, and points down.
CAMERA_FROM_TABLE = Transform(cv2.Rodrigues(np.radians([10.0, 0, 0]))[0], (14, -2, 450))
PLATTER_Y, _DESK_Y = 63.0, 71.0


@dataclass(frozen=True)
class Moved:
    """A shape after a rigid motion. One that is ``still`` belongs to the room, and does not turn."""

    shape: Shape
    motion: Transform
    still: bool = False

    @property
    def gloss(self) -> Gloss | None:
        return gloss_of(self.shape)

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        return self.shape.intersect(local_points(self.motion, origin), directions @ self.motion.rotation)

    def normals(self, points: Floats) -> Floats:
        return self.shape.normals(local_points(self.motion, points)) @ self.motion.rotation.T

    def albedos(self, points: Floats) -> Floats:
        return self.shape.albedos(local_points(self.motion, points))

    def distance(self, points: ArrayLike) -> Floats:
        return self.shape.distance(local_points(self.motion, points))


@dataclass(frozen=True)
class _Platter:
    """A solid disc about the y axis, from `PLATTER_Y` down to the desk."""

    radius: float

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        flat, start = directions[:, ::2], origin[::2]
        a, b = np.sum(flat**2, axis=1), -flat @ start
        with np.errstate(divide="ignore", invalid="ignore"):
            half_chord = np.sqrt(b * b - a * (start @ start - self.radius**2))
            faces = (np.array([[PLATTER_Y], [_DESK_Y]]) - origin[1]) / directions[:, 1]
            enter = np.maximum((b - half_chord) / a, faces.min(axis=0))
            leave = np.minimum((b + half_chord) / a, faces.max(axis=0))
        return np.where((enter > 0) & (enter < leave), enter, np.inf)

    def normals(self, points: Floats) -> Floats:
        outside, above = self._heights(points)
        return np.where((above > outside)[:, None], (0, 1, 0), points * (1, 0, 1) / self.radius)

    def albedos(self, points: Floats) -> Floats:
        return np.full(len(points), 0.5)

    def distance(self, points: ArrayLike) -> Floats:
        heights = np.array(self._heights(np.asarray(points, np.float64)))
        return np.asarray(np.linalg.norm(heights.clip(0), axis=0) + heights.max(axis=0).clip(max=0))

    def _heights(self, points: Floats) -> tuple[Floats, Floats]:
        middle, half = (PLATTER_Y + _DESK_Y) / 2, (_DESK_Y - PLATTER_Y) / 2
        return np.hypot(points[..., 0], points[..., 2]) - self.radius, np.abs(points[..., 1] - middle) - half


def in_room(scene: Scene) -> Scene:
    """With a platter, a desk, a wall, a book and two balls, all of which stay still."""

    def board(turn_deg: tuple[float, ...], place: tuple[float, ...], size: tuple[float, float]) -> Plane:
        return Plane(Transform(cv2.Rodrigues(np.radians(turn_deg))[0], place), size=size, albedo=0.6)

    room: list[Shape] = [
        _Platter(68),
        board((-90, 0, 0), (0, _DESK_Y, 20), (600, 300)),
        board((0, 0, 0), (0, -100, 170), (600, 2 * (_DESK_Y + 100))),
        board((-12, 25, 0), (85, _DESK_Y - 49, 120), (70, 100)),
        Sphere((-108, _DESK_Y - 22, 60), 22, albedo=0.7),
        Sphere((98, _DESK_Y - 13, 10), 13, albedo=0.5),
    ]
    return Scene([*scene.shapes, *(Moved(shape, CAMERA_FROM_TABLE, still=True) for shape in room)])


def turned(scene: Scene, angle_deg: float) -> Scene:
    """With all that stands on the table turned: everything but the room and endless walls."""
    turn = Transform(cv2.Rodrigues(np.radians([0, angle_deg, 0]))[0], (0, 0, 0))
    motion = CAMERA_FROM_TABLE @ turn @ CAMERA_FROM_TABLE.inverse()

    def stays(shape: Shape) -> bool:
        return shape.still if isinstance(shape, Moved) else isinstance(shape, Plane) and shape.size is None

    return Scene([shape if stays(shape) else Moved(shape, motion) for shape in scene.shapes])
