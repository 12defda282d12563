"""Find the finest Gray bits that blur or the camera's pixels have wiped out."""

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


def unresolved_bits(frames: NDArray[Any], sequence: PatternSequence, axis: Axis, sensor: Sensor) -> int:
    """How many of the finest bits to leave out, where a reflected Gray code is alone on its axis."""
    coded = [
        (first, b) for first, b in placed_blocks(sequence) if isinstance(b, Phase | Gray) and b.axis == axis
    ]
    first, block = coded[0]
    if len(coded) > 1 or not isinstance(block, Gray) or block.code != "reflected":
        return 0
    # Odd strides, which are less likely to keep step with stripes of a power of two.
    down, across = (side // _PIXELS_A_SIDE | 1 for side in frames.shape[1:])
    samples = frames[:, ::down, ::across].reshape(len(frames), -1).astype(np.float32)
    level = samples[level_frames(sequence, axis)].mean(axis=0)
    signals = np.abs(samples[first : first + block.frame_count : 1 + block.inverses] - level)
    contrast = signals.max(axis=0)
    lit = contrast > np.maximum(
        2 * FRINGE_SIGMAS * np.sqrt(sensor.dark_variance + sensor.gain * level), sensor.min_contrast
    )
    if lit.sum() < _MIN_PIXELS:
        return 0
    strength = np.median(signals[:, lit] / contrast[lit], axis=1)
    resolved = (strength[::-1] if block.order == "msb" else strength) >= _RESOLVED
    return int(np.argmax(resolved))
