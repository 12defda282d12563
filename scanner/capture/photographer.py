"""One pass through some patterns, by any kind of synchronisation. The projector ends dark."""

import math
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from threading import Event
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Black, White
from patterns.drawing import draw
from patterns.errors import ScannerWarning
from patterns.sequence import PatternSequence
from scanner.capture import shutter, software_sync, timing
from scanner.capture.charts import Chart
from scanner.capture.errors import StillLit, TimingError, Unseen
from scanner.capture.frame_stream import Feed, Picture, grey
from scanner.capture.similarity import Sample, sample
from scanner.devices.interfaces import Camera, Leds, Projector
from scanner.errors import DeviceError
from scanner.safety import SafetyError

Patterns = PatternSequence | Chart
Keep = Callable[[int, list[Picture]], object]
"""Takes a pattern's index and its picture from each camera."""

_READOUT_ALLOWANCE_S = 5.0
_GLANCE_FRAMES = 4  # the first of a sequence, by which a shutter is judged
_REMEASURE = 8  # an exposure this much shorter may suffer from a lag that was too small to see


@runtime_checkable
class Holds(Protocol):
    """A projector that flashes its patterns needs this to work with a camera that has no trigger."""

    def hold(self, index: int) -> None: ...


@dataclass(frozen=True)
class Pass:
    """`again` is each camera's second picture of the first pattern. `notes` are for a recording."""

    again: list[Picture]
    notes: dict[str, Any]


@dataclass(frozen=True)
class Schedule:
    """The cameras expose for `exposure_us`, and each pattern is lit for `flash_us`."""

    exposure_us: int
    flash_us: int
    period_us: int | None = None
    """If the projector is to keep time."""


def _images(patterns: Patterns) -> NDArray[np.uint8]:
    return patterns.images() if isinstance(patterns, Chart) else draw(patterns)


class Photographer:
    """Remembers what the projector holds and the latency until something fails, and the shutters."""

    def __init__(
        self, projector: Projector, cameras: Sequence[Camera], sync: timing.Sync, period_us: int | None
    ) -> None:
        self.projector, self.cameras, self.sync = projector, cameras, sync
        self.stopping = Event()
        """While another thread has set it, each pass ends dark at its next frame, with Stopped."""
        self._period_us = period_us
        self._loaded: tuple[object, int] | None = None
        self._draw = lru_cache(maxsize=1)(_images)
        self._latencies: dict[object, list[software_sync.Latency]] = {}
        self._measured: list[shutter.Shutter] = []
        self._measured_at_us = math.inf
        self._holds = sync == "software" and projector.info.triggers
        if period_us is not None and sync != "free-running":
            raise TimingError(
                f'period_us has no effect with sync = "{sync}". Use "free-running", or omit it.'
            )
        if self._holds and not isinstance(projector, Holds):
            raise TimingError(f"{projector.info.name} cannot keep a pattern up. Use a triggered camera.")

    def prepare(self, exposure_us: int, bit_depth: int) -> Schedule:
        """Set the cameras to the nearest exposure that they offer, and check the timing."""
        offered_us = timing.nearest_exposure([camera.info for camera in self.cameras], exposure_us)
        exposure_us = round(offered_us)
        frame_us = exposure_us if self._holds else self.projector.info.frame_period_us
        for camera in self.cameras:
            info = camera.info
            timing.check_exposure_range(info, offered_us)
            open_us = camera.set_exposure(offered_us) if info.exposure_range_us else info.exposure_us
            if frame_us is not None or self.sync != "software":
                timing.check_exposure(info, open_us, exposure_us, bit_depth=bit_depth, frame_us=frame_us)
        if self.sync == "software":
            return Schedule(exposure_us, exposure_us, exposure_us if self._holds else None)
        infos = [camera.info for camera in self.cameras]
        shutters = self._shutters()
        flash_us, period_us = shutter.flash_length(shutters, exposure_us, bit_depth), None
        if self.sync == "free-running":
            busy_us = shutter.last_closing(shutters, exposure_us)
            period_us = timing.free_running_period(infos, exposure_us, self._period_us, busy_us)
        return Schedule(exposure_us, flash_us, period_us)

    def photograph(self, sequence: Patterns, exposure_us: int, keep: Keep) -> Pass:
        """If a shutter turns out to roll, `keep` is given every pattern again."""
        schedule = self.prepare(exposure_us, sequence.bit_depth)
        doubted = self._doubted(schedule.exposure_us)
        if not doubted:
            return self._pass(sequence, schedule, keep)
        # Evenly lit frames clear a shutter, unless late rows may hold wrong levels or the next pattern.
        done = None
        if sequence.bit_depth == 1 and self.sync == "stepped":
            glance: list[list[Sample]] = []

            def keep_a_glance(index: int, pictures: list[Picture]) -> None:
                if index < _GLANCE_FRAMES:
                    glance.append([sample(grey(pictures[camera])) for camera in doubted])
                keep(index, pictures)

            done = self._pass(sequence, schedule, keep_a_glance)
            if all(shutter.evenly_lit(np.stack(each)) for each in zip(*glance, strict=True)):
                return done
        self._learn_shutters(sequence, schedule.exposure_us)
        better = self.prepare(exposure_us, sequence.bit_depth)
        return done if done and better == schedule else self._pass(sequence, better, keep)

    def pictures(self, sequence: Patterns, exposure_us: int) -> list[list[Picture]]:
        """Each pattern's picture from each camera, for a short sequence."""
        taken: dict[int, list[Picture]] = {}
        self.photograph(sequence, exposure_us, taken.__setitem__)
        return list(taken.values())

    def measure_shutters(self, exposure_us: int, sequence: Patterns | None = None) -> list[shutter.Shutter]:
        """Each camera's shutter as its frames show it, whatever the camera says. It needs a trigger.

        It flashes white and black, or the start of a binary `sequence`, which needs no new images.
        Frames that cannot tell are a TimingError.
        """
        if self.sync == "software":
            raise TimingError(
                'A shutter is measured by triggered flashes. With sync = "software" each pattern stays up, '
                "so any shutter will do."
            )
        if not isinstance(sequence, PatternSequence) or sequence.bit_depth > 1 or sequence.frame_count < 2:
            sequence = PatternSequence(self.projector.mirrors, [White(), Black()])
        with self._ending_dark():
            return self._measure(sequence, exposure_us)

    def forget(self) -> None:
        """Load and measure afresh next time."""
        self._loaded = None
        self._latencies.clear()

    def _pass(self, sequence: Patterns, schedule: Schedule, keep: Keep) -> Pass:
        flash_us, period_us, count = schedule.flash_us, schedule.period_us, sequence.frame_count
        notes: dict[str, Any] = {} if self.sync == "software" else {"flash_us": flash_us}
        with self._ending_dark():
            latencies = self._latency(flash_us, period_us) if self.sync == "software" else []
            length = self._load(sequence, flash_us, period_us)
            with self._armed(flash_us, period_us, frames=length + 1) as feeds:
                self._start()
                if self.sync == "software":
                    notes["latency_frames"] = max(latency.frames for latency in latencies)
                    again = self._show_and_settle(feeds, latencies, count, keep)
                else:
                    for index in range(count):
                        keep(index, self._step(feeds, schedule, f"Frame {index + 1} of {count}"))
                    again = self._step_to_first(feeds, schedule) if period_us is None else []
                notes["projector"] = self.projector.settings()  # while it runs, for the gate to judge that
            if self.sync == "free-running":
                # IDs cannot show that the very first frames were lost. A stepped frame does.
                notes["period_us"] = period_us
                self.projector.stop()
                self._load(sequence, flash_us, None)
                with self._armed(flash_us, None, frames=1) as feeds:
                    again = self._step_to_first(feeds, replace(schedule, period_us=None))
        return Pass(again, notes)

    def _shutters(self) -> list[shutter.Shutter]:
        pairs = zip_longest(self.cameras, self._measured)
        return [found for camera, measured in pairs if (found := shutter.stated(camera.info) or measured)]

    def _doubted(self, exposure_us: int) -> list[int]:
        """The cameras whose shutters are unknown, and could matter."""
        if self.sync == "software" or exposure_us * _REMEASURE > self._measured_at_us:
            return []
        return [
            index for index, camera in enumerate(self.cameras) if shutter.may_roll(camera.info, exposure_us)
        ]

    def _learn_shutters(self, sequence: Patterns, exposure_us: int) -> None:
        try:
            self._measured = self.measure_shutters(exposure_us, sequence)
        except Unseen:
            return  # a later pass may show more
        except StillLit:
            raise
        except (DeviceError, SafetyError) as error:  # such as a projector that refuses the longer flash
            warnings.warn(f"A rolling shutter could not be ruled out. {error}", ScannerWarning, stacklevel=2)
        self._measured_at_us = exposure_us

    def _measure(self, sequence: Patterns, exposure_us: int) -> list[shutter.Shutter]:
        usual = self.prepare(exposure_us, 1)
        infos = [camera.info for camera in self.cameras]
        takes: list[list[shutter.Take]] = [[] for _ in infos]
        for trial_us, flash_us in shutter.trials(infos, usual.exposure_us):
            self.prepare(trial_us, 1)
            self._load(sequence, flash_us, None)
            with self._armed(flash_us, None, frames=_GLANCE_FRAMES) as feeds:
                self.projector.start()
                pictures = [
                    self._step(feeds, Schedule(trial_us, flash_us), "A frame to measure the shutter")
                    for _ in range(min(_GLANCE_FRAMES, sequence.frame_count))
                ]
            self.projector.stop()
            for own, camera, each in zip(takes, self.cameras, zip(*pictures, strict=True), strict=True):
                frames = np.stack([sample(grey(picture)) for picture in each])
                own.append(shutter.Take(camera.info.exposure_us or trial_us, flash_us, frames))
        return [shutter.fit_shutter(info, own) for info, own in zip(infos, takes, strict=True)]

    def _step(self, feeds: list[Feed], schedule: Schedule, what: str) -> list[Picture]:
        if schedule.period_us is None:
            self.projector.advance()
        dark_at = time.monotonic() + schedule.flash_us / 1e6
        pictures = [feed.take(what) for feed in feeds]
        if schedule.period_us is None and schedule.flash_us > schedule.exposure_us:
            time.sleep(max(0, dark_at - time.monotonic()))  # a projector that is still lit may miss a step
        return pictures

    def _step_to_first(self, feeds: list[Feed], schedule: Schedule) -> list[Picture]:
        self.projector.start()
        return self._step(feeds, schedule, "The closing frame")

    def _show_and_settle(
        self, feeds: list[Feed], latencies: list[software_sync.Latency], count: int, keep: Keep
    ) -> list[Picture]:
        def settle(previous: Sequence[Picture | None], what: str) -> list[Picture]:
            return [
                software_sync.settled(*each, what) for each in zip(feeds, latencies, previous, strict=True)
            ]

        pictures: Sequence[Picture | None] = [None] * len(feeds)
        for index in range(count):
            self._show(index)
            keep(index, pictures := settle(pictures, f"Frame {index + 1} of {count}"))
        self._start()
        self._show(0)
        return settle(pictures, "The closing frame")

    def _start(self) -> None:
        if not self._holds:
            self.projector.start()

    def _show(self, index: int) -> None:
        if self._holds and isinstance(self.projector, Holds):
            self.projector.hold(index)
        else:
            self.projector.advance()

    def _light(self) -> object:
        return self.projector.light if isinstance(self.projector, Leds) else None

    def _load(self, sequence: Patterns, exposure_us: int, period_us: int | None) -> int:
        wanted = (sequence, exposure_us, period_us, self._light())
        if self._loaded is None or self._loaded[0] != wanted:
            length = self._send(self._draw(sequence), sequence.bit_depth, exposure_us, period_us)
            self._loaded = wanted, length
        return self._loaded[1]

    def _send(self, images: NDArray[np.uint8], depth: int, exposure_us: int, period_us: int | None) -> int:
        self._loaded = None
        return self.projector.load(images, bit_depth=depth, exposure_us=exposure_us, period_us=period_us)

    def _latency(self, exposure_us: int, period_us: int | None) -> list[software_sync.Latency]:
        if (key := (exposure_us, self._light())) not in self._latencies:
            shape = self.projector.mirrors.rows, self.projector.mirrors.columns
            images = np.stack([np.full(shape, on, np.uint8) for on in software_sync.PROBE_LEVELS])
            self._send(images, 1, exposure_us, period_us)
            found = []
            for index in range(len(self.cameras)):
                with self._armed(exposure_us, period_us, frames=1) as feeds:
                    self._start()
                    found.append(software_sync.measure_latency(self._show, feeds[index]))
            self._latencies[key] = found
        return self._latencies[key]

    @contextmanager
    def _armed(self, exposure_us: int, period_us: int | None, frames: int) -> Iterator[list[Feed]]:
        triggered = self.sync != "software"
        timeout_s = (period_us or exposure_us) / 1e6 + _READOUT_ALLOWANCE_S
        period_us = period_us if triggered else None
        with ExitStack() as armed:
            for camera in self.cameras:
                armed.callback(camera.disarm)
                camera.arm(triggered=triggered, frames=frames if triggered else 1)
            yield [
                Feed(
                    camera,
                    timeout_s=timeout_s,
                    triggered=triggered,
                    period_us=period_us,
                    stopping=self.stopping,
                )
                for camera in self.cameras
            ]

    @contextmanager
    def _ending_dark(self) -> Iterator[None]:
        try:
            yield
            self.projector.stop()
        except BaseException as failure:
            self.forget()
            try:
                self.projector.stop()
            except Exception as second:  # the first failure is the one that explains what happened
                raise StillLit(
                    f"{str(failure) or 'The capture was interrupted.'} The projector could not be stopped "
                    f"either ({second}) and may still be lit. Switch it off."
                ) from failure
            raise
