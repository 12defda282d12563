"""Where a DLPC350's patterns come from, and what each source allows."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from scanner.devices.dlpc350 import protocol
from scanner.devices.dlpc350.protocol import NAME, Entry
from scanner.devices.ti_hid import planes
from scanner.devices.ti_hid.framing import Message
from scanner.devices.ti_hid.link import Clock
from scanner.devices.ti_hid.planes import Place, Timing
from scanner.errors import DeviceError

_SETTLING_FRAMES = 6  # the board lags by one, a desktop by a few, and nothing says which is showing
_FRAME_TOLERANCE = 0.02
_HELD_SHARE = 0.99  # of a frame, whose rate is known only in whole hertz
_IMAGE_LOAD_US = 200_000  # at worst, by TI's DLPU011E
_STEP = 'Use sync = "stepped"'


class Display(Protocol):
    """The video output that the board is plugged into."""

    @property
    def frame_us(self) -> float: ...

    def show(self, frame: bytes) -> None:
        """Rows from the top, of red, green and blue bytes."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Table:
    """Patterns to show in turn, in the LEDs of a bit mask."""

    places: Sequence[Place]
    timing: Timing
    leds: int
    repeat: bool = False
    held: bool = False
    """One pattern, lit for as much of the time as can be."""

    def entries(self, first: int, others: int, *, black_after: bool) -> list[Entry]:
        """`first` and `others` are their triggers."""
        return [
            Entry(
                trigger=others if index else first,
                pattern=place.number,
                depth=self.timing.bit_depth,
                leds=self.leds,
                invert=place.inverted,
                black_after=black_after,
                swap=not index or place.image != self.places[index - 1].image,
            )
            for index, place in enumerate(self.places)
        ]


class Video:
    """Any patterns, 24 planes to a frame. Whatever runs by itself must fit in one frame."""

    name, images_needed = "video", 0

    def __init__(self, display: Display, clock: Clock) -> None:
        self._display, self._clock = display, clock
        self._frame_us = math.floor(display.frame_us)
        self.longest_flash_us: int | None = self._frame_us - protocol.GAP_US
        self._showing: bytes | None = None

    def plan(self, images: NDArray[np.uint8], timing: Timing) -> tuple[list[Place], list[bytes]]:
        depth, frame = timing.bit_depth, f"a video frame of {self._frame_us} µs"
        if protocol.SHORTEST_US[depth - 1] + protocol.GAP_US > self._frame_us:
            raise DeviceError(f"{depth}-bit patterns do not fit in {frame}. Lower the refresh rate.")
        if timing.period_us == timing.exposure_us:
            self._check_held(timing)
        elif timing.period_us is None:
            if timing.exposure_us > (longest := self._frame_us - protocol.GAP_US):
                raise DeviceError(
                    f"The {NAME} cannot flash a pattern for {timing.exposure_us} µs in {frame}. Set "
                    f'exposure_us to a number up to {longest}. For longer times, use sync = "software" or '
                    "patterns in its flash."
                )
        elif len(images) > (most := len(planes.first_planes(depth))):
            raise DeviceError(
                f"A video frame holds {most} patterns of this depth, so {len(images)} cannot run by "
                f"themselves. {_STEP}, or patterns in the board's flash."
            )
        elif len(images) * timing.period_us > self._frame_us:
            raise DeviceError(
                f"{len(images)} patterns with a period of {timing.period_us} µs do not fit in {frame}, which "
                f"allows each {self._frame_us // len(images)} µs. {_STEP}, or patterns in the board's flash."
            )
        frames = [
            planes.to_channels(each, protocol.RGB_BYTES).tobytes() for each in planes.pack(images, depth)
        ]
        return planes.places(len(images), depth), frames

    def program(self, table: Table, frames: Sequence[bytes]) -> list[Message]:
        """Also puts the table's frame on the video port."""
        exposure_us, period_us = _times(table)
        if table.held:
            self._check_held(table.timing)
            exposure_us = period_us = math.floor(_HELD_SHARE * self._frame_us)
        if frames and (frame := frames[table.places[0].image]) != self._showing:
            self._showing = None
            self._display.show(frame)
            self._clock.sleep(_SETTLING_FRAMES * self._frame_us / 1e6)
            self._showing = frame
        entries = table.entries(protocol.VSYNC, protocol.FOLLOW_ON, black_after=period_us > exposure_us)
        return protocol.program(entries, [], exposure_us, period_us, repeat=table.repeat)

    def close(self) -> None:
        self._display.close()

    def _check_held(self, timing: Timing) -> None:
        """A held pattern fills every frame, so its grey levels are right only over whole frames."""
        frames = timing.exposure_us / self._display.frame_us
        if timing.bit_depth > 1 and abs(frames - (whole := max(1, round(frames)))) > _FRAME_TOLERANCE:
            raise DeviceError(
                f"Grey patterns are held for whole video frames, but {timing.exposure_us} µs is {frames:.2f} "
                f"of them. Set exposure_us = {round(whole * self._display.frame_us)}, or use a binary codec."
            )


class Flash:
    """The planes of `images` and their inverses. TI's tool has flashed those from the index `first` on."""

    name, longest_flash_us = "flash", None

    def __init__(self, images: Sequence[planes.Words], first: int) -> None:
        self._images, self._first = images, first
        self.images_needed = first + len(images)
        self._known: dict[int, dict[bytes, Place]] = {}

    def plan(self, images: NDArray[np.uint8], timing: Timing) -> tuple[list[Place], list[bytes]]:
        places = [self._find(image, timing.bit_depth) for image in images]
        if timing.period_us is None or not timing.free_running:
            return places, []
        runs = [len(list(run)) for _, run in groupby(place.image for place in places)]
        if len(places) > protocol.MOST_ENTRIES or len(runs) > protocol.MOST_IMAGES:
            raise DeviceError(
                f"The {NAME} runs up to {protocol.MOST_ENTRIES} patterns from {protocol.MOST_IMAGES} images "
                f"by itself, not {len(places)} from {len(runs)}. {_STEP}."
            )
        if len(runs) > 2 and timing.period_us < (least := _IMAGE_LOAD_US // min(runs) + 1):
            raise DeviceError(
                f"The {NAME} holds two images at a time, and these patterns need {len(runs)}, so each must "
                f"last until the next has loaded. {_STEP}, or period_us of at least {least}."
            )
        return places, []

    def program(self, table: Table, frames: Sequence[bytes]) -> list[Message]:
        exposure_us, period_us = _times(table)
        entries = table.entries(protocol.INTERNAL, protocol.INTERNAL, black_after=period_us > exposure_us)
        images = [image for image, _ in groupby(place.image for place in table.places)]
        return protocol.program(entries, images, exposure_us, period_us, repeat=table.repeat)

    def close(self) -> None:
        self._known.clear()

    def _find(self, pattern: NDArray[np.uint8], depth: int) -> Place:
        top = 2**depth - 1
        if depth not in self._known:
            known = self._known[depth] = dict[bytes, Place]()
            for image, words in enumerate(self._images, self._first):
                for number, plane in enumerate(planes.first_planes(depth)):
                    known.setdefault(_digest((words >> plane).astype(np.uint8) & top), Place(image, number))
        if place := self._known[depth].get(_digest(pattern)):
            return place
        if place := self._known[depth].get(_digest(top - pattern)):
            return Place(place.image, place.number, inverted=True)
        raise DeviceError(
            f"One of these patterns is not among the images in the {NAME}'s flash. Use the codec and axes "
            "that you flashed, or flash these too. To show any pattern, as aiming needs, remove the key "
            "flashed and plug in HDMI."
        )


def _times(table: Table) -> tuple[int, int]:
    """The exposure and the period. A step ends with the gap that lets the mirrors go black."""
    exposure_us = table.timing.exposure_us
    return exposure_us, exposure_us if table.held else table.timing.period_us or exposure_us + protocol.GAP_US


def _digest(pattern: NDArray[np.uint8]) -> bytes:
    return hashlib.sha256(pattern.tobytes()).digest()
