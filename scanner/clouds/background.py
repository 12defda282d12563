"""Tell which points of a scan are also in a scan of the empty bench."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerWarning
from scanner.clouds.errors import ModelError
from scanner.clouds.neighbours import Search, estimate_normals, sample, search_tree, spacing
from scanner.clouds.pixel_map import fit_map, recover_pixels, seen_at
from scanner.clouds.points import Points

Array = NDArray[Any]

_NEIGHBOURS = 8
_SIGMAS = 4
_DRIFT = 2e-4  # of the distance from the camera
_REACH = 3  # a point speaks for the surface this many times as far as its neighbours lie: about 4 pixels
_BEND = 0.1  # how far that surface may leave the point's tangent plane, for each mm along it
_SPARSE = 5  # a point whose neighbours lie this many times as far as is typical speaks only for itself
_WIDEST = 8  # pixels that are searched round a line of sight
_BLOCK = 2**15  # points
_LEAST_SHARED, _MOST_BEHIND = 0.15, 0.02  # of the scan's points


class Background:
    """The empty bench, prepared once for any number of scans."""

    def __init__(self, empty: Points) -> None:
        if len(empty) <= _NEIGHBOURS:
            raise ModelError(
                f"The background has only {len(empty)} points. If the empty bench shows none, leave it out."
            )
        points = empty.points
        pixels = recover_pixels(points) if empty.pixels is None else empty.pixels
        normals = (
            estimate_normals(points, one_view=True, pixels=pixels) if empty.normals is None else empty.normals
        )
        self._normals = normals
        self.empty = Points(points=points, normals=self._normals, sigma=empty.sigma, pixels=pixels)
        self._map = fit_map(points, pixels)
        self._search = Search(points, None if self._map is None else pixels)
        apart = self._search.reach(np.arange(len(points)), _NEIGHBOURS + 1)
        self._reach = np.where(apart <= _SPARSE * np.median(sample(apart)), _REACH * apart, 0)
        self._roughness = _roughness(self._search) if empty.sigma is None else 0.0

    def holds(self, scan: Points) -> NDArray[np.bool_]:
        """True for the points that lie on it. Warns if the two do not look like the same bench."""
        if not len(scan):
            return np.zeros(0, bool)
        # Far from the background, a search with no bound is slow.
        bound = self._reach.max() + 20 * _DRIFT * max(scan.points.max(), -scan.points.min())
        apart, nearest = self._nearest(scan.points, bound)
        on = np.isfinite(apart)
        roughness = _roughness(Search(scan.points, scan.pixels)) if scan.sigma is None else 0.0
        near = np.flatnonzero(on)
        for some in np.split(near, range(_BLOCK, len(near), _BLOCK)):
            points, theirs = scan.points.take(some, axis=0), nearest[some]
            normals, distance = self._normals.take(theirs, axis=0), np.sqrt(_dot(points, points))
            # Sigma is an error along the line of sight, of which a slanted surface shows only a part.
            slant = (np.abs(_dot(normals, points)) / distance.clip(1e-9)).clip(0.3)
            own = roughness if scan.sigma is None else slant * scan.sigma[some]
            other = self._roughness if self.empty.sigma is None else slant * self.empty.sigma[theirs]
            margin = _SIGMAS * np.sqrt(own**2 + other**2) + _DRIFT * distance
            height = np.abs(_dot(points - self.empty.points.take(theirs, axis=0), normals))
            aside = np.sqrt((apart[some] ** 2 - height**2).clip(0))
            on[some] = (height <= margin + _BEND * aside) & (aside <= self._reach[theirs] + margin)
        self._check(scan.points, on)
        return np.asarray(on)

    def _nearest(self, points: Array, bound: float) -> tuple[Array, Array]:
        if (grid := self._search.grid) is None or self._map is None:
            apart, nearest = self._search.tree.query(points, distance_upper_bound=bound, workers=-1)
            return apart, nearest
        apart, nearest = grid.nearest(
            points, seen_at(points, self._map)[0], 1, widest=_WIDEST, within=bound, off=0.5
        )
        return apart[:, 0], nearest[:, 0]

    def _check(self, points: Array, on: Array) -> None:
        if on.all():
            raise ModelError("Every point lies on the background. Check that the object is in this scan.")
        if (behind := np.mean(sample(~on) & self._hides(sample(points)))) > _MOST_BEHIND:
            seen = f"{behind:.0%} of the scan lies behind the background, where the camera could not see it"
        elif on.mean() < _LEAST_SHARED:
            seen = f"Only {on.mean():.0%} of the scan lies on the background"
        else:
            return
        advice = "If the camera, its rig or the bench has changed, scan the empty bench again."
        warnings.warn(f"{seen}. {advice}", ScannerWarning, stacklevel=2)

    def _hides(self, points: Array) -> Array:
        """Whether it stands between each point and a camera at the origin, if there can be one."""
        empty = self.empty.points
        if min(points[:, 2].min(), empty[:, 2].min()) <= 0:
            return np.zeros(len(points), bool)
        if (grid := self._search.grid) is not None and self._map is not None:
            columns, rows = (seen_at(points, self._map)[0] - grid.corner).T
            height, width = grid.index.shape  # whose last row and column are empty
            steps = (-1, 0), (1, 0), (0, -1), (0, 1)
            around = np.array(
                [
                    grid.index[(rows + v).clip(-1, height - 1), (columns + u).clip(-1, width - 1)]
                    for u, v in steps
                ]
            )
            return np.asarray((around >= 0).all(axis=0) & (points[:, 2] > empty[around, 2].max(axis=0)))
        rays = empty[:, :2] / empty[:, 2:]
        across, around = search_tree(rays).query(points[:, :2] / points[:, 2:], 4)
        return np.asarray((across[:, -1] < 2 * spacing(rays)) & (points[:, 2] > empty[around, 2].max(axis=1)))


def _dot(a: Array, b: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", a, b))


def _roughness(search: Search) -> float:
    """The typical scatter of neighbouring points about their plane."""
    points, count = search.points, min(2 * _NEIGHBOURS, len(search.points))
    around = search.around(sample(np.arange(len(points))), count)
    patches = points[around[around[:, -1] < len(points)]].astype(np.float64)
    spread = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)[:, -1]
    return float(np.median(spread) / np.sqrt(max(count - 3, 1)))
