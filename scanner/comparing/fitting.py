"""The robust best fit of points to a model. Poses are matrices (count, 4, 4), and are fitted side by side."""

import numpy as np

from scanner.comparing.model import Match, Model
from scanner.comparing.nearest import Array

_REACH = 4  # scales, beyond which a point has no say
# Of the near points, whose deviations set the scale. The first share lets go of a broad defect. The second
# takes it in again if it is over a third of the surface, and so is no local one.
_SHARES = (0.35, 0.68)
_UNSEEN = 0.002  # a motion is free if less than this share of its square changes the deviations


def moved(poses: Array, points: Array) -> Array:
    return np.asarray(points @ poses[:, :3, :3].mT + poses[:, None, :3, 3])


def weights(deviations: Array, scale: float) -> Array:
    """Geman and McClure's: near 1 within the scale, and near 0 for a defect or a fixture."""
    return np.asarray(np.nan_to_num(1 / (1 + (deviations / scale) ** 2) ** 2))


def deviations(model: Model, poses: Array, points: Array, reach: float) -> Array:
    """(poses, points), NaN out of reach."""
    return model.match(moved(poses, points).reshape(-1, 3), reach).deviation.reshape(len(poses), -1)


def fit(model: Model, poses: Array, points: Array, scales: Array) -> Array:
    """One step of Gauss and Newton at each of the scales."""
    for scale in scales:
        placed = moved(poses, points)
        poses = _step(placed, model.match(placed.reshape(-1, 3), _REACH * scale), scale) @ poses
    return poses


def polish(model: Model, pose: Array, points: Array, scale: float, least: float) -> tuple[Array, float]:
    """Fit one pose while its scale follows the usual deviation, down to ``least``. Returns both."""
    reach = _REACH * scale  # it stays, so that a face far off still holds a motion that nothing else does
    for share in _SHARES:
        for _ in range(25):
            placed = moved(pose[None], points)
            match = model.match(placed[0], reach)
            if not (near := np.isfinite(match.deviation)).any():
                break
            usual = float(np.quantile(abs(match.deviation[near]), share))
            step = _step(placed, match, scale)
            pose, before, scale = step[0] @ pose, scale, max(min(4 * usual, reach / 2), 0.6 * scale, least)
            if scale > 0.98 * before and abs(moved(step, placed[0]) - placed).max() < 0.005 * scale:
                break
    return pose, scale


def free_motions(model: Model, pose: Array, points: Array, scale: float) -> int:
    """How many of the six motions the surface does not hold: three for a plane, and two for a cylinder."""
    placed = moved(pose[None], points)[0]
    match = model.match(placed, _REACH * scale)
    weight = weights(match.deviation, scale)
    arms = placed - weight @ placed / weight.sum().clip(1e-9)
    motions = np.stack([_rows(arms, np.broadcast_to(axis, arms.shape)) for axis in np.eye(3)])
    rows, whole = _rows(arms, match.direction), np.einsum("n,kni,knj->ij", weight, motions, motions)
    seen = np.linalg.eigvals(np.linalg.pinv(whole) @ (rows.T * weight) @ rows).real
    return int(np.count_nonzero(seen < _UNSEEN))


def _rows(arms: Array, directions: Array) -> Array:
    return np.concatenate([np.cross(arms, directions), directions], axis=-1)


def _step(placed: Array, match: Match, scale: float) -> Array:
    from scipy.spatial.transform import Rotation

    errors = match.deviation.reshape(len(placed), -1)
    centres = placed.mean(axis=1)
    arms = placed - centres[:, None]
    radius = arms.std() + 1e-9
    rows = _rows(arms / radius, match.direction.reshape(placed.shape))
    weighted = rows.mT * weights(errors, scale)[:, None]
    damping = 1e-6 * errors.shape[1] * np.eye(6)  # a free motion is not made
    change = -np.linalg.solve(weighted @ rows + damping, weighted @ np.nan_to_num(errors)[..., None])[..., 0]
    steps = np.tile(np.eye(4), (len(placed), 1, 1))
    steps[:, :3, :3] = Rotation.from_rotvec(change[:, :3] / radius).as_matrix()
    steps[:, :3, 3] = centres + change[:, 3:] - np.einsum("pij,pj->pi", steps[:, :3, :3], centres)
    return steps
