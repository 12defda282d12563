"""Tell the object from the still room, before any pose is known.

What another view saw through has moved. The object is that, with all that is joined to it once the table is
taken away. So its parts that only look still are kept, and room that only one view saw is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.clouds.neighbours import sample
from scanner.clouds.points import Points
from scanner.merging.sight import Mask, Sight, frame_along
from scanner.merging.surface import MAD_TO_SIGMA, Surface
from scanner.merging.threads import on_all_cores

_LEAST_STILL = 0.03  # of a view must be as in another, for the scanner to have stood still
_WITNESSES = 4  # the other views that each is compared with
_LEAST_MOVED = 50  # points in a view
_PLANES = 6
_LEAST_WIDTH = 0.8  # of the circle that the object sweeps. A narrower flat is the object's own foot
_LEAST_AREA = 0.04  # of the points that moved
_MOST_BEHIND = 0.03  # of the points above a support
_LEAST_BEARINGS = 12  # of 36. A thing beside the object fills less of the circle round it
_MOST_CELLS = 250  # across the space in which points are joined


@dataclass(frozen=True, eq=False)
class Support:
    """The plane z = 0 that the object stands on, or before."""

    plane_from_view: Transform
    scatter_mm: float

    @property
    def up(self) -> Floats:
        return np.asarray(self.plane_from_view.rotation[2])

    def heights(self, points: Floats) -> Floats:
        return np.asarray(points @ self.up + self.plane_from_view.translation[2])


@dataclass(frozen=True, eq=False)
class Separated:
    """One view's verdict."""

    station: int  # the first view that was taken from the same place
    moved: bool = False
    is_object: Mask | None = None  # None if the view shows no room
    support: Support | None = None


def separate(clouds: Sequence[Points], surfaces: Sequence[Surface]) -> list[Separated]:
    """``surfaces`` are samples of the ``clouds``."""
    sights = on_all_cores(Sight.of, surfaces)
    stations: list[list[int]] = []
    for view, surface in enumerate(surfaces):
        shares = [sights[each[-1]].compare(surface.probes)[0].mean() for each in stations]
        if max(shares, default=0) >= _LEAST_STILL:
            stations[int(np.argmax(shares))].append(view)
        else:
            stations.append([view])
    found: dict[int, Separated] = {}
    for views in stations:
        verdicts = _from_one_place([clouds[k] for k in views], [sights[k] for k in views], views[0])
        found.update(zip(views, verdicts, strict=True))
    return [found[view] for view in range(len(clouds))]


def _from_one_place(clouds: Sequence[Points], sights: Sequence[Sight], station: int) -> list[Separated]:
    count = len(sights)
    if count < 2:
        return [Separated(station)]
    steps = np.unique(np.linspace(1, count - 1, _WITNESSES).round().astype(int))

    def witnessed(view: int) -> Any:
        return np.any([sights[(view + step) % count].compare(sights[view].surface) for step in steps], axis=0)

    same, gone = np.hstack(on_all_cores(witnessed, range(count)))
    points = np.concatenate([each.surface.points for each in sights])
    normals = np.concatenate([each.surface.normals for each in sights])
    still, gap_mm = same & ~gone, 2 * float(np.median([each.surface.spacing_mm for each in sights]))
    if gone.any():
        pieces = _Pieces.of(points[gone], points[gone], gap_mm).at(points[gone])
        sizes = np.bincount(pieces)
        gone[gone] = (pieces > 0) & (sizes[pieces] >= max(sizes.max() / 10, _LEAST_MOVED))
    if gone.sum() < _LEAST_MOVED * count:
        return [Separated(station)] * count

    supports = _supports(points, normals, still, gone, sights[0].slack_mm)
    free = _above(supports, points, normals)
    moved = points[gone & free]
    floor = min(supports, key=lambda each: np.percentile(each.heights(moved), 1), default=None)
    joined = _Pieces.of(points[free], moved, gap_mm)
    pieces = np.where(free, joined.at(points), 0)
    sizes = np.bincount(pieces)
    centre, reach, across = _sweep(moved, floor.up if floor else np.array([0.0, 1, 0]))
    within = np.linalg.norm(points @ across.T - centre, axis=1) < reach
    # A piece of the object has moved, or lies where the object passes: a foot whose neck is hidden.
    wanted = (np.bincount(pieces, gone) > 0.02 * sizes) | (np.bincount(pieces, within) > 0.9 * sizes)
    wanted[0] = False
    if np.mean(still & ~wanted[pieces]) < _LEAST_STILL / 3:
        return [Separated(station, moved=True)] * count

    def verdict(cloud: Points) -> Separated:
        above = _above(supports, cloud.points, cloud.normals, cloud.sigma)
        return Separated(station, True, above & wanted[joined.at(cloud.points)], floor)

    return on_all_cores(verdict, clouds)


def _sweep(moved: Floats, up: Floats) -> tuple[Floats, float, Floats]:
    """The centre and radius of the circle that holds these points from above, and its plane's two axes."""
    across = frame_along(up)[:2]
    centre, radius = cv2.minEnclosingCircle((sample(moved) @ across.T).astype(np.float32))
    return np.array(centre), radius, across


def _supports(points: Floats, normals: Floats, still: Mask, gone: Mask, slack_mm: float) -> list[Support]:
    """The still planes that spread round the object and have it on top: a table, a disc, a near wall."""
    arms = np.linalg.norm(points - points[gone].mean(axis=0), axis=1)
    arms /= np.percentile(arms[gone], 98)
    near = np.random.default_rng(0).permutation(np.flatnonzero(arms < 2.5))[:30_000]
    points, normals, still, gone, close = (
        points[near],
        normals[near],
        still[near],
        gone[near],
        arms[near] < 1.1,
    )
    left, found = still.copy(), []
    for _ in range(_PLANES):
        if left.sum() < _LEAST_MOVED:
            break
        plane, on = _largest_plane(points[left], normals[left], slack_mm)
        heights = plane.heights(points)
        level = (abs(heights) <= 4 * plane.scatter_mm) & (normals @ plane.up > 0.9)
        flat, above, behind = level & left, close & (heights > 2 * slack_mm), heights < -2 * slack_mm
        left[left] = ~on
        if (
            flat.sum() > max(_LEAST_AREA * gone.sum(), 10 * (level & gone).sum())
            and (gone & behind).sum() < _MOST_BEHIND * (gone & above).sum()
            and _carries(points[flat], points[above], points[close & behind], plane)
        ):
            found.append(plane)
            left &= heights > slack_mm
    return found


def _carries(flat: Floats, above: Floats, behind: Floats, plane: Support) -> bool:
    """Whether a flat is what the object stands on, and neither its own foot nor a thing beside it."""
    centre, reach, across = _sweep(above, plane.up)
    # Seen from few sides, a tall object seems slimmer than it is.
    least_mm = np.clip(plane.heights(above).max() / 3, _LEAST_WIDTH * reach, 1.4 * reach)
    spokes = (flat @ across.T - centre) @ np.array([1, 1j])
    around = abs(spokes) < 2 * least_mm
    if len(np.unique(np.angle(spokes[around], deg=True) // 10)) < _LEAST_BEARINGS:
        return False
    middle, radius, _ = _sweep(flat[around], plane.up)
    showing_through = np.linalg.norm(behind @ across.T - middle, axis=1) < 0.7 * radius
    return bool(radius > least_mm and showing_through.sum() < _MOST_BEHIND * len(above))


def _largest_plane(points: Floats, normals: Floats, slack_mm: float) -> tuple[Support, Mask]:
    """The points are in random order. Also returns which of them lie on it."""
    some, facing = points[:3000], normals[:3000]
    heights = facing[:200] @ some.T - (facing * some).sum(axis=1)[:200, None]
    best = ((abs(heights) < slack_mm) & (facing[:200] @ facing.T > 0.9)).sum(axis=1).argmax()
    centre, up, band = some[best], facing[best], slack_mm
    for _ in range(8):
        on = (abs((points - centre) @ up) <= band) & (normals @ up > 0.8)
        if on.sum() < 3:
            break
        centre, fitted = points[on].mean(axis=0), np.linalg.eigh(np.cov(points[on].T))[1][:, 0]
        up = fitted * np.copysign(1, fitted @ up)
        band = min(4 * MAD_TO_SIGMA * float(np.median(abs((points[on] - centre) @ up))) + 1e-3, 2 * slack_mm)
    rotation = frame_along(up)
    on = abs((points - centre) @ up) <= max(band, slack_mm)
    return Support(Transform(rotation, -rotation @ centre), band / 4), on


def _above(supports: Sequence[Support], points: Any, normals: Any, sigma: Any = None) -> Mask:
    """Points that lie flat get more margin, since a table is never quite a plane to the scanner."""
    free = np.ones(len(points), bool)
    for each in supports:
        margin = each.scatter_mm * np.where(normals @ each.up > 0.8, 12, 5)
        if sigma is not None:  # it lies along the line of sight
            margin = np.fmax(margin, 4 * sigma * abs(points @ each.up) / np.linalg.norm(points, axis=1))
        free &= each.heights(points) > margin
    return free


@dataclass(frozen=True, eq=False)
class _Pieces:
    """The space round what moved, in cells that are numbered by the connected piece that they hold."""

    corner: Floats
    cell_mm: float
    labels: Any  # 0 where there is none

    @classmethod
    def of(cls, points: Floats, moved: Floats, gap_mm: float) -> "_Pieces":
        from scipy.ndimage import label, maximum_filter

        low, high = np.percentile(sample(moved), [1, 99], axis=0)
        # Still points far from what moved may belong to it: a tall vase with a small handle.
        margin = 3 * np.linalg.norm(high - low)
        low = np.maximum([axis.min() for axis in points.T], low - margin)
        high = np.minimum([axis.max() for axis in points.T], high + margin)
        cell_mm = max(gap_mm, float(np.prod(high - low) ** (1 / 3)) / _MOST_CELLS)
        empty = cls(low - 2 * cell_mm, cell_mm, np.zeros(((high - low) / cell_mm).astype(int) + 5, bool))
        empty.labels[empty._cells(points)] = True
        inside = (slice(1, -1),) * 3
        labels = label(np.pad(empty.labels[inside], 1), np.ones((3, 3, 3)))[0]
        # Points that were not in the sample may fall in the next cell.
        grown = np.where(labels > 0, labels, maximum_filter(labels, 3))
        return cls(empty.corner, cell_mm, np.pad(grown[inside], 1))

    def at(self, points: Any) -> Any:
        return self.labels[self._cells(points)]

    def _cells(self, points: Any) -> tuple[Any, ...]:
        axes = zip(points.T, self.corner, self.labels.shape, strict=True)
        return tuple(((axis - low) / self.cell_mm).clip(0, side - 1).astype(int) for axis, low, side in axes)
