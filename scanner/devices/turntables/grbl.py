"""Tables that run GRBL 1.1, and the Ciclop, whose Horus firmware descends from GRBL 0.9."""

import re
import warnings
from dataclasses import dataclass
from typing import ClassVar, Literal

from patterns.errors import ScannerWarning
from scanner.devices.turntables._gcode import BOOT_S, PATIENCE_S, RESET, AxisSetup, GcodeTable, S, SerialSetup
from scanner.devices.turntables._table import Table

_BANNERS = r".*\b(Grbl|GrblHAL|Horus) \d"  # a reset may cut the line before it short
_HELD = "$1=255"


@dataclass(frozen=True, kw_only=True)
class GrblSetup(AxisSetup):
    example = """
        # A stepper motor on a GRBL 1.1 board. It needs: pip install ".[turntable]"
        port = "/dev/ttyUSB0"       # or "COM3"
        axis = "X"
        units_per_turn = 360        # how far G-code must move the axis for one turn of the table
        speed_deg_s = 20
        settle_s = 0.5              # the wait after each move
        # hold = true               # keeps the motor on, by setting $1 in the board's EEPROM until the end
    """

    axis: Literal["X", "Y", "Z", "A", "B", "C"] = "X"
    hold: bool | None = None

    def open(self) -> Table:
        return _Grbl(self)


@dataclass(frozen=True, kw_only=True)
class CiclopSetup(SerialSetup):
    example = """
        # The table of a BQ Ciclop, with the Horus firmware. It needs: pip install ".[turntable]"
        port = "/dev/ttyUSB0"       # or "COM3"
        speed_deg_s = 20
        settle_s = 0.5              # the wait after each move
    """

    def open(self) -> Table:
        return _Ciclop(self)


class _Family(GcodeTable[S]):
    banner: ClassVar[str]
    busy, probe = "<Run", "?"
    faults: ClassVar = {
        _BANNERS: RESET,
        "ALARM|<Alarm": "raised an alarm, and has lost its angle. Check its limit switches and soft limits.",
        "<Hold|<Door": "was paused. Check its hold button and its door switch.",
        "error": "refused a command. Check the keys under [turntable] against the board's settings.",
    }

    def _greet(self) -> None:
        if not (self._hears(self.banner, BOOT_S) or self._reset()):
            self._port.drop_dtr()  # which holds some Woodpecker boards in reset
            if not self._hears(self.banner, BOOT_S):
                raise self._stranger()
        self._unlock()

    def _reset(self) -> bool:
        self._port.write("\x18")
        return self._hears(self.banner, BOOT_S)

    def _unlock(self) -> None:
        """A board with homing starts locked, and one that was stopped may be. We need no home."""
        self._port.write("?")
        states = (line for line in self._port.lines(PATIENCE_S) if line.startswith("<"))
        if next(states, "").startswith("<Alarm"):
            self._ask("$X")

    def _halt(self) -> None:
        """Brake first: a reset alone stops dead, which may topple the object."""
        self._port.write("!")
        for _ in range(10 * PATIENCE_S):
            self._port.write("?")
            if self._hears("<(Hold:0|Door:[01]|Queue|Idle|Alarm)|ALARM", 0.1):
                break
        self._reset()


class _Grbl(_Family[GrblSetup]):
    firmware, banner = "GRBL", r".*\bGrbl(HAL)? \d"

    def _begin(self) -> None:
        self._greet()
        if self._setup.hold is not False:
            self._hold()
        self._ask("G21 G90 G94")
        self._ask(f"G92 {self._setup.axis}0")

    def _hold(self) -> None:
        delay = re.search(r"^\$1=\d+", "\n".join(self._ask("$$")), re.MULTILINE)
        if delay and delay[0] == _HELD:
            return
        if delay and self._setup.hold:
            self._undo.append(delay[0])
            self._ask(_HELD)
            self._reset()  # or the setting would wait for the end of a move
            self._unlock()
        else:
            warnings.warn(
                f"The {self.name} does not have {_HELD}, so its motor may let the table slip during a view. "
                "Under [turntable], set hold = true to write that to its EEPROM for the scan, "
                "or hold = false if the table stays put by itself.",
                ScannerWarning,
                stacklevel=2,
            )

    def _go(self, to_deg: float, least_s: float) -> None:
        self._ask(self._setup.move(to_deg))  # this ok only means that the move is queued
        self._ask("G4 P0.01")

    def _release(self) -> None:
        if self._undo:
            self._reset()  # after an alarm it may hear nothing else
            super()._release()
            self._reset()


class _Ciclop(_Family[CiclopSetup]):
    firmware, banner = "Ciclop", r".*\bHorus \d"

    def _begin(self) -> None:
        self._greet()
        self._undo.append("M18")
        self._ask("M17")
        self._ask("G50")

    def _go(self, to_deg: float, least_s: float) -> None:
        self._ask(f"G1 X{to_deg:z.4f} F{self._setup.speed_deg_s:g}")  # this ok comes after the move
