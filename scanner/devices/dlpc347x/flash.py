"""Find patterns in the flash, and write them there only if they are missing and the user has said so."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from scanner.devices.dlpc347x import block, protocol
from scanner.devices.dlpc347x.controller import Controller
from scanner.devices.dlpc347x.lines import Line
from scanner.devices.dlpc347x.protocol import CHUNK, SELECT_PATTERNS, Status
from scanner.devices.dlpc347x.stock import stocked_block
from scanner.errors import DeviceError
from scanner.files.output import atomic_file

Place = tuple[int, int]
"""A set's number, and the mask that inverts it or not."""

_LONGEST_BLOCK = block.MOST_SETS * 2 * 8192  # every set full, for two controllers
_ERASE_S, _POLL_S = 60, 0.05


class Flash:
    """`folder` takes the old block before a write or, unless `writable`, the block that is needed."""

    def __init__(
        self, packing: block.Packing, *, writable: bool, folder: Path | None, entry_bytes: int | None
    ) -> None:
        self.packing, self._writable, self._folder, self._entry_bytes = packing, writable, folder, entry_bytes
        self._block: bytes | None = None  # None while it is not certain

    def find(self, controller: Controller, wanted: Sequence[Line]) -> list[Place | None]:
        """Where each pattern is, or else its inverse."""
        sets, pack = block.single_sets(self._held(controller)), self.packing.pack

        def place(line: Line) -> Place | None:
            for stored, mask in ((line, 0), (line.inverse, protocol.INVERT_ALL)):
                if (number := sets.get(pack([stored]))) is not None:
                    return number, mask
            return None

        return [place(each) for each in wanted]

    def prepare(self, controller: Controller, wanted: Sequence[Line]) -> bytes:
        """A block with the missing patterns, once it is sure to be allowed and the old one is saved."""
        old = self._held(controller)
        size = self._size(old)
        plain = stocked_block(wanted, self.packing, size)
        if not (self._writable and self._folder):
            missing = self.find(controller, wanted).count(None)
            raise DeviceError(
                f"The flash of the {controller.name} lacks {missing} of these {len(wanted)} patterns. "
                f"{self._advice(plain, size)} Or let the driver write it, with write_flash = true."
            )
        # Keeping the old patterns means that two sequences used in turn cost two writes in all.
        for new in (stocked_block(wanted, self.packing, size, block.single_sets(old)), plain):
            controller.do("select the patterns' flash", SELECT_PATTERNS)
            if not (refusal := controller.send(protocol.ask_room(len(new)))[0]):
                if old:
                    _save(self._folder / f"backup-{hashlib.sha256(old).hexdigest()[:12]}.bin", old)
                return new
        cause = "has no room for" if refusal & 1 else "has firmware that is not configured for"
        raise DeviceError(
            f"The {controller.name} {cause} a block of {len(new)} bytes, so nothing was written. "
            "Use fewer patterns or a binary codec, or install TI's firmware for internal patterns."
        )

    def write(self, controller: Controller, new: bytes) -> None:
        """Replace the block by one from `prepare`. The patterns must be stopped."""
        self._block = None
        try:
            _erase(controller)
            _write(controller, new)
            if _read(controller) != new:
                raise DeviceError(f"The flash of the {controller.name} reads back other than it was written.")
        except DeviceError as cause:
            raise DeviceError(
                f"{cause} Its patterns may be incomplete now: leave it powered, and try again. "
                f"Any that it had are saved in {self._folder}."
            ) from cause
        self._block = new

    def _held(self, controller: Controller) -> bytes:
        if self._block is None:
            self._block = _read(controller)
            controller.indexed = self._size(self._block) == block.INDEXED_ENTRY_BYTES
        return self._block

    def _size(self, held: bytes) -> int:
        return self._entry_bytes or block.entry_bytes(held)

    def _advice(self, needed: bytes, size: int) -> str:
        if self._folder:
            _save(path := self._folder / "patterns.bin", needed)
            return f"Flash {path}, which has just been written, with TI's tool."
        if self.packing.flip != "none" or size != block.USUAL_ENTRY_BYTES:
            return "Give flash_folder, to get a patterns.bin for this board to flash with TI's tool."
        return (
            f"Run scanner patterns --projector {self.packing.board.model} --packed with your codec, "
            "and flash its patterns.bin with TI's tool."
        )


def _save(path: Path, data: bytes) -> None:
    with atomic_file(path) as file:
        file.write(data)


def _read(controller: Controller) -> bytes:
    """Empty if the region is blank."""
    controller.do("select the patterns' flash", SELECT_PATTERNS, protocol.flash_length(CHUNK))
    data = bytearray(start := controller.send(protocol.READ_FIRST))
    blank = set(start) == {0xFF}
    length = 0 if blank else block.length(start)
    if not blank and not (start.startswith(block.MAGIC) and 0 < length <= _LONGEST_BLOCK):
        raise DeviceError(
            f"The patterns' flash of the {controller.name} is neither blank nor a pattern block: it begins "
            f"{start[:20].hex()}. It is left alone. Flash a patterns.bin with TI's tool."
        )
    while len(data) < length:
        data += controller.send(protocol.READ_NEXT)
    controller.do("read its patterns")
    return bytes(data[:length])


def _erase(controller: Controller) -> None:
    controller.do("select the patterns' flash", SELECT_PATTERNS)
    controller.send(protocol.ERASE)
    for _ in range(round(_ERASE_S / _POLL_S)):
        controller.wait(_POLL_S)
        if (status := controller.status()) != Status.HEALTHY | Status.ERASING:
            break
    controller.judge("erase its patterns", status)


def _write(controller: Controller, data: bytes) -> None:
    controller.do("select the patterns' flash", SELECT_PATTERNS)
    for at in range(0, len(data), CHUNK):
        chunk = data[at : at + CHUNK]
        if at == 0 or len(chunk) < CHUNK:
            controller.send(protocol.flash_length(len(chunk)))
        controller.do("write its patterns", protocol.write_chunk(chunk, first=at == 0))
