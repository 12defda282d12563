"""Evidence that the scene moved during a pass: light where other frames show that none can fall."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Gray, Phase, Skip, Waves, White
from patterns.sequence import PatternSequence, placed_blocks
from scanner.inspection.samples import scattered

_PIXELS = 6000
# No pattern gives a pixel more light than white does, and a balanced set shows over a quarter of that.
_MOST_GAIN, _MARGIN = 4, 0.3
# Of the lit pixels. Outlines are thin: more than this is a wrong frame or another light.
_FEWEST, _MOST = 0.004, 0.2


def moved_at(frames: NDArray[Any], sequence: PatternSequence, sound: set[int]) -> tuple[int, int] | None:
    """A frame before the movement and one after it. The ``sound`` frames are known to show their patterns."""
    values = frames.reshape(len(frames), -1).take(scattered(frames[0].size, _PIXELS), axis=1)
    balanced: list[range] = []  # sets of frames that light every pixel
    shown: list[int] = []
    for first, block in placed_blocks(sequence):
        shown += range(first, first + block.frame_count * (block != Skip()))
        if isinstance(block, Phase):
            length = min(block.steps * 2 // 3 + 2, block.steps)
            balanced += [
                range(first, first + length),
                range(first + block.steps - length, first + block.steps),
            ]
        elif isinstance(block, Gray | Waves) and block.inverses:
            balanced += [range(n, n + 2) for n in range(first, first + block.frame_count, 2)]
        elif block == White():
            balanced.append(range(first, first + 1))
    light = (values - values[shown].min(axis=0)).astype(np.float32)
    swing = light[shown].max(axis=0)
    lit = swing > 0.2 * np.sort(swing)[-1 - len(swing) // 400]
    if not lit.any():
        return None
    light, swing = light[:, lit], swing[lit]
    typical = float(np.median(swing))
    envelopes = {
        each: light[each.start : each.stop].max(axis=0) for each in balanced if sound.issuperset(each)
    }
    bright = [each for each, envelope in envelopes.items() if np.median(envelope) > 0.5 * typical]
    for reference in dict.fromkeys(bright[:1] + bright[-1:]):
        bound = _MOST_GAIN * envelopes[reference] + _MARGIN * typical
        if (light[shown] > bound).sum(axis=1).max() <= 8:
            continue
        # A camera's automatic exposure may brighten a whole frame.
        gains = np.percentile(light[shown] / (envelopes[reference] + 0.1 * typical), 80, axis=1).clip(1)
        counts = np.count_nonzero(light[shown] > gains[:, None] * bound, axis=1)
        if max(_FEWEST * len(swing), 8) < counts.max() < _MOST * len(swing):
            odd = [shown[n] for n in np.flatnonzero(counts > counts.max() / 8)]
            if later := [n for n in odd if n > reference.start]:
                return max(each.start for each in balanced if each.stop <= later[0]), later[0]
            return odd[-1], min(each.stop - 1 for each in balanced if each.start > odd[-1])
    return None
