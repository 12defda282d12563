"""Tables on a 3D printer's board that runs Marlin."""

import re
from dataclasses import dataclass
from typing import ClassVar, Literal

from scanner.devices.turntables._gcode import BOOT_S, PATIENCE_S, RESET, AxisSetup, GcodeTable
from scanner.devices.turntables._table import Table
from scanner.errors import DeviceError

_REPORTED_TO = 0.011  # M114 gives two decimals


@dataclass(frozen=True, kw_only=True)
class MarlinSetup(AxisSetup):
    example = """
        # A stepper motor on a Marlin board. It needs: pip install ".[turntable]"
        port = "/dev/ttyUSB0"       # or "COM3"
        baud = 115200               # or 250000
        axis = "X"                  # its soft endstops are turned off, so it must be the table's
        units_per_turn = 360        # how far G-code must move the axis for one turn of the table
        speed_deg_s = 20
        settle_s = 0.5              # the wait after each move
    """

    axis: Literal["X", "Y", "Z", "A", "B", "C", "E"] = "X"

    def open(self) -> Table:
        return _Marlin(self)


class _Marlin(GcodeTable[MarlinSetup]):
    firmware, busy = "Marlin", "(echo:)?busy: processing"
    faults: ClassVar = {
        ".*start$": RESET,
        "Error:|!!": "reported an error. Mend its cause, and switch the board off and on.",
        "Resend:": "got a damaged command. Check its USB cable.",
        # A build that lacks one of these two has no such guard to lift.
        "echo:Unknown command(?!.*M(211|302))": "lacks a command that is needed. Update its firmware.",
        "echo:.*extrusion prevented": "refused to move its extruder. Connect the motor to another axis.",
    }

    def _begin(self) -> None:
        self._hears(".*start$", BOOT_S)  # a board with native USB says nothing
        self._port.write("M115\n")
        if not (self._hears(".*FIRMWARE_NAME", 2 * PATIENCE_S) and self._hears("ok", PATIENCE_S)):
            raise self._stranger()
        axis = self._setup.axis
        lift, restore = ("M302 P1", "M302 P0") if axis == "E" else ("M211 S0", "M211 S1")
        self._undo += [restore, "M84"]
        for command in ("G21", "G90", "M82", lift, "M17", "M84 S0", f"G92 {axis}0"):
            self._ask(command)

    def _go(self, to_deg: float, least_s: float) -> None:
        self._ask(self._setup.move(to_deg))
        self._wait(least_s)  # once M400 is sent, only some builds would still hear a stop
        self._ask("M400", extra_s=10 * least_s)  # some builds never say that they are busy
        # A move that is clipped or refused earns an ok all the same.
        report, axis, target = " ".join(self._ask("M114")), self._setup.axis, self._setup.units(to_deg)
        found = re.search(rf"\b{axis}: ?(-?\d+\.\d+)", report)
        if not found or abs(float(found[1]) - target) > _REPORTED_TO:
            raise DeviceError(
                f"The {self.name} was sent to {axis}{target:g}, but reports {report!a}. "
                "Check axis under [turntable], and that the firmware allows moves before homing."
            )

    def _halt(self) -> None:
        self._port.write("M410\n")
        for _ in self._port.lines(1):  # its ok, and that of the command which was cut short
            pass
