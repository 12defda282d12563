"""A DLPC347x board as the projector of a capture."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_choice, check_whole
from scanner.devices import termination
from scanner.devices.dlpc347x import boards, protocol
from scanner.devices.dlpc347x.controller import Controller, Link
from scanner.devices.dlpc347x.flash import Flash
from scanner.devices.dlpc347x.lines import Line, lines_of, on_fractions
from scanner.devices.dlpc347x.protocol import Command, Entry, Timing
from scanner.devices.dlpc347x.stock import check_count
from scanner.devices.interfaces import Colour, ProjectorInfo
from scanner.errors import DeviceError
from scanner.safety import gate
from scanner.safety.policy import LedPolicy

_MODE_CHANGE_S = 0.5  # as in TI's sample script
_LONGEST_US = 2**31 - 1


@dataclass(frozen=True)
class _Loaded:
    lines: Sequence[Line]
    entries: Sequence[Entry]
    timing: Timing
    free_running: bool
    led: str
    current: int


class Dlpc347xProjector:
    """Shows patterns from the flash, by the order table alone. It takes over `link`, and opens dark."""

    def __init__(
        self,
        link: Link,
        flash: Flash,
        policy: LedPolicy,
        *,
        led: Colour,
        led_current: int | None,
        rated_current: int | None,
        invert_trigger: bool,
        trigger_delay_us: int,
    ) -> None:
        self._board = flash.packing.board
        self._controller, self._flash, self._policy = Controller(link, self._board.name), flash, policy
        self._trigger = protocol.trigger_out(2, invert=invert_trigger, delay_us=trigger_delay_us)
        self._lead_us = -trigger_delay_us
        self._loaded: _Loaded | None = None
        self._next: int | None = None  # None unless the place in a stepped sequence is certain
        self._judged: gate.Light | None = None
        self._may_be_lit = True
        self._in_pattern_mode = self._currents_changed = self._closed = False
        termination.watch(self.close)
        try:
            self._identify()
            self._take_over(rated_current)
        except BaseException as error:
            self.close(after=error)
            raise
        usual = max(1, min(boards.CAUTIOUS_CURRENT, self._highest[led]))
        self._light = led, usual if led_current is None else led_current

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def mirrors(self) -> MirrorArray:
        return self._board.mirrors

    @property
    def info(self) -> ProjectorInfo:
        return ProjectorInfo(name=self._board.name, triggers=True)

    @property
    def light(self) -> tuple[Colour, int]:
        return self._light

    def set_light(self, colour: Colour, current: int) -> None:
        """Choose the LED and its current for the next `load`, where the gate judges them."""
        check_choice("The LED", colour, gate.LEDS)
        check_whole("The current", current, 1, boards.FULL_SCALE)
        self._light = colour, int(current)

    def highest_current(self, colour: Colour) -> int:
        check_choice("The LED", colour, gate.LEDS)
        return self._highest[colour]

    def settings(self) -> dict[str, Any]:
        """The verdict is on what was loaded or shown last."""
        led, current = (self._loaded.led, self._loaded.current) if self._loaded else self._light
        found: dict[str, Any] = {"led": led, "firmware": self._firmware}
        if loaded := self._loaded:
            found |= {"bit_depth": loaded.lines[0].depth, "lit_us": loaded.timing.lit}
        light = self._judged or gate.Light(currents={led: current})
        return found | {"safety": gate.summary(self._limits, light, self._policy)}

    def load(
        self, images: NDArray[np.uint8], *, bit_depth: int, exposure_us: int, period_us: int | None = None
    ) -> int:
        """Find the stripes in the flash, or write them if allowed. A refusal leaves the old ones loaded."""
        self._require_open()
        check_count(lines := lines_of(images, bit_depth, self.mirrors))
        check_whole("exposure_us", exposure_us, 1, _LONGEST_US)
        if period_us is not None:
            check_whole("period_us", period_us, exposure_us, _LONGEST_US)
        controller, (led, current) = self._controller, self._light
        timing = controller.timing(lines[0].depth, exposure_us, period_us, self._lead_us)
        light = self._judge("load the patterns", {led: current}, lines, timing, period_us is not None)
        self.stop()
        if None in (places := self._flash.find(controller, lines)):
            new = self._flash.prepare(controller, lines)
            self._loaded, self._in_pattern_mode = None, False
            self._flash.write(controller, new)
            places = self._flash.find(controller, lines)
        entries = [
            Entry(number, protocol.led_bit(led), timing, mask) for number, mask in filter(None, places)
        ]
        self._loaded = None
        self._enter_pattern_mode(entries[0])
        self._loaded = _Loaded(lines, entries, timing, period_us is not None, led, current)
        self._judged = light
        return len(entries)

    def start(self) -> None:
        loaded = self._require_loaded()
        self._light_up(loaded, loaded.lines, loaded.free_running)
        if loaded.free_running:
            self._run(loaded.entries, protocol.RUN_FOR_EVER)
        else:
            self._next = 0

    def advance(self) -> None:
        """Flash the next pattern with a trigger, and return when it is over."""
        loaded = self._require_loaded()
        if loaded.free_running:
            raise DeviceError("This sequence runs by itself. To step it, load it without period_us.")
        if self._next is None:
            raise DeviceError("The sequence is stopped or lost its place. Call start() first.")
        if self._next == len(loaded.entries):
            raise DeviceError(f"All {self._next} patterns have been shown. Call start() to show them again.")
        index, self._next = self._next, None  # if a command fails, it may or may not have acted
        # What the controller's own step command shows is not known, so each pattern is a table of its own.
        self._run([loaded.entries[index]], protocol.RUN_ONCE)
        self._controller.wait(sum(loaded.timing) / 1e6)
        self._next = index + 1

    def hold(self, index: int) -> None:
        """Repeat one loaded pattern until `stop`, for a camera without a trigger."""
        loaded = self._require_loaded()
        check_whole("The pattern's index", index, 0, len(loaded.entries) - 1)
        self._light_up(loaded, [loaded.lines[index]], True)
        self._run([loaded.entries[index]], protocol.RUN_FOR_EVER)

    def stop(self) -> None:
        self._next = None
        if self._may_be_lit and not self._closed:
            try:
                self._controller.send(protocol.enable(0))
            finally:  # either may be enough
                self._controller.send(protocol.STOP)
            if self._controller.send(protocol.READ_ENABLED)[0] & 7:
                raise DeviceError(f"The {self._board.name} kept its LEDs enabled. Switch it off.")
            self._may_be_lit = False

    def close(self, *, after: BaseException | None = None) -> None:
        """Go dark and let go of the board. Safe to call twice."""
        if self._closed:
            return
        try:
            with suppress(DeviceError):  # one lost message must not leave it lit
                self.stop()
            self.stop()
            if self._currents_changed:  # or a low current would become the next connection's limit
                with suppress(DeviceError):
                    self._send_currents({})
        except DeviceError as error:
            warning = f"The {self._board.name} could not be stopped and may still be lit. Switch it off."
            if after is None:
                raise DeviceError(f"{error} {warning}") from error
            after.add_note(warning)
        finally:
            self._closed, self._loaded = True, None
            termination.release(self.close)
            self._controller.close()

    def _identify(self) -> None:
        found = self._controller.send(protocol.READ_CONTROLLER)[0]
        if found != self._board.controller_id:
            models = [each.model for each in boards.BOARDS.values() if each.controller_id == found]
            self._may_be_lit = bool(models)  # a stranger is sent nothing more
            remedy = (
                f'Say model = "{models[0]}".' if models else "It is no DLPC347x: connect the right board."
            )
            raise DeviceError(f"The controller's ID, {found:02X}, is not a {self._board.name}'s. {remedy}")

    def _take_over(self, rated_current: int | None) -> None:
        controller = self._controller
        found = protocol.currents(controller.send(protocol.READ_CURRENTS))
        self.stop()
        ceilings = protocol.currents(controller.send(protocol.READ_CEILINGS))
        self._limits = limits = boards.limits(self._board, rated_current, found, ceilings)
        gate.check_policy(limits, self._policy)
        self._highest = {led: gate.ceiling(limits, gate.Light(), led, self._policy).highest for led in found}
        self._firmware = protocol.version(controller.send(protocol.READ_FIRMWARE))
        controller.faults(controller.status())  # those that an earlier program left
        controller.do("get ready", protocol.SELECT_PATTERNS, protocol.MANUAL_CURRENT)

    def _enter_pattern_mode(self, entry: Entry) -> None:
        if self._in_pattern_mode:
            return
        controller = self._controller
        outputs = protocol.trigger_out(1), self._trigger, protocol.NO_TRIGGER_IN, protocol.PATTERN_READY
        self._send_currents({})  # in case a change of mode enables the LEDs
        controller.do("set its triggers", *outputs)
        controller.write_table([entry])
        self._may_be_lit = True
        controller.send(protocol.INTERNAL_PATTERNS)
        controller.wait(_MODE_CHANGE_S)
        controller.do("change to internal patterns")
        self.stop()
        self._in_pattern_mode = True

    def _judge(
        self, action: str, currents: Mapping[str, int], lines: Sequence[Line], timing: Timing, timed: bool
    ) -> gate.Light:
        """Mirrors count as off between patterns. Unless `timed`, only the policy says how long that is."""
        darkest, brightest = (on * timing.lit for on in on_fractions(lines))
        shortest = sum(timing)
        longest = shortest if timed else max(shortest, self._policy.trigger_period_us or np.inf)
        shares = darkest / longest, brightest / shortest
        light = gate.Light(currents=currents, on_fractions=shares, idle_on_fraction=0.0)
        gate.enforce(self._limits, light, self._policy, action)
        return light

    def _light_up(self, loaded: _Loaded, lines: Sequence[Line], timed: bool) -> None:
        currents = {loaded.led: loaded.current}
        self._judged = self._judge("show the patterns", currents, lines, loaded.timing, timed)
        self.stop()
        self._send_currents(currents)
        self._may_be_lit = True
        self._controller.do("enable its LED", protocol.enable(protocol.led_bit(loaded.led)))

    def _send_currents(self, chosen: Mapping[str, int]) -> None:
        """While dark, so heat plays no part. The other LEDs rest at their limits."""
        currents = {**self._highest, **chosen}
        gate.enforce(self._limits, gate.Light(currents=currents), LedPolicy(), "set the currents")
        self._currents_changed = True
        self._controller.do("set its currents", protocol.set_currents(currents))
        self._currents_changed = currents != self._highest

    def _run(self, entries: Sequence[Entry], run: Command) -> None:
        self._controller.send(protocol.STOP)
        self._controller.write_table(entries)
        self._controller.check_table(len(entries))
        self._controller.do("show the patterns", run)

    def _require_open(self) -> None:
        if self._closed:
            raise DeviceError(f"The {self._board.name} is closed. Open it again.")

    def _require_loaded(self) -> _Loaded:
        self._require_open()
        if self._loaded is None:
            raise DeviceError(f"The {self._board.name} has no patterns to show. Call load() first.")
        return self._loaded
