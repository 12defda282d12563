"""What the tables that take G-code share: their keys, and commands that earn an `ok`."""

import re
import warnings
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from patterns.errors import ScannerWarning
from scanner.devices.setups import TurntableSetup
from scanner.devices.turntables._port import Port
from scanner.devices.turntables._table import Table, check_range
from scanner.errors import DeviceError

BOOT_S = 2.5  # opening the port resets an Arduino, whose bootloader must not be spoken to
PATIENCE_S = 5
RESET = "was reset, and has lost its angle. Check its power supply and its USB cable."


@dataclass(frozen=True, kw_only=True)
class SerialSetup(TurntableSetup):
    port: str
    baud: int = 115200
    speed_deg_s: float = 20.0
    settle_s: float = 0.5

    def __post_init__(self) -> None:
        check_range("baud", self.baud, 300, 4_000_000)
        check_range("speed_deg_s", self.speed_deg_s, 0.1, 360)
        check_range("settle_s", self.settle_s, 0, 600)


@dataclass(frozen=True, kw_only=True)
class AxisSetup(SerialSetup):
    """For firmware that takes the table for one of a machine's axes."""

    axis: str = "X"
    units_per_turn: float = 360.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("The size of units_per_turn", abs(self.units_per_turn), 1, 100_000)

    def units(self, angle_deg: float) -> float:
        return angle_deg * self.units_per_turn / 360

    def move(self, angle_deg: float) -> str:
        return f"G1 {self.axis}{self.units(angle_deg):z.4f} F{60 * abs(self.units(self.speed_deg_s)):.3f}"


S = TypeVar("S", bound=SerialSetup)


class GcodeTable(Table, Generic[S]):
    firmware: ClassVar[str]
    faults: ClassVar[Mapping[str, str]]
    """Patterns for the lines that end the work, each with the rest of "The turntable ..."."""
    busy: ClassVar[str]
    """The pattern of a line that shows a move to be going on."""
    probe: ClassVar[str] = ""
    """What asks for such a line."""

    def __init__(self, setup: S) -> None:
        self._setup, self._moving = setup, False
        self._undo: list[str] = []  # commands for closing, the last first
        self._port = Port(f"{self.firmware} turntable on {setup.port}", setup.port, setup.baud)
        super().__init__(self._port.name, setup.settle_s)
        try:
            self._begin()
        except BaseException as error:
            self.close(after=error)
            raise

    @abstractmethod
    def _begin(self) -> None:
        """Greet the firmware, hold the motor, and make this place zero."""

    @abstractmethod
    def _go(self, to_deg: float, least_s: float) -> None:
        """Make a move that takes at least this long, and wait for its end."""

    @abstractmethod
    def _halt(self) -> None:
        """Cut a move short."""

    def _release(self) -> None:
        for command in reversed(self._undo):
            self._ask(command)

    def _move(self, to_deg: float, by_deg: float) -> None:
        self._wait(0)  # after a reset during the capture, the target would mean another place
        self._moving = True
        self._go(to_deg, abs(by_deg) / self._setup.speed_deg_s)
        self._moving = False

    def _wait(self, seconds: float) -> None:
        for _ in self._lines(seconds):
            pass

    def _let_go(self, after: BaseException | None) -> None:
        try:
            if self._moving:
                self._halt()
            self._release()
        except DeviceError as error:
            if after is None:  # the views are taken, so this must not fail the scan
                warnings.warn(f"The motor may still be held. {error}", ScannerWarning, stacklevel=3)
        finally:
            self._port.close()

    def _ask(self, command: str, extra_s: float = 0) -> list[str]:
        """Send a command, and return the lines before its `ok`."""
        self._port.write(command + "\n")
        lines: list[str] = []
        quiet_s = 0
        while quiet_s < PATIENCE_S + extra_s:
            if quiet_s and self.probe:
                self._port.write(self.probe)
            quiet_s += 1
            for line in self._lines(1, f" after {command}"):
                if line.startswith("ok"):
                    return lines
                lines.append(line)
                if re.match(self.busy, line):
                    quiet_s = 1
        raise DeviceError(
            f"The {self.name} did not answer {command} in {quiet_s} s. Check its power and its USB cable."
        )

    def _lines(self, seconds: float, when: str = "") -> Iterator[str]:
        for line in self._port.lines(seconds):
            for pattern, fault in self.faults.items():
                if re.match(pattern, line):
                    raise DeviceError(f"The {self.name} {fault} It said {line!a}{when}.")
            yield line

    def _hears(self, pattern: str, seconds: float) -> bool:
        """Whether such a line comes in time. Faults before it are passed over."""
        return any(re.match(pattern, line) for line in self._port.lines(seconds))

    def _stranger(self) -> DeviceError:
        return DeviceError(
            f"Nothing on {self._setup.port} answers as {self.firmware} at {self._setup.baud} baud. "
            "Check the table's power, and driver, port and baud under [turntable]."
        )
