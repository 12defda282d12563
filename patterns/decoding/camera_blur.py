"""Measure the camera's blur from how far edges of brightness emboss the decoded coordinate."""

from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import LOG_OFFSET, LOG_STEPS
from patterns.decoding._kernels import Sensor
from patterns.decoding.contrast_distortion import REACH
from patterns.decoding.exposures import AxisImages
from patterns.decoding.sampling import median, spread

Array = NDArray[Any]

# Pixels that are searched, and edge pixels that are used. The search widens only while it is in doubt.
_EFFORTS = ((2**16, 1500), (2**20, 16000))
_FEWEST_PIXELS, _FEWEST_BLOCKS = 12, 4
_SIDE = 2 * REACH  # pixels from an edge to the surface beside it, which takes in a real blur's skirts
_LEAST_STEP, _LEAST_GRADIENT = 0.3, 0.04  # of ln B: across an edge, and for each pixel on it
_STRONG_STEP, _PLAIN = 1.2, 0.2
_GRADIENT_SIGMAS = 4.0
_LEVEL_SHARE = 0.5
_STENCIL = np.array([0, -_SIDE, _SIDE, -2 * _SIDE, 2 * _SIDE, -2, 2])  # pixels across an edge
# How far its middle stands off the surface beside it, off each side's own slope, and off its near neighbours.
_BUMP = np.array([1, -0.5, -0.5, 0, 0, 0, 0])
_BUMP_AT_CREASE = np.array([1, -1, -1, 0.5, 0.5, 0, 0])
_ROUGHNESS = np.array([1, 0, 0, 0, 0, -0.5, -0.5])
_NEAR_CLIPPING = 0.97
_BLOCKS_A_SIDE = 16
_SETTLED = 0.02  # standard errors: a step of the fit that needs no other
_SURE, _CLEAR = 25.0, 6.0  # standard errors: to stop at the first effort, and to be believed at all
_RARER_KIND, _AGREEMENT = 0.1, 2.0  # edges that brighten and edges that darken must both be there, and agree
_ROUGHER = 1.03  # the correction may add noise, but no more than this
_LARGEST_VARIANCE = 25.0
_SHARPEST, _MONOTONIC = 0.8, 1.1  # a quantile of the edges; the rises and falls of one, over its step


def measure_blur_variance(
    images: AxisImages,
    contrast: Array,
    sensor: Sensor,
    noise_share: float,
    rows: Array,
    down: bool,
    shifts: Callable[[float, Array, Array], Array],
) -> tuple[float | None, float]:
    """s² in pixels², or None unless the evidence is clear; and the most that the evidence allows.

    The stripes are crossed ``down`` or sideways.
    ``shifts(variance, ys, xs)`` gives what a blur of that variance adds to the coordinate at those pixels.
    The right variance leaves no bump where an edge is crossed. Clipped pixels show a false edge.
    """
    height, width = contrast.shape
    rows, found, bound = rows[(rows >= 2 * _SIDE) & (rows < height - 2 * _SIDE)], None, np.inf
    for searched, most in _EFFORTS if width > 4 * _SIDE else ():
        some = rows[spread(len(rows), max(searched // width, 8))]
        ys, xs, gradient = _edge_pixels(contrast, images.reasons, some, down)
        bound = _sharpest_variance(contrast, ys[0], xs[0], down)
        level, amplitude = images.shading[ys, xs], np.exp(contrast[ys, xs] / LOG_STEPS - LOG_OFFSET)
        noise = np.sqrt(0.5 * noise_share * (sensor.dark_variance + sensor.gain * level[0])) / amplitude[0]
        sigma = np.sqrt(_mixed(_BUMP**2, images.sigma[ys, xs] ** 2))
        unclipped = (level + amplitude < _NEAR_CLIPPING * sensor.clip_level).all(axis=0)
        # Fringes also fade where the surface steepens, but then the mean level does not.
        steps = np.log(level[2] + 0.5) - np.log(level[1] + 0.5), np.log(amplitude[2] / amplitude[1])
        darkens = steps[0] * steps[1] >= _LEVEL_SHARE * steps[1] ** 2
        usable = np.flatnonzero(
            np.isfinite(sigma) & unclipped & darkens & (gradient > _GRADIENT_SIGMAS * noise)
        )
        if len(usable) < _FEWEST_PIXELS:
            return None, bound
        usable = usable[spread(len(usable), most)]
        ys, xs, sigma = ys[:, usable], xs[:, usable], sigma[usable]
        side = max(max(height, width) // _BLOCKS_A_SIDE, _SIDE)
        blocks = np.unique(ys[0] // side * width + xs[0] // side, return_inverse=True)[1]

        seen, variance = images.coordinate[ys, xs].astype(np.float64), 1.0
        for _ in range(2):
            unit = shifts(variance, ys, xs) / variance
            slope, error, weight = _slope(_mixed(_BUMP, unit), _mixed(_BUMP, seen), sigma, blocks)
            variance = float(np.clip(slope, 0.1, _LARGEST_VARIANCE))
        if not 0.1 - 3 * error <= slope <= _LARGEST_VARIANCE + 3 * error:
            return None, bound
        clear = _CLEAR * error < slope == variance and all(
            _both_kinds_agree(_mixed(_BUMP, unit), _mixed(mix, unit), _mixed(mix, seen), weight, slope)
            for mix in (_BUMP, _BUMP_AT_CREASE)
        )
        before, after = (
            np.sum(weight * abs(_mixed(_ROUGHNESS, each))) for each in (seen, seen - slope * unit)
        )
        clear &= after < _ROUGHER * before
        found = slope if clear else None
        if (clear and slope > _SURE * error) or len(rows) * width <= searched:
            break
    return found, bound


def _edge_pixels(contrast: Array, reasons: Array, rows: Array, down: bool) -> tuple[Array, Array, Array]:
    """The rows and columns of the stencil about each pixel on an edge, and that pixel's gradient."""

    end, shift = contrast.shape[1] - 2 * _SIDE, 0 if down else REACH
    after = contrast[rows + REACH * down, 2 * _SIDE + shift : end + shift]
    before = contrast[rows - REACH * down, 2 * _SIDE - shift : end - shift]
    sizes = np.maximum(after, before) - np.minimum(after, before)
    stepping = (sizes > int(_LEAST_STEP * LOG_STEPS)) & (reasons[rows, 2 * _SIDE : end] == 0)
    line, x = np.divmod(np.flatnonzero(stepping), sizes.shape[1])
    size, rising, y, x = sizes[line, x], after[line, x] > before[line, x], rows[line], x + 2 * _SIDE
    change = contrast[y + down, x + (not down)].astype(np.float32) - contrast[y - down, x - (not down)]
    gradient = np.where(rising, change, -change) / (2 * LOG_STEPS)
    y, x, size, gradient = (each[gradient > _LEAST_GRADIENT] for each in (y, x, size, gradient))
    # The shading of ridges rises and falls too. An edge is stronger than that, or has a plain side.
    beside = np.arange(REACH + 1, 2 * _SIDE + 1, 3)[:, None] * np.array([[[-1]], [[1]]])
    ranges = np.ptp(contrast[y + beside * down, x + beside * (not down)], axis=1)
    edge, sides = (size > _STRONG_STEP * LOG_STEPS) | (ranges.min(axis=0) < _PLAIN * size), _STENCIL[:, None]
    return y[edge] + sides * down, x[edge] + sides * (not down), gradient[edge]


def _sharpest_variance(contrast: Array, ys: Array, xs: Array, down: bool) -> float:
    """That of the sharpest clean steps in brightness, since none can be sharper than the camera."""
    across, some = np.arange(-REACH, REACH + 1)[:, None], spread(len(ys), _EFFORTS[0][1])
    profiles = np.exp(contrast[ys[some] + across * down, xs[some] + across * (not down)] / LOG_STEPS)
    rises, steps = abs(profiles[2:] - profiles[:-2]), abs(profiles[-1] - profiles[0])
    clean = (rises.argmax(axis=0) == REACH - 1) & (abs(np.diff(profiles, axis=0)).sum(0) < _MONOTONIC * steps)
    if np.count_nonzero(clean) < _FEWEST_PIXELS:
        return np.inf
    share = min(median(rises[REACH - 1, clean] / steps[clean], _SHARPEST), 0.9995)
    return NormalDist().inv_cdf((1 + share) / 2) ** -2


def _mixed(weights: Array, values: Array) -> Array:
    return np.asarray(np.einsum("k,kp->p", weights, values))


def _slope(unit: Array, seen: Array, sigma: Array, blocks: Array) -> tuple[float, float, Array]:
    """seen = slope · unit, its standard error and each pixel's weight.

    Where the edge is the surface's own, pixels or whole blocks of them disagree, and are left out.
    """
    strong = abs(unit) > max(median(abs(unit), 0.6), 1e-6)
    slope, error, weight = median(seen[strong] / unit[strong]), np.inf, np.zeros(len(unit))
    for _ in range(6 if strong.any() else 0):
        scale = np.hypot(sigma, 0.1 * slope * unit)
        left = (seen - slope * unit) / scale
        weight = _tukey(left, median(abs(left[strong]))) / scale**2
        evidence, pull = (np.bincount(blocks, weight * unit * each) for each in (unit, seen - slope * unit))
        # A block's pixels share their errors, so no block counts for more than a tenth's precision.
        worth = 1 / (1 + evidence * (0.1 * slope) ** 2)
        off = pull * np.sqrt(worth / (evidence + 1e-12))
        worth *= _tukey(off, median(abs(off[evidence > 0.2 * evidence.mean()])) * 0.6)
        total, weight = np.sum(worth * evidence) + 1e-12, weight * worth[blocks]
        step = float(worth @ pull / total)
        slope += step
        enough = total**2 > _FEWEST_BLOCKS * np.sum((worth * evidence) ** 2)
        error = 1.5 * float(np.sqrt(np.sum((worth * pull) ** 2)) / total) if enough else np.inf
        if enough and abs(step) < _SETTLED * error:
            break
    return slope, error, weight


def _tukey(residuals: Array, usual: float) -> Array:
    return np.asarray(np.maximum(1 - (residuals / (7 * usual + 1e-9)) ** 2, 0) ** 2)


def _both_kinds_agree(bump: Array, unit: Array, seen: Array, weight: Array, slope: float) -> bool:
    """Edges of one kind alone may be creases, whose faces are lit differently."""
    reach = _AGREEMENT * slope * abs(bump)  # a jump in depth nearby would outvote everything
    seen = np.clip(seen, slope * unit - reach, slope * unit + reach)
    evidence, sums = (np.bincount(bump > 0, weight * bump * each, 2) for each in (unit, seen))
    ratios = sums / (slope * evidence + 1e-12)
    return bool(
        evidence.min() > _RARER_KIND * evidence.sum()
        and (abs(np.log(ratios.clip(1e-9))) < np.log(_AGREEMENT)).all()
    )
