"""Where a scan lies on its model, and whether that is the only answer."""

from typing import NamedTuple

import numpy as np

from calibration.transform import Transform
from scanner.clouds.neighbours import is_one_view, search_tree
from scanner.clouds.points import Points
from scanner.comparing.fitting import deviations, fit, free_motions, moved, polish, weights
from scanner.comparing.model import Model, size_of
from scanner.comparing.nearest import Array
from scanner.comparing.proposing import propose

_MOST_POINTS = 30_000
_FINEST = 2e-5  # of the size: the least scale of a fit
_APART = 0.03  # of the size: poses are distinct if they move the points this far


class Alignment(NamedTuple):
    model_from_scan: Transform
    free_motions: int = 0
    symmetric: bool = False
    either_side: bool = False  # an equal pose has the other side of the scan outside


def align(scan: Points, model: Model, start: Transform | None = None) -> Alignment:
    """The best fit near ``start``, or of all."""
    scan = scan.selected(np.random.default_rng(0).permutation(len(scan))[:_MOST_POINTS])
    points = scan.points.astype(np.float64)
    size = min(size_of(points), size_of(model.samples))
    if start is None:
        pose, symmetric, either_side = _search(scan, model, size)
    else:
        symmetric = either_side = False
        pose = np.vstack([np.c_[start.rotation, start.translation], [0, 0, 0, 1]])
        pose = fit(model, pose[None], points[:2000], size * np.geomspace(0.05, 0.01, 10))[0]
    pose, scale = polish(model, pose, points, size * 0.005, size * _FINEST)
    free = free_motions(model, pose, points, scale)
    return Alignment(Transform(pose[:3, :3], pose[:3, 3]), free, symmetric and not free, either_side)


def _search(scan: Points, model: Model, size: float) -> tuple[Array, bool, bool]:
    """Many poses are fitted to few points, and ever fewer to more."""
    points = scan.points.astype(np.float64)
    even, spread = points[_evenly(points, size / 60)], _evenly(model.samples, model.area**0.5 / 45)

    def best(poses: Array, count: int, scales: Array, keep: int) -> Array:
        poses = fit(model, poses, even[:count], scales)
        errors = deviations(model, poses, even[:count], 0.05 * size)
        scores = weights(errors, 0.015 * size).sum(axis=1)  # leniently, for the part may be off all over
        return _distinct(poses[np.argsort(-scores, kind="stable")], even[:100], _APART * size)[:keep]

    poses = propose(
        even, _normals(points, even[:800]), model.samples[spread], model.sample_normals[spread], size
    )
    coarse, fine = size * np.geomspace(0.04, 0.01, 6), size * np.geomspace(0.015, 0.005, 8)
    poses = best(best(np.r_[np.eye(4)[None], poses], 200, coarse, 20), 800, fine, 10)
    # A part that is nearly symmetric is told from its twins only by small features, which few points miss.
    twins = best(_turns(model) @ poses[0], 200, coarse, 24)
    poses = best(np.r_[poses, twins], 2000, fine[2:], 10)
    polished = [polish(model, pose, even[:2000], fine[-1], size * _FINEST) for pose in poses]
    poses, scale = np.array([pose for pose, _ in polished]), 2 * polished[0][1]
    return _choose(np.r_[np.eye(4)[None], poses], scan, model, scale, _APART * size)


def _choose(poses: Array, scan: Points, model: Model, scale: float, apart: float) -> tuple[Array, bool, bool]:
    """Among equals, the pose that has the scan's normals or camera outside, and then the least turn.

    Also whether it has a distinct equal, and whether it is a guess which side of the scan is the outside.
    """
    points = scan.points.astype(np.float64)
    match = model.match(moved(poses, points).reshape(-1, 3), 4 * scale)
    fits = weights(match.deviation, scale).reshape(len(poses), -1)
    losses = fits[fits.sum(axis=1).argmax()] - fits
    equal = losses.sum(axis=1) <= 3 * np.linalg.norm(losses, axis=1) + 3
    directions = match.direction.reshape(len(poses), -1, 3) @ poses[:, :3, :3]

    def opposed(outward: Array) -> Array:
        return np.asarray(np.sum(fits * np.sign(np.sum(directions * outward, axis=2)), axis=1) < 0)

    known = scan.normals is not None or scan.pixels is not None
    outward = scan.normals if scan.normals is not None else -points * (known or is_one_view(points))
    order = np.lexsort((-np.trace(poses, axis1=1, axis2=2), opposed(outward), ~equal))[: equal.sum()]
    equals = _distinct(poses[order], points[:100], apart)
    return equals[0], len(equals) > 1, not known and bool(opposed(directions[order[0]])[equal].any())


def _evenly(points: Array, cell: float) -> Array:
    """The indices of one point in each cube, in random order."""
    first = np.unique(np.floor(points / cell), axis=0, return_index=True)[1]
    return np.random.default_rng(0).permutation(first)


def _normals(points: Array, at: Array) -> Array:
    around = points[search_tree(points).query(at, min(20, len(points)))[1]]
    around -= around.mean(axis=1, keepdims=True)
    return np.asarray(np.linalg.eigh(around.mT @ around)[1][..., 0])


def _distinct(poses: Array, points: Array, apart: float) -> Array:
    placed, kept = moved(poses, points), [0]
    for index in range(1, len(poses)):
        if np.linalg.norm(placed[kept] - placed[index], axis=2).mean(axis=1).min() > apart:
            kept.append(index)
    return poses[kept]


def _turns(model: Model) -> Array:
    """The turns about the model's principal axes that might map it onto itself."""
    from scipy.spatial.transform import Rotation

    centre = model.samples.mean(axis=0)
    axes = np.linalg.eigh(np.cov(model.samples.T))[1]
    spins = Rotation.from_rotvec(np.kron(np.radians(np.arange(15, 360, 15))[:, None], np.eye(3)))
    turns = axes @ np.r_[Rotation.create_group("O").as_matrix(), spins.as_matrix()] @ axes.T
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = turns, centre - turns @ centre
    return poses
