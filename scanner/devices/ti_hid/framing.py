"""Messages and their 64-byte reports (TI's DLPU018F, section 1.2). Nothing here does I/O."""

import struct
from dataclasses import dataclass
from enum import IntEnum

REPORT_BYTES, LONGEST_MESSAGE = 64, 512
READ, REPLY, REFUSED = 0x80, 0x40, 0x20
HEADER = struct.Struct("<BBH")
"""Flags, sequence number and the length of the rest."""


@dataclass(frozen=True)
class Message:
    command: IntEnum
    data: bytes = b""
    flags: int = REPLY

    def __str__(self) -> str:
        return f"the command '{self.command.name.lower().replace('_', ' ')}' ({self.command.value:04X})"


def write(command: IntEnum, *data: int) -> Message:
    return Message(command, bytes(data))


def read(command: IntEnum) -> Message:
    return Message(command, flags=READ | REPLY)


def encode(message: Message, sequence: int) -> bytes:
    body = message.command.to_bytes(2, "little") + message.data
    assert HEADER.size + len(body) <= LONGEST_MESSAGE
    return HEADER.pack(message.flags, sequence, len(body)) + body


def reports(encoded: bytes) -> list[bytes]:
    """As hidapi takes them: the report ID 0, and then 64 bytes. Only the first has a header."""
    starts = range(0, len(encoded), REPORT_BYTES)
    return [b"\0" + encoded[at : at + REPORT_BYTES].ljust(REPORT_BYTES, b"\0") for at in starts]
