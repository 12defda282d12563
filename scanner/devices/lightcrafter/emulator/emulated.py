"""The emulator in the form that every projector driver gives to the simulated bench."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from patterns.bmp import unpack_bmp
from scanner.devices.emulation import OnTrigger, Shown
from scanner.devices.interfaces import Projector
from scanner.devices.lightcrafter.emulator.display import Flash
from scanner.devices.lightcrafter.emulator.faults import Fault
from scanner.devices.lightcrafter.emulator.refusal import Refusal
from scanner.devices.lightcrafter.emulator.server import Emulator
from scanner.devices.lightcrafter.gate.light import PASSIVE_LIMIT, milliamps
from scanner.devices.lightcrafter.values import DisplayMode, Led
from scanner.safety.gate import LEDS
from scanner.safety.policy import LedPolicy


class EmulatedLightCrafter(Emulator):
    """An `Emulated`, whose messages are packets. Like the device, it starts lit, with a static image."""

    def __init__(self, on_trigger: OnTrigger, open_at: Callable[[str, int, LedPolicy], Projector]) -> None:
        self.transfers = 0
        self.fail_at: int | None = None
        self.acts_before_failing = False
        self.on_change: Callable[[], object] | None = None
        self._open_at = open_at

        def show(flash: Flash) -> None:
            on_trigger(shown_by(flash))

        super().__init__(on_trigger=show)

    @property
    def lit(self) -> dict[str, int]:
        device, currents = self.device, asdict(self.device.led_current)
        if device.mode is not DisplayMode.SEQUENCE:
            return currents
        if not device.running and device.held_index is None:
            return {}
        led = device.declared_sequence().led
        return currents if led is Led.CUSTOM_SEQUENCE else {LEDS[led]: currents[LEDS[led]]}

    def connect(self, policy: LedPolicy) -> Projector:
        return self._open_at(self.host, self.port, policy)

    def _next_fault(self) -> Fault | None:
        fault, fails = super()._next_fault(), self.transfers == self.fail_at
        self.transfers += 1
        if not fails:
            return fault
        return Fault.BAD_CHECKSUM if self.acts_before_failing else Fault.DISCONNECT

    def _after_packet(self) -> None:
        if self.on_change is not None:
            with suppress(Refusal), self._keeping_failure():
                self.on_change()


def shown_by(flash: Flash) -> Shown:
    # The DMD is mounted so that the short-axis flip gives an upright picture.
    image = unpack_bmp(flash.bmp)[:: 1 if flash.flip_short else -1, :: -1 if flash.flip_long else 1]
    brightness = milliamps(flash.led_current) / milliamps(PASSIVE_LIMIT)
    return Shown(image, flash.bit_depth, flash.exposure_us, brightness)
