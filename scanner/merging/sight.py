"""Where a view saw a surface, and where it saw empty space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.clouds.neighbours import spacing
from scanner.merging.surface import Surface

Mask = NDArray[np.bool_]

_MOST_CELLS = 1000  # across the picture
_DEPTH_ERROR = 1 / 500  # of the distance: what ripple and drift may change in a still surface


@dataclass(frozen=True, eq=False)
class Sight:
    """A view as a depth picture."""

    surface: Surface
    eye_from_view: Transform
    corner: Floats
    pitch: float
    nearest: NDArray[np.intp]  # each cell's front point, or -1
    clear: Floats  # the depth up to which a cell and those round it are empty; 0 if unknown
    slack_mm: float

    @classmethod
    def of(cls, surface: Surface) -> "Sight":
        from scipy.ndimage import minimum_filter

        eye_from_view = _eye(surface)
        local = eye_from_view.apply(surface.points)
        rays = _rays(local)
        low, high = np.percentile(rays, [0.05, 99.95], axis=0)
        pitch = max(1.5 * spacing(rays), float((high - low).max()) / _MOST_CELLS)
        corner, shape = low - 2 * pitch, ((high - low) / pitch).astype(int) + 5
        order = np.argsort(-local[:, 2])
        nearest = np.full(shape, -1)
        nearest[_cells(rays[order], corner, pitch, shape)] = order
        nearest[[0, -1]] = nearest[:, [0, -1]] = -1
        depths = np.where(nearest < 0, np.inf, local[nearest, 2])
        clear = np.where(nearest < 0, 0, minimum_filter(depths, 3))
        distance = min(float(np.median(local[:, 2])), 5 * surface.size_mm)
        slack_mm = max(4 * surface.roughness_mm, _DEPTH_ERROR * distance)
        return cls(surface, eye_from_view, corner, pitch, nearest, clear, slack_mm)

    def compare(self, other: Surface) -> tuple[Mask, Mask]:
        """Which of the other's points this view saw in the same place, and which it saw through."""
        local = self.eye_from_view.apply(other.points)
        cells = _cells(_rays(local), self.corner, self.pitch, self.nearest.shape)
        found = self.nearest[cells]
        normals, offsets = self.surface.normals[found], other.points - self.surface.points[found]
        heights = np.einsum("ij,ij->i", offsets, normals)
        alike = np.einsum("ij,ij->i", other.normals, normals) > 0.8
        same = (found >= 0) & (abs(heights) < self.slack_mm) & alike
        return same, ~same & (local[:, 2] > 0) & (local[:, 2] < self.clear[cells] - 2 * self.slack_mm)


def _eye(surface: Surface) -> Transform:
    """At the origin if the surface faces it, as in a camera's frame, and else far out on its open side."""
    points, normals = surface.probes.points, surface.probes.normals
    middle, eye = points.mean(axis=0), np.zeros(3)
    if np.mean((points * normals).sum(axis=1) < 0) < 0.95 or not middle.any():
        side = normals.mean(axis=0) + 1e-9
        eye = middle + 20 * surface.size_mm * side / np.linalg.norm(side)
    rotation = frame_along(middle - eye)
    return Transform(rotation, -rotation @ eye)


def frame_along(direction: Floats) -> Floats:
    """The rotation into a frame that has this direction as z, and whose x is nearest to the old one."""
    z = direction / np.linalg.norm(direction)
    y = np.cross(z, (1, 0, 0) if abs(z[0]) < 0.9 else (0, 1, 0))
    y = y / np.linalg.norm(y)
    return np.array([np.cross(y, z), y, z])


def _rays(local: Floats) -> Floats:
    return local[:, :2] / np.maximum(local[:, 2:], 1e-3)


def _cells(rays: Floats, corner: Floats, pitch: float, shape: Any) -> tuple[Any, ...]:
    """Rays beyond the picture fall on its empty border."""
    return tuple(np.clip((rays - corner) / pitch, 0, np.subtract(shape, 1)).astype(int).T)
