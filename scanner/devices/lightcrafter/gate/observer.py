"""Builds the gate's picture of a device, from fresh reads and from the writes that went to it."""

from dataclasses import replace
from typing import Any, Protocol

from patterns.errors import PatternError
from patterns.mirrors import MODELS
from scanner.devices.lightcrafter import commands
from scanner.devices.lightcrafter.commands import Command, Returned, Sent
from scanner.devices.lightcrafter.errors import CommandError, ErrorCode
from scanner.devices.lightcrafter.gate.state import State
from scanner.devices.lightcrafter.values import (
    MAX_BASIC_PATTERNS,
    CustomVectors,
    DisplayMode,
    PatternType,
    SequenceSetting,
)

_ANY_BRIGHTNESS = (0.0, 1.0)


class Send(Protocol):
    def __call__(self, command: Command[Sent, Returned], value: Sent, /) -> Returned: ...


class Observer:
    """Settings are read anew each time, since another program or a power cycle may have changed them.

    Only what cannot be read, or is slow to read, is remembered. Patterns matter only if `heat` is checked.
    """

    def __init__(self, send: Send, *, heat: bool) -> None:
        self._send = send
        self._heat = heat
        self._held: bool | None = None
        self._stopped = False
        self._bmps: dict[int, bytes] = {}
        self._bit_depth: int | None = None  # of the sequence that `_bmps` belong to

    def glance(self) -> State:
        """The current, with all else at its worst."""
        return State(current=self._send(commands.GET_LED_CURRENT, None))

    def look(self, glanced: State, *, starting: bool = False) -> State:
        """The rest of the picture. The sequence is read only if it runs or is `starting`."""
        mode = self._send(commands.GET_DISPLAY_MODE, None)
        if mode is not DisplayMode.SEQUENCE:
            self._held, self._stopped = False, True
            return replace(glanced, mode=mode)
        running = self._ask(commands.GET_RUNNING, None)  # firmware before 3 may not say
        may_run = not self._stopped if running is None else running
        state = replace(glanced, mode=mode, running=may_run, held=self._held)
        if not (running or starting) or not (sequence := self._sequence()):
            return state
        return replace(state, sequence=sequence, brightness=self._brightness(sequence))

    def wrote(self, command: Command[Any, Any], value: Any) -> None:
        """Take note of a write that the device carried out."""
        if command in (commands.SET_PATTERN, commands.SET_BASIC_PATTERN):
            if self._heat:
                self._bmps[value.index] = value.bmp
        elif command in (commands.SET_SEQUENCE, commands.SET_BASIC_SEQUENCE):
            self._declared(value)
        elif command is commands.DISPLAY_PATTERN:
            self._held = True
        elif command is commands.SET_RUNNING:
            self._held, self._stopped = False, not value
        elif command in (commands.SET_STATIC_IMAGE, commands.SET_STATIC_COLOR, commands.SET_DISPLAY_MODE):
            self._bmps.clear()  # other pictures pass through the same memory

    def forget(self) -> None:
        """After something whose effect is unknown."""
        self._bmps.clear()
        self._held, self._stopped = self._held or None, False

    def _declared(self, sequence: SequenceSetting) -> None:
        if sequence.bit_depth != self._bit_depth:
            self._bmps.clear()
        self._bit_depth = sequence.bit_depth

    def _sequence(self) -> SequenceSetting | None:
        try:
            if self._send(commands.GET_CUSTOM_VECTORS, None) != CustomVectors():
                return None
        except CommandError as error:  # only these two mean that there is no custom sequence
            if not {ErrorCode.INVALID_COMMAND, ErrorCode.NOT_INITIALIZED} & set(error.codes):
                return None
        return self._ask(commands.GET_SEQUENCE, None) or self._ask(commands.GET_BASIC_SEQUENCE, None)

    def _brightness(self, sequence: SequenceSetting) -> tuple[float, float]:
        import numpy as np

        from patterns.bmp import unpack_bmp

        if not self._heat or sequence.pattern_type is not PatternType.NORMAL:
            return _ANY_BRIGHTNESS
        self._declared(sequence)
        mirrors, white = MODELS["lightcrafter"], 2**sequence.bit_depth - 1
        total = np.zeros((mirrors.rows, mirrors.columns), np.uint32)
        for index in range(sequence.count):
            try:
                levels = unpack_bmp(self._bmp(index))
            except PatternError:
                return _ANY_BRIGHTNESS
            if levels.shape != total.shape:  # where a smaller image lands is unknown
                return _ANY_BRIGHTNESS
            total += levels & white  # the device uses the low bits
        return int(total.min()) / (white * sequence.count), int(total.max()) / (white * sequence.count)

    def _bmp(self, index: int) -> bytes:
        """A pattern as it was uploaded, or else as it reads back. Empty if neither is known."""
        if index not in self._bmps:
            bmp = self._ask(commands.GET_PATTERN, index)
            if bmp is None and index < MAX_BASIC_PATTERNS:
                bmp = self._ask(commands.GET_BASIC_PATTERN, index)
            if bmp is None:
                return b""
            self._bmps[index] = bmp
        return self._bmps[index]

    def _ask(self, command: Command[Sent, Returned], value: Sent) -> Returned | None:
        try:
            return self._send(command, value)
        except CommandError:
            return None
