"""Measure the phase ripple that a projector's gamma causes, and the table that removes it.

Harmonics of the fringes alias onto the phase as a ripple that repeats once for each step. Over many
periods every true phase is equally common, so the ripple shows in the phases' histogram, and
equalising that one periodic part takes it out. It is left alone unless it stands well clear of the
histogram's neighbouring harmonics, which only the scene's shape and noise can cause.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Phase
from patterns.decoding._kernels import RIPPLE_NODES, Sensor
from patterns.drawing import step_turns
from patterns.sequence import PatternSequence, placed_blocks

_TRIAL_PIXELS, _FIT_PIXELS = 2**13, 2**18
_MIN_PIXELS = 500
_HARMONICS = 8
_SIGNIFICANCE = 4.0
# A pixel counts if its amplitude is this many times the amplitude's noise.
_AMPLITUDE_SIGMAS = 6.0
# Unless only this share of the pixels clip, those within this many amplitudes of clipping are left out.
_FEW_CLIPPED, _HEADROOM = 0.02, 1.1
# A block with fewer periods across the projector borrows the ripple of a finer one.
_MIN_PERIODS = 8


@dataclass(frozen=True)
class Ripple:
    """The histogram's cosine terms at 1, 2, ... times the steps, and the gamma that the frames show."""

    terms: NDArray[np.float64]
    gamma: float


def measure_ripples(frames: NDArray[Any], sequence: PatternSequence, sensor: Sensor) -> dict[Phase, Ripple]:
    """The ripple of each block of grey-level fringes that has any. 1-bit fringes know no gamma."""
    sines = [(first, b) for first, b in placed_blocks(sequence) if isinstance(b, Phase) and b.wave == "sine"]
    ripples: dict[Phase, Ripple] = {}
    for first, block in sorted(sines, key=lambda placed: placed[1].period):
        if block.period * _MIN_PERIODS <= max(sequence.projector.size):
            ripple = _measure(frames[first : first + block.steps].reshape(block.steps, -1), block, sensor)
        else:
            ripple = next((found for other, found in ripples.items() if other.steps == block.steps), None)
        if ripple is not None:
            ripples[block] = ripple
    return ripples


def ripple_table(block: Phase, ripple: Ripple | None) -> NDArray[np.float32]:
    """What to add to the measured phase, in turns, at even nodes from -0.5 to 0.5. NaN for no ripple."""
    if ripple is None:
        return np.full(RIPPLE_NODES + 2, np.nan, np.float32)
    angles = 2 * np.pi * (np.arange(RIPPLE_NODES + 2) / RIPPLE_NODES - 0.5 + step_turns(block)[0])
    orders = block.steps * np.arange(1, len(ripple.terms) + 1)
    return np.asarray(np.sin(angles[:, None] * orders) @ (ripple.terms / orders) / np.pi, np.float32)


def _measure(frames: NDArray[Any], block: Phase, sensor: Sensor) -> Ripple | None:
    steps = block.steps
    phasors, _ = _sample(frames, block, sensor, _TRIAL_PIXELS)
    if len(phasors) < _MIN_PIXELS:
        return None
    below, own, above = (np.mean(phasors**order) for order in (steps - 1, steps, steps + 1))
    background = max((abs(below) ** 2 + abs(above) ** 2 + own.imag**2) / 5, 0.5 / len(phasors))
    if own.real**2 < _SIGNIFICANCE**2 * background:
        return None

    phasors, samples = _sample(frames, block, sensor, _FIT_PIXELS)
    powers = np.cumprod(np.tile(phasors**steps, (_HARMONICS, 1)), axis=0)
    terms = np.asarray(powers.real.mean(axis=1), np.float64)
    return Ripple(
        terms, _gamma_from_ripple(terms[0]) if steps == 3 else _gamma_from_harmonic(samples, phasors, block)
    )


def _gamma_from_ripple(first_term: float) -> float:
    """With three steps the ripple is the only trace of gamma, and grows steadily with it."""
    gammas = np.geomspace(0.2, 5, 81)
    angles = 2 * np.pi * (np.linspace(0, 1 / 3, 64, endpoint=False)[:, None] + np.arange(3) / 3)
    phasors = (0.5 + 0.5 * np.cos(angles)) ** gammas[:, None, None] @ np.exp(-2j * np.pi * np.arange(3) / 3)
    return float(np.interp(first_term, np.cos(3 * np.angle(phasors)).mean(axis=1), gammas))


def _gamma_from_harmonic(samples: NDArray[np.float32], phasors: NDArray[np.complex64], block: Phase) -> float:
    """Fringes raised to the power γ have a second harmonic of (γ - 1) / (γ + 2) times their first."""
    shifts = _shifts(block)
    ratio = ((shifts**2 @ samples) * phasors.conj() ** 2).real.sum() / np.abs(shifts @ samples).sum()
    return float((1 + 2 * ratio) / (1 - ratio))


def _shifts(block: Phase) -> NDArray[np.complex128]:
    return np.exp(-2j * np.pi * block.direction * np.arange(block.steps) / block.steps)


def _sample(
    frames: NDArray[Any], block: Phase, sensor: Sensor, count: int
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """Well-lit pixels: the first frame's phase as a unit phasor, and their samples."""
    samples = frames.take(_scattered(frames.shape[1], count), axis=1).astype(np.float32)
    phasors = np.einsum("k,kp->p", (_shifts(block) * 2 / block.steps).astype(np.complex64), samples)
    amplitude = np.abs(phasors)
    level = samples.mean(axis=0)
    noise = np.sqrt((sensor.dark_variance + sensor.gain * level) * 2 / block.steps)
    lit = amplitude > np.maximum(_AMPLITUDE_SIGMAS * noise, sensor.min_contrast)
    # Whether a sample clips depends on the phase, so choosing by that would itself shape the histogram.
    clipped = lit & (samples.max(axis=0) == sensor.clip_level)
    if clipped.sum() > _FEW_CLIPPED * lit.sum():
        lit &= level + _HEADROOM * amplitude < sensor.clip_level
    return phasors[lit] / amplitude[lit], samples[:, lit]


@lru_cache(maxsize=4)
def _scattered(pixels: int, count: int) -> NDArray[np.intp]:
    """Fixed pseudo-random pixels, because a grid would beat with the fringes."""
    if pixels <= count:
        return np.arange(pixels)
    return np.sort(np.random.default_rng(0).integers(0, pixels, count)).astype(np.intp)
