"""Find the finest Gray bits that blur or the camera's pixels have wiped out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.blocks import Gray, Phase
from patterns.decoding._kernels import FRINGE_SIGMAS, Sensor
from patterns.decoding.plan import level_frames
from patterns.sequence import PatternSequence, placed_blocks

_PIXELS_A_SIDE = 64
_MIN_PIXELS = 50
# A bit counts while its median signal is this share of the pixel's strongest bit.
_RESOLVED = 0.4
# Its stripes must also reach this far to both sides of the middle level: a dimmer blur does not.
_BOTH_SIDES = 0.2


def unresolved_bits(frames: NDArray[Any], sequence: PatternSequence, axis: Axis, sensor: Sensor) -> int:
    """How many of a reflected code's finest bits to leave out. Fringes keep two cells to a period."""
    own = [
        (first, b) for first, b in placed_blocks(sequence) if isinstance(b, Phase | Gray) and b.axis == axis
    ]
    codes = [(first, block) for first, block in own if isinstance(block, Gray)]
    if len(codes) != 1 or codes[0][1].code != "reflected":
        return 0
    first, block = codes[0]
    period = max((each.period for _, each in own if isinstance(each, Phase)), default=math.inf)
    most = math.log2(period / 2 / block.cell) + 1e-6
    if most < 1:
        return 0
    # Odd strides, which are less likely to keep step with stripes of a power of two.
    down, across = (side // _PIXELS_A_SIDE | 1 for side in frames.shape[1:])
    samples = frames[:, ::down, ::across].reshape(len(frames), -1).astype(np.float32)
    level = samples[level_frames(sequence, axis)].mean(axis=0)
    shown = samples[first : first + block.frame_count]
    signals = (shown[::2] - shown[1::2]) / 2 if block.inverses else shown - level
    contrast = np.abs(signals).max(axis=0)
    lit = contrast > np.maximum(
        2 * FRINGE_SIGMAS * np.sqrt(sensor.dark_variance + sensor.gain * level), sensor.min_contrast
    )
    if lit.sum() < _MIN_PIXELS:
        return 0
    shares = signals[:, lit] / contrast[lit]
    low, high = np.percentile(shares, [5, 95], axis=1)
    resolved = (np.median(np.abs(shares), axis=1) >= _RESOLVED) & (np.minimum(high, -low) >= _BOTH_SIDES)
    return int(min(float(np.argmax(resolved[::-1] if block.order == "msb" else resolved)), most))
