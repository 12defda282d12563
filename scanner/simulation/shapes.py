"""Surfaces to scan, in the camera's frame, in mm."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.transform import Transform
from scanner.simulation.errors import SimulationError, check_positive, check_range
from scanner.simulation.finishes import Gloss

Floats = NDArray[np.float64]
Albedo = float | Callable[[Floats, Floats], ArrayLike]


@runtime_checkable
class Shape(Protocol):
    """What the renderer needs from a surface."""

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        """The least t > 0 that puts origin + t · direction on the surface, or infinity. (N, 3) to (N,)."""

    def normals(self, points: Floats) -> Floats:
        """Unit normals (N, 3) at points on the surface. Either sign will do."""

    def albedos(self, points: Floats) -> Floats:
        """The reflectance (N,), 0 to 1, at points on the surface."""

    def distance(self, points: ArrayLike) -> Floats:
        """Signed distance from points (..., 3) to the surface: positive outside or in front."""


@dataclass(frozen=True)
class Plane:
    """The plane z = 0 of a local frame. Unrotated, it faces the camera with x right and y down.

    ``size`` makes it a (width, height) rectangle centred on the local origin. ``albedo`` is a
    number or a function of arrays of local x and y.
    """

    camera_from_plane: Transform
    _: KW_ONLY
    size: tuple[float, float] | None = None
    albedo: Albedo = 0.8
    gloss: Gloss | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.camera_from_plane, Transform):
            raise SimulationError("A plane's pose is a Transform. For a wall at a depth, use Plane.at_depth.")
        _check_finish(self.albedo, self.gloss)
        if self.size is not None:
            if np.shape(self.size) != (2,):
                raise SimulationError(f"A plane's size is a width and a height in mm, not {self.size!r}.")
            for side in self.size:
                check_positive("Each side of a plane", side)
            object.__setattr__(self, "size", tuple(self.size))

    @classmethod
    def at_depth(cls, depth: float, *, albedo: Albedo = 0.8, gloss: Gloss | None = None) -> Self:
        """An endless wall square to the camera's axis."""
        return cls(Transform(np.eye(3), (0, 0, depth)), albedo=albedo, gloss=gloss)

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        pose = self.camera_from_plane
        start, along = local_points(pose, origin), directions @ pose.rotation
        with np.errstate(divide="ignore", invalid="ignore"):
            t = -start[2] / along[:, 2]
            hit = t > 0
            for axis, side in enumerate(self.size or ()):
                hit &= np.abs(start[axis] + t * along[:, axis]) <= side / 2
        return np.where(hit, t, np.inf)

    def normals(self, points: Floats) -> Floats:
        return np.broadcast_to(-self.camera_from_plane.rotation[:, 2], points.shape)

    def albedos(self, points: Floats) -> Floats:
        if not callable(self.albedo):
            return np.full(len(points), float(self.albedo))
        return _painted("plane", self.albedo, local_points(self.camera_from_plane, points))

    def distance(self, points: ArrayLike) -> Floats:
        local = local_points(self.camera_from_plane, points)
        height = -local[..., 2]
        if self.size is None:
            return height
        beyond = np.maximum(np.abs(local[..., :2]) - np.divide(self.size, 2), 0)
        return np.asarray(np.copysign(np.sqrt(height**2 + (beyond**2).sum(axis=-1)), height))


@dataclass(frozen=True)
class Sphere:
    """A ball. ``albedo`` is a number or a function of arrays of x and y from its centre."""

    centre: tuple[float, float, float]
    radius: float
    _: KW_ONLY
    albedo: Albedo = 0.8
    gloss: Gloss | None = None

    def __post_init__(self) -> None:
        if np.shape(self.centre) != (3,) or not np.isfinite(self.centre).all():
            raise SimulationError(f"A sphere's centre is x, y and z in mm, not {self.centre!r}.")
        object.__setattr__(self, "centre", tuple(float(value) for value in self.centre))
        check_positive("radius", self.radius)
        _check_finish(self.albedo, self.gloss)

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        to_centre = self.centre - origin
        a, b = dot(directions, directions), directions @ to_centre
        with np.errstate(invalid="ignore"):
            half_chord = np.sqrt(b * b - a * (to_centre @ to_centre - self.radius**2))
        t = np.where(b > half_chord, b - half_chord, b + half_chord) / a
        return np.where(t > 0, t, np.inf)

    def normals(self, points: Floats) -> Floats:
        return (points - self.centre) / self.radius

    def albedos(self, points: Floats) -> Floats:
        if not callable(self.albedo):
            return np.full(len(points), float(self.albedo))
        return _painted("sphere", self.albedo, points - self.centre)

    def distance(self, points: ArrayLike) -> Floats:
        offsets = np.asarray(points, dtype=np.float64) - self.centre
        return np.asarray(np.linalg.norm(offsets, axis=-1) - self.radius)


@dataclass(frozen=True, init=False)
class Scene:
    """Shapes that hide and shade one another."""

    shapes: tuple[Shape, ...]

    def __init__(self, shapes: Iterable[Shape]) -> None:
        if not isinstance(shapes, Iterable):
            raise SimulationError("A scene takes a list of shapes, as in Scene([shape]).")
        object.__setattr__(self, "shapes", tuple(shapes))
        if not self.shapes:
            raise SimulationError("A scene needs at least one shape.")
        for shape in self.shapes:
            if not isinstance(shape, Shape):
                raise SimulationError(f"{shape!r} is not a shape. Use Plane, Sphere or Sculpture.")

    def distance(self, points: ArrayLike) -> Floats:
        """Signed distance from points (..., 3) to the nearest shape. NaN stays NaN."""
        distances = np.array([shape.distance(points) for shape in self.shapes])
        return np.asarray(np.take_along_axis(distances, np.abs(distances).argmin(axis=0)[None], axis=0)[0])


def _check_finish(albedo: Albedo, gloss: object) -> None:
    if not callable(albedo):
        check_range("albedo", albedo, 0, 1)
    if not isinstance(gloss, Gloss | None):
        raise SimulationError(f"gloss is a Gloss or None, not {gloss!r}. Write Gloss(roughness=0.1).")


def _painted(name: str, albedo: Callable[[Floats, Floats], ArrayLike], local: Floats) -> Floats:
    x, y, _ = local.T
    values = np.asarray(albedo(x, y), dtype=np.float64)
    if values.shape not in ((), x.shape) or not ((values >= 0) & (values <= 1)).all():
        raise SimulationError(f"A {name}'s albedo function must give one value from 0 to 1 for each point.")
    return np.broadcast_to(values, x.shape)


def local_points(camera_from_shape: Transform, points: ArrayLike) -> Floats:
    """Points (..., 3) of the camera's frame in a shape's own."""
    return (np.asarray(points, np.float64) - camera_from_shape.translation) @ camera_from_shape.rotation


def dot(a: Floats, b: Floats) -> Floats:
    """Row by row, (N, 3) to (N,)."""
    return np.asarray(a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1] + a[:, 2] * b[:, 2])
