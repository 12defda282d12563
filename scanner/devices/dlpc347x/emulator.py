"""A DLPC347x that answers I2C messages, and is its driver's link.

Its timing minima are those reported for the boards. Its currents at power-up and its version are invented.
"""

import math
import struct
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scanner.devices.dlpc347x.block import Packing
from scanner.devices.dlpc347x.boards import CAUTIOUS_CURRENT
from scanner.devices.dlpc347x.controller import Link
from scanner.devices.dlpc347x.emulated_flash import PATTERNS, EmulatedFlash, FlashError, pictures
from scanner.devices.emulation import OnTrigger, Shown
from scanner.devices.interfaces import Projector
from scanner.errors import DeviceError
from scanner.safety.gate import LEDS
from scanner.safety.policy import LedPolicy

_BAD_OPCODE, _BAD_VALUE, _CANNOT, _BAD_READ, _BAD_COUNT = 0x01, 0x02, 0x04, 0x10, 0x20
_SPLASH, _INTERNAL = 2, 4


class _Refusal(Exception):
    """Its argument is the bit of the communication status."""


class _Row(NamedTuple):
    set: int
    patterns: int
    leds: int
    invert: int
    lit_us: int
    before_us: int
    after_us: int


class Emulator:
    """It is mounted so that `packing` gives an upright picture. `drive` opens the driver on a link.

    An endless sequence moves on by a thread's clock or, if `real_time` is switched off, by `tick` alone.
    """

    def __init__(
        self,
        packing: Packing,
        entry_bytes: int,
        block: bytes,
        on_trigger: OnTrigger,
        drive: Callable[[Link, LedPolicy], Projector],
    ) -> None:
        self.packing, self.entry_bytes, self.flash = packing, entry_bytes, EmulatedFlash(block)
        self._on_trigger, self._drive = on_trigger, drive
        self.transfers, self.acts_before_failing, self.real_time = 0, False, True
        self.fail_at: int | None = None
        self.on_change: Callable[[], object] | None = None
        self.currents, self.ceilings = dict.fromkeys(LEDS, 300), dict.fromkeys(LEDS, 1023)
        self.enabled, self.mode = 0, _SPLASH
        self.table: list[_Row] = []
        self.system_status = 0
        """The four bytes as one number. Reading clears them."""
        self._bus_status, self._flash_error = bytes(2), False
        self._triggers, self._lead_us = False, 0
        self._endless: deque[tuple[_Row, Shown]] = deque()
        self._lock, self._stopped = threading.RLock(), threading.Event()
        self._commands = self._command_table()

    @property
    def lit(self) -> Mapping[str, int]:
        """Whatever the mirrors do, an enabled LED counts."""
        return {led: self.currents[led] for bit, led in enumerate(LEDS) if self.enabled >> bit & 1}

    def connect(self, policy: LedPolicy) -> Projector:
        return self._drive(self, policy)

    def wait(self, seconds: float) -> None:
        """Nothing here takes time."""

    def close(self) -> None:
        """Ends the clock's thread. The device keeps its state, and can be connected again."""
        self._stopped.set()

    def transfer(self, message: bytes, reply_length: int = 0) -> bytes:
        with self._lock:
            fails, self.transfers = self.fail_at == self.transfers, self.transfers + 1
            reply = self._answer(message, reply_length) if self.acts_before_failing or not fails else b""
            if self.on_change:
                self.on_change()
        if fails:
            raise DeviceError(f"The link to the emulated DLPC347x failed at command {message[0]:02X}.")
        return reply

    def tick(self) -> int | None:
        """Show an endless sequence's next pattern, and return its period in µs. None if none is running."""
        with self._lock:
            if not self._endless:
                return None
            row, shown = self._endless[0]
            self._endless.rotate(-1)
            self._show(row, shown)
            return row.lit_us + row.before_us + row.after_us

    def _answer(self, message: bytes, reply_length: int) -> bytes:
        opcode, parameters = message[0], message[1:]
        try:
            _require(opcode in self._commands, _BAD_OPCODE)
            layout, act = self._commands[opcode]
            _require(layout is None or struct.calcsize("<" + layout) == len(parameters), _BAD_COUNT)
            reply = (
                act(*((parameters,) if layout is None else struct.unpack("<" + layout, parameters))) or b""
            )
            _require(len(reply) == reply_length, _BAD_READ)
            return reply
        except _Refusal as refusal:
            self._bus_status = bytes([refusal.args[0], opcode])
        except FlashError:
            self._flash_error = True
        return bytes(reply_length)

    def _command_table(self) -> dict[int, tuple[str | None, Callable[..., bytes | None]]]:
        """Each opcode's parameters, and what it does."""
        flash = self.flash
        return {
            0x05: ("B", self._set_mode),
            0x50: ("B", lambda method: _require(method < 2)),
            0x52: ("B", self._enable),
            0x53: ("", lambda: bytes([self.enabled])),
            0x54: ("3H", self._set_currents),
            0x55: ("", lambda: struct.pack("<3H", *self.currents.values())),
            0x5D: ("", lambda: struct.pack("<3H", *self.ceilings.values())),
            0x90: ("B", lambda bits: _require(bits in (0, 2))),  # there is no trigger input to wait for
            0x92: ("Bi", self._set_trigger),
            0x94: ("B", lambda bits: _require(bits < 4)),
            0x98: (None, self._write_row),
            0x9D: ("BBI", self._validate),
            0x9E: ("BB", self._control),
            0x9F: ("", lambda: bytes([self.mode == _INTERNAL, len(self.table), 0, 0, 0, 0, 0])),
            0xD0: ("", self._status),
            0xD1: ("", self._take_system_status),
            0xD3: ("B", self._take_bus_status),
            0xD4: ("", lambda: bytes([self.packing.board.controller_id])),
            0xD9: ("", lambda: bytes([0, 0, 0, 8 if self.entry_bytes == 24 else 9])),
            0xDD: ("I", lambda size: bytes([size > len(flash.regions[flash.selected])])),
            0xDE: ("B", self._select),
            0xDF: ("H", lambda length: setattr(flash, "length", length)),
            0xE0: ("4s", lambda key: flash.erase() if key == b"\xaa\xbb\xcc\xdd" else _require(False)),
            0xE1: (None, lambda data: flash.write(data, first=True)),
            0xE2: (None, lambda data: flash.write(data, first=False)),
            0xE3: ("", lambda: flash.read(first=True)),
            0xE4: ("", lambda: flash.read(first=False)),
        }

    def _status(self) -> bytes:
        erasing, self.flash.busy_polls = self.flash.busy_polls > 0, max(0, self.flash.busy_polls - 1)
        sequence = self.system_status & 0xFB0000
        bits = {1: self._bus_status[0], 3: self.system_status ^ sequence, 4: erasing, 5: self._flash_error}
        return bytes([0x81 | bool(sequence) << 6 | sum(1 << bit for bit, on in bits.items() if on)])

    def _take_system_status(self) -> bytes:
        status, self.system_status = self.system_status, 0
        return (status | self.enabled << 8).to_bytes(4, "little")

    def _take_bus_status(self, bus: int) -> bytes:
        _require(bus == 2)
        status, self._bus_status = self._bus_status, bytes(2)
        return status

    def _select(self, region: int) -> None:
        _require(region in self.flash.regions)
        self.flash.selected, self._flash_error = region, False

    def _set_mode(self, mode: int) -> None:
        _require(mode <= 5 or mode == 0xFF)
        _require(not self._endless, _CANNOT)
        self.mode = mode

    def _enable(self, leds: int) -> None:
        _require(leds < 8)
        self.enabled = leds

    def _set_currents(self, *currents: int) -> None:
        _require(max(currents) < 1024)
        self.currents = {led: min(now, self.ceilings[led]) for led, now in zip(LEDS, currents, strict=True)}

    def _set_trigger(self, bits: int, delay_us: int) -> None:
        if bits & 1:
            self._triggers, self._lead_us = bool(bits & 2), -delay_us

    def _write_row(self, parameters: bytes) -> None:
        _require(len(parameters) == (24 if self.entry_bytes == 24 else 25), _BAD_COUNT)
        control, *row = struct.unpack_from("<4BQ3I", parameters)
        _require(control < 2)
        table = [*([] if control else self.table), _Row(*row)]
        if len(table) > 128:
            self._fail(6)
        else:
            self.table = table

    def _least(self, depth: int, lit_us: int) -> tuple[int, int, int]:
        if depth == 1:
            return 200, 171, 31
        scale = max(1, lit_us / 2100)
        return (1700, 2100)[self.packing.board.controllers - 1], math.ceil(171 * scale), math.ceil(31 * scale)

    def _validate(self, mode: int, kind: int, lit_us: int) -> bytes:
        _require(mode == 1 and kind in (0, 2))
        least = self._least(8 if kind else 1, lit_us)
        return struct.pack("<B3I", lit_us >= least[0], *least)

    def _control(self, action: int, repeats: int) -> None:
        _require(action < 2)
        if action == 1:
            self._stopped.set()
            self._endless.clear()
            return
        _require(self.mode == _INTERNAL and bool(self.table) and not self._endless, _CANNOT)
        try:
            one_pass = list(self._one_pass())
        except (ValueError, struct.error):
            self.system_status |= 1 << 17
            return
        if repeats < 0xFF:
            for each in one_pass * (repeats + 1):
                self._show(*each)
        else:
            self._endless, self._stopped = deque(one_pass), threading.Event()
            if self.real_time:
                threading.Thread(target=self._keep_time, args=[self._stopped], daemon=True).start()

    def _one_pass(self) -> Iterator[tuple[_Row, Shown]]:
        for row in self.table:
            images, depth = pictures(self.flash.regions[PATTERNS], row.set, self.packing)
            times = (*row[4:], row.before_us)
            least = (*self._least(depth, row.lit_us), self._lead_us)
            for code, time, shortest in zip((1, 2, 3, 5), times, least, strict=True):
                if time < shortest:
                    self._fail(code)
                    raise ValueError("unsupported timing")
            if not 0 < row.patterns <= len(images):
                raise ValueError("the set has too few patterns")
            for bit, image in enumerate(images[: row.patterns]):
                flipped = np.uint8((2**depth - 1) * (row.invert >> bit & 1))
                yield row, Shown(image ^ flipped, depth, row.lit_us)

    def _fail(self, code: int) -> None:
        self.system_status = self.system_status & ~0xF80000 | code << 19

    def _show(self, row: _Row, shown: Shown) -> None:
        if self._triggers:
            current = sum(now for led, now in self.lit.items() if row.leds >> LEDS.index(led) & 1)
            self._on_trigger(replace(shown, brightness=current / CAUTIOUS_CURRENT))

    def _keep_time(self, stopped: threading.Event) -> None:
        period_us: int | None = 0
        while period_us is not None and not stopped.wait(period_us / 1e6):
            with self._lock:  # a later sequence has a thread of its own
                period_us = None if stopped.is_set() else self.tick()


def _require(holds: bool, refusal: int = _BAD_VALUE) -> None:
    if not holds:
        raise _Refusal(refusal)
