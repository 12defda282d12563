"""A LightCrafter 6500 as the projector of a capture, with patterns on the fly. They are kept only in RAM."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from scanner.devices.dlpc900 import protocol
from scanner.devices.dlpc900.images import arrange, encode
from scanner.devices.dlpc900.protocol import NAME, Command
from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import Message, write
from scanner.devices.ti_hid.link import Link, Refused
from scanner.devices.ti_hid.planes import Place, Timing, check_timing, first_planes
from scanner.devices.ti_hid.projector import HidProjector
from scanner.errors import DeviceError
from scanner.safety import gate
from scanner.safety.policy import LedPolicy

LIMITS = gate.Limits(name=f"the {NAME}")  # the currents are those of whatever light source is attached
_LIGHT = gate.Light()
_LEAST_IDLE_S = 3.0
_FIRST_TO_REORDER = _LAST_TO_FREEZE = (5, 0, 0)  # firmware versions


class Dlpc900Projector(HidProjector):
    """Takes over `link`. The mirrors idle at 50/50 after closing and, with `idle`, after every stop."""

    _faults = protocol.FAULTS

    def __init__(
        self,
        link: Link,
        policy: LedPolicy,
        mirrors: MirrorArray,
        *,
        led: str,
        flips: tuple[bool, bool],
        idle: bool,
    ) -> None:
        self._policy, self._led, self._idles = policy, led, idle
        self._idle_since: float | None = None  # None if it surely does not idle
        self._images: list[bytes] = []
        self._uploaded: object = None
        self._reordered = False
        super().__init__(link, mirrors, flips)

    def _prepare(self) -> None:
        link, changed = self._link, False
        try:
            link.send(commands.LEDS_OFF)
        except Refused:  # in standby it accepts nothing but this
            link.send(commands.WAKE)
            link.send(commands.LEDS_OFF)
            changed = True
        gate.check_policy(LIMITS, self._policy)
        self._firmware = self._read_firmware()
        self._check_board()
        if link.read(Common.MODE)[0] == protocol.ON_THE_FLY:
            self._in_pattern_mode, self._idle_since = True, link.clock.monotonic()  # it may just have begun
            self._halt()
            self._end_idle()
        else:
            with suppress(Refused):  # there may be no sequence, but one that runs can lock the board up
                self._halt()
            self._send(protocol.ON_THE_FLY_MODE)
            self._in_pattern_mode = changed = True
            self._halt()
        if changed and self._firmware <= _LAST_TO_FREEZE:  # a block of mirrors, by TI's advisory DLPT028
            self._send(protocol.PARK, protocol.UNPARK)
        self._send(protocol.trigger_out(), write(Command.INVERT, 0))

    def _check_board(self) -> None:
        if (dmd := self._link.read(Command.DMD_TYPE)[0]) != protocol.DLP6500:
            raise DeviceError(f"This DLPC900 has a DMD of type {dmd}. The driver is only for the DLP6500.")
        if self._firmware < _FIRST_TO_REORDER:
            raise DeviceError(
                f"The {NAME}'s firmware {self._version} cannot show one pattern on command. "
                "Install version 5 or later with TI's control software."
            )
        if not self._link.read(Command.MEMORY_TEST)[0] & 1:
            raise DeviceError(f"The {NAME} failed its memory test. {commands.POWER_CYCLE}")

    def _plan(self, images: NDArray[np.uint8], timing: Timing) -> tuple[list[Place], list[bytes]]:
        depth = timing.bit_depth
        check_timing(timing, NAME, protocol.SHORTEST_US, protocol.LONGEST_US, protocol.GAP_US)
        places, words = arrange(images, depth)
        if len(images) * depth > protocol.MOST_PLANES or len(words) > protocol.MOST_IMAGES:
            raise DeviceError(
                f"The {NAME} holds {protocol.MOST_PLANES} planes in {protocol.MOST_IMAGES} images, but these "
                f"patterns need {len(images) * depth} in {len(words)}. Use fewer, or a binary codec."
            )
        return places, [encode(each) for each in words]

    def _store(self, places: list[Place], images: list[bytes], timing: Timing) -> None:
        self._end_idle()
        wanted = places, images, timing.bit_depth
        # New times alone need no images, but only a whole upload surely undoes a reordering.
        kept = wanted == self._uploaded and not (self._reordered and timing.free_running)
        self._uploaded = None
        dark_us = protocol.GAP_US if timing.period_us is None else timing.period_us - timing.exposure_us
        for index, place in enumerate(places):
            entry = protocol.entry(
                index,
                exposure_us=timing.exposure_us,
                dark_us=dark_us,
                depth=timing.bit_depth,
                leds=commands.LED_BITS.get(self._led, 7),
                image=place.image,
                plane=first_planes(timing.bit_depth)[place.number],
                clear=dark_us > 0,
            )
            self._send(entry)
        self._send(size := protocol.table_size(len(places), 0))
        if not kept:
            for index in reversed(range(len(images))):
                self._send(*protocol.upload(index, images[index]))
                self._check_error("an image")
            self._send(size)
            self._reordered = False
        self._images, self._uploaded = images, wanted

    def _select(self, index: int | None, timing: Timing, *, repeat: bool) -> None:
        self._end_idle()
        if index is not None:
            self._reordered = True
            self._send(protocol.only(index, repeat=repeat))
        elif self._reordered:
            self._store(self._places, self._images, timing)
        gate.enforce(LIMITS, _LIGHT, self._policy, "start the sequence")

    def _settings(self) -> dict[str, Any]:
        safety = gate.summary(LIMITS, _LIGHT, self._policy)
        return {"firmware": self._version, "led": self._led, "safety": safety}

    @property
    def _version(self) -> str:
        return ".".join(map(str, self._firmware))

    def _rest(self) -> None:
        if self._idles and self._in_pattern_mode:
            self._idle_since = self._link.clock.monotonic()  # a message that fails may still have acted
            self._send(protocol.IDLE_ON)
            self._idle_since = self._link.clock.monotonic()

    def _leave(self) -> None:
        self._may_be_lit |= not self._idles
        self._idles = True
        self.stop()

    def _end_idle(self) -> None:
        if self._idle_since is not None:
            clock = self._link.clock
            clock.sleep(max(0.0, self._idle_since + _LEAST_IDLE_S - clock.monotonic()))
            self._send(protocol.IDLE_OFF)
            self._idle_since = None

    def _send(self, *messages: Message) -> None:
        for message in messages:
            try:
                self._link.send(message)
            except Refused:
                self._check_error(str(message))
                raise

    def _check_error(self, what: str) -> None:
        if code := self._link.read(Command.ERROR_CODE)[0]:
            reason = protocol.ERRORS.get(code, "it gives no known reason")
            raise Refused(f"The {NAME} refused {what}: {reason} (error {code}). {commands.POWER_CYCLE}")
