"""Measure what flickering lamps or LEDs add to the fringes.

Light that varies from frame to frame adds a multiple of each pixel's mean level A to its phasor Z.
A flickering projector also adds a multiple of Z's mirror image. Either makes the amplitude ripple with
the phase, which the scene's shape does not, so the multiples are fitted to the amplitude along short
lines that cross the fringes. This is Heydemann's correction of interferometers (Applied Optics, 1981).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._kernels import AxisPlan, Sensor
from patterns.decoding.sampling import lit_places, median, spread

Array = NDArray[Any]

_LINES, _SAMPLES = (48, 384), 16  # to look for flicker and to fit it; along each line
_FEWEST_LINES = 12
_TURNS = 1.3  # of the fringes that a line spans
_SIGNIFICANCE = 5.0  # standard errors
_WORTH_REMOVING = 0.2  # of the phase's noise
_AMPLITUDE_SIGMAS = 4.0


def measure_flicker(frames: Array, plan: AxisPlan, sensor: Sensor) -> Array:
    """(fringe blocks, 3) complex: the multiples of A, of |Z| and of Z's mirror image. Zero for no flicker."""
    found = np.zeros((len(plan.fringes), 3), np.complex64)
    for index, (first, steps, _) in enumerate(plan.fringes.tolist()):
        weights = plan.weights[0, first : first + steps] + 1j * plan.weights[1, first : first + steps]
        found[index] = _measure(frames[first : first + steps], weights, sensor)
    return found


def _measure(frames: Array, weights: Array, sensor: Sensor) -> Array:
    terms, steps, lit = np.zeros(3, complex), len(frames), lit_places(frames)

    def sample(count: int, down: float, across: float, length: int = _SAMPLES) -> tuple[Array, Array, Array]:
        """Z, A and the relative noise of |Z| along the lines that are lit and unclipped throughout."""
        starts, along = spread(len(lit[0]), count), np.arange(length) - length // 2
        rows, columns = (
            at[starts, None] + np.rint(along * step).astype(np.intp)
            for at, step in zip(lit, (down, across), strict=True)
        )
        inside = ((rows >= 0) & (rows < frames.shape[1]) & (columns >= 0) & (columns < frames.shape[2])).all(
            1
        )
        values = frames[:, rows[inside], columns[inside]].astype(np.float32)
        phasor, level = _phasors(weights, values), values.mean(axis=0)
        noise = np.sqrt((sensor.dark_variance + sensor.gain * level) * 2 / steps) / (abs(phasor) + 1e-6)
        sound = ((noise < 1 / _AMPLITUDE_SIGMAS) & (values.max(axis=0) < sensor.clip_level)).all(axis=1)
        return phasor[sound], level[sound], noise[sound]

    pairs = (sample(_LINES[0], *step, 4)[0] for step in ((1, 0), (0, 1)))
    slope = np.array([median(np.angle(np.sum(z[:, 1:] * z[:, :-1].conj(), axis=1))) for z in pairs])
    step = slope * 2 * np.pi * _TURNS / _SAMPLES / max(slope @ slope, 1e-12)
    if np.hypot(*step) * _SAMPLES > max(frames.shape[1:]) / 2:
        return terms  # too few fringes are in view
    step /= np.clip(abs(step).max(), 1e-12, 1)

    # The ratio |Z| / A knows no texture or shading, so it is what gives evidence.
    for count, needed in zip(_LINES, (_SIGNIFICANCE / 2, _SIGNIFICANCE), strict=True):
        phasor, level, noise = sample(count, *step)
        if len(phasor) < _FEWEST_LINES:
            return terms
        _, size, error = _fit(np.log(abs(phasor) / level), phasor, level, noise, steps)
        if size < max(needed * error, _WORTH_REMOVING * median(noise)):
            return terms
    # A flickering projector ripples A too, so |Z| alone is better wherever the surface is even enough.
    _, own, error = _fit(np.log(abs(phasor)), phasor, level, noise, steps)
    if own + 3 * error < 0.7 * size:
        return terms  # only A ripples, as it does when the scene shakes
    reference = 1 if own > 2 * _SIGNIFICANCE * error else level
    for _ in range(3):
        steady = phasor - terms[0] * level - terms[1] * abs(phasor) - terms[2] * phasor.conj()
        terms += _fit(np.log(abs(steady) / reference), steady, level, noise, steps)[0]
    return terms


def _phasors(weights: Array, values: Array) -> Array:
    real, imaginary = (np.einsum("k,kls->ls", part, values) for part in (weights.real, weights.imag))
    return np.asarray(real + 1j * imaginary)


def _fit(ripple: Array, phasor: Array, level: Array, noise: Array, steps: int) -> tuple[Array, float, float]:
    """The three multiples, and the amplitude of the ripple of once a turn with its standard error."""
    unit, ratio = phasor / abs(phasor), (level.sum(axis=1) / abs(phasor).sum(axis=1))[:, None]
    usual = median(ratio)
    # The last wave is that of gamma, which is only kept out of the others.
    waves = unit * (ratio / usual), unit * (ratio / usual - 1), unit * unit, _power(unit, steps)
    across = np.stack([*(wave.real for wave in waves), *(wave.imag for wave in waves)], axis=1)
    across -= across.mean(axis=2, keepdims=True)
    ripple = ripple - ripple.mean(axis=1, keepdims=True)
    # Only the lines' weights change from round to round, so each line is summed up once.
    design, floor = across.swapaxes(1, 2).copy(), np.mean(noise**2, axis=1)
    normals, sides, squares = across @ design, (across @ ripple[..., None])[..., 0], np.sum(ripple**2, axis=1)
    left, prior = squares, np.diag(np.tile([1e-9, 3e-3, 1e-9, 1e-9], 2))  # the second is often not determined
    for _ in range(3):
        weights = 1 / np.maximum(left / ripple.shape[1], floor)
        normal = np.einsum("l,lij->ij", weights, normals)
        inverse = np.linalg.inv(normal + prior * normal[0, 0] + 1e-9 * np.eye(8))
        solution = inverse @ (weights @ sides)
        unexplained = sides - np.einsum("lij,j->li", normals, solution)
        left = squares - (sides + unexplained) @ solution
    # The error comes from how much the lines disagree.
    pulls = (weights[:, None] * unexplained) @ inverse[:, [0, 4]]
    offset, varying, mirrored, _ = solution[:4] + 1j * solution[4:]
    terms = np.array([(offset + varying) / usual, -varying, mirrored])
    return terms, float(abs(offset)), float(np.sqrt(np.sum(pulls**2) / 2))


def _power(values: Array, exponent: int) -> Array:
    """By squaring, which is many times quicker than NumPy's complex power."""
    half = values if exponent < 4 else _power(values, exponent // 2)
    return np.asarray(half * half * values if exponent % 2 else half * half)
