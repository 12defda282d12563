"""Planes and spheres, fitted by least squares of the distances square to the surface."""

from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

FEWEST_POINTS = 50
_SIGMA_PER_MEDIAN = 1.4826  # for a normal distribution
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Flat:
    centre: Floats
    axes: Floats
    """Rows: the long direction, the short direction and the normal, which faces the origin."""

    def heights(self, points: Floats) -> Floats:
        return np.asarray(points @ self.axes[2] - self.centre @ self.axes[2])

    def feet(self, points: Floats) -> Floats:
        """The nearest points of the surface, in its own two coordinates."""
        return np.asarray((self.axes[:2] @ points.T - (self.axes[:2] @ self.centre)[:, None]).T)

    def refit(self, points: Floats) -> Self:
        centre = np.einsum("ij->j", points) / len(points)
        offsets = _offsets(points, centre)
        axes = np.linalg.eigh(offsets @ offsets.T)[1].T[::-1]
        return type(self)(centre, -axes if axes[2] @ centre > 0 else axes)


@dataclass(frozen=True, eq=False)
class Ball:
    centre: Floats
    radius: float
    fixed_radius: bool = False

    def heights(self, points: Floats) -> Floats:
        return _lengths(_offsets(points, self.centre)) - self.radius

    def feet(self, points: Floats) -> Floats:
        """The nearest points of the surface, relative to the centre."""
        offsets = _offsets(points, self.centre)
        return np.asarray((offsets * (self.radius / np.maximum(_lengths(offsets), 1e-12 * self.radius))).T)

    def refit(self, points: Floats) -> Self:
        """Gauss-Newton steps from this sphere."""
        ball, unknowns = self, 3 if self.fixed_radius else 4
        for _ in range(_ROUNDS):
            slopes = np.column_stack([ball.feet(points) / ball.radius, np.ones(len(points))])[:, :unknowns]
            step = np.zeros(4)
            step[:unknowns] = np.linalg.lstsq(slopes.T @ slopes, slopes.T @ ball.heights(points))[0]
            ball = type(self)(ball.centre + step[:3], abs(ball.radius + float(step[3])), self.fixed_radius)
            if np.abs(step).max() < 1e-8 * self.radius:
                break
        return ball


Surface = TypeVar("Surface", Flat, Ball)


def _offsets(points: Floats, centre: Floats) -> Floats:
    """As three long rows, on which NumPy is several times quicker than on many short ones."""
    return np.asarray(np.subtract(points.T, centre[:, None], order="C"))


def _lengths(offsets: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", offsets, offsets)))


def robust_sigma(heights: Floats) -> float:
    return _SIGMA_PER_MEDIAN * float(np.median(np.abs(heights)))


def fit_robustly(surface: Surface, points: Floats) -> Surface:
    """Fit the majority of the points. This only locates an artefact: no reported figure comes from it."""
    for _ in range(4):
        heights = surface.heights(points)
        surface = surface.refit(points[np.abs(heights) <= 2.5 * robust_sigma(heights)])
    return surface


def fit_dropping(surface: Surface, points: Floats, dropped: int) -> tuple[Surface, Floats]:
    """The fit to all but the ``dropped`` points furthest from it, and the points that it keeps."""
    count, kept = len(points) - dropped, np.zeros(len(points), bool)
    for _ in range(_ROUNDS):
        nearest = np.zeros(len(points), bool)
        nearest[np.argpartition(np.abs(surface.heights(points)), count - 1)[:count]] = True
        if (nearest == kept).all():
            break
        kept = nearest
        surface = surface.refit(points.compress(kept, axis=0))
    return surface, points.compress(kept, axis=0)
