"""Sub-pixel positions, from a model of each feature fitted to the grey levels around it.

The models are symmetric about their centre, as the features are. So a wrong blur, ink that has spread
or a camera's gamma changes the residual but hardly the position. Uneven light is not symmetric, and
is fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Floats
from calibration.boards.images import Grey, Picture

# (shape parameters (n, k), x (n, m), y (n, m)) to a tone from -1 to 1 and its k derivatives.
# The parameters start with the centre and the logarithm of the edge's width.
Model = Callable[[Grey, Grey, Grey], tuple[Grey, list[Grey]]]

_SAMPLES_PER_RADIUS = 16
_TANH_WIDTH = 1.2  # tanh(d / (1.2 σ)) is close to an edge blurred by σ
_LEAST_CONTRAST = 3.0  # half the step at an edge, over the fit's RMS residual
_ASYMMETRY = 0.15  # a pixel that differs from its mirror image by this share of the contrast is masked
_QUADRANTS = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1)])
_IN_A_QUADRANT = np.array([(0.35, 0.35), (0.35, 0.8), (0.8, 0.35), (0.65, 0.65)])


@dataclass(frozen=True)
class Features:
    pixels: Floats
    sigma_px: Floats
    blur_px: Floats
    contrast: Floats  # half the step at an edge, with a sign for which side is dark
    good: NDArray[np.bool_]
    shape: Floats  # the model's other parameters

    def __getitem__(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Features":
        return Features(*(values[which] for values in vars(self).values()))

    def __add__(self, more: "Features") -> "Features":
        return Features(*map(np.concatenate, zip(vars(self).values(), vars(more).values(), strict=True)))


@dataclass(frozen=True)
class _Attempt:
    windows: Floats  # (n, 2, 2), from a unit disc to each feature's pixels
    masked: bool = False  # pass over pixels that differ from their mirror images
    rigid: bool = False  # keep the shape, and ask only that the feature is symmetric


def refine_corners(picture: Picture, pixels: Floats, axes: Floats, reach: float) -> Features:
    """``axes`` (n, 2, 2) has the image of one square's sides as columns. ``reach`` is in squares.

    The contrast is negative where the square between the two axes is dark.
    """
    angles = np.arctan2(axes[:, 1], axes[:, 0])
    least = np.linalg.svd(axes, compute_uv=False)[:, 1].clip(1e-3)
    widest = np.minimum(reach, np.maximum(32, 0.2 * least) / least)
    wide, narrow = (axes * np.maximum(share * widest, 4 / least)[:, None, None] for share in (1, 0.55))
    # Overexposure parts the dark squares, so that no edges cross.
    attempts = [_Attempt(wide), _Attempt(narrow, masked=True), _Attempt(wide, rigid=True)]
    found = _best_fit(picture, pixels, attempts, _crossing, angles)
    # The model can fit a place on the board's outline all too well.
    good = found.good & _four_meet(_edge_steps(picture, found.pixels, narrow))
    return replace(found, good=good, contrast=-found.contrast)


def on_outline(picture: Picture, pixels: Floats, axes: Floats, contrast: Floats) -> NDArray[np.bool_]:
    """Where squares of this contrast are in plain sight, and yet fewer than four meet."""
    steps = _edge_steps(picture, pixels, 0.3 * axes)
    return np.asarray((steps.max(axis=1) > 0.8 * abs(contrast)) & ~_four_meet(steps))


def _edge_steps(picture: Picture, pixels: Floats, windows: Floats) -> Floats:
    """The steps (n, 4) in tone from quadrant to quadrant. At a corner all are positive."""
    offsets = _QUADRANTS[:, None] * _IN_A_QUADRANT
    tones = picture.tones(pixels[:, None, None] + np.einsum("nij,qkj->nqki", windows, offsets)).mean(axis=2)
    steps = (tones - np.roll(tones, 1, axis=1)) * (1, -1, 1, -1)
    return np.asarray(steps * np.sign(steps.sum(axis=1, keepdims=True)))


def _four_meet(steps: Floats) -> NDArray[np.bool_]:
    return np.asarray(steps.min(axis=1) > 0.4 * steps.mean(axis=1))


def refine_circles(picture: Picture, pixels: Floats, axes: Floats, radii: Floats) -> Features:
    """``axes`` (n, 2, 2) has the steps to two neighbours as columns, and ``radii`` are in such steps.

    The contrast is positive for a dark circle, and the shape is its radius in steps.
    """
    conic = np.linalg.pinv(axes @ axes.transpose(0, 2, 1)) / radii[:, None, None] ** 2
    pixel = 1 / np.linalg.svd(axes, compute_uv=False)[:, 1].clip(1e-3)
    widest = np.minimum(np.maximum(0.7 * radii, 4 * pixel), 0.5 - 0.95 * radii)
    attempts = [_Attempt(axes * (radii + k * widest)[:, None, None], masked=k < 1) for k in (1, 0.55, 0.25)]
    found = _best_fit(picture, pixels, attempts, _ellipse, conic.reshape(-1, 4)[:, [0, 1, 3]])
    a, b, c = found.shape.T
    fitted = np.maximum((a * c - b * b) * np.linalg.det(axes) ** 2, 1e-6) ** -0.25
    return replace(found, good=found.good & (fitted < 0.495) & (abs(fitted / radii - 1) < 0.4), shape=fitted)


def _best_fit(
    picture: Picture, pixels: Floats, attempts: list[_Attempt], model: Model, shape: Floats
) -> Features:
    """The first attempt's fit, or a later one's where the first leaves more doubt.

    The edge of the board, glare or dirt in a window is not symmetric, and so shows in the sigma.
    """
    radius = np.quantile(np.linalg.norm(attempts[0].windows, axis=2), 0.9)
    stride = max(1, int(np.ceil(radius / _SAMPLES_PER_RADIUS)))
    best = _fit(picture, pixels, attempts[0], stride, model, shape)
    for attempt in attempts[1:]:
        doubt = np.where(best.good, best.sigma_px, np.inf)
        usual = np.quantile(doubt[best.good], 0.25) if best.good.sum() > len(doubt) / 2 else 0
        again = np.flatnonzero(~best.good if attempt.rigid else doubt > 1.5 * usual)
        if len(again):
            some = replace(attempt, windows=attempt.windows[again])
            other = _fit(picture, pixels[again], some, stride, model, shape[again])
            better = other.good & (other.sigma_px < 0.8 * doubt[again])
            chosen = np.arange(len(pixels))
            chosen[again[better]] = len(pixels) + np.flatnonzero(better)
            best = (best + other)[chosen]
    return best


def _crossing(parameters: Grey, x: Grey, y: Grey) -> tuple[Grey, list[Grey]]:
    cx, cy, log_width, first, second = parameters.T[..., None]
    x, y, sharpness = x - cx, y - cy, np.exp(-log_width)
    s1, c1, s2, c2 = (f(angle) * sharpness for angle in (first, second) for f in (np.sin, np.cos))
    u, v = c1 * y - s1 * x, c2 * y - s2 * x
    step_u, step_v = np.tanh(u), np.tanh(v)
    du, dv = (1 - step_u**2) * step_v, (1 - step_v**2) * step_u
    turns = [-du * (s1 * y + c1 * x), -dv * (s2 * y + c2 * x)]
    return step_u * step_v, [du * s1 + dv * s2, -du * c1 - dv * c2, -du * u - dv * v, *turns]


def _ellipse(parameters: Grey, x: Grey, y: Grey) -> tuple[Grey, list[Grey]]:
    cx, cy, log_width, a, b, c = parameters.T[..., None]
    x, y = x - cx, y - cy
    gx, gy = a * x + b * y, b * x + c * y
    radius = np.sqrt(np.maximum(x * gx + y * gy, 1e-6))
    per_radius = np.exp(-log_width) * radius / np.maximum(np.hypot(gx, gy), 1e-6)
    distance = (radius - 1) * per_radius
    tone = np.tanh(distance)
    slope = 1 - tone**2
    d = slope * per_radius / radius
    return tone, [-d * gx, -d * gy, -slope * distance, d * x * x / 2, d * x * y, d * y * y / 2]


def _fit(
    picture: Picture, pixels: Floats, attempt: _Attempt, stride: int, model: Model, shape: Floats
) -> Features:
    """Gauss-Newton on all features at once, from every ``stride``-th pixel."""
    windows = attempt.windows
    radius = min(float(np.linalg.norm(windows, axis=2).max()), 3.0 * _SAMPLES_PER_RADIUS * stride)
    smoothing = max(1.0, 0.7 * stride)  # lets a sample stand for the pixels that are skipped
    smooth = picture.smoothed(smoothing)
    origins = np.rint(pixels).astype(np.intp)
    x, y, values, weights = _samples(smooth, origins, windows, int(radius / stride) + 1, stride)
    start = np.column_stack([pixels - origins, np.full(len(pixels), np.log(1.6 * smoothing)), shape])
    parameters, count = start.astype(np.float32), start.shape[1]
    one, across, down = np.ones_like(x), x / radius, y / radius

    with np.errstate(all="ignore"):  # a hidden feature may diverge; it is then not good
        tone, _ = model(parameters, x, y)
        levels, _ = _solve([one, tone], values, weights)
        levels = np.column_stack([levels, np.zeros_like(levels)])
        whole = weights
        for turn in range(12):
            tone, slopes = model(parameters, x, y)
            mean, contrast, tilt_x, tilt_y = levels.T[..., None]
            light, flat = 1 + tilt_x * across + tilt_y * down, mean + contrast * tone
            residual, gain = values - light * flat, light * contrast
            if attempt.masked and 2 <= turn < 7:
                uneven = (residual - residual[:, ::-1]) / (_ASYMMETRY * gain)
                weights = whole / (1 + uneven**2) ** 2
            if attempt.rigid:
                slopes[3:] = [0 * one] * (count - 3)
                slopes[2] *= turn < 3
            columns = [gain * slope for slope in slopes] + [light, light * tone, flat * across, flat * down]
            step, inverse = _solve(columns, residual, weights)
            moved = abs(step[:, :2]).max(axis=1)
            step /= np.maximum(1, np.maximum(moved / (1.5 * smoothing), 2 * abs(step[:, 2])))[:, None]
            step *= 0.5 if attempt.rigid else 1  # a model that fits loosely overshoots
            parameters += step[:, :count]
            levels += step[:, count:]
            if turn > 2 and not (moved > 2e-3).any():
                break

        total = weights.sum(axis=1)
        misfit = np.sqrt((whole * residual**2).sum(axis=1) / whole.sum(axis=1))
        # Only the part of the residual that is odd about the centre can move it.
        odd = (weights * (residual - residual[:, ::-1]) ** 2).sum(axis=1) / (2 * total)
        correlated = 4 * np.pi * smoothing**2 / stride**2
        sigma = np.sqrt(odd * correlated * (inverse[:, 0, 0] + inverse[:, 1, 1]) / 4)
        blur = np.sqrt(np.maximum((np.exp(parameters[:, 2]) / _TANH_WIDTH) ** 2 - smoothing**2, 0))
        shift = (np.linalg.pinv(windows) @ (parameters[:, :2] - start[:, :2])[..., None])[..., 0]
        clarity = abs(levels[:, 1]) / misfit
        symmetric = (abs(levels[:, 1]) > 2 * _LEAST_CONTRAST * np.sqrt(odd)) & (clarity > 1)
        good = symmetric if attempt.rigid else clarity > _LEAST_CONTRAST
        good &= (np.hypot(*shift.T) < 0.5) & (moved < 0.05)
        good &= np.isfinite(sigma) & (total > 0)
    found = np.where(good[:, None], parameters, start).astype(np.float64)
    step_height = np.where(good, levels[:, 1], 0).astype(np.float64)
    return Features(origins + found[:, :2], sigma, blur, step_height, good, found[:, 3:])


def _samples(
    image: Grey, origins: NDArray[np.intp], windows: Floats, steps: int, stride: int
) -> tuple[Grey, Grey, Grey, Grey]:
    """Offsets x and y, grey levels and weights (n, m). Reversed, each row is its own mirror image."""
    offsets = (np.indices((2 * steps + 1,) * 2).reshape(2, -1) - steps) * stride
    weights = np.clip(3 * (1 - ((np.linalg.pinv(windows) @ offsets) ** 2).sum(axis=1)), 0, 1)
    used = weights.any(axis=0)
    (x, y), weights = offsets[:, used], weights[:, used]
    columns, rows = origins[:, :1] + x, origins[:, 1:] + y
    height, width = image.shape
    inside = (columns >= 0) & (columns < width) & (rows >= 0) & (rows < height)
    values = image[rows.clip(0, height - 1), columns.clip(0, width - 1)]
    x, y = (np.broadcast_to(offset.astype(np.float32), values.shape) for offset in (x, y))
    return x, y, values, (weights * (inside & inside[:, ::-1])).astype(np.float32)


def _solve(columns: list[Grey], target: Grey, weights: Grey) -> tuple[Grey, Floats]:
    """Weighted least squares for each feature, and the inverse of its normal matrix."""
    design = np.stack(columns, axis=1)
    weighted = design * weights[:, None]
    normal = (weighted @ design.transpose(0, 2, 1)).astype(np.float64)
    identity = np.eye(len(columns))
    normal[~np.isfinite(normal).all(axis=(1, 2))] = identity
    inverse = np.linalg.inv(normal * (1 + 1e-5 * identity) + 1e-12 * identity).astype(np.float64)
    return (inverse @ (weighted @ target[..., None]))[..., 0].astype(np.float32), inverse
