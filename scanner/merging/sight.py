"""Where a view saw a surface, and where it saw empty space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Floats
from calibration.transform import Transform
from patterns.shared.jit import kernel
from scanner.merging.projection import Projection
from scanner.merging.surface import Surface

Mask = NDArray[np.bool_]

_SAMPLE, _NEIGHBOURS = 1000, 24  # that tell how far apart the lines of sight lie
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
        flat = np.c_[rays, np.zeros(len(rays))]
        reaches = Projection.of(flat).nearest(flat[:_SAMPLE], rank=_NEIGHBOURS)[0]
        pitch = max(
            1.5 * float(np.median(reaches) * np.sqrt(np.pi / _NEIGHBOURS)),
            float((high - low).max()) / _MOST_CELLS,
        )
        corner, shape = low - 2 * pitch, ((high - low) / pitch).astype(int) + 5
        order = np.argsort(-local[:, 2])
        nearest = np.full(shape, -1)
        nearest[_cells(rays.take(order, axis=0), corner, pitch, shape)] = order
        nearest[[0, -1]] = nearest[:, [0, -1]] = -1
        depths = np.where(nearest < 0, np.inf, local[nearest, 2])
        clear = np.where(nearest < 0, 0, minimum_filter(depths, 3))
        distance = min(float(np.median(local[:, 2])), 5 * surface.size_mm)
        slack_mm = max(4 * surface.roughness_mm, _DEPTH_ERROR * distance)
        return cls(surface, eye_from_view, corner, pitch, nearest, clear, slack_mm)

    def compare(self, other: Surface) -> tuple[Mask, Mask]:
        """Which of the other's points this view saw in the same place, and which it saw through."""
        same, gone = np.zeros((2, len(other.points)), bool)
        eye = np.c_[self.eye_from_view.rotation, self.eye_from_view.translation]
        picture = eye, self.corner, self.pitch, self.nearest, self.clear, self.slack_mm
        _compare(picture, self.surface.points, self.surface.normals, other.points, other.normals, same, gone)
        return same, gone


@kernel
def _compare(
    picture: Any, own: Any, own_normals: Any, points: Any, normals: Any, same: Any, gone: Any
) -> None:
    eye, corner, pitch, nearest, clear, slack_mm = picture
    for index in range(len(points)):
        x, y, z = eye[0, 3], eye[1, 3], eye[2, 3]
        for k in range(3):
            along = points[index, k]
            x, y, z = x + eye[0, k] * along, y + eye[1, k] * along, z + eye[2, k] * along
        i, j = (x / z - corner[0]) / pitch, (y / z - corner[1]) / pitch
        if z > 0 and 0 <= i < nearest.shape[0] and 0 <= j < nearest.shape[1]:
            found, height, cosine = nearest[int(i), int(j)], 0.0, 0.0
            for k in range(3 if found >= 0 else 0):
                height += (points[index, k] - own[found, k]) * own_normals[found, k]
                cosine += normals[index, k] * own_normals[found, k]
            same[index] = abs(height) < slack_mm and cosine > 0.8
            gone[index] = not same[index] and z < clear[int(i), int(j)] - 2 * slack_mm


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
