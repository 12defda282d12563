"""The order of calls, the status and the going dark of both drivers.

Neither controller has a step command, so a step is a sequence of one pattern that runs once.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_whole
from scanner.devices import termination
from scanner.devices.interfaces import ProjectorInfo
from scanner.devices.ti_hid import commands
from scanner.devices.ti_hid.commands import Common
from scanner.devices.ti_hid.framing import write
from scanner.devices.ti_hid.link import Link
from scanner.devices.ti_hid.planes import Place, Timing, check_images
from scanner.errors import DeviceError


class HidProjector(ABC):
    """Takes over `link`, and leaves the board dark and ready for patterns."""

    _faults: ClassVar[Mapping[int, str]] = commands.FAULTS

    def __init__(self, link: Link, mirrors: MirrorArray, flips: tuple[bool, bool]) -> None:
        self._link, self._mirrors = link, mirrors
        self._timing: Timing | None = None  # None unless patterns are loaded
        self._places: list[Place] = []
        self._next: int | None = None  # None unless the place in the sequence is certain
        self._may_be_lit, self._in_pattern_mode, self._closed = True, False, False
        termination.watch(self.close)
        try:
            self._prepare()
            for command, flip in zip((Common.LONG_FLIP, Common.SHORT_FLIP), flips, strict=True):
                link.send(write(command, flip))
            self.stop()
        except BaseException as error:
            self.close(after=error)
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def mirrors(self) -> MirrorArray:
        return self._mirrors

    @property
    def info(self) -> ProjectorInfo:
        return ProjectorInfo(name=self._link.name, triggers=True)

    def load(
        self, images: NDArray[np.uint8], *, bit_depth: int, exposure_us: int, period_us: int | None = None
    ) -> int:
        """Store (frames, rows, columns) images. Bad input sends nothing."""
        self._require_open()
        check_images(images := np.asarray(images), bit_depth, self._mirrors)
        check_whole("exposure_us", exposure_us, 1, 2**32 - 1)
        if period_us is not None:
            check_whole("period_us", period_us, 1, 2**32 - 1)
        timing = Timing(int(bit_depth), int(exposure_us), period_us and int(period_us))
        places, stored = self._plan(images, timing)
        self._timing = None
        self._darken()
        self._store(places, stored, timing)
        self._timing, self._places = timing, places
        return len(places)

    def start(self) -> None:
        """Run the sequence if it has a period. Otherwise go dark, ready for `advance`."""
        timing = self._loaded()
        if timing.period_us == timing.exposure_us:
            raise DeviceError(
                "With a period equal to the exposure, the trigger output cannot mark each pattern. "
                "Lengthen period_us."
            )
        self._darken()
        if timing.free_running:
            self._show(None, timing, repeat=True)
        else:
            self._next = 0

    def advance(self) -> None:
        """Flash the next pattern. The trigger output is high while it is lit."""
        if self._next is None:
            raise DeviceError(
                f"The {self._link.name} is not at a step. Call load() without a period, and then start()."
            )
        if (index := self._next) == len(self._places):
            raise DeviceError(f"All {index} patterns have been shown. Call start() to show them again.")
        self._show(index, self._loaded(), repeat=False)
        self._next = index + 1

    def hold(self, index: int) -> None:
        """Repeat one loaded pattern until `stop`, for a camera without a trigger."""
        timing = self._loaded()
        check_whole("index", index, 0, len(self._places) - 1)
        self._show(index, timing, repeat=True)

    def stop(self) -> None:
        """Go dark. Safe to call at any time."""
        if self._may_be_lit:
            self._darken()
            self._rest()
            self._may_be_lit = False

    def settings(self) -> dict[str, Any]:
        timing = asdict(self._timing) if self._timing else {}
        return {key: value for key, value in timing.items() if value is not None} | self._settings()

    def close(self, *, after: BaseException | None = None) -> None:
        """Go dark and let go. No failure here hides the error that it comes `after`. Safe to call twice."""
        if self._closed:
            return
        with ExitStack() as closing:
            closing.callback(self._let_go)
            try:
                self._leave()
            except DeviceError:
                try:
                    self._leave()  # one lost message must not leave it lit
                except DeviceError as failure:
                    message = f"{failure}{' It may still be lit: switch it off.' * self._may_be_lit}"
                    if after is None:
                        raise DeviceError(message) from failure
                    after.add_note(message)

    @abstractmethod
    def _prepare(self) -> None:
        """Go dark, enter the pattern mode and set what never changes."""

    @abstractmethod
    def _plan(self, images: NDArray[np.uint8], timing: Timing) -> tuple[list[Place], list[bytes]]:
        """Each pattern's place, and the images to store. Refuses what cannot be shown, and sends nothing."""

    @abstractmethod
    def _store(self, places: list[Place], images: list[bytes], timing: Timing) -> None: ...

    @abstractmethod
    def _select(self, index: int | None, timing: Timing, *, repeat: bool) -> None:
        """Make ready to show one pattern, or all, and pass the gate."""

    @abstractmethod
    def _settings(self) -> dict[str, Any]: ...

    def _halt(self) -> None:
        self._link.send(commands.STOP)

    def _rest(self) -> None:  # noqa: B027
        """What follows going dark, when nothing more is to be shown for now."""

    def _leave(self) -> None:
        self.stop()

    def _let_go(self) -> None:
        self._closed, self._may_be_lit, self._timing, self._next = True, False, None, None
        termination.release(self.close)
        self._link.close()

    def _darken(self) -> None:
        self._next, self._may_be_lit = None, True
        try:
            self._link.send(commands.LEDS_OFF)
        finally:
            if self._in_pattern_mode:
                self._halt()

    def _show(self, index: int | None, timing: Timing, *, repeat: bool) -> None:
        self._next, self._may_be_lit = None, True
        self._halt()
        self._select(index, timing, repeat=repeat)
        self._link.send(commands.LEDS_BY_SEQUENCER)
        self._link.send(commands.START)
        self._check_status()
        if repeat:  # a single pattern may have ended already
            self._link.wait_for(Common.MAIN_STATUS, lambda status: status & commands.RUNNING, "start")

    def _check_status(self) -> None:
        link = self._link
        status = link.read(Common.HARDWARE_STATUS)[0]
        found = [text for bit, text in self._faults.items() if status & bit]
        if link.read(Common.MAIN_STATUS)[0] & commands.PARKED:
            found.append(f"that its mirrors are parked. {commands.POWER_CYCLE}")
        if found:
            raise DeviceError(f"The {link.name} reports {found[0]}")

    def _read_firmware(self) -> tuple[int, int, int]:
        """Once the board has started up."""
        self._link.wait_for(Common.HARDWARE_STATUS, lambda status: status & commands.INITIALISED, "start up")
        return commands.version(self._link.read(Common.VERSION, 4))

    def _require_open(self) -> None:
        if self._closed:
            raise DeviceError(f"The {self._link.name} is closed. Connect again.")

    def _loaded(self) -> Timing:
        self._require_open()
        if self._timing is None:
            raise DeviceError(f"The {self._link.name} has no patterns to show. Call load() first.")
        return self._timing
