"""A DLPC347x at the end of a link. Writes get no reply, so their outcome is read from its status."""

import logging
from collections.abc import Sequence
from typing import Protocol

from scanner.devices.dlpc347x import faults, protocol
from scanner.devices.dlpc347x.protocol import Command, Entry, Status, Timing
from scanner.errors import DeviceError

INSTALL = 'In your clone of the project, run: pip install ".[dlpc347x]"'

_wire = logging.getLogger("scanner.wire")


class Link(Protocol):
    """Every failure is a DeviceError."""

    def transfer(self, message: bytes, reply_length: int) -> bytes:
        """Write the message and then, unless the length is 0, read the reply."""

    def wait(self, seconds: float) -> None: ...

    def close(self) -> None: ...


class Controller:
    def __init__(self, link: Link, name: str) -> None:
        self._link, self.name = link, name
        self.wait, self.close = link.wait, link.close
        self.indexed = False
        """Whether entries are sent with the last byte that newer firmware needs."""

    def send(self, command: Command) -> bytes:
        selection = protocol.SELECT_PATTERNS
        if command.message[0] == selection.message[0] and command != selection:
            raise DeviceError("Refused to select a flash region other than the patterns'.")
        _log(">", command.message)
        reply = self._link.transfer(*command)
        if reply:
            _log("<", reply)
        return reply

    def status(self) -> Status:
        return protocol.status(self.send(protocol.READ_STATUS))

    def faults(self, status: Status) -> list[str]:
        """Reading the details also clears them."""
        if status == Status.HEALTHY:
            return []
        system, bus = self.send(protocol.READ_SYSTEM_STATUS), self.send(protocol.READ_BUS_STATUS)
        return faults.describe(status, system, bus)

    def do(self, action: str, *commands: Command) -> None:
        """Send the commands, and raise unless the controller is then healthy."""
        for command in commands:
            self.send(command)
        self.judge(action, self.status())

    def judge(self, action: str, status: Status) -> None:
        if found := self.faults(status):
            raise DeviceError(
                f"The {self.name} failed to {action}: {'; '.join(found)}. "
                "If no setting explains that, check its power supply and its cables."
            )

    def write_table(self, entries: Sequence[Entry]) -> None:
        """The table is in RAM. Which firmware needs the longer entry is not known, so a refusal decides."""
        self.send(protocol.write_entry(entries[0], first=True, indexed=self.indexed))
        if Status.COMMUNICATION_ERROR in (status := self.status()):
            self.faults(status)
            other = protocol.write_entry(entries[0], first=True, indexed=not self.indexed)
            self.do("take an order table in either form", other)
            self.indexed = not self.indexed
        else:
            self.judge("take the order table", status)
        if rest := [protocol.write_entry(each, first=False, indexed=self.indexed) for each in entries[1:]]:
            self.do("take the order table", *rest)

    def check_table(self, length: int) -> None:
        if (held := protocol.table_length(self.send(protocol.READ_PATTERN_STATUS))) != length:
            raise DeviceError(
                f"The {self.name} was sent an order table of {length} patterns, but holds {held}. "
                'Try sync = "stepped", which needs only one.'
            )

    def timing(self, depth: int, exposure_us: int, period_us: int | None, lead_us: int) -> Timing:
        """With a period that is too short for the dark times, they are taken out of the exposure."""
        timing = self._least_dark(depth, exposure_us, lead_us)
        if period_us is None:
            return timing
        if (excess := sum(timing) - period_us) > 0:
            timing = self._least_dark(depth, max(exposure_us - excess, 1), lead_us)
        if sum(timing) > period_us:
            raise DeviceError(f"The {self.name} needs period_us of {period_us + excess} for this exposure.")
        return timing._replace(after=period_us - timing.lit - timing.before)

    def _least_dark(self, depth: int, lit_us: int, lead_us: int) -> Timing:
        possible, least = protocol.least_timing(self.send(protocol.ask_timing(depth, lit_us)))
        if not possible:
            remedy = f"The least is {least.lit} µs: lengthen" if lit_us < least.lit else "Change"
            raise DeviceError(
                f"The {self.name} cannot light a pattern of depth {depth} for {lit_us} µs. "
                f"{remedy} exposure_us."
            )
        return Timing(lit_us, max(least.before, lead_us), least.after)


def _log(way: str, data: bytes) -> None:
    if _wire.isEnabledFor(logging.DEBUG):
        _wire.debug("dlpc347x %s %s (%d bytes)", way, data[:64].hex(), len(data))
