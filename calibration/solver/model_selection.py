"""Choose the terms that the data supports."""

from collections.abc import Sequence

import numpy as np

from calibration.solver.bundle_adjustment import Fit, Quadratic, adjust, inverse, linearise, stepped
from calibration.solver.model import BOW, PINHOLE, PLACEMENT, Model
from calibration.solver.values import Floats

_CHI_SQUARED_A_TERM = 9.0  # three standard deviations
_SINGLE_TERMS = ("k1", "k2", "k3", "aspect")
_NEEDED_BY = {"k1": "k2", "k2": "k3"}


def starting_names(model: Model) -> list[str]:
    """Enough terms that the residuals of a sound pose are small, and few enough to be stable."""
    essential = [name for name in model.values if name.partition(".")[2] in (*PINHOLE, *PLACEMENT)]
    return essential + [name for name in model.values if name.endswith(".k1") or name in BOW]


def choose_terms(fit: Fit) -> tuple[Fit, list[str]]:
    """The fit with the supported terms and all others zero, and the names that were fitted."""
    every = list(fit.model.values)
    names: list[str] = []
    for _ in range(3):  # the weights depend on the terms, and the terms on the weights
        quadratic = linearise(fit, every, fit.weights())
        values = np.array([fit.model.values[name] for name in every])
        chosen = _eliminate(fit.model, quadratic, values)
        if chosen == names:
            break
        names = chosen
        fit = adjust(stepped(fit, quadratic, _score(quadratic, values, names)[0]), names)
    return fit, names


def _eliminate(model: Model, quadratic: Quadratic, values: Floats) -> list[str]:
    """Drop the weakest group of terms until each is significant and helps to predict left-out poses."""
    fitted = [device for device in model.given if f"{device}.fx" in model.values]
    groups: list[tuple[str, ...]] = [
        BOW,
        *((f"{device}.{term}",) for device in fitted for term in _SINGLE_TERMS),
    ]
    # One lens's tangential terms can stand in for the other's and twist the rig, so they go together.
    if fitted:
        groups.append(tuple(f"{device}.{term}" for device in fitted for term in ("p1", "p2")))
    names = list(quadratic.names)
    while True:
        _, cost, held_out = _score(quadratic, values, names)
        weak = []
        for group in groups:
            device, _, term = group[0].partition(".")
            if f"{device}.{_NEEDED_BY.get(term)}" in names:
                continue
            _, cost_without, held_out_without = _score(
                quadratic, values, [n for n in names if n not in group]
            )
            gain = (cost_without - cost) / len(group)
            if gain < _CHI_SQUARED_A_TERM or held_out_without < held_out:
                weak.append((gain, group))
        if not weak:
            return names
        weakest = min(weak)[1]
        groups.remove(weakest)
        names = [name for name in names if name not in weakest]


def _score(quadratic: Quadratic, values: Floats, names: Sequence[str]) -> tuple[Floats, float, float]:
    """With the other values zeroed: the best step, its cost, and the cost of each view when left out."""
    free = np.isin(quadratic.names, names)
    hessians, gradients = quadratic.hessians, quadratic.gradients
    zeroing = np.where(free, 0, -values)
    own_h, own_g = hessians[:, free][:, :, free], (gradients + hessians @ zeroing)[:, free]
    step = zeroing.copy()
    step[free] = -inverse(own_h.sum(axis=0)) @ own_g.sum(axis=0)
    without = np.tile(zeroing, (len(hessians), 1))
    without[:, free] = -np.einsum("vij,vj->vi", inverse(own_h.sum(axis=0) - own_h), own_g.sum(axis=0) - own_g)

    def cost(steps: Floats) -> float:
        return float(2 * np.sum(gradients * steps) + np.einsum("vi,vij,vj->", steps, hessians, steps))

    return step, cost(np.tile(step, (len(hessians), 1))), cost(without)
