"""A DLPC347x board's keys in a set-up file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_choice, check_flag, check_whole
from scanner.devices.dlpc347x.block import INDEXED_ENTRY_BYTES, USUAL_ENTRY_BYTES, Flip, Packing
from scanner.devices.dlpc347x.boards import BOARDS, FULL_SCALE, limits
from scanner.devices.dlpc347x.bridge import Bridge
from scanner.devices.dlpc347x.controller import Link
from scanner.devices.dlpc347x.emulator import Emulator
from scanner.devices.dlpc347x.flash import Flash
from scanner.devices.dlpc347x.i2c import I2cBus
from scanner.devices.dlpc347x.lines import line, lines_of
from scanner.devices.dlpc347x.projector import Dlpc347xProjector
from scanner.devices.dlpc347x.stock import stocked_block
from scanner.devices.emulation import OnTrigger
from scanner.devices.interfaces import Colour
from scanner.devices.setups import ProjectorSetup
from scanner.errors import DeviceError
from scanner.safety import gate
from scanner.safety.policy import LedPolicy


@dataclass(frozen=True, kw_only=True)
class Dlpc347xSetup(ProjectorSetup):
    guarded = True
    packs_for = tuple(BOARDS)
    paths = {"flash_folder": "Make that folder."}  # noqa: RUF012
    example = """
        model = "dlp3010lc"         # or "dlp2010lc", "dlp4710lc"
        led = "green"               # or "red", "blue"
        # led_current = 91          # in the board's own steps. Without rated_current, the limit is 91
        # i2c_bus = 1               # for a light engine on /dev/i2c-1. Otherwise USB is used
        # flash_folder = "."        # takes the patterns.bin that the board needs, or backups of its own
        # write_flash = true        # lets the driver write missing patterns. Otherwise use TI's tool

        [safety]                    # heat can be checked on a dlp3010lc only
        # ceramic_c = 35            # the DMD's measured temperature
        # incident_watts = 0.5      # the light on the DMD at the highest current allowed
    """

    model: Literal["dlp2010lc", "dlp3010lc", "dlp4710lc"]
    i2c_bus: int | None = None
    led: Colour = "green"
    led_current: int | None = None
    rated_current: int | None = None
    trigger_polarity: Literal["positive", "negative"] = "positive"
    trigger_delay_us: int = 0
    flip: Flip = "none"
    write_flash: bool = False
    flash_folder: str | None = None
    entry_bytes: int | None = None

    def __post_init__(self) -> None:
        check_choice("model", self.model, BOARDS)
        check_choice("led", self.led, gate.LEDS)
        check_choice("flip", self.flip, get_args(Flip))
        check_flag("write_flash", self.write_flash)  # the text "false" must not opt in
        check_whole("trigger_delay_us", self.trigger_delay_us, -12_000, 2**31 - 1)
        for key, low in (("i2c_bus", 0), ("led_current", 1), ("rated_current", 1)):
            if getattr(self, key) is not None:
                check_whole(key, getattr(self, key), low, FULL_SCALE)
        if self.entry_bytes not in (None, USUAL_ENTRY_BYTES, INDEXED_ENTRY_BYTES):
            raise DeviceError(f"entry_bytes must be 24 or 28, not {self.entry_bytes!r}.")
        if self.flip == "whole-then-halves" and BOARDS[self.model].controllers == 1:
            raise DeviceError('Only a dlp4710lc has halves to flip. Say flip = "whole".')
        if self.write_flash and self.flash_folder is None:
            raise DeviceError(
                'write_flash saves the old patterns first. Say where, as in flash_folder = ".".'
            )

    @property
    def mirrors(self) -> MirrorArray:
        return BOARDS[self.model].mirrors

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        """What the gate is sure to refuse. The board may report lower limits still."""
        known = limits(BOARDS[self.model], self.rated_current)
        gate.check_policy(known, policy)
        light = gate.Light(currents={self.led: self.led_current or 1})
        if breaches := gate.breaches(known, light, policy):
            raise DeviceError(f"led_current is too high. {breaches[0]}")

    def open(self, policy: LedPolicy) -> Dlpc347xProjector:
        return self._drive(Bridge() if self.i2c_bus is None else I2cBus(self.i2c_bus), policy)

    def emulator(self, on_trigger: OnTrigger) -> Emulator:
        """Its flash holds what every block of ours does, which includes the default codec."""
        size, black = self.entry_bytes or USUAL_ENTRY_BYTES, line(np.zeros(self.mirrors.columns), True, 1)
        return Emulator(
            self._packing, size, stocked_block([black], self._packing, size), on_trigger, self._drive
        )

    @classmethod
    def packed(cls, images: NDArray[np.uint8], bit_depth: int, mirrors: MirrorArray) -> dict[str, bytes]:
        for board in BOARDS.values():
            if board.mirrors == mirrors:
                lines = lines_of(images, bit_depth, mirrors)
                return {"patterns.bin": stocked_block(lines, Packing(board), USUAL_ENTRY_BYTES)}
        raise DeviceError(f"No DLPC347x board has the mirrors of {mirrors}. Choose {' or '.join(BOARDS)}.")

    @property
    def _packing(self) -> Packing:
        return Packing(BOARDS[self.model], self.flip)

    def _drive(self, link: Link, policy: LedPolicy) -> Dlpc347xProjector:
        folder = None if self.flash_folder is None else Path(self.flash_folder)
        return Dlpc347xProjector(
            link,
            Flash(self._packing, writable=self.write_flash, folder=folder, entry_bytes=self.entry_bytes),
            policy,
            led=self.led,
            led_current=self.led_current,
            rated_current=self.rated_current,
            invert_trigger=self.trigger_polarity == "negative",
            trigger_delay_us=self.trigger_delay_us,
        )
