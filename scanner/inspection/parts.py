"""Read some frames as fringes, as a Gray code or as plain light, and measure how well that explains each.

Fringes must predict their frames through some rising response. Any frames can be read as bits, so a code is
judged by its position alone, which must run steadily across the picture.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Black, Skip, White
from patterns.shared.jit import kernel
from scanner.inspection.samples import Floats, Mask, Samples, mean_phasor

_LEVELS, _PHASES = 12, 8
_MIN_FLIPS = 12
# Signals that vary less than this show no stripes, or only what blur has left of them.
FAINT = 0.35
STRONG = 0.45
UNPAIRED = 0.12


@dataclass(frozen=True, eq=False)
class Plain:
    frames: tuple[int, ...]
    block: White | Black | Skip


def read_plain(samples: Samples, frame: int, *, dim: bool = False) -> Plain:
    """Automatic exposure makes a white frame ``dim``."""
    signal = np.sort(samples.signals[frame, 0])
    low, middle, high = signal[[len(signal) // 25, len(signal) // 2, -len(signal) // 25]]
    white = low > -0.3 and middle > 0.1 and high - low < 1 if dim else low > 0.2 and middle > 0.7
    black = high < -0.3 and middle < -0.7
    return Plain((frame,), White() if white else Black() if black else Skip())


@dataclass(frozen=True, eq=False)
class Fringes:
    frames: tuple[int, ...]
    turns: Floats
    """The phase at each sample, if the steps run in direction 1."""
    gradient: Floats
    steadiness: float
    contrast: float
    misfits: Floats
    """What the prediction leaves of each frame at like phases, as a share of the fringes' swing."""
    scatter: float
    """The same for all that it leaves, noise included."""


def read_fringes(samples: Samples, frames: Iterable[int]) -> Fringes:
    frames = tuple(frames)
    own = samples.signals[list(frames)]
    shifts = np.arange(len(own), dtype=np.float32) * np.float32(2 * np.pi / len(own))
    angles = np.arctan2(*(np.einsum("k,kpa->pa", wave, own) for wave in (-np.sin(shifts), np.cos(shifts))))
    judged = angles[0, samples.unclipped]  # clipping gives each pixel a response of its own
    light, seen = np.cos(judged + shifts[:, None]), own[:, 0, samples.unclipped]

    level = ((light + 1) * (_LEVELS / 2.001)).astype(np.intp).ravel()
    counts = np.bincount(level)
    nodes, response = (np.bincount(level, v.ravel())[counts > 0] / counts[counts > 0] for v in (light, seen))
    predicted = np.interp(light, nodes, np.maximum.accumulate(response))
    contrast = max(float(predicted.std()), 1e-3)
    left = (seen - predicted) / contrast

    phase = ((judged / np.pi + 1) * (_PHASES / 2.001)).astype(np.intp)
    counts = np.bincount(phase)
    # Flicker adds the same to every phase, and the decoder can remove it.
    steady = left - (1 - 0.4 * abs(mean_phasor(judged / (2 * np.pi)))) * left.mean(axis=1, keepdims=True)
    squares = [np.sum(np.bincount(phase, each) ** 2 / np.maximum(counts, 1)) for each in steady]
    turns = angles / np.float32(2 * np.pi)
    misfits = np.sqrt(np.array(squares) / len(phase)) * min(
        2 * float(np.mean(seen < 1)), 1
    )  # clipping proves nothing
    scatter = float((left - 0.5 * left.mean(axis=0)).std())  # bounced light shifts a pixel's level
    return Fringes(frames, turns, *samples.travel(turns), contrast, misfits, scatter)


@dataclass(frozen=True, eq=False)
class Bit:
    """One bit of a reflected code, read after all the coarser ones."""

    frames: tuple[int, ...]
    """The pattern, and its inverse if it has one."""
    codes: NDArray[np.int32]
    """At each sample, from the bits so far."""
    cells: int
    """How many of those codes are in view."""
    lag: int
    way: int
    """0 if it changes most often to the right, and 1 if downward."""
    flips: Floats
    """The share of the (rightward, downward) neighbours between which this bit changes..."""
    net: Floats
    """...and the share between which the code then rises by one, less that where it falls by one."""
    turning: Floats
    """Those two added."""
    edgeless: bool
    level: float
    contrast: float
    samples: Samples
    signal: Floats

    @cached_property
    def crisp(self) -> float:
        """The share of the pixels that are clearly dark or lit."""
        return float(np.mean(np.abs(self.signal[0]) > 0.55))

    @cached_property
    def unpaired(self) -> float:
        """The share of the pixels at which the inverse is not one."""
        return unpaired_share(self.samples, *self.frames) if len(self.frames) == 2 else 0.0

    @cached_property
    def even(self) -> bool:
        """Whether it has no broad light and dark areas."""
        nearby = self.samples.neighbours(self.signal)[self.way, :4].sum(axis=0) + self.signal[0]
        return bool(np.median(np.abs(nearby - nearby.mean())) / 5 < FAINT)


@dataclass(frozen=True, eq=False)
class Code:
    bits: tuple[Bit, ...]
    """The coarsest first."""

    @property
    def lsb_first(self) -> bool:
        return self.bits[0].frames > self.bits[-1].frames

    @property
    def frames(self) -> tuple[int, ...]:
        return tuple(frame for bit in self.bits[:: -1 if self.lsb_first else 1] for frame in bit.frames)

    @cached_property
    def heading(self) -> tuple[int, int]:
        """Whether it runs more down than across the picture, and with which sign."""
        net = sum((bit.net for bit in self.bits), np.zeros(2))
        way = int(np.argmax(np.abs(net)))
        return way, 1 if net[way] >= 0 else -1

    @cached_property
    def steadiness(self) -> list[float]:
        """For each bit: 1 if the code rises by one at all its edges, and about 0 if it is out of place."""
        way, sign = self.heading
        return [float(sign * bit.net[way] / max(float(bit.flips.max()), 1e-9)) for bit in self.bits]

    @cached_property
    def followed(self) -> int:
        """The number of bits down to the finest that can be followed from pixel to pixel."""
        steady = self.steadiness
        clear = [
            (steady[n] > 0.6 and bit.flips.max() < 0.3, n + 1)
            for n, bit in enumerate(self.bits)
            if not bit.edgeless
        ]
        return max(clear, default=(False, 1))[1]

    def gradient(self, samples: Samples) -> Floats:
        """In cells a pixel."""
        bit = self.bits[self.followed - 1]
        steps = samples.neighbours(bit.codes)[:, bit.lag] - bit.codes[0]
        usable = samples.paired[:, bit.lag] & (np.abs(steps) <= 2)
        rate = (steps * usable).sum(axis=1) / np.maximum(usable.sum(axis=1), 1) / samples.lags[bit.lag]
        return np.asarray(rate * 2 ** (len(self.bits) - self.followed))

    @property
    def position(self) -> Floats:
        """Of each anchor, in cells."""
        codes: Floats = self.bits[self.followed - 1].codes[0] + 0.5
        return np.asarray(codes * 2.0 ** (len(self.bits) - self.followed))


def plane(samples: Samples, frames: tuple[int, ...]) -> Floats:
    """Positive where the pattern is lit."""
    signal: Floats = samples.signals[frames[0]]
    return signal if len(frames) == 1 else np.asarray((signal - samples.signals[frames[1]]) / 2)


def unpaired_share(samples: Samples, pattern: int, inverse: int) -> float:
    """Where both are dark, or 1 if both are plain. Fine stripes may be dimmer, and clipping brightens."""
    mean = (samples.signals[pattern, 0] + samples.signals[inverse, 0]) / 2
    return 1.0 if abs(level := mean.mean()) > 0.95 else float(np.mean(mean < min(level, 0) - 0.55))


def read_bits(
    samples: Samples, planes: Iterable[tuple[tuple[int, ...], Floats]], sure: Mask | None = None
) -> Iterator[Bit]:
    """From each bit's frames and signal, the coarsest first. Only the ``sure`` samples count."""
    codes, cells = np.zeros_like(samples.signals[0], np.int32), 1
    if sure is not None:
        samples = replace(samples, paired=samples.paired & samples.neighbours(sure) & sure[0])
    paired = samples.paired
    for frames, signal in planes:
        # Among many stripes half the pixels are lit, however dim the stripes are.
        level = signal[0].mean()
        lit = signal > (level if cells > 8 and len(frames) == 1 else 0)
        codes, counts = codes.copy(), np.empty((4, 2, len(samples.lags)), np.int32)
        _add_bit(lit, paired.reshape(-1, paired.shape[2]), codes, counts.reshape(4, -1))
        lag = min(samples.reach(counts[0], 0.25), samples.reach(counts[1], 0.55))
        flips, _, up, down = counts[..., lag]
        pairs, way = np.maximum(samples.pairs[:, lag], 1), int(np.argmax(flips))
        ordered = np.sort(codes[0])
        cells = int(ordered[-1 - len(ordered) // 50] - ordered[len(ordered) // 50]) + 1
        yield Bit(
            frames=frames,
            codes=codes,
            cells=cells,
            lag=lag,
            way=way,
            flips=flips / pairs,
            net=(up - down) / pairs,
            turning=(up + down) / pairs,
            edgeless=bool(
                flips[way] < _MIN_FLIPS or not 0.01 < np.count_nonzero(lit[0]) / lit.shape[1] < 0.99
            ),
            level=float(level),
            contrast=float(signal[0].std()),
            samples=samples,
            signal=signal,
        )


@kernel
def _add_bit(lit: Mask, paired: Mask, codes: NDArray[np.int32], counts: NDArray[np.int32]) -> None:
    """Append a reflected bit to the codes. Then count, for each place beside the anchors, the pairs in which
    the bit changes, the code does, and both do so that the code rises or falls by one."""
    for place in range(len(codes)):
        for i in range(codes.shape[1]):
            codes[place, i] = 2 * codes[place, i] + (codes[place, i] & 1 ^ lit[place, i])
    for place in range(len(paired)):
        flips = moves = up = down = 0
        for i in range(codes.shape[1]):
            step = codes[place + 1, i] - codes[0, i]
            changed = (lit[place + 1, i] != lit[0, i]) & paired[place, i]
            flips, moves = flips + changed, moves + ((step != 0) & paired[place, i])
            up, down = up + (changed & (step == 1)), down + (changed & (step == -1))
        counts[0, place], counts[1, place], counts[2, place], counts[3, place] = flips, moves, up, down
