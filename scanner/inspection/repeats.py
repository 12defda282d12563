"""Frames that show what an earlier frame has shown."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import axis_form
from patterns.blocks import Gray, Phase, Skip, Waves
from patterns.drawing import profiles
from patterns.sequence import PatternSequence
from scanner.inspection.parts import STRONG
from scanner.inspection.samples import Samples, scattered

_PIXELS = 1500


def repeats(samples: Samples, suspects: Collection[int] = ()) -> list[tuple[int, int]]:
    """The neighbouring frames that show the same stripes. Faint ones count only among ``suspects``."""
    signals = samples.signals[:, 0]
    changes = np.sqrt(np.mean(np.diff(signals, axis=0) ** 2, axis=1))
    same = np.flatnonzero((changes < 0.25 * signals[1:].std(axis=1)) & (changes < 0.4 * np.median(changes)))
    same = same[(signals[same].std(axis=1) > STRONG) | np.isin(same + 1, list(suspects))]
    # Two bits may well be alike where neither has an edge in view.
    near = (np.abs(samples.neighbours(samples.signals[n]) - signals[n]) * samples.paired for n in same)
    return [
        (int(n), int(n) + 1)
        for n, steps in zip(same, near, strict=True)
        if np.mean(steps[:, -4:] > 0.4) > 0.01
    ]


def patterns_differ(sequence: PatternSequence, first: int, second: int) -> bool:
    """Whether the patterns at two places do."""
    shown = [(block, step) for block in sequence.blocks for step in range(block.frame_count)]
    a, b = (
        (block.axis, profiles(block, axis_form(block.axis, sequence.projector).extent)[step].tobytes())
        if isinstance(block, Phase | Gray | Waves)
        else block
        for block, step in (shown[first], shown[second])
    )
    return a != b and Skip() not in (a, b)


def exact_copies(frames: NDArray[Any], sequence: PatternSequence) -> list[tuple[int, int]]:
    """A sensor with noise never gives the same picture twice."""
    values = frames.reshape(len(frames), -1).take(scattered(frames[0].size, _PIXELS), axis=1)
    seen: dict[bytes, int] = {}
    copies = [
        (earlier, later)
        for later, each in enumerate(values)
        if (earlier := seen.setdefault(each.tobytes(), later)) != later
        and len(np.unique(each)) > 8
        and patterns_differ(sequence, earlier, later)
        and np.array_equal(frames[earlier], frames[later])
    ]
    return copies if copies and _is_noisy(values[list(seen.values())]) else []


def _is_noisy(values: NDArray[Any]) -> bool:
    """In a render, a pixel that is lit alike in two frames has exactly the same value in both."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)[:, np.ptp(values, axis=0) > 16]
    return bool(np.sum(gaps == 0) < 3 * np.sum((gaps > 0) & (gaps <= values.max() // 128 + 1)))
