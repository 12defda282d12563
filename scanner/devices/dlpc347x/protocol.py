"""The commands that scanning needs, and their replies, as in TI's DLP34xx API. Nothing here does I/O."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag
from typing import NamedTuple

from scanner.safety.gate import LEDS

ADDRESS = 0x1B
CHUNK = 256  # the most that one read gives. Shorter writes are reported to lose data
MOST_ENTRIES = 128
INVERT_ALL = 2**64 - 1


class Command(NamedTuple):
    message: bytes
    reply_length: int = 0


def _fixed(text: str, reply_length: int = 0) -> Command:
    return Command(bytes.fromhex(text), reply_length)


INTERNAL_PATTERNS = _fixed("05 04")
MANUAL_CURRENT = _fixed("50 00")
NO_TRIGGER_IN = _fixed("90 02")
PATTERN_READY = _fixed("94 03")
RUN_ONCE = _fixed("9e 00 00")
RUN_FOR_EVER = _fixed("9e 00 ff")
STOP = _fixed("9e 01 00")

READ_ENABLED = _fixed("53", 1)
READ_CURRENTS = _fixed("55", 6)
READ_CEILINGS = _fixed("5d", 6)
READ_PATTERN_STATUS = _fixed("9f", 7)
READ_STATUS = _fixed("d0", 1)
READ_SYSTEM_STATUS = _fixed("d1", 4)
READ_BUS_STATUS = _fixed("d3 02", 2)
READ_CONTROLLER = _fixed("d4", 1)
READ_FIRMWARE = _fixed("d9", 4)

# ERASE wipes the region selected last, which could be the firmware. So no region is ever a parameter.
SELECT_PATTERNS = _fixed("de d0")
ERASE = _fixed("e0 aa bb cc dd")
READ_FIRST = _fixed("e3", CHUNK)
READ_NEXT = _fixed("e4", CHUNK)


class Status(IntFlag):
    INITIALISED = 0x01
    COMMUNICATION_ERROR = 0x02
    SYSTEM_ERROR = 0x08
    ERASING = 0x10
    FLASH_ERROR = 0x20
    SEQUENCE_ERROR = 0x40
    MAIN_APPLICATION = 0x80
    HEALTHY = INITIALISED | MAIN_APPLICATION


class Timing(NamedTuple):
    """In µs. One pattern's period is their sum."""

    lit: int
    before: int
    after: int


@dataclass(frozen=True)
class Entry:
    """A row of the order table: show `count` patterns of a set, inverting those whose bit is in `invert`."""

    set: int
    leds: int
    timing: Timing
    invert: int = 0
    count: int = 1
    index: int = 0
    """Only newer firmware has it, and its meaning is disputed."""


def led_bit(led: str) -> int:
    return 1 << LEDS.index(led)


def enable(leds: int) -> Command:
    return Command(bytes([0x52, leds]))


def set_currents(currents: Mapping[str, int]) -> Command:
    return Command(struct.pack("<B3H", 0x54, *(currents[led] for led in LEDS)))


def trigger_out(output: int, *, invert: bool = False, delay_us: int = 0) -> Command:
    """Enable output 1 or 2."""
    return Command(struct.pack("<BBi", 0x92, (output - 1) | 2 | invert << 2, delay_us))


def write_entry(entry: Entry, *, first: bool, indexed: bool) -> Command:
    message = struct.pack(
        "<5BQ3I", 0x98, first, entry.set, entry.count, entry.leds, entry.invert, *entry.timing
    )
    return Command(message + bytes([entry.index]) * indexed)


def ask_timing(depth: int, exposure_us: int) -> Command:
    return Command(struct.pack("<3BI", 0x9D, 1, 0 if depth == 1 else 2, exposure_us), 13)


def ask_room(size: int) -> Command:
    return Command(struct.pack("<BI", 0xDD, size), 1)


def flash_length(length: int) -> Command:
    return Command(struct.pack("<BH", 0xDF, length))


def write_chunk(data: bytes, *, first: bool) -> Command:
    return Command((b"\xe1" if first else b"\xe2") + data)


def status(reply: bytes) -> Status:
    return Status(reply[0] & ~0x04)  # that bit is reserved


def currents(reply: bytes) -> dict[str, int]:
    return dict(zip(LEDS, struct.unpack("<3H", reply), strict=True))


def least_timing(reply: bytes) -> tuple[bool, Timing]:
    """Whether the exposure asked for is possible, and the shortest times."""
    return bool(reply[0] & 1), Timing(*struct.unpack("<3I", reply[1:]))


def table_length(reply: bytes) -> int:
    return reply[1]


def version(reply: bytes) -> str:
    return "{2}.{1}.{0}".format(*struct.unpack("<HBB", reply))
