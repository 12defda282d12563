"""A LightCrafter 4500 without hardware. It reads the driver's bytes with no help from the driver's code."""

import struct
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from numpy.typing import NDArray

from scanner.devices.emulation import OnTrigger
from scanner.devices.interfaces import Projector
from scanner.devices.ti_hid.emulator import WRONG_MODE, HidEmulator, Step, choice, fields, require
from scanner.safety.gate import LEDS

_SHAPE = (1140, 912, 3)
_SHORTEST_US = {1: 235, 2: 700, 3: 1570, 4: 1700, 5: 2000, 6: 2500, 7: 4500, 8: 8333}
_PER_IMAGE = {1: 24, 2: 12, 3: 8, 4: 6, 5: 4, 6: 4, 7: 3, 8: 3}
_DEFAULT_PWM = bytes([0x97, 0x78, 0x7D])
_BUSY_S, _LAG_FRAMES, _IMAGE_LOAD_US = 0.05, 2, 200_000
_SOURCE, _TRIGGER_MODE, _TIMES, _SIZE = 0x1A22, 0x1A23, 0x1A29, 0x1A31
_FORCED_SWAP, _ABORTED = 0x08, 0x40


class Dlpc350Emulator(HidEmulator):
    """It wakes as a board does: lit, in video mode. It is its own `Display`, and `flash` holds RGB images."""

    def __init__(
        self, on_trigger: OnTrigger, driver: Callable[..., Projector], mount: tuple[bool, bool]
    ) -> None:
        super().__init__(on_trigger, driver, mount)
        self.pwm, self.polarity, self.frame_us = _DEFAULT_PWM, 0, 1e6 / 60
        self.flash: list[NDArray[np.uint8]] = [np.zeros(_SHAPE, np.uint8)] * 3
        self._frames, self._arrival_s = [self.flash[0]] * 2, 0.0  # the last but one, and the last
        self._settings = {_SOURCE: (0,), _TRIGGER_MODE: (0,), _TIMES: (0, 0), _SIZE: (0, 0, 0, 0)}
        self._mailboxes = {1: bytearray(64), 2: bytearray(3 * 128)}
        self._mailbox = self._index = 0
        self._verdict: int | None = None  # None until what is set has been validated
        self._busy_until_s, self._loses_a_start = 0.0, False
        self._writes |= {
            0x0B01: lambda data: setattr(self, "pwm", bytes(fields("3B", data))),
            0x1A00: lambda data: choice(data, range(64)),
            0x1A1A: self._validate,
            0x1A1B: self._set_mode,
            0x1A1D: lambda data: require(max(fields("3B", data)) <= 0xD5),
            _SOURCE: partial(self._set, _SOURCE, "B", lambda source: source in (0, 3)),
            _TRIGGER_MODE: partial(self._set, _TRIGGER_MODE, "B", lambda mode: mode < 2),
            _TIMES: partial(self._set, _TIMES, "II", lambda *_: True),
            _SIZE: partial(
                self._set, _SIZE, "4B", lambda last, again, _, n: last < 128 and again < 2 and n < 64
            ),
            0x1A32: lambda data: setattr(self, "_index", choice(data, range(128))),
            0x1A33: lambda data: setattr(self, "_mailbox", choice(data, range(3))),
            0x1A34: self._post,
        }
        self._reads |= {
            0x0200: lambda: bytes([self.standby]),
            0x0205: lambda: struct.pack("<4I", 0x04040000, 0, 0, 0),
            0x0B01: lambda: self.pwm,
            0x1A05: lambda: bytes([self.polarity]),
            0x1A1A: lambda: bytes([0x80 if self._now < self._busy_until_s else self._verdict or 0]),
            0x1A24: lambda: bytes([2 * bool(self._started)]),
            0x1A42: lambda: bytes([len(self.flash)]),
        }

    def show(self, frame: bytes) -> None:
        self._frames = [self._frame(), np.frombuffer(frame, np.uint8).reshape(_SHAPE)]
        self._arrival_s = self._now + _LAG_FRAMES * self.frame_us / 1e6

    def _frame(self) -> NDArray[np.uint8]:
        return self._frames[self._now >= self._arrival_s]

    def _currents(self) -> Mapping[str, int]:
        return {led: byte if self.polarity else 255 - byte for led, byte in zip(LEDS, self.pwm, strict=True)}

    def _brightness(self, light: Mapping[str, int]) -> float:
        return sum(level / (255 - _DEFAULT_PWM[LEDS.index(led)]) for led, level in light.items())

    def _set_mode(self, data: bytes) -> None:
        mode = choice(data, (0, 1))
        self._stop()
        self._loses_a_start, self.mode = mode > self.mode, mode

    def _change(self) -> None:
        require(self.mode and not self._started, WRONG_MODE)
        self._verdict = None

    def _set(self, command: int, layout: str, allowed: Callable[..., bool], data: bytes) -> None:
        require(allowed(*(values := fields(layout, data))))
        self._change()
        self._settings[command] = values

    def _post(self, data: bytes) -> None:
        require(self._mailbox, WRONG_MODE)
        box, width = self._mailboxes[self._mailbox], 3 if self._mailbox == 2 else 1
        start = self._index * width
        require(data and len(data) % width == 0 and start + len(data) <= len(box))
        self._change()
        box[start : start + len(data)] = data

    def _entries(self) -> list[tuple[int, int, int, int, int]]:
        """The trigger, pattern number, depth, LEDs and options of each."""
        table = struct.iter_unpack("3B", self._mailboxes[2][: 3 * self._settings[_SIZE][0] + 3])
        return [(first & 3, first >> 2, second & 15, second >> 4, third) for first, second, third in table]

    def _validate(self, data: bytes) -> None:
        choice(data, (0,))
        self._change()
        require(not self._mailbox, WRONG_MODE)
        exposure_us, period_us = self._settings[_TIMES]
        verdict = int(exposure_us > period_us) | (0 < period_us - exposure_us <= 230) << 4
        for _, number, depth, _, _ in self._entries():
            verdict |= (exposure_us < _SHORTEST_US.get(depth, 0)) | (number >= _PER_IMAGE.get(depth, 0)) << 1
        self._verdict, self._busy_until_s = verdict, self._now + _BUSY_S

    def _start(self) -> None:
        require(self._verdict is not None and not self._verdict & 3 and self._now >= self._busy_until_s)
        entries, (exposure_us, period_us) = self._entries(), self._settings[_TIMES]
        from_flash, (_, repeat, last, _) = self._settings[_SOURCE] == (3,), self._settings[_SIZE]
        require(self._settings[_TRIGGER_MODE] == (from_flash,))
        require(entries[0][0] == (not from_flash) and entries[0][4] & 4)  # nothing is wired to TRIG_IN_1
        pictures = self._flash_pictures() if from_flash else [self._frame()]
        images = np.cumsum([options >> 2 & 1 for *_, options in entries]) - 1
        if self._loses_a_start:
            self._loses_a_start = False
        elif not from_flash and len(entries) * period_us > self.frame_us:
            self.hardware_status |= _FORCED_SWAP
        elif images[-1] > 1 and np.bincount(images).min() * period_us <= _IMAGE_LOAD_US:
            self.hardware_status |= _ABORTED  # on a board, the patterns mix
        else:
            words, steps = [_words(picture) for picture in pictures], []
            for image, (_, number, depth, leds, options) in zip(images, entries, strict=True):
                plane = {5: 6 * number + 1, 7: 8 * number + 1}.get(depth, number * depth)
                step = Step(
                    words[image % len(words)], plane, depth, leds, exposure_us, period_us, options & 1 > 0
                )
                steps.append(step)
            self._run(steps if repeat else steps[: last + 1], repeat=bool(repeat))

    def _flash_pictures(self) -> list[NDArray[np.uint8]]:
        listed = self._mailboxes[1][: self._settings[_SIZE][3] + 1]
        require(max(listed) < len(self.flash))
        return [self.flash[index] for index in (reversed(listed) if len(listed) == 2 else listed)]


def _words(picture: NDArray[np.uint8]) -> NDArray[np.uint32]:
    green_red_blue = np.zeros((*_SHAPE[:2], 4), np.uint8)
    for byte, channel in enumerate((1, 0, 2)):
        green_red_blue[..., byte] = picture[..., channel]
    return green_red_blue.view("<u4")[..., 0]
