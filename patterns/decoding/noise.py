"""Measure the camera's noise and clipping level from the frames themselves.

Some weighted sums of the frames cancel the patterns whatever the scene is. Their second
difference across the image also cancels what ripple is left, which leaves noise.
"""

from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from patterns.blocks import Gray, Phase, Waves
from patterns.decoding._kernels import Sensor
from patterns.decoding.plan import level_frames
from patterns.decoding.sampling import lit_places, spread
from patterns.sequence import PatternSequence, placed_blocks

_PATCHES_A_SIDE = 12
_PATCH_WIDTH = 20
_FEWEST_LIT_PATCHES = 32
# Differences span two pixels, because demosaicing correlates the noise of next-door pixels.
_SPAN = 2
# However quiet the camera, a contrast of a few grey levels that is also a small share of the
# scene's best is mostly rounding and stray light.
_STRAY_STEPS, _STRAY_SHARE = 4, 0.08
_MAX_SUMS = 4
_MIN_UNCLIPPED = 0.02
_LEVEL_BINS = 8
_MIN_BIN_SAMPLES = 30
# Outliers are dropped beyond 3.5 sigma, which leaves this share of a Gaussian's variance.
_OUTLIER_VARIANCES, _KEPT_VARIANCE = 3.5**2, 0.994


def measure_sensor(frames: NDArray[Any], sequence: PatternSequence) -> Sensor:
    """The noise model and clipping level of (frames, height, width)."""
    patches = _patches(frames)
    # The bit depth shows only on what is bright, which the patches might miss.
    used_bits = int(np.bitwise_or.reduce(frames[:, ::15, ::15], axis=None)) if frames.itemsize > 1 else 255
    # 12-bit data may fill the top or the bottom of a 16-bit sample.
    step = min(used_bits & -used_bits, 256) or 1
    depth = max(8, used_bits.bit_length() + used_bits.bit_length() % 2)
    clip_level, rounding_variance = 2**depth - step, step**2 / 12

    dark_variance, gain = rounding_variance, 0.0
    if patches.shape[1] == 3:
        levels, squares = _noise_samples(patches, _cancelling_sums(sequence), clip_level)
        if np.isfinite(squares).mean() < _MIN_UNCLIPPED:  # single frames are often unclipped even so
            singles = np.eye(len(frames), dtype=np.float32)[:_MAX_SUMS]
            levels, squares = _noise_samples(patches, singles, clip_level)
        dark_variance, gain = _fit_noise(levels, squares, rounding_variance)
    swings = np.ptp(patches[:, patches.shape[1] // 2], axis=0).ravel()
    bright = len(swings) * 99 // 100
    min_contrast = min(_STRAY_STEPS * step, _STRAY_SHARE * np.partition(swings, bright)[bright] / 2)
    return Sensor(*np.array([dark_variance, gain, clip_level, min_contrast], np.float32))


def _patches(frames: NDArray[Any]) -> NDArray[Any]:
    """(frames, 3 rows, patches, width) from all over the image; one row if the image is tiny."""
    count, height, width = frames.shape
    if height <= 2 * _SPAN or width < _PATCH_WIDTH:
        return frames.reshape(count, 1, -1, 1)
    windows = sliding_window_view(frames, (2 * _SPAN + 1, _PATCH_WIDTH), axis=(1, 2))
    down, across = max(1, height // _PATCHES_A_SIDE), max(_PATCH_WIDTH, width // _PATCHES_A_SIDE)
    top, left = (windows.shape[1] - 1) % down // 2, (windows.shape[2] - 1) % across // 2
    chosen = windows[:, top::down, left::across, ::_SPAN]
    patches = np.ascontiguousarray(chosen.transpose(0, 3, 1, 2, 4)).reshape(count, 3, -1, _PATCH_WIDTH)
    rows, columns = lit_places(frames)
    if len(rows) > 48**2 / 4:
        return patches
    some = spread(len(rows), _FEWEST_LIT_PATCHES)  # the grid may have missed a small part
    rows = (rows[some] - _SPAN).clip(0, windows.shape[1] - 1)
    columns = (columns[some] - _PATCH_WIDTH // 2).clip(0, windows.shape[2] - 1)
    return np.concatenate([patches, windows[:, rows, columns, ::_SPAN].transpose(0, 2, 1, 3)], axis=2)


def _noise_samples(
    patches: NDArray[Any], weights: NDArray[np.float32], clip_level: int
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The grey level of each sampled pixel, and (sums, pixels) squares of its noise, infinite if clipped."""
    inner = slice(_SPAN, -_SPAN)
    samples = patches.astype(np.float32)
    sums = np.einsum("sf,frpw->srpw", weights, samples)
    centre = 2 * sums[:, 1, :, inner]
    down = sums[:, 0, :, inner] + sums[:, 2, :, inner] - centre
    across = sums[:, 1, :, : -2 * _SPAN] + sums[:, 1, :, 2 * _SPAN :] - centre
    along_stripes = min(down, across, key=lambda difference: np.abs(difference).sum())
    levels = np.einsum("sf,fpw->spw", weights**2, samples[:, 1, :, inner]).mean(axis=0)
    squares = along_stripes**2 / np.float32(6)
    # A pixel that never changes is clamped or masked, and says nothing of noise.
    if (clipped := (patches == clip_level) | (np.ptp(patches, axis=0) == 0)).any():
        spoilt = np.array([clipped[row != 0].any(axis=(0, 1)) for row in weights])
        squares[spoilt[..., inner] | spoilt[..., : -2 * _SPAN] | spoilt[..., 2 * _SPAN :]] = np.inf
    return levels.ravel(), squares.reshape(len(weights), -1)


@lru_cache(maxsize=32)
def _cancelling_sums(sequence: PatternSequence) -> NDArray[np.float32]:
    """(sums, frames) weights of unit length. Failing all else, the mid level with its texture."""
    unit = np.eye(sequence.frame_count)
    mid_levels = []
    sums: list[NDArray[np.float64]] = []
    for first, block in placed_blocks(sequence):
        frames = unit[first : first + block.frame_count]
        if isinstance(block, Phase) and block.steps % 2 == 0:
            mid_levels += list((frames[: block.steps // 2] + frames[block.steps // 2 :]) / 2)
        elif isinstance(block, Phase):
            mid_levels.append(frames.mean(axis=0))
            if block.steps > 3:
                sums.append(np.cos(4 * np.pi * np.arange(block.steps) / block.steps) @ frames)
        elif isinstance(block, Gray | Waves) and block.inverses:
            mid_levels += list((frames[::2] + frames[1::2]) / 2)
    sums += [a - b for a, b in pairwise(mid_levels)]
    if not sums:
        sums = [unit[level_frames(sequence, sequence.axes[0])].mean(axis=0)]
    weights = np.array(sums[:_MAX_SUMS], np.float32)
    return weights / np.linalg.norm(weights, axis=1, keepdims=True)  # type: ignore[no-any-return]


def _fit_noise(
    levels: NDArray[np.float32], squares: NDArray[np.float32], floor: float
) -> tuple[float, float]:
    """Fit variance = dark + gain · level through the robust variance of each band of levels."""
    if np.isfinite(squares).sum() < _MIN_BIN_SAMPLES:
        return floor, 0.0
    bins = (np.sqrt(levels / (levels.max() + 1)) * _LEVEL_BINS).astype(np.intp)
    level = np.bincount(bins, levels, _LEVEL_BINS) / np.maximum(np.bincount(bins, minlength=_LEVEL_BINS), 1)
    variance = np.full(_LEVEL_BINS, np.inf, np.float32)
    for _ in range(3):
        kept = squares < _OUTLIER_VARIANCES * variance[bins]
        total = np.bincount(bins, np.where(kept, squares, 0).sum(axis=0), _LEVEL_BINS)
        count = np.bincount(bins, kept.sum(axis=0), _LEVEL_BINS)
        variance = np.maximum(total / np.maximum(count, 1) / _KEPT_VARIANCE, floor).astype(np.float32)

    weight = np.where(count >= min(_MIN_BIN_SAMPLES, count.max()), count / variance**2, 0)
    mean_level, mean_variance = (float(np.average(v, weights=weight)) for v in (level, variance))
    spread = np.sum(weight * (level - mean_level) ** 2)
    slope = np.sum(weight * (level - mean_level) * variance) / spread if np.count_nonzero(weight) > 1 else 0
    gain = float(np.clip(slope, 0, max(mean_variance - floor, 0) / max(mean_level, 1)))
    return float(mean_variance - gain * mean_level), gain
