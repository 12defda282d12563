"""A LightCrafter 6500 without hardware. It reads the driver's bytes with no help from the driver's code."""

import re
import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.devices.emulation import OnTrigger
from scanner.devices.interfaces import Projector
from scanner.devices.ti_hid.emulator import WRONG_MODE, HidEmulator, Step, choice, fields, require
from scanner.safety.gate import LEDS

_SHAPE = (1080, 1920)
_SHORTEST_US = {1: 105, 2: 304, 3: 394, 4: 823, 5: 1215, 6: 1487, 7: 1998, 8: 4046}
_NO_SUCH_ITEM, _COMPRESSION, _PLANE, _DARK_TIME, _DELAY, _EXPOSURE, _NUMBER, _ADDRESS = (
    7,
    9,
    10,
    12,
    13,
    14,
    15,
    17,
)
_SHORT_RUNS = re.compile(rb"(?:[\x01-\x7f]...)++", re.DOTALL)


@dataclass(frozen=True)
class _Entry:
    image: int
    plane: int
    depth: int
    leds: int
    exposure_us: int
    dark_us: int


class Dlpc900Emulator(HidEmulator):
    """It wakes as a board does: lit, in video mode. `neglect` lists the care that it was denied."""

    def __init__(
        self, on_trigger: OnTrigger, driver: Callable[..., Projector], mount: tuple[bool, bool]
    ) -> None:
        super().__init__(on_trigger, driver, mount)
        self.firmware, self.dmd, self.memory_test, self.inverted = (6, 0, 0), 1, 1, False
        self.idle_since: float | None = None
        self.neglect: list[str] = []
        self._pwm = bytes([100] * 3)
        self._entries: dict[int, _Entry] = {}
        self._order: list[int] = []
        self._size = self._to_show = 0
        self._images: dict[int, NDArray[np.uint32]] = {}
        self._upload: tuple[int, int, bytearray] | None = None
        self._may_freeze = False
        self._writes |= {
            0x0201: self._idle,
            0x0609: self._park,
            0x0B01: lambda data: setattr(self, "_pwm", bytes(fields("3B", data))),
            0x1A1B: self._set_mode,
            0x1A1D: lambda data: require(all(-20 <= us <= 20_000 for us in fields("xhh", data)), _DELAY),
            0x1A2A: self._begin_image,
            0x1A2B: self._add_to_image,
            0x1A30: lambda data: setattr(self, "inverted", bool(choice(data, (0, 1)))),
            0x1A31: self._set_size,
            0x1A32: self._reorder,
            0x1A34: self._define,
        }
        self._reads |= {
            0x0100: lambda: bytes([self.error]),
            0x0205: lambda: struct.pack("<HBB12x", *self.firmware[::-1]),
            0x0206: lambda: bytes([self.dmd]).ljust(32, b"\0"),
            0x1A0B: lambda: bytes([self.memory_test]),
        }

    def _currents(self) -> Mapping[str, int]:
        return dict(zip(LEDS, self._pwm, strict=True))

    def _admit(self, command: int, reading: bool) -> None:
        require(not self.standby or (command == 0x0200 and not reading), WRONG_MODE)
        if command in (0x0201, 0x1A24):
            require(self.mode, WRONG_MODE)
        if command in (0x1A2A, 0x1A2B, 0x1A31, 0x1A32, 0x1A34):
            require(self.mode == 3 and not self._started, WRONG_MODE)
        self._may_freeze |= command in (0x0200, 0x1A1B) and not reading and self.firmware <= (5, 0, 0)

    def _set_mode(self, data: bytes) -> None:
        self.mode = choice(data, range(4))
        if self._started:
            self.neglect.append("The mode was changed without a stop.")
        self._stop()

    def _idle(self, data: bytes) -> None:
        require(not self._started, WRONG_MODE)
        if choice(data, (0, 1)):
            self.idle_since = self._now if self.idle_since is None else self.idle_since
        elif self.idle_since is not None:
            if self._now < self.idle_since + 3 - 1e-9:
                self.neglect.append("The mirrors idled for less than 3 s.")
            self.idle_since = None

    def _park(self, data: bytes) -> None:
        self.parked = bool(choice(data, (0, 1)))
        self._may_freeze &= not self.parked

    def _define(self, data: bytes) -> None:
        index, first, second, place = fields("HIIH", data)
        depth = (first >> 25 & 7) + 1
        new = _Entry(place & 0x7FF, place >> 11, depth, first >> 28 & 7, first & 0xFFFFFF, second & 0xFFFFFF)
        require(index < 400, _NUMBER)
        require(new.exposure_us >= _SHORTEST_US[depth], _EXPOSURE)
        require(not 0 < new.dark_us < 105, _DARK_TIME)
        require(new.plane + depth <= 24, _PLANE)
        require(new.image < 18, _ADDRESS)
        old = self._entries.get(index)
        if old is None or (old.image, old.plane, old.depth) != (new.image, new.plane, depth):
            self._images.clear()
        self._entries[index], self._order = new, []

    def _set_size(self, data: bytes) -> None:
        size, to_show = fields("HI", data)
        require(size and all(index in self._entries for index in range(size)), _NUMBER)
        if size != self._size:
            self._images.clear()
        self._size, self._to_show, self._order = size, to_show, list(range(size))

    def _reorder(self, data: bytes) -> None:
        require(self.firmware >= (5, 0, 0), 3)
        count, to_show, *order = fields(f"HI{max(len(data) - 6, 0) // 2}H", data)
        require(0 < count == len(order) and max(order) < self._size, _NUMBER)
        self._to_show, self._order = to_show, order

    def _begin_image(self, data: bytes) -> None:
        index, size = fields("HI", data)
        require(index < 18, _ADDRESS)
        for lower in range(index):  # which is why the highest goes first
            self._images.pop(lower, None)
        self._upload = index, size, bytearray()

    def _add_to_image(self, data: bytes) -> None:
        require(self._upload, WRONG_MODE)
        assert self._upload is not None
        index, size, received = self._upload
        require(int.from_bytes(data[:2], "little") == len(data) - 2 <= size - len(received))
        received += data[2:]
        if len(received) == size:
            self._upload, words = None, decode(bytes(received))
            require(words.shape == _SHAPE)
            self._images[index] = words

    def _start(self) -> None:
        require(self.idle_since is None, WRONG_MODE)
        entries = [self._entries[index] for index in self._order]
        require(entries and all(each.image in self._images for each in entries), _NO_SUCH_ITEM)
        if self._may_freeze:
            self.neglect.append("The mirrors were not parked after a change of mode.")
        steps = [
            Step(
                self._images[each.image],
                each.plane,
                each.depth,
                each.leds,
                each.exposure_us,
                each.exposure_us + each.dark_us,
                self.inverted,
            )
            for each in entries
        ]
        shown = [steps[index % len(steps)] for index in range(self._to_show or len(steps))]
        self._run([] if self.parked else shown, repeat=not (self._to_show or self.parked))


def decode(image: bytes) -> NDArray[np.uint32]:
    """The 24-bit words of an image that is raw or in enhanced RLE."""
    require(len(image) > 48 and image[:4] == b"Spld")
    columns, rows = struct.unpack_from("<HH", image, 4)
    require(image[25] in (0, 2), _COMPRESSION)
    pixels = _expand(image[48:], 3 * columns) if image[25] else image[48:]
    require(len(pixels) == 3 * rows * columns)
    # Each word is read with the byte before it, which is then masked off.
    words: NDArray[np.uint32] = np.ndarray((rows, columns), ">u4", b"\0" + pixels, strides=(3 * columns, 3))
    return words & np.uint32(0xFFFFFF)


def _expand(data: bytes, row_bytes: int) -> bytes:
    pixels, at = bytearray(), 0

    def take(length: int) -> bytes:
        nonlocal at
        require((at := at + length) <= len(data))
        return data[at - length : at]

    def count() -> int:
        return low if (low := take(1)[0]) < 128 else low - 128 + 128 * take(1)[0]

    while True:
        if found := _SHORT_RUNS.match(data, at):
            runs = np.frombuffer(take(len(found[0])), np.uint8).reshape(-1, 4)
            pixels += runs[:, 1:].repeat(runs[:, 0], axis=0).tobytes()
        elif repeats := count():
            pixels += take(3) * repeats
        elif (literal := count()) != 1:  # 0 ends a row, and adds nothing
            pixels += take(3 * literal)
        elif copied := 3 * count():
            require(copied <= row_bytes <= len(pixels))
            pixels += pixels[-row_bytes:][:copied]
        else:
            return bytes(pixels)
