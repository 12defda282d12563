"""Some well-lit pixels of a stack, each with neighbours near and far: all that a reading is judged on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.errors import RecordingError

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MIN_PIXELS = 100
# A pixel counts if it swings by this share of what the best-lit pixels do.
_WELL_LIT = 0.2


class NotUnderstoodError(RecordingError):
    """The frames do not show a sequence that can be worked out."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Values are (places, anchors). The places are the anchor, those to its right and those below it."""

    signals: Floats
    """(frames, places, anchors): -1 where a pixel is dark and 1 where it is fully lit."""
    xy: Indices
    """(2, anchors)"""
    size: tuple[int, int]
    lags: Indices
    """How far the neighbours are from their anchor: 1, 2, 4 and so on."""
    paired: Mask
    """(2, lags, anchors): whether that neighbour is well lit too."""
    unclipped: Mask
    """The anchors that stay below the top of the range, or all if too few do."""

    @cached_property
    def pairs(self) -> Indices:
        return np.asarray(np.count_nonzero(self.paired, axis=2))

    def neighbours(self, values: NDArray[Any]) -> NDArray[Any]:
        return values[1:].reshape(self.paired.shape)

    def totals(self, changes: Floats) -> Floats:
        """(2, lags): the sizes of the changes between neighbours, summed over the pairs."""
        return np.asarray((np.abs(changes) * self.paired).sum(axis=2))

    def reach(self, totals: NDArray[Any], most: float) -> int:
        """The index of the longest lag up to which the mean change between neighbours stays small."""
        means = totals / np.maximum(self.pairs, 1)
        fine = (means.max(axis=0) <= most) & (self.pairs.min(axis=0) >= _MIN_PIXELS / 2)
        return max(int(np.argmin([*fine, False])) - 1, 0)

    def travel(self, turns: Floats) -> tuple[Floats, float]:
        """A phase's (rightward, downward) change a pixel, and how steadily it runs one way, 0 to 1."""
        steps = wrapped(self.neighbours(turns) - turns[0])
        lag = self.reach(self.totals(steps), 0.17)
        steps = steps[:, lag] * self.paired[:, lag] / np.maximum(self.pairs[:, lag, None], 1)
        net = steps.sum(axis=1)
        return net / self.lags[lag], float(np.abs(net).max() / max(np.abs(steps).sum(axis=1).max(), 1e-9))


def take_samples(
    frames: NDArray[Any], anchors: int = 2048, *, levels_from: Any = slice(None), exact: bool = False
) -> Samples:
    """``levels_from`` picks the frames that tell each pixel's dark and lit level.

    ``exact`` is for the patterns themselves, in which all pixels have the same levels.
    """
    count, height, width = frames.shape
    flat = frames.reshape(count, -1)

    def levels(values: NDArray[Any]) -> tuple[Floats, Floats]:
        own = values[levels_from]
        if exact:
            return np.full(own.shape[1:], own.min(), np.float32), np.full(own.shape[1:], np.ptp(own), "f4")
        low, high = _extremes(own, min(len(own) // 10, 2))  # the very brightest may be a stray
        return low.astype(np.float32), high.astype(np.float32) - low

    for tries in (2 * anchors, 32 * anchors):  # a small object needs a closer look
        places = scattered(height * width, tries)
        swing = levels(flat.take(places, axis=1))[1]
        least = max(_WELL_LIT * float(np.sort(swing)[-1 - len(swing) // 400]), 0 if exact else 2)
        places = places[swing > least]
        bright = least > 0.04 * _WELL_LIT * (
            255 if flat.dtype == np.uint8 else np.inf
        )  # whatever the rest is
        if len(places) >= anchors // 2 and (bright or least > 0.04 * _WELL_LIT * flat[:, ::997].max()):
            break
    if len(places) < _MIN_PIXELS:
        raise NotUnderstoodError("Hardly any pixel changes from frame to frame. Check the exposure.")
    places = places[np.linspace(0, len(places) - 1, min(anchors, len(places))).astype(np.intp)]
    y, x = np.divmod(places, width)
    lags = 2 ** np.arange(max((max(height, width) // 6).bit_length(), 1))
    inside = np.array([x + lags[:, None] < width, y + lags[:, None] < height])
    others = places + np.array([lags, lags * width])[..., None] * inside
    values = flat.take(np.vstack([places, *others]), axis=1)
    low, swing = levels(values)
    signals = values - (low + swing / 2)
    signals *= 2 / np.maximum(swing, 1)
    paired = inside & (swing[1:].reshape(inside.shape) > least)
    unclipped = low[0] + swing[0] < values.max()
    unclipped |= unclipped.sum() < _MIN_PIXELS
    return Samples(signals, np.array([x, y]), (width, height), lags, paired, unclipped)


def _extremes(values: NDArray[Any], trim: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Along the first axis, without the ``trim`` lowest and highest. Much faster than sorting."""
    found = []
    for inner, outer in ((np.maximum, np.minimum), (np.minimum, np.maximum)):
        kept: list[NDArray[Any]] = []
        for value in values:
            for rank, held in enumerate(kept):
                kept[rank], value = outer(held, value), inner(held, value)
            kept += [value] * (len(kept) <= trim)
        found.append(kept[-1])
    return found[0], found[1]


@lru_cache(maxsize=8)
def scattered(pixels: int, count: int) -> Indices:
    """Fixed pseudo-random pixels, because a grid would beat with the stripes."""
    return np.unique(np.random.default_rng(0).integers(0, pixels, count)).astype(np.intp)


def wrapped(turns: Any) -> Any:
    """From -0.5 to 0.5."""
    return turns - np.rint(turns)


def mean_phasor(turns: Floats) -> complex:
    angles = 2 * np.pi * turns
    return complex(np.cos(angles).mean(), np.sin(angles).mean()) if turns.size else 0j
