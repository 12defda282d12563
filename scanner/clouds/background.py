"""Tell which points of a scan are also in a scan of the empty bench."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerWarning
from scanner.clouds.errors import ModelError
from scanner.clouds.neighbours import estimate_normals, sample, search_tree, spacing
from scanner.clouds.points import Points

Array = NDArray[Any]

_NEIGHBOURS = 8
_SIGMAS = 4
_DRIFT = 2e-4  # of the distance from the camera
_REACH = 3  # a point speaks for the surface this many times as far as its neighbours lie: about 4 pixels
_BEND = 0.1  # how far that surface may leave the point's tangent plane, for each mm along it
_SPARSE = 5  # a point whose neighbours lie this many times as far as is typical speaks only for itself
_LEAST_SHARED, _MOST_BEHIND = 0.15, 0.02  # of the scan's points


class Background:
    """The empty bench, prepared once for any number of scans."""

    def __init__(self, empty: Points) -> None:
        if len(empty) <= _NEIGHBOURS:
            raise ModelError(
                f"The background has only {len(empty)} points. If the empty bench shows none, leave it out."
            )
        points = empty.points
        normals = estimate_normals(points, one_view=True) if empty.normals is None else empty.normals
        self._normals = normals.astype(np.float32)
        self.empty = Points(points=points, normals=self._normals, sigma=empty.sigma)
        self._tree = search_tree(points)
        apart = self._tree.query(points, [_NEIGHBOURS + 1], workers=-1)[0][:, 0]
        self._reach = _REACH * apart * (apart <= _SPARSE * np.median(apart))
        self._roughness = _roughness(points) if empty.sigma is None else 0.0

    def holds(self, scan: Points) -> NDArray[np.bool_]:
        """True for the points that lie on it. Warns if the two do not look like the same bench."""
        if not len(scan):
            return np.zeros(0, bool)
        # Far from the background, a search with no bound is slow.
        bound = self._reach.max() + 20 * _DRIFT * np.abs(scan.points).max()
        apart, nearest = self._tree.query(scan.points, distance_upper_bound=bound, workers=-1)
        on = np.isfinite(apart)
        points, apart, nearest = scan.points[on], apart[on], nearest[on]
        normals, distance = self._normals[nearest], np.linalg.norm(points, axis=1)
        # Sigma is an error along the line of sight, of which a slanted surface shows only a part.
        slant = (np.abs(np.einsum("ij,ij->i", normals, points)) / distance.clip(1e-9)).clip(0.3)
        ours = _roughness(scan.points) if scan.sigma is None else slant * scan.sigma[on]
        theirs = self._roughness if self.empty.sigma is None else slant * self.empty.sigma[nearest]
        margin = _SIGMAS * np.hypot(ours, theirs) + _DRIFT * distance
        height = np.abs(np.einsum("ij,ij->i", points - self.empty.points[nearest], normals))
        aside = np.sqrt((apart**2 - height**2).clip(0))
        on[on] = (height <= margin + _BEND * aside) & (aside <= self._reach[nearest] + margin)
        self._check(scan.points, on)
        return np.asarray(on)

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
        rays = empty[:, :2] / empty[:, 2:]
        across, around = search_tree(rays).query(points[:, :2] / points[:, 2:], 4)
        return np.asarray((across[:, -1] < 2 * spacing(rays)) & (points[:, 2] > empty[around, 2].max(axis=1)))


def _roughness(points: Array) -> float:
    """The typical scatter of neighbouring points about their plane."""
    count = min(2 * _NEIGHBOURS, len(points))
    patches = points[search_tree(points).query(sample(points), range(1, count + 1))[1]].astype(np.float64)
    spread = np.linalg.svd(patches - patches.mean(axis=1, keepdims=True), compute_uv=False)[:, -1]
    return float(np.median(spread) / np.sqrt(max(count - 3, 1)))
