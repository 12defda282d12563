"""The commands and status bits that mean the same to both controllers."""

from collections.abc import Mapping
from enum import IntEnum

from scanner.devices.ti_hid.framing import write


class Common(IntEnum):
    POWER = 0x0200
    VERSION = 0x0205
    LONG_FLIP = 0x1008
    SHORT_FLIP = 0x1009
    LED_ENABLE = 0x1A07
    HARDWARE_STATUS = 0x1A0A
    MAIN_STATUS = 0x1A0C
    MODE = 0x1A1B
    TRIGGER_OUT = 0x1A1D
    RUN = 0x1A24


WAKE = write(Common.POWER, 0)
STOP, START = write(Common.RUN, 0), write(Common.RUN, 2)
LEDS_OFF, LEDS_BY_SEQUENCER = write(Common.LED_ENABLE, 0), write(Common.LED_ENABLE, 8)
LED_BITS = {"red": 1, "green": 2, "blue": 4}

INITIALISED = 0x01
PARKED, RUNNING = 0x01, 0x02

POWER_CYCLE = "Switch the board off and on."
_TIMING = "Lengthen the period or shorten the exposure. If it persists, switch the board off and on."
FAULTS: Mapping[int, str] = {
    0x04: f"a fault in the controller that resets its mirrors. {POWER_CYCLE}",
    0x08: f"that it had to swap images before their patterns had ended. {_TIMING}",
    0x40: f"that it abandoned the sequence. {_TIMING}",
    0x80: f"an error in the sequence. {_TIMING}",
}
"""By their bit in the hardware status. Each completes "The board reports ..."."""


def version(reply: bytes) -> tuple[int, int, int]:
    """The application's."""
    return reply[3], reply[2], int.from_bytes(reply[:2], "little")
