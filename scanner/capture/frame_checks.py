"""Judge from the pictures alone whether one pass through a sequence shows what it should."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Gray, Phase, Waves
from patterns.sequence import PatternSequence, placed_blocks
from scanner.capture.similarity import Sample, alike, changed_share, sample

_PHASE_BINS = 12
_FEWEST_PIXELS = 240
_PHASE_ERROR = 0.03  # radians, or half a percent of a period, that flicker may cause
_LEAST_FLICKER, _MISPLACED = 0.03, 0.12  # of the fringes' amplitude
_STALLED = 0.15
_UNPAIRED, _UNPAIRED_SHARE = 0.7, 0.25

_STEADY = "Keep the object and the room light steady."


def find_fault(
    frames: NDArray[Any], sequence: PatternSequence, again: NDArray[Any] | None = None
) -> str | None:
    """What is wrong with the grey frames of one pass, and what to do. None if nothing shows.

    `again` is a second photograph of the first pattern, taken after the last.
    """
    return next(_faults(frames, sequence, again), None)


def _faults(frames: NDArray[Any], sequence: PatternSequence, again: NDArray[Any] | None) -> Iterator[str]:
    stack = sample(frames)
    if again is not None:
        first, last, swing = stack[0], sample(again), np.ptp(stack, axis=0)
        if not alike(first, last, swing):
            yield (
                f"The first pattern looked different at {changed_share(first, last, swing):.0%} of the lit "
                f"pixels when it was shown again: the object moved, the light changed or a frame was stale. "
                f"{_STEADY}"
            )
        if np.mean(first != last) > 0.1:  # the sensor has noise
            yield from _copies(stack)
    for start, block in placed_blocks(sequence):
        own = stack[start : start + block.frame_count].reshape(block.frame_count, -1)
        if isinstance(block, Phase) and block.steps > 3:  # three steps fit any fringe
            yield from _fringe_faults(own, start)
            yield from _stalled(own, start)
        elif isinstance(block, Gray | Waves) and block.inverses and block.frame_count > 4:
            yield from _unpaired(own, start)


def _unclipped(picture: Sample) -> NDArray[np.bool_]:
    return np.asarray((picture > picture.min()) & (picture < picture.max()))


def _copies(stack: Sample) -> Iterator[str]:
    """A sensor with noise never gives the same picture twice."""
    seen: dict[bytes, int] = {}
    for index, picture in enumerate(stack):
        earlier = seen.setdefault(picture.tobytes(), index)
        if earlier != index and np.count_nonzero(_unclipped(picture)) > _FEWEST_PIXELS:
            yield f"Frame {index + 1} is an exact repeat of frame {earlier + 1}. Check the camera's cable."


def _fringe_errors(pixels: Sample) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """How far each of (steps, pixels) frames is from its fringe, in brightness and in shape.

    Both are shares of the amplitude. What a fitted cosine leaves over is averaged by phase. Gamma, clipping
    and square waves leave second and higher harmonics of the phase. A frame that is too bright leaves a
    constant, and one that is out of place leaves the first harmonic. None if too little is in view.
    """
    steps = len(pixels)
    turn = np.exp(2j * np.pi * np.arange(steps) / steps)
    varying = pixels - pixels.mean(axis=0)
    fringe = (2 / steps) * (varying * turn.conj()[:, None]).sum(axis=0)
    amplitude = np.abs(fringe)
    strong = amplitude > max(0.3 * np.percentile(amplitude, 99), 0.04 * pixels.max(), 6)
    fringe, amplitude = fringe[strong], amplitude[strong]
    phase = np.angle(fringe)
    bins = np.floor(phase / (2 * np.pi) * _PHASE_BINS).astype(int) % _PHASE_BINS
    counts = np.bincount(bins, minlength=_PHASE_BINS)
    if counts.min() < _FEWEST_PIXELS / _PHASE_BINS:
        return None
    left = (varying[:, strong] - (turn[:, None] * fringe).real) / amplitude
    left /= counts[bins] * _PHASE_BINS  # every phase weighs the same
    return np.abs(left.sum(axis=1)), 2 * np.abs((left * np.exp(-1j * phase)).sum(axis=1))


def _fringe_faults(pixels: Sample, start: int) -> Iterator[str]:
    if (errors := _fringe_errors(pixels)) is None:
        return
    brightness, shape = errors
    frames = f"frames {start + 1} to {start + len(pixels)}"
    if shape.max() > max(_MISPLACED, brightness.max()):
        yield (
            f"The fringes of {frames} are out of step by {shape.max():.0%} of their amplitude: a frame is "
            f"stale or repeated, or the object moved. {_STEADY}"
        )
    # One frame that leaves b over turns the phase by up to 2b / (steps - 3).
    if brightness.max() > max(_LEAST_FLICKER, _PHASE_ERROR * (len(pixels) - 3) / 2):
        yield (
            f"The light flickers in {frames}, by {brightness.max():.0%} of the fringes' amplitude. Dim the "
            "room light, lock the camera's exposure and gain, and expose for whole projector frames."
        )


def _stalled(pixels: Sample, start: int) -> Iterator[str]:
    """Each step changes the picture as much as the step half a period later, however little is in view."""
    swing, usable = _strong_pixels(pixels)
    if len(pixels) % 2 or np.count_nonzero(usable) < _FEWEST_PIXELS:
        return
    pixels = pixels[:, usable]
    changes = (np.abs(pixels - np.roll(pixels, 1, axis=0)) / swing[usable]).mean(axis=1)
    opposite = np.roll(changes, len(changes) // 2)
    for step in np.flatnonzero((changes < _STALLED * opposite) & (opposite > 1 / len(pixels))):
        yield f"The fringes are out of step at frame {start + step + 1}: it is stale or repeated. {_STEADY}"


def _strong_pixels(pixels: Sample) -> tuple[Sample, NDArray[np.bool_]]:
    """Each pixel's swing, and whether it is well above the noise and never clipped."""
    swing, brightest = np.ptp(pixels, axis=0), pixels.max(axis=0)
    least = max(0.3 * np.percentile(swing, 99), 0.1 * brightest.max(), 20)
    return swing, (swing > least) & (brightest < brightest.max()) & (pixels.min(axis=0) > 0)


def _unpaired(pixels: Sample, start: int) -> Iterator[str]:
    """A pattern and its inverse add up to the same light in every pair."""
    swing, usable = _strong_pixels(pixels)
    if np.count_nonzero(usable) < _FEWEST_PIXELS:
        return
    sums = pixels[0::2, usable] + pixels[1::2, usable]
    shares = (np.abs(sums - np.median(sums, axis=0)) > _UNPAIRED * swing[usable]).mean(axis=1)
    if shares.max() > _UNPAIRED_SHARE:
        frame = start + 2 * int(shares.argmax()) + 1
        yield (
            f"Frames {frame} and {frame + 1} are not a pattern and its inverse: one is stale or repeated, "
            f"or the object moved. {_STEADY}"
        )
