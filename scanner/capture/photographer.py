"""One pass through some patterns, by any kind of synchronisation. The projector ends dark."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from patterns.drawing import draw
from patterns.sequence import PatternSequence
from scanner.capture import software_sync, timing
from scanner.capture.errors import TimingError
from scanner.capture.frame_stream import Feed, Picture
from scanner.devices.interfaces import Camera, Leds, Projector
from scanner.errors import DeviceError

Keep = Callable[[int, list[Picture]], object]
"""Takes a pattern's index and its picture from each camera."""

_READOUT_ALLOWANCE_S = 5.0


@runtime_checkable
class Holds(Protocol):
    """A projector that flashes its patterns needs this to work with a camera that has no trigger."""

    def hold(self, index: int) -> None: ...


@dataclass(frozen=True)
class Pass:
    """`again` is each camera's second picture of the first pattern. `notes` are for a recording."""

    again: list[Picture]
    notes: dict[str, Any]


class Photographer:
    """Remembers what the projector holds and the latency, until something fails."""

    def __init__(
        self, projector: Projector, cameras: Sequence[Camera], sync: timing.Sync, period_us: int | None
    ) -> None:
        self.projector, self.cameras, self.sync = projector, cameras, sync
        self._period_us = period_us
        self._loaded: tuple[object, int] | None = None
        self._draw = lru_cache(maxsize=1)(draw)
        self._latencies: dict[object, list[software_sync.Latency]] = {}
        self._holds = sync == "software" and projector.info.triggers
        if period_us is not None and sync != "free-running":
            raise TimingError(
                f'period_us has no effect with sync = "{sync}". Use "free-running", or omit it.'
            )
        if self._holds and not isinstance(projector, Holds):
            raise TimingError(f"{projector.info.name} cannot keep a pattern up. Use a triggered camera.")

    def prepare(self, exposure_us: int, bit_depth: int) -> int | None:
        """Set the cameras and check the timing. Returns the period, if the projector is to keep it."""
        frame_us = exposure_us if self._holds else self.projector.info.frame_period_us
        for camera in self.cameras:
            info = camera.info
            timing.check_exposure_range(info, exposure_us)
            open_us = camera.set_exposure(exposure_us) if info.exposure_range_us else info.exposure_us
            if frame_us is not None or self.sync != "software":
                timing.check_exposure(info, open_us, exposure_us, bit_depth=bit_depth, frame_us=frame_us)
        if self.sync == "free-running":
            infos = [camera.info for camera in self.cameras]
            return timing.free_running_period(infos, exposure_us, self._period_us)
        return exposure_us if self._holds else None

    def photograph(self, sequence: PatternSequence, exposure_us: int, keep: Keep) -> Pass:
        period_us, count = self.prepare(exposure_us, sequence.bit_depth), sequence.frame_count
        notes: dict[str, Any] = {}
        with self._ending_dark():
            latencies = self._latency(exposure_us, period_us) if self.sync == "software" else []
            length = self._load(sequence, exposure_us, period_us)
            with self._armed(exposure_us, period_us, frames=length + 1) as feeds:
                self._start()
                if self.sync == "software":
                    notes["latency_frames"] = max(latency.frames for latency in latencies)
                    again = self._show_and_settle(feeds, latencies, count, keep)
                else:
                    for index in range(count):
                        if period_us is None:
                            self.projector.advance()
                        keep(index, [feed.take(f"Frame {index + 1} of {count}") for feed in feeds])
                    again = self._step_to_first(feeds) if period_us is None else []
                notes["projector"] = self.projector.settings()  # while it runs, for the gate to judge that
            if self.sync == "free-running":
                # IDs cannot show that the very first frames were lost. A stepped frame does.
                notes["period_us"] = period_us
                self.projector.stop()
                self._load(sequence, exposure_us, None)
                with self._armed(exposure_us, None, frames=1) as feeds:
                    again = self._step_to_first(feeds)
        return Pass(again, notes)

    def pictures(self, sequence: PatternSequence, exposure_us: int) -> list[list[Picture]]:
        """Each pattern's picture from each camera, for a short sequence."""
        taken: list[list[Picture]] = []
        self.photograph(sequence, exposure_us, lambda _, pictures: taken.append(pictures))
        return taken

    def forget(self) -> None:
        """Load and measure afresh next time."""
        self._loaded = None
        self._latencies.clear()

    def _step_to_first(self, feeds: list[Feed]) -> list[Picture]:
        self.projector.start()
        self.projector.advance()
        return [feed.take("The closing frame") for feed in feeds]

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

    def _load(self, sequence: PatternSequence, exposure_us: int, period_us: int | None) -> int:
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
                Feed(camera, timeout_s=timeout_s, triggered=triggered, period_us=period_us)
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
                raise DeviceError(
                    f"{str(failure) or 'The capture was interrupted.'} The projector could not be stopped "
                    f"either ({second}) and may still be lit. Switch it off."
                ) from failure
            raise
