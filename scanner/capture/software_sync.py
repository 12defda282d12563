"""Keep time without a trigger: show a pattern, and watch the pictures until it has arrived."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from scanner.capture.errors import SpoiledCapture, Unseen
from scanner.capture.frame_stream import Feed, Picture, grey
from scanner.capture.similarity import Sample, alike, noise_in, sample

PROBE_LEVELS = (0, 1, 0, 1)  # black and white in turn

_PATIENCE_FRAMES, _PATIENCE_S = 30, 1.0  # both must pass
_LATE_FRAMES = 4  # how much later than measured a pattern may still arrive
_LIT_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class Latency:
    """How many `frames` still show the old picture, and the `swing` from black to white at each pixel."""

    frames: int
    swing: Sample = field(repr=False)


def measure_latency(show: Callable[[int], None], feed: Feed) -> Latency:
    """Time the changes between the loaded PROBE_LEVELS. The first may meet frames from before the probe."""
    show(0)
    for _ in range(_LATE_FRAMES):  # long enough that black cannot pass unseen
        picture = sample(grey(feed.take("The first frame")))
    delays = []
    for index in range(1, len(PROBE_LEVELS)):
        show(index)
        before = picture
        delay, picture = _await_change(feed, before, sign=1 if PROBE_LEVELS[index] else -1)
        delays.append(delay)
    return Latency(max(delays), np.abs(picture - before))


def settled(feed: Feed, latency: Latency, previous: Picture | None, what: str) -> Picture:
    """The picture of a pattern just shown: the next frame agrees with it, and it is not the `previous`.

    Two patterns may truly look alike, so one that looks like the last is accepted after a longer wait.
    """
    for _ in range(latency.frames):
        feed.take(what)
    old = None if previous is None else sample(grey(previous))
    last = sample(grey(feed.take(what)))
    for waited in range(2 * _LATE_FRAMES):
        picture = feed.take(what)
        now = sample(grey(picture))
        new = old is None or not alike(old, now, latency.swing)
        if alike(last, now, latency.swing) and (new or waited >= _LATE_FRAMES):
            return picture
        last = now
    raise SpoiledCapture(
        f"{what} never settled: the light flickers or the object is moving. Keep both steady, lock the "
        "camera's exposure and gain, and expose for whole projector frames."
    )


def _watch(feed: Feed) -> Iterator[tuple[int, Sample]]:
    count, deadline = 0, time.monotonic() + _PATIENCE_S
    while count < _PATIENCE_FRAMES or time.monotonic() < deadline:
        yield count, sample(grey(feed.take("A frame to measure the latency")))
        count += 1


def _await_change(feed: Feed, before: Sample, sign: int) -> tuple[int, Sample]:
    """The number of frames before the first of two that agree on a change, and that picture."""
    last = None
    for count, now in _watch(feed):
        change = sign * (now - before)
        least = 6 * noise_in(change) + 0.05 * float(max(now.max(), before.max()))
        if np.mean(change > least) > _LIT_SHARE:
            if last is not None and alike(last, now, change):
                return count - 1, now
            last = now
        else:
            last = None
            if -sign * float(np.mean(now - before)) > 0:  # an older picture was still on its way
                before = now
    raise Unseen(
        "The camera saw no steady change when the projector went between black and white, so the latency "
        "cannot be measured. Aim both at the object, and check the lens cap, the exposure and the room light."
    )
