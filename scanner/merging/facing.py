"""Normals for a scan that is not in its camera's frame."""

from dataclasses import replace

import numpy as np

from scanner.clouds.neighbours import estimate_normals, is_one_view, sample, search_tree
from scanner.clouds.points import Points
from scanner.merging.sight import frame_along

_DIRECTIONS = 500


def with_outward_normals(cloud: Points) -> Points:
    """If the points are one layer from some side, all their normals face it, across gaps and steps too."""
    if cloud.normals is not None or cloud.pixels is not None or is_one_view(cloud.points):
        return cloud.with_normals()
    points = cloud.points.astype(np.float64)
    normals = estimate_normals(points, one_view=True)
    arms = points - points.mean(axis=0)
    own, other = sample(normals), normals[search_tree(points).query(sample(points), [6])[1][:, 0]]
    other = other * np.sign((own * other).sum(axis=1, keepdims=True))

    # From the scanner's side no surface folds over, so neighbours never face opposite ways.
    sides = np.random.default_rng(0).normal(size=(_DIRECTIONS, 3))
    sides = np.vstack([np.eye(3), sides / np.linalg.norm(sides, axis=1, keepdims=True)])
    cosines = own @ sides.T
    folds = np.mean(cosines * (other @ sides.T) < 0, axis=0)
    side = sides[np.argmin(folds - abs(cosines).mean(axis=0) / 100)]
    size = np.linalg.norm(np.ptp(points, axis=0))
    if not is_one_view(arms @ frame_along(side).T + (0, 0, 20 * size)):
        return cloud.with_normals()
    along = points @ side
    if abs(along).min() < size / 10 or np.mean(abs(along) > 0.8 * np.linalg.norm(points, axis=1)) < 0.9:
        # The origin is no camera, so outwards is the way that the surface bulges.
        normals *= np.copysign(1, normals @ side)[:, None]
        normals *= np.copysign(1, (normals * arms).sum())
    return replace(cloud, normals=normals.astype(np.float32))
