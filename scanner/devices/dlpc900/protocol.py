"""The DLPC900's messages and limits, from TI's DLPU018F and J. Nothing here does I/O."""

import struct
from collections.abc import Iterator
from enum import IntEnum

from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import Message, write

NAME, PRODUCT = "LightCrafter 6500", 0xC900
DLP6500, ON_THE_FLY = 1, 3
SHORTEST_US = (105, 304, 394, 823, 1215, 1487, 1998, 4046)
LONGEST_US = 5_000_000  # the fields reach 16.7 s, but users warn against more than this
GAP_US = 105
MOST_PLANES, MOST_IMAGES = 400, 18
_CHUNK_BYTES = 504

FAULTS = {
    0x02: "that its DMD and firmware do not match. Install TI's firmware for the DLP6500.",
    **commands.FAULTS,
}
ERRORS = {
    1: "a batch file's checksum is wrong",
    2: "the device has failed",
    3: "it does not know the command",
    4: "its controller and DMD do not match",
    5: "its mode does not allow the command",
    6: "a parameter is out of range",
    7: "the item does not exist",
    8: "it is out of memory",
    9: "it does not know the image's compression",
    10: "a pattern's plane is out of range",
    11: "the image is not in flash",
    12: "the dark time is out of range",
    13: "a trigger's delay is out of range",
    14: "the exposure is out of range",
    15: "a pattern's number is out of range",
    16: "a pattern's definition is faulty",
    17: "an image's address is out of range",
    255: "it has an internal error",
}


class Command(IntEnum):
    """With the common ones, all that the link lets through. The LED currents are left out on purpose."""

    ERROR_CODE = 0x0100
    IDLE = 0x0201
    DMD_TYPE = 0x0206
    PARK = 0x0609
    MEMORY_TEST = 0x1A0B
    IMAGE_SIZE = 0x1A2A
    IMAGE_DATA = 0x1A2B
    INVERT = 0x1A30
    TABLE_SIZE = 0x1A31
    REORDER = 0x1A32
    TABLE_ENTRY = 0x1A34


ON_THE_FLY_MODE = write(Common.MODE, ON_THE_FLY)
PARK, UNPARK = write(Command.PARK, 1), write(Command.PARK, 0)
IDLE_ON, IDLE_OFF = write(Command.IDLE, 1), write(Command.IDLE, 0)


def trigger_out(rising_us: int = 0, falling_us: int = 0) -> Message:
    return Message(Common.TRIGGER_OUT, struct.pack("<Bhh", 0, rising_us, falling_us))


def entry(
    index: int, *, exposure_us: int, dark_us: int, depth: int, leds: int, image: int, plane: int, clear: bool
) -> Message:
    """It waits for no trigger, and pulses the second output too."""
    options = clear | (depth - 1) << 1 | leds << 4
    data = struct.pack("<HIIH", index, exposure_us | options << 24, dark_us, image | plane << 11)
    return Message(Command.TABLE_ENTRY, data)


def table_size(entries: int, patterns_to_show: int) -> Message:
    """With 0 patterns to show, it never ends."""
    return Message(Command.TABLE_SIZE, struct.pack("<HI", entries, patterns_to_show))


def only(index: int, *, repeat: bool) -> Message:
    """Reorder the table to this one entry."""
    return Message(Command.REORDER, struct.pack("<HIH", 1, not repeat, index))


def upload(index: int, image: bytes) -> Iterator[Message]:
    """The data are not acknowledged, so read the error code afterwards."""
    yield Message(Command.IMAGE_SIZE, struct.pack("<HI", index, len(image)))
    for start in range(0, len(image), _CHUNK_BYTES):
        chunk = image[start : start + _CHUNK_BYTES]
        yield Message(Command.IMAGE_DATA, struct.pack("<H", len(chunk)) + chunk, flags=0)
