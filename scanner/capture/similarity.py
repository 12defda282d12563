"""Whether two photographs show the same thing, but for noise."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Sample = NDArray[np.float32]

_SAMPLE_PIXELS = 20_000
_CHANGE = 0.15  # of a pixel's swing from dark to bright: fringes that have moved a twentieth of a period
_CHANGED_SHARE = 0.02


def sample(frames: NDArray[Any]) -> Sample:
    """An even choice of the pixels of (..., height, width) grey frames."""
    step = max(1, round(math.sqrt(frames.shape[-1] * frames.shape[-2] / _SAMPLE_PIXELS)))
    return frames[..., ::step, ::step].astype(np.float32)


def noise_in(difference: Sample) -> float:
    """The standard deviation of a difference of pictures, from neighbours along its smoother direction."""
    steps = [np.abs(np.diff(difference, axis=axis)) for axis in (0, 1) if difference.shape[axis] > 1]
    return max(0.5, 1.4826 / math.sqrt(2) * min((float(np.median(step)) for step in steps), default=0))


def changed_share(before: Sample, after: Sample, swing: Sample) -> float:
    """The share of the lit pixels that differ. `swing` is what the projector adds to each pixel."""
    difference = after - before
    noise = noise_in(difference)
    lit = swing > max(6 * noise, 0.1 * float(np.percentile(swing, 99.5)))
    changed = np.abs(difference[lit]) > _CHANGE * swing[lit] + 4 * noise
    return np.count_nonzero(changed) / max(changed.size, 500)  # a few stray pixels prove nothing


def alike(before: Sample, after: Sample, swing: Sample) -> bool:
    return changed_share(before, after, swing) <= _CHANGED_SHARE
