"""What both emulators share: the HID link, faults on it, a clock and the running of a sequence."""

import struct
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.devices.emulation import OnTrigger, Shown
from scanner.devices.interfaces import Projector
from scanner.safety.gate import LEDS
from scanner.safety.policy import LedPolicy

UNKNOWN_COMMAND, WRONG_MODE, BAD_PARAMETER = 3, 5, 6  # as a DLPC900 numbers them


class Rejected(Exception):
    """Its argument is the error's code."""


def require(condition: object, code: int = BAD_PARAMETER) -> None:
    if not condition:
        raise Rejected(code)


def fields(layout: str, data: bytes) -> tuple[int, ...]:
    require(len(data) == struct.calcsize(f"<{layout}"))
    return struct.unpack(f"<{layout}", data)


def choice(data: bytes, allowed: range | tuple[int, ...]) -> int:
    require(len(data) == 1 and data[0] in allowed)
    return data[0]


@dataclass(frozen=True, eq=False)
class Step:
    """One entry of a running table. `words` is its 24-bit image."""

    words: NDArray[np.uint32]
    plane: int
    depth: int
    leds: int
    exposure_us: int
    period_us: int
    inverted: bool = False


class HidEmulator(ABC):
    """Stands in for an open `hid.device`, and for the clock: sleeping on it takes no time.

    A subclass fills `_writes` and `_reads` with its commands. The picture is upright with the flips `mount`.
    """

    def __init__(
        self, on_trigger: OnTrigger, driver: Callable[..., Projector], mount: tuple[bool, bool]
    ) -> None:
        self.transfers = 0
        self.fail_at: int | None = None
        self.acts_before_failing = False
        self.on_change: Callable[[], object] | None = None
        self.messages: deque[bytes] = deque(maxlen=10_000)
        self.hardware_status, self.error = 0x01, 0
        self.mode, self.led_enable, self.standby, self.parked = 0, 0x08, False, False
        self.flips = [False, False]
        self._on_trigger, self._driver, self._mount = on_trigger, driver, mount
        self._now, self._incoming = 0.0, b""
        self._replies: deque[bytes] = deque()
        self._started: list[Step] = []
        self._repeater: threading.Thread | None = None
        self._halted = threading.Event()
        self._writes: dict[int, Callable[[bytes], object]] = {
            0x0200: lambda data: setattr(self, "standby", bool(choice(data, (0, 1)))),
            0x1008: lambda data: self.flips.__setitem__(0, bool(choice(data, (0, 1)))),
            0x1009: lambda data: self.flips.__setitem__(1, bool(choice(data, (0, 1)))),
            0x1A07: lambda data: setattr(self, "led_enable", choice(data, range(16))),
            0x1A24: lambda data: self._start() if choice(data, (0, 2)) else self._stop(),
        }
        self._reads: dict[int, Callable[[], bytes]] = {
            0x1A0A: lambda: bytes([self.hardware_status]),
            0x1A0C: lambda: bytes([self.parked | (self._repeater is not None) << 1]),
            0x1A1B: lambda: bytes([self.mode]),
        }

    @property
    def lit(self) -> Mapping[str, int]:
        """A sequence that has run once counts until it is stopped: what its mirrors hold is not known."""
        return self._light([step.leds for step in self._started] if self.mode else [7])

    def connect(self, policy: LedPolicy) -> Projector:
        return self._driver(self, policy)

    def close(self) -> None:
        """Hang up. As on a board, the light stays as it is."""
        self._halted.set()
        if self._repeater is not None:
            self._repeater.join()

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += seconds

    def write(self, buff: bytes) -> int:
        if len(buff) != 65 or buff[0]:
            return -1
        self._incoming += buff[1:]
        if len(self._incoming) < min(length := 4 + int.from_bytes(self._incoming[2:4], "little"), 512):
            return len(buff)
        message, self._incoming = self._incoming[:length], b""
        fails = self.transfers == self.fail_at
        self.transfers += 1
        if self.acts_before_failing or not fails:
            self.messages.append(message)
            self._answer(message, complete=6 <= length <= 512)
        if self.on_change:
            self.on_change()
        return -1 if fails else len(buff)

    def read(self, max_length: int, timeout_ms: int) -> list[int]:
        return list(self._replies.popleft()[:max_length]) if self._replies else []

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _currents(self) -> Mapping[str, int]: ...

    def _brightness(self, light: Mapping[str, int]) -> float:
        return float(bool(light))

    def _admit(self, command: int, reading: bool) -> None:  # noqa: B027
        """Reject a command that the board's state does not allow."""

    def _answer(self, message: bytes, *, complete: bool) -> None:
        flags, command, data = message[0], int.from_bytes(message[4:6], "little"), b""
        try:
            require(complete)
            require(command in (self._reads if flags & 0x80 else self._writes), UNKNOWN_COMMAND)
            self._admit(command, bool(flags & 0x80))
            if flags & 0x80:
                data = self._reads[command]()
            else:
                self._writes[command](message[6:])
            self.error = 0
        except Rejected as rejection:
            self.error, flags = rejection.args[0], flags | 0x20
        if flags & 0x40:
            self._replies.append((struct.pack("<BBH", flags, message[1], len(data)) + data).ljust(64, b"\0"))

    def _light(self, by_sequencer: list[int]) -> dict[str, int]:
        masks = [] if self.standby else by_sequencer if self.led_enable & 8 else [self.led_enable]
        currents = self._currents()
        return {led: currents[led] for bit, led in enumerate(LEDS) if any(each >> bit & 1 for each in masks)}

    def _stop(self) -> None:
        self.close()
        self._started, self._repeater = [], None

    def _run(self, steps: list[Step], *, repeat: bool) -> None:
        """The first pass is shown at once, and any others in real time."""
        self._stop()
        self._started = steps
        shown = [self._shown(step) for step in steps]
        for each in shown:
            self._on_trigger(each)

        def go_on() -> None:
            while True:
                for step, each in zip(steps, shown, strict=True):
                    if self._halted.wait(step.period_us / 1e6):
                        return
                    self._on_trigger(each)

        if repeat:
            self._halted.clear()
            self._repeater = threading.Thread(target=go_on, name="sequencer", daemon=True)
            self._repeater.start()

    def _shown(self, step: Step) -> Shown:
        top = 2**step.depth - 1
        image = (step.words >> step.plane).astype(np.uint8) & top ^ top * step.inverted
        across, down = (
            1 if now == upright else -1 for now, upright in zip(self.flips, self._mount, strict=True)
        )
        brightness = self._brightness(self._light([step.leds]))
        return Shown(image[::down, ::across], step.depth, step.exposure_us, brightness)
