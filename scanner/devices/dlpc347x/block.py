"""The pattern block in flash: a header, an order table and sets of patterns. Nothing here does I/O."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

import numpy as np

from scanner.devices.dlpc347x.boards import Board
from scanner.devices.dlpc347x.lines import Line
from scanner.devices.dlpc347x.protocol import Entry

MAGIC = b"PATN"
MOST_SETS = 255  # an entry names its set in one byte, and FF ends the table
USUAL_ENTRY_BYTES, INDEXED_ENTRY_BYTES = 24, 28

Flip = Literal["none", "whole", "whole-then-halves", "each-controller"]
"""After none: TI's long-axis flip, that with TI's east-west flip, and the way of the SLMaster scanner."""

_HEADER = struct.Struct("<4s4I")
_SET = struct.Struct("<3BxI")


@dataclass(frozen=True)
class Packing:
    """How lines become sets on one board."""

    board: Board
    flip: Flip = "none"

    def pack(self, lines: Sequence[Line]) -> bytes:
        """One set, of lines that share a direction and a depth."""
        data = b"".join(self._planes(line, side) for side in range(self.board.controllers) for line in lines)
        return _SET.pack(len(lines), lines[0].vertical, lines[0].depth, len(data)) + data

    def _planes(self, line: Line, side: int) -> bytes:
        parts = np.split(line.array[:: -1 if self.flip.startswith("whole") else 1], self.board.controllers)
        if self.flip == "whole-then-halves":
            parts[side] = parts[side][::-1]
        levels = parts[side] if line.vertical else np.concatenate(parts)
        levels = levels[:: -1 if self.flip == "each-controller" else 1]
        lead = 0 if line.vertical else self.board.row_lead
        levels = np.pad(levels, (lead, -(lead + len(levels)) % 32))
        planes = np.unpackbits(levels[None], axis=0, count=line.depth, bitorder="little")
        return np.packbits(planes, bitorder="little").tobytes()


def build(sets: Sequence[bytes], table: Sequence[Entry], entry_bytes: int) -> bytes:
    rows = struct.pack("<I", len(table)) + b"".join(
        struct.pack("<3BxQ3IB3x", e.set, e.count, e.leds, e.invert, *e.timing, e.index)[:entry_bytes]
        for e in table
    )
    start = _HEADER.size + len(rows)
    *offsets, end = accumulate(map(len, sets), initial=start + 4 * (1 + len(sets)))
    header = _HEADER.pack(MAGIC, start, end - start, _HEADER.size, len(rows))
    return b"".join([header, rows, struct.pack(f"<{1 + len(sets)}I", len(sets), *offsets), *sets])


def length(start: bytes) -> int:
    """That of the block which begins with these bytes."""
    _, sets, sets_size, table, table_size = _HEADER.unpack_from(start)
    return int(max(sets + sets_size, table + table_size))


def entry_bytes(block: bytes) -> int:
    """The size of the block's entries, which follows the firmware that it was made for."""
    if len(block) < _HEADER.size:
        return USUAL_ENTRY_BYTES
    *_, table, size = _HEADER.unpack_from(block)
    indexed = size > 4 and size - 4 == INDEXED_ENTRY_BYTES * _word(block, table)
    return INDEXED_ENTRY_BYTES if indexed else USUAL_ENTRY_BYTES


def single_sets(block: bytes) -> dict[bytes, int]:
    """The number of each whole set that holds one pattern, by its bytes. The block may be damaged."""
    start, found = _word(block, 4), {}
    for number in range(min(_word(block, start), MOST_SETS)):
        at = _word(block, start + 4 + 4 * number)
        end = at + _SET.size + _word(block, at + 4)
        if end <= len(block) and block[at] == 1:
            found[block[at:end]] = number
    return found


def _word(block: bytes, at: int) -> int:
    return int.from_bytes(block[at : at + 4], "little")
