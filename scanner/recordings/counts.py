"""Floating-point, signed and 32-bit values to counts, by one scale for a whole stack.

The decoder takes the top of the bits in use for the level at which the camera clips. So the camera's own
counts are restored where the values still show them, and otherwise the clipping level becomes 65535.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TOP = 2**16 - 1
_DEPTHS = (8, 10, 12, 14, 16)
_FULL_SCALES = (1, *(2**bits - 1 for bits in _DEPTHS))
_SAMPLES = 2**22  # of a whole stack
_WHOLE = 0.02  # five times what float32 loses of a 16-bit count
_WILD = 16  # times the size of nearly all values: a hot pixel, or a division by next to nothing
_FEWEST_CLIPPED = 8


@dataclass(frozen=True)
class Scale:
    zero: float = 0.0
    gain: float = 1.0

    def counts(self, values: NDArray[Any], unmeasured: NDArray[np.bool_]) -> NDArray[np.uint16]:
        """The ``unmeasured`` pixels become 0 in every frame, and so give no point."""
        scaled = values.astype(np.float64)
        scaled -= self.zero
        with np.errstate(over="ignore"):
            scaled *= self.gain
        scaled[unmeasured] = 0
        return np.rint(scaled.clip(0, _TOP, out=scaled), out=scaled).astype(np.uint16)


def sample_places(frames: int, pixels: int) -> NDArray[np.intp]:
    """The pixels to judge a scale by. A regular grid could keep step with the stripes."""
    wanted = _SAMPLES // frames
    return np.arange(pixels) if pixels <= wanted else np.random.default_rng(0).integers(pixels, size=wanted)


def scale_of(samples: NDArray[np.float64]) -> Scale:
    """From (frames, places) finite values."""
    changing = (samples != samples[0]).any(axis=0)  # the rest may hold a mark for "no data", such as -9999
    values = (samples[:, changing] if changing.any() else samples).ravel()
    sizes = np.abs(values)
    if not sizes.any():
        return Scale()
    values = values[sizes / _WILD <= np.quantile(sizes[sizes > 0], 0.999, method="lower")]
    zero, top = min(float(values.min()), 0.0), float(values.max())
    if zero == 0 and (gain := _counts_per_unit(values, top)):
        return Scale(gain=gain)
    return Scale(zero, _TOP / (_full_scale(values, zero, top) - zero))


def _counts_per_unit(values: NDArray[np.float64], top: float) -> int | None:
    """1 for whole counts, or what counts were divided by to lie between 0 and 1."""
    tries = [(2**bits - less, 2**bits - 1) for bits in _DEPTHS for less in (1, 0)]
    for gain, most in tries if top <= 1 else [(1, _TOP)]:
        # A few of the values refute most tries.
        if 1 < round(top * gain) <= most and _are_whole(values[::999] * gain) and _are_whole(values * gain):
            return gain
    return None


def _are_whole(values: NDArray[np.float64]) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < _WHOLE)


def _full_scale(values: NDArray[np.float64], zero: float, top: float) -> float:
    """The value at which the camera clips, or else one above all values."""
    span = (top - zero) or -zero
    near, times = np.unique(values[values > top - span / 20], return_counts=True)
    # Clipping piles values up at the top. A render without noise has nothing just below such a pile.
    if len(near) >= _FEWEST_CLIPPED and times[-1] >= max(_FEWEST_CLIPPED, 2 * np.median(times)):
        return top
    return next((full for full in _FULL_SCALES if top <= full < zero + 3 * span), top + span / 2)
