"""The demo object."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.transform import Transform
from scanner.simulation import _ammonite
from scanner.simulation.errors import SimulationError, check_range
from scanner.simulation.shapes import Floats, dot, local_points

_ON_SURFACE = 1e-6  # mm
_SEARCH_REACH = 3.0  # mm


@dataclass(frozen=True)
class Sculpture:
    """A ribbed ammonite on a round plinth, about 120 mm tall.

    The local origin is its middle and the local y axis is the plinth's, pointing down, so a
    rotation about y turns it as a turntable would.
    """

    camera_from_sculpture: Transform
    _: KW_ONLY
    albedo: float = 0.8

    def __post_init__(self) -> None:
        if not isinstance(self.camera_from_sculpture, Transform):
            raise SimulationError("A sculpture's pose is a Transform(rotation, translation).")
        check_range("albedo", self.albedo, 0, 1)

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        pose = self.camera_from_sculpture
        start, along = local_points(pose, origin), directions @ pose.rotation
        enter, leave = np.zeros(len(along)), np.full(len(along), np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            for axis, half in enumerate(_ammonite.HALF_EXTENT):
                a, b = (-half - start[axis]) / along[:, axis], (half - start[axis]) / along[:, axis]
                enter, leave = np.maximum(enter, np.minimum(a, b)), np.minimum(leave, np.maximum(a, b))
        boxed = np.flatnonzero(enter < leave)
        found = np.empty(len(boxed))
        _ammonite.intersect(start, along[boxed], np.column_stack([enter[boxed], leave[boxed]]), found)
        hits = np.full(len(along), np.inf)
        hits[boxed] = found
        return hits

    def normals(self, points: Floats) -> Floats:
        pose = self.camera_from_sculpture
        return _probe(local_points(pose, points))[1] @ pose.rotation.T

    def albedos(self, points: Floats) -> Floats:
        return np.full(len(points), float(self.albedo))

    def distance(self, points: ArrayLike) -> Floats:
        """Signed distance to the nearest surface point. Beyond a rib's radius it is only an estimate."""
        local = local_points(self.camera_from_sculpture, points)
        flat = local.reshape(-1, 3)
        distances = np.full(len(flat), np.nan)
        finite = np.flatnonzero(np.isfinite(flat).all(axis=1))
        distances[finite] = _probe(flat[finite])[0]
        near = np.flatnonzero(np.abs(distances) < _SEARCH_REACH)
        found = _distance_to_foot(flat[near])
        distances[near] = np.where(np.isfinite(found), np.copysign(found, distances[near]), distances[near])
        return distances.reshape(local.shape[:-1])


def _probe(points: Floats) -> tuple[Floats, Floats]:
    """The signed distance to first order, and the unit normal."""
    fields, gradients = np.empty(len(points)), np.empty((len(points), 3))
    _ammonite.field_and_gradient(np.ascontiguousarray(points), fields, gradients)
    slope = np.sqrt(dot(gradients, gradients)) + 1e-12
    return fields / slope, gradients / slope[:, None]


def _distance_to_foot(points: Floats) -> Floats:
    """Slide a foot along the surface until it is beneath each point. Infinity if it never lands."""
    best = np.full(len(points), np.inf)
    active, feet = np.arange(len(points)), points
    for _ in range(24):
        height, normals = _probe(feet)
        feet = feet - height[:, None] * normals
        offsets = points[active] - feet
        slide = offsets - dot(offsets, normals)[:, None] * normals
        landed = np.abs(height) < _ON_SURFACE
        best[active] = np.minimum(best[active], np.where(landed, np.sqrt(dot(offsets, offsets)), np.inf))
        going = ~landed | (dot(slide, slide) > 2 * _ON_SURFACE * best[active] + _ON_SURFACE**2)
        active, feet = active[going], (feet + slide * landed[:, None])[going]
    return best
