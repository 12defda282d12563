"""The emulator's flash: its regions, and a parser of pattern blocks that shares nothing with the packer."""

import struct

import numpy as np
from numpy.typing import NDArray

from scanner.devices.dlpc347x.block import Packing

FIRMWARE, PATTERNS = 0x00, 0xD0
_PATTERN_BYTES = 2**19  # invented: a real capacity is not known
_ERASE_POLLS = 3


class FlashError(Exception):
    """Sets the status's flash error."""


class EmulatedFlash:
    """As on the device, an erase wipes the region selected last, and a write can only clear bits."""

    def __init__(self, block: bytes) -> None:
        self.regions = {
            FIRMWARE: bytearray(b"firmware" * 64),
            PATTERNS: bytearray(block.ljust(_PATTERN_BYTES, b"\xff")),
        }
        self.selected, self.length = FIRMWARE, 0
        self.erases = self.busy_polls = 0
        self._at, self._losing = 0, False

    def erase(self) -> None:
        wiped = self.regions.values() if self.selected == FIRMWARE else [self.regions[self.selected]]
        for region in wiped:
            region[:] = b"\xff" * len(region)
        self.erases, self.busy_polls = self.erases + 1, _ERASE_POLLS

    def write(self, data: bytes, *, first: bool) -> None:
        span = self._next(first, 1024)
        if len(data) != self.length:
            raise FlashError
        if first or not self._losing:
            region = self.regions[self.selected]
            region[span] = bytes(old & new for old, new in zip(region[span], data, strict=True))
        if first:
            self._losing = len(data) < 256  # reported of 128: all that follows is lost without a word

    def read(self, *, first: bool) -> bytes:
        return bytes(self.regions[self.selected][self._next(first, 256)])

    def _next(self, first: bool, most: int) -> slice:
        start = 0 if first else self._at
        self._at = start + self.length
        if self.busy_polls or not 0 < self.length <= most or self._at > len(self.regions[self.selected]):
            raise FlashError
        return slice(start, self._at)


def pictures(flash: bytes | bytearray, number: int, mounted: Packing) -> tuple[list[NDArray[np.uint8]], int]:
    """A set's images on the wall, and their depth. ValueError or struct.error if it cannot be shown."""
    magic, sets_at = struct.unpack_from("<4sI", flash)
    if magic != b"PATN" or number >= struct.unpack_from("<I", flash, sets_at)[0]:
        raise ValueError("no such set")
    (at,) = struct.unpack_from("<I", flash, sets_at + 4 * (number + 1))
    count, vertical, depth, _, size = struct.unpack_from("<4BI", flash, at)
    board = mounted.board
    rows, width = board.mirrors.rows, board.mirrors.columns // board.controllers
    lead, length = (0, width) if vertical else (board.row_lead, rows)
    if depth not in (1, 8) or count * depth > 64 or size > 8192 * board.controllers:
        raise ValueError("the set does not fit the controller's memory")
    data = np.frombuffer(flash[at + 8 : at + 8 + size], np.uint8)
    planes = data.reshape(board.controllers, count, depth, 4 * -(-(lead + length) // 32))
    places = lead + np.arange(length)
    bits = planes[..., places // 8] >> (places % 8) & 1
    levels = (bits << np.arange(depth)[:, None]).sum(axis=2).astype(np.uint8)  # controller, pattern, place
    for side, own in enumerate(levels):
        if mounted.flip in ("whole-then-halves", "each-controller"):
            whole = vertical or mounted.flip == "each-controller"
            span = slice(None) if whole else slice(side * rows // 2, (side + 1) * rows // 2)
            own[:, span] = own[:, span][:, ::-1].copy()
    images = [
        np.hstack([np.broadcast_to(own if vertical else own[:, None], (rows, width)) for own in sides])
        for sides in levels.swapaxes(0, 1)
    ]
    return [each[::-1, ::-1] if mounted.flip.startswith("whole") else each for each in images], depth
