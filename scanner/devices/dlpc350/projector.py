"""A LightCrafter 4500 as the projector of a capture."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_choice, check_whole
from scanner.devices.dlpc350 import limits, protocol
from scanner.devices.dlpc350.protocol import NAME, Command
from scanner.devices.dlpc350.sources import Flash, Table, Video
from scanner.devices.interfaces import Colour, ProjectorInfo
from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.link import Link, Refused
from scanner.devices.ti_hid.planes import Place, Timing, check_timing
from scanner.devices.ti_hid.projector import HidProjector
from scanner.errors import DeviceError
from scanner.safety import gate
from scanner.safety.policy import LedPolicy

_WAKING_S = 2.0


class Dlpc350Projector(HidProjector):
    """Takes over `link` and `source`. Without `led_current`, the LED runs at its limit."""

    def __init__(
        self,
        link: Link,
        source: Video | Flash,
        policy: LedPolicy,
        mirrors: MirrorArray,
        *,
        led: Colour,
        led_current: int | None,
        flips: tuple[bool, bool],
    ) -> None:
        self._source, self._policy = source, policy
        self._led, self._led_current = led, led_current
        self._loaded_led = led
        self._frames: list[bytes] = []
        self._limits = limits.limits()
        self._levels: dict[str, int] = {}  # the board's, when last read
        self._lowered = False
        super().__init__(link, mirrors, flips)

    @property
    def info(self) -> ProjectorInfo:
        return replace(super().info, longest_flash_us=self._source.longest_flash_us)

    @property
    def light(self) -> tuple[Colour, int]:
        return self._led, self.highest_current(self._led) if self._led_current is None else self._led_current

    def set_light(self, colour: Colour, current: int) -> None:
        """Choose the LED and its level for the next `load`, where the gate judges them."""
        check_choice("colour", colour, gate.LEDS)
        check_whole("current", current, 0, 255)
        self._led, self._led_current = colour, int(current)

    def highest_current(self, colour: Colour) -> int:
        check_choice("colour", colour, gate.LEDS)
        return gate.ceiling(self._limits, limits.light({}), colour, self._policy).highest

    def _prepare(self) -> None:
        link = self._link
        with suppress(Refused):  # as it may be in standby
            link.send(commands.LEDS_OFF)
        if link.read(Common.POWER)[0]:
            link.send(commands.WAKE)
            link.clock.sleep(_WAKING_S)
        link.send(commands.LEDS_OFF)
        self._firmware = self._read_firmware()
        if link.read(Command.PWM_POLARITY)[0]:
            raise DeviceError(
                f"The {NAME}'s PWM polarity is inverted, so a low LED level might mean full power. "
                "Set the polarity back to normal with TI's control software."
            )
        self._limits = limits.limits(self._read_levels())
        gate.enforce(self._limits, limits.light(self._wanted()), self._policy, "connect")
        if (needed := self._source.images_needed) and needed > (count := link.read(Command.IMAGE_COUNT)[0]):
            raise DeviceError(
                f"The {NAME} has {count} images in flash, but first_image and the flashed folder need "
                f"{needed}. Flash them with TI's control software, or correct first_image."
            )
        link.send(protocol.PARALLEL_INPUT)  # USB can hang on going from the test pattern to the pattern mode
        if from_video := not link.read(Common.MODE)[0]:
            link.send(protocol.PATTERN_MODE)
            link.wait_for(Common.MODE, bool, "enter its pattern mode")
        self._in_pattern_mode = True
        self._halt()
        self._set_levels(self._highest())
        link.send(protocol.TRIGGER_OUT)
        if from_video:  # the first start may then be lost, so spend it with the LEDs off
            self._program(Table([Place(0, 0)], Timing(1, 1000, None), leds=0))
            link.send(commands.START)

    def _plan(self, images: NDArray[np.uint8], timing: Timing) -> tuple[list[Place], list[bytes]]:
        check_timing(timing, NAME, protocol.SHORTEST_US, protocol.LONGEST_US, protocol.GAP_US)
        gate.enforce(self._limits, limits.light(self._wanted()), self._policy, "load the patterns")
        return self._source.plan(images, timing)

    def _store(self, places: list[Place], images: list[bytes], timing: Timing) -> None:
        self._lowered = True
        self._set_levels(self._wanted())
        self._frames, self._loaded_led = images, self._led

    def _select(self, index: int | None, timing: Timing, *, repeat: bool) -> None:
        places = self._places if index is None else [self._places[index]]
        leds = commands.LED_BITS[self._loaded_led]
        self._program(Table(places, timing, leds, repeat, held=repeat and index is not None))
        gate.enforce(self._limits, limits.light(self._read_levels()), self._policy, "start the sequence")

    def _settings(self) -> dict[str, Any]:
        return {
            "firmware": ".".join(map(str, self._firmware)),
            "source": self._source.name,
            "led": self._loaded_led,
            "safety": gate.summary(self._limits, limits.light(self._levels), self._policy),
        }

    def _halt(self) -> None:
        super()._halt()
        self._link.wait_for(Common.RUN, lambda state: state == 0, "stop")

    def _leave(self) -> None:
        self.stop()
        if self._lowered:  # or the next connection would take our level for the board's limit
            self._set_levels(self._highest())

    def _let_go(self) -> None:
        try:
            super()._let_go()
        finally:
            self._source.close()

    def _program(self, table: Table) -> None:
        for message in (*self._source.program(table, self._frames), protocol.VALIDATE):
            self._link.send(message)
        verdict = self._link.wait_for(Command.VALIDATE, lambda each: not each & protocol.BUSY, "validate")
        if found := [text for bit, text in protocol.INVALID.items() if verdict & bit]:
            raise DeviceError(
                f"The {NAME} finds the {' and the '.join(found)} invalid. Try other times, or another codec."
            )

    def _highest(self) -> dict[str, int]:
        return {led: each.highest for led, each in self._limits.continuous.items()}

    def _wanted(self) -> dict[str, int]:
        return self._highest() | dict([self.light])

    def _read_levels(self) -> dict[str, int]:
        self._levels = protocol.currents(self._link.read(Command.LED_CURRENT, 3))
        return self._levels

    def _set_levels(self, levels: dict[str, int]) -> None:
        gate.enforce(self._limits, limits.light(levels), self._policy, "set the LED currents")
        self._link.send(protocol.set_currents(levels))
        self._read_levels()
