"""The DLPC350's messages and limits, as TI's control software 4.0 has them. Nothing here does I/O."""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import Message, write
from scanner.safety.gate import LEDS

NAME, PRODUCT = "LightCrafter 4500", 0x6401
SHORTEST_US = (235, 700, 1570, 1700, 2000, 2500, 4500, 8333)
LONGEST_US, GAP_US = 200_000_000, 231
MOST_ENTRIES, MOST_IMAGES = 128, 64
INTERNAL, VSYNC, FOLLOW_ON = 0, 1, 3  # what starts an entry
RGB_BYTES = (1, 0, 2)  # green holds planes 0 to 7, red 8 to 15 and blue 16 to 23

BUSY = 0x80
INVALID = {0x01: "exposure or period", 0x02: "pattern number"}


class Command(IntEnum):
    """With the common ones, all that the link lets through. The bootloader's are left out on purpose."""

    LED_CURRENT = 0x0B01
    INPUT = 0x1A00
    PWM_POLARITY = 0x1A05
    VALIDATE = 0x1A1A
    PATTERN_SOURCE = 0x1A22
    TRIGGER_MODE = 0x1A23
    TIMES = 0x1A29
    TABLE_SIZE = 0x1A31
    MAILBOX_INDEX = 0x1A32
    MAILBOX = 0x1A33
    MAILBOX_DATA = 0x1A34
    IMAGE_COUNT = 0x1A42


PARALLEL_INPUT = write(Command.INPUT, 0x08)  # 24 bits wide
PATTERN_MODE = write(Common.MODE, 1)
TRIGGER_OUT = write(Common.TRIGGER_OUT, 0, 0xBB, 0xBB)  # positive, and without delay
VALIDATE = write(Command.VALIDATE, 0)


@dataclass(frozen=True, kw_only=True)
class Entry:
    trigger: int
    pattern: int
    depth: int
    leds: int
    invert: bool
    black_after: bool
    swap: bool

    def __bytes__(self) -> bytes:
        options = self.invert | self.black_after << 1 | self.swap << 2
        return bytes([self.trigger | self.pattern << 2, self.depth | self.leds << 4, options])


def set_currents(levels: Mapping[str, int]) -> Message:
    """The bytes are inverted: 00 is full power."""
    return write(Command.LED_CURRENT, *(255 - levels[led] for led in LEDS))


def currents(reply: bytes) -> dict[str, int]:
    return {led: 255 - byte for led, byte in zip(LEDS, reply, strict=True)}


def program(
    entries: Sequence[Entry], images: Sequence[int], exposure_us: int, period_us: int, *, repeat: bool
) -> list[Message]:
    """Each swap takes the next of these `images` from flash. Without any, it takes the next video frame."""
    last = len(entries) - 1
    return [
        write(Command.PATTERN_SOURCE, 3 if images else 0),
        write(Command.TABLE_SIZE, last, repeat, last, max(len(images) - 1, 0)),
        Message(Command.TIMES, struct.pack("<II", exposure_us, period_us)),
        write(Command.TRIGGER_MODE, bool(images)),
        *_mailbox(2, b"".join(map(bytes, entries))),
        *(_mailbox(1, bytes(images[::-1] if len(images) == 2 else images)) if images else ()),
    ]


def _mailbox(number: int, data: bytes) -> list[Message]:
    opening = [write(Command.MAILBOX, number), write(Command.MAILBOX_INDEX, 0)]
    return [*opening, Message(Command.MAILBOX_DATA, data), write(Command.MAILBOX, 0)]
