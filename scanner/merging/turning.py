"""A turntable's axis from the views on it: roughly from their angles, and exactly from their poses."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.merging.room import Support
from scanner.merging.sight import frame_along
from scanner.merging.surface import Surface
from scanner.merging.turntable import Turntable

_TILTS_DEG = (0, 25, 50)  # how far the scanner may look down, where no table shows it
_PAIRS, _PROBES = 4, 300
_LEAST_TURN_DEG = 5.0
_LEAST_LEVEL = 0.99  # the cosine between the axis and a plane that is the table, and no wall
_MOST_MISS = 0.01  # of the object's size


def turned(turntable: Turntable, angles_deg: Floats) -> list[Transform]:
    """Each ``first_from_view``."""
    return [turntable.turn(angles_deg[0] - angle) for angle in angles_deg]


def guess_axis(
    surfaces: Sequence[Surface], angles_deg: Floats, known: Turntable | None, up: Floats | None
) -> Turntable:
    """The axis that lays neighbouring views closest together, pointing whichever way suits the angles."""
    order = np.argsort(angles_deg)
    neighbours = list(pairwise(order)) or [(0, 0)]
    pairs = [
        (surfaces[a].probes, surfaces[b].probes, angles_deg[a] - angles_deg[b])
        for a, b in neighbours[:: -(-len(neighbours) // _PAIRS)]
    ]
    size = float(np.median([each.size_mm for each in surfaces]))

    def matched(axis: Floats, reach: float) -> list[tuple[Floats, Floats, Floats, float]]:
        matches = []
        for target, source, angle in pairs:
            move, points = _turn(axis, angle), source.points[:_PROBES]
            distances, nearest = target.projection.nearest(move.apply(points), reach)
            facing = (source.normals[:_PROBES] @ move.rotation.T * target.normals[nearest]).sum(axis=1)
            good = np.isfinite(distances) & (facing > 0.7)
            matches.append((points[good], target.points[nearest[good]], target.normals[nearest[good]], angle))
        return matches

    def heights(axis: Floats, matches: Sequence[tuple[Floats, Floats, Floats, float]]) -> Floats:
        return np.concatenate([((_turn(axis, a).apply(p) - q) * n).sum(axis=1) for p, q, n, a in matches])

    def improved(axis: Floats) -> Floats:
        """ICP of all the pairs at once, in which only the axis is free."""
        nudges = np.diag([1, 1, 1, 1 / size, 1 / size, 1 / size]) * size / 1000
        for reach in np.geomspace(size / 6, size / 40, 12):
            matches = matched(axis, reach)
            now = heights(axis, matches)
            slopes = np.column_stack([heights(axis + each, matches) - now for each in nudges])
            weights = 1 / np.hypot(1, 5 * now / reach)
            axis = axis - np.linalg.lstsq(slopes * weights[:, None], now * weights, rcond=0.01)[0] @ nudges
        return axis

    def closeness(axis: Floats) -> float:
        return float(np.exp(-((heights(axis, matched(axis, size / 30)) * 100 / size) ** 2)).sum())

    if known is not None:
        axes = [np.r_[known.point_mm, sign * np.array(known.direction)] for sign in (1, -1)]
    else:
        middle = np.mean([each.probes.points.mean(axis=0) for each in surfaces], axis=0)
        facing = np.mean([each.probes.normals.mean(axis=0) for each in surfaces], axis=0)
        ups = [(0, np.cos(t), np.sin(t)) for t in np.radians(_TILTS_DEG)] if up is None else [up]
        axes = [
            improved(np.r_[middle - behind * size * facing, sign * np.array(each)])
            for each, sign, behind in product(ups, (1, -1), (0.1, 0.3))
        ]
    best = max(axes, key=closeness)
    return Turntable(tuple(best[:3]), tuple(best[3:]))


def _turn(axis: Floats, angle_deg: float) -> Transform:
    return Turntable(tuple(axis[:3]), tuple(axis[3:])).turn(angle_deg)


def shared_axis(poses: Sequence[Transform], first: Surface, angles_deg: Floats | None) -> Turntable | None:
    """The axis that every ``first_from_view`` turns about, if there is one.

    It points the way that makes ``angles_deg`` right, or else the first step positive.
    """
    from scipy.spatial.transform import Rotation

    turns = Rotation.from_matrix([pose.rotation.T for pose in poses]).as_rotvec(degrees=True)
    if np.linalg.norm(turns, axis=1).max() < _LEAST_TURN_DEG:
        return None
    points = first.probes.points
    middle = points.mean(axis=0)
    slopes = np.vstack([np.eye(3) - pose.rotation for pose in poses])
    direction = np.linalg.svd(slopes)[2][2]
    across = frame_along(direction)[:2]
    shifts = np.concatenate([pose.apply(middle) - middle for pose in poses])
    point = middle + np.linalg.lstsq(slopes @ across.T, shifts, rcond=None)[0] @ across
    angles, axis = turns @ direction, Turntable(tuple(point), tuple(direction))
    misses = [
        np.mean(((pose.apply(points) - axis.turn(-angle).apply(points)) ** 2).sum(axis=1))
        for pose, angle in zip(poses, angles, strict=True)
    ]
    if np.sqrt(max(misses)) > _MOST_MISS * first.size_mm:
        return None
    if angles_deg is None:
        sense = angles[abs(angles) >= abs(angles).max() / 36][0]
    else:
        sense = np.sin(np.radians(angles)) @ np.sin(np.radians(angles_deg - angles_deg[0]))
    return Turntable(tuple(point), tuple(direction * np.copysign(1, sense)), float(np.sqrt(np.mean(misses))))


def upright_frame(
    axis: Turntable | None, support: Support | None, first: Surface, points: Any
) -> Transform | None:
    """``upright_from_first``, for the merged ``points``. Without an axis, the table gives the way up."""
    if axis is not None:
        origin, up = np.array(axis.point_mm), np.array(axis.direction)
    elif support is not None:
        origin, up = points.mean(axis=0, dtype=np.float64), support.up
    else:
        return None
    if support is not None and abs(support.up @ up) > _LEAST_LEVEL:
        origin = origin - up * support.heights(origin) / (support.up @ up)
        up = up * np.sign(support.up @ up)
    else:
        # A picture's up is -y for a camera that looks along z, and +y for one that looks against it.
        up = up * np.copysign(1, up[1] * first.probes.normals[:, 2].mean())
        origin = origin + up * ((points @ up).min() - origin @ up)
    rotation = frame_along(up)
    return Transform(rotation, -rotation @ origin)
