"""Levenberg-Marquardt on a model and the board's poses.

Each pose touches only its own view, so it is eliminated view by view (a Schur complement). What
remains is one small quadratic a view, from which covariance and leave-one-out fits follow cheaply.
That is why this does not call scipy's least_squares.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.errors import RigError
from calibration.solver.model import Model
from calibration.solver.values import Device, Floats, View
from calibration.solver.weighting import Weights, flatten, weigh

_POSE_STEPS = np.array([1e-6] * 3 + [1e-4] * 3)


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    views: Sequence[View]
    poses: Sequence[Floats]
    """camera_from_board for each view, as a rotation vector and a translation."""

    def errors(self) -> list[dict[Device, Floats]]:
        return [
            self.model.errors(view, self.model.points(view, pose))
            for view, pose in zip(self.views, self.poses, strict=True)
        ]

    def weights(self) -> list[Weights]:
        return weigh(self.views, self.errors())

    def cost(self, weights: Sequence[Weights]) -> float:
        return sum(weight.cost(flatten(e)) for weight, e in zip(weights, self.errors(), strict=True))


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A step d in the named values changes view v's cost by 2 gradients[v]·d + d·hessians[v]·d."""

    names: Sequence[str]
    hessians: Floats
    gradients: Floats
    pose_steps: Floats
    """(views, 6, names + 1): each pose's best step is this times (d, 1)."""


def linearise(fit: Fit, names: Sequence[str], weights: Sequence[Weights]) -> Quadratic:
    steps = [1e-6 * max(abs(fit.model.values[name]), 1) for name in names]
    nudged = [fit.model.moved({name: step}) for name, step in zip(names, steps, strict=True)]
    reduced, pose_steps = [], []
    for view, pose, weight in zip(fit.views, fit.poses, weights, strict=True):
        points = fit.model.points(view, pose)
        errors = flatten(fit.model.errors(view, points))
        trials = [(fit.model, fit.model.points(view, pose + step)) for step in np.diag(_POSE_STEPS)]
        for name, model in zip(names, nudged, strict=True):
            trials.append(
                (model, model.points(view, pose) if name.startswith(("camera", "board")) else points)
            )
        changed = [flatten(model.errors(view, moved)) for model, moved in trials]
        slopes = (np.array(changed) - errors) / np.concatenate([_POSE_STEPS, steps])[:, None]
        rows = np.nan_to_num(np.vstack([slopes, errors]) * weight.factors(errors))
        normal = np.einsum("in,jn->ij", rows, rows)  # BLAS threads cost more than they save here
        pose_steps.append(-inverse(normal[:6, :6]) @ normal[:6, 6:])
        reduced.append(normal[6:, 6:] + normal[6:, :6] @ pose_steps[-1])
    stacked = np.array(reduced)
    return Quadratic(names, stacked[:, :-1, :-1], stacked[:, :-1, -1], np.array(pose_steps))


def inverse(hessian: Floats, damping: float = 1e-13) -> Floats:
    """Of one matrix or a stack. What the data leaves open gets a huge variance, not an exception."""
    scale = np.sqrt(np.maximum(np.diagonal(hessian, axis1=-2, axis2=-1), 1e-30))
    outer = scale[..., :, None] * scale[..., None, :]
    return np.asarray(np.linalg.inv(hessian / outer + damping * np.eye(hessian.shape[-1])) / outer)


def leave_one_out(quadratic: Quadratic) -> tuple[Floats, Floats]:
    """For each view, the best step without it and that step's covariance."""
    hessians, gradients = quadratic.hessians, quadratic.gradients
    covariances = inverse(hessians.sum(axis=0) - hessians)
    return -np.einsum("vij,vj->vi", covariances, gradients.sum(axis=0) - gradients), covariances


def covariance(quadratic: Quadratic) -> Floats:
    """Widened by as much as leaving out a view moves the fit further than the weights predict.

    An error common to a whole pose, such as a projector that was still warming up, shows only there.
    """
    hessian = quadratic.hessians.sum(axis=0)
    plain = inverse(hessian)
    if len(quadratic.hessians) < 3:
        return plain
    steps, covariances = leave_one_out(quadratic)
    moves = steps + plain @ quadratic.gradients.sum(axis=0)
    seen, expected = np.einsum("vi,ij,vj->", moves, hessian, moves), np.sum((covariances - plain) * hessian)
    return plain * max(float(seen / expected), 1.0)


def stepped(fit: Fit, quadratic: Quadratic, step: Floats) -> Fit:
    model = fit.model.moved(dict(zip(quadratic.names, step, strict=True)))
    return replace(fit, model=model, poses=list(fit.poses + quadratic.pose_steps @ np.append(step, 1)))


def adjust(fit: Fit, names: Sequence[str], *, most_steps: int = 25) -> Fit:
    """Fit the named values and every pose, weighing the observations afresh at each step."""
    for _ in range(most_steps):
        weights = fit.weights()
        cost, quadratic = fit.cost(weights), linearise(fit, names, weights)
        hessian, gradient = quadratic.hessians.sum(axis=0), quadratic.gradients.sum(axis=0)
        for damping in (1e-12, 1e-8, 1e-6, 1e-4, 1e-2, 1, 100):
            trial = stepped(fit, quadratic, -inverse(hessian, damping) @ gradient)
            try:
                gain = cost - trial.cost(weights)
            except RigError:  # the step made a focal length negative
                continue
            if gain > 0:
                break
        else:
            break
        fit = trial
        if gain < 0.5:  # the step was under a standard deviation, and the next would be far smaller
            break
    return fit
