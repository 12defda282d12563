"""Messages to one board and its replies, over an open port."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from enum import IntEnum
from typing import Protocol

from scanner.devices.ti_hid import framing
from scanner.devices.ti_hid.commands import POWER_CYCLE, STOP, Common
from scanner.devices.ti_hid.framing import HEADER, REPORT_BYTES, Message
from scanner.devices.ti_hid.usb import Port
from scanner.errors import DeviceError

_wire = logging.getLogger("scanner.wire")
_TIMEOUT_S, _POLL_S = 10.0, 0.01
_MOST_STALE_REPORTS = 32
_CABLE = "Check its power and its USB cable, and connect again."


class Clock(Protocol):
    def monotonic(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


class Refused(DeviceError):
    """The board answered that it did not carry a command out."""


class Link:
    """Sends nothing but the common commands and the driver's own `commands`."""

    def __init__(self, port: Port, name: str, commands: type[IntEnum], clock: Clock = time) -> None:
        self.name, self.clock = name, clock
        self._port, self._allowed = port, {*Common, *commands}
        self._sequence = 0
        self._cut_short = False

    def send(self, message: Message) -> bytes:
        """The data of the reply, if one is asked for."""
        if message.command not in self._allowed:
            raise DeviceError(f"This driver never sends {message} to the {self.name}.")
        try:
            if self._cut_short:
                # The board may await the rest of a long message. These complete it, or else do no harm.
                for _ in range(framing.LONGEST_MESSAGE // REPORT_BYTES - 1):
                    self._write(replace(STOP, flags=0))
                self._cut_short = False
            self._write(message)
            return self._reply(message) if message.flags & framing.REPLY else b""
        except OSError as cause:
            raise DeviceError(
                f"The link to the {self.name} failed at {message}: {cause}. {_CABLE}"
            ) from cause

    def read(self, command: IntEnum, length: int = 1) -> bytes:
        if len(data := self.send(message := framing.read(command))) < length:
            raise DeviceError(
                f"The {self.name} answered {message} with {len(data)} bytes, not {length}. {POWER_CYCLE}"
            )
        return data[:length]

    def wait_for(self, command: IntEnum, wanted: Callable[[int], object], what: str) -> int:
        """Read a byte until it is as `wanted`. `what` completes "The board did not ..."."""
        deadline = self.clock.monotonic() + _TIMEOUT_S
        while not wanted(value := self.read(command)[0]):
            if self.clock.monotonic() > deadline:
                raise DeviceError(f"The {self.name} did not {what} in {_TIMEOUT_S:g} s. {POWER_CYCLE}")
            self.clock.sleep(_POLL_S)
        return value

    def close(self) -> None:
        self._port.close()

    def _write(self, message: Message) -> None:
        self._sequence = (self._sequence + 1) % 256
        self._log(">", encoded := framing.encode(message, self._sequence))
        reports, before = framing.reports(encoded), self._cut_short
        self._cut_short |= len(reports) > 1
        for report in reports:
            if self._port.write(report) < 0:
                raise OSError("write error")
        self._cut_short = before

    def _reply(self, message: Message) -> bytes:
        """Every reply that we ask for fits one report. Those to earlier, failed messages are passed over."""
        for _ in range(_MOST_STALE_REPORTS):
            if len(report := bytes(self._port.read(REPORT_BYTES, round(1000 * _TIMEOUT_S)))) < HEADER.size:
                break
            flags, sequence, length = HEADER.unpack_from(report)
            self._log("<", report := report[: HEADER.size + length])
            if sequence == self._sequence:
                if flags & framing.REFUSED:
                    raise Refused(f"The {self.name} refused {message}. {POWER_CYCLE}")
                return report[HEADER.size :]
        raise DeviceError(f"The {self.name} did not answer {message}. {_CABLE}")

    def _log(self, direction: str, data: bytes) -> None:
        if _wire.isEnabledFor(logging.DEBUG):
            _wire.debug("%s %s %s (%d bytes)", self.name, direction, data[:64].hex(), len(data))
