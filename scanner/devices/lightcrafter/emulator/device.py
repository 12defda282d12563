"""The emulated LightCrafter's state machine: typed commands in, values out, no bytes and no I/O.

It follows DLPU007D and the behaviour that working clients rely on. Which error code the firmware gives
for each fault is not published, so the nearest in meaning is used. The manual lists the other guesses.
"""

import re
from collections.abc import Callable
from copy import copy
from dataclasses import fields, replace
from functools import partial
from ipaddress import IPv4Address
from typing import Any, cast

from scanner.devices.lightcrafter import commands, values
from scanner.devices.lightcrafter.camera_frame import CameraFrame, PixelFormat
from scanner.devices.lightcrafter.commands import Command, Returned, Sent
from scanner.devices.lightcrafter.emulator.display import Display, Flash, TriggerInput
from scanner.devices.lightcrafter.emulator.refusal import require
from scanner.devices.lightcrafter.errors import ErrorCode, SettingError
from scanner.devices.lightcrafter.firmware import FirmwarePackage
from scanner.devices.lightcrafter.values import CaptureMode, Component, SolutionAction, Trigger

NEWEST_FIRMWARE = "5.0"
_MAX_SOLUTIONS = 254

# FPGA and MSP430 versions of TI's software bundles. Any other DM365 version is given the oldest pair.
_BUNDLES = {"3.31": ("2.4.39", "2.5"), "4.0": ("2.6.43", "2.7"), "5.0": ("2.6.43", "3.0")}

# The first DM365 firmware that knows a command.
_SINCE: dict[Command[Any, Any], int] = {
    commands.GET_RUNNING: 3,
    commands.DISPLAY_PATTERN: 3,
    commands.GET_SEQUENCE: 3,
    commands.SET_SEQUENCE: 3,
    commands.GET_PATTERN: 3,
    commands.SET_PATTERN: 3,
    commands.SET_INTERNAL_PATTERNS: 4,
    commands.GET_CUSTOM_VECTORS: 4,
    commands.SET_CUSTOM_VECTORS: 4,
}

# By input, and whether the edge rises.
_EDGE_TRIGGERS = {
    (TriggerInput.EXTERNAL, True): Trigger.EXTERNAL_POSITIVE,
    (TriggerInput.EXTERNAL, False): Trigger.EXTERNAL_NEGATIVE,
    (TriggerInput.CAMERA, True): Trigger.CAMERA_POSITIVE,
    (TriggerInput.CAMERA, False): Trigger.CAMERA_NEGATIVE,
}


def grey_ramp() -> CameraFrame:
    """What the camera port sees unless it is given something else."""
    return CameraFrame(width=256, height=192, format=PixelFormat.GRAY8, data=bytes(range(256)) * 192)


class Device(Display):
    """The public attributes, those of `Display` included, are the device's state."""

    def __init__(
        self,
        on_trigger: Callable[[Flash], None] | None = None,
        *,
        firmware: str = NEWEST_FIRMWARE,
        camera_frame: Callable[[], CameraFrame] = grey_ramp,
    ) -> None:
        super().__init__()
        if not isinstance(firmware, str) or not re.fullmatch(r"[0-9]{1,4}(\.[0-9]{1,4}){0,3}", firmware):
            raise SettingError(f"firmware must be a DM365 version such as '2.0' or '5.0', not {firmware!r}.")
        self.versions = dict(
            zip(Component, (firmware, *_BUNDLES.get(firmware, _BUNDLES["3.31"])), strict=True)
        )
        self.registers: dict[int, int] = {}
        self.solutions: dict[str, Display] = {}
        self.default_solution: str | None = None
        self.installed: list[FirmwarePackage] = []
        self.ip_address = self.next_ip_address = IPv4Address("192.168.1.100")  # only ever recorded
        self.capturing = False
        self._major = int(firmware.partition(".")[0])
        self._on_trigger = on_trigger
        self._camera_frame = camera_frame
        self._handlers = self._make_handlers()

    def execute(self, command: Command[Sent, Returned], value: Sent) -> Returned:
        """Carry out a command, or raise Refusal."""
        require(self._major >= _SINCE.get(command, 0), ErrorCode.INVALID_COMMAND)
        return cast(Returned, self._handlers[command](value))

    def tick(self) -> None:
        """One period of the device's own clock."""
        if self.clock_period_us is not None:
            self._flash()

    def edge(self, source: TriggerInput, *, rising: bool) -> None:
        if self.waits_for(_EDGE_TRIGGERS[source, rising]):
            self._flash()

    def pulse(self, source: TriggerInput, width_us: int) -> None:
        if source is TriggerInput.EXTERNAL and self.waits_for(Trigger.EXTERNAL_EXPOSURE):
            self._flash(width_us)
        self.edge(source, rising=True)
        self.edge(source, rising=False)

    def power_cycle(self) -> None:
        self._restore(Display() if self.default_solution is None else self.solutions[self.default_solution])
        self.registers, self.capturing, self.ip_address = {}, False, self.next_ip_address

    def _make_handlers(self) -> dict[Command[Any, Any], Callable[[Any], Any]]:
        def reader(name: str) -> Callable[[None], Any]:
            return lambda _: getattr(self, name)

        def writer(name: str) -> Callable[[Any], None]:
            return partial(setattr, self, name)

        return {
            commands.GET_VERSION: lambda component: self.versions[component],
            commands.GET_DISPLAY_MODE: reader("mode"),
            commands.SET_DISPLAY_MODE: self.set_mode,
            commands.GET_TEST_PATTERN: reader("test_pattern"),
            commands.SET_TEST_PATTERN: writer("test_pattern"),
            commands.GET_LED_CURRENT: reader("led_current"),
            commands.SET_LED_CURRENT: writer("led_current"),
            commands.SET_STATIC_IMAGE: self.set_static_image,
            commands.SET_STATIC_COLOR: writer("static_image"),
            commands.GET_FLIPS: reader("flips"),
            commands.SET_FLIPS: writer("flips"),
            commands.GET_VIDEO_INPUT: reader("video_input"),
            commands.SET_VIDEO_INPUT: self.set_video_input,
            commands.GET_VIDEO_MODE: reader("video_mode"),
            commands.SET_VIDEO_MODE: writer("video_mode"),
            commands.GET_BASIC_SEQUENCE: lambda _: self._basic_sequence(),
            commands.SET_BASIC_SEQUENCE: self._declare,
            commands.GET_BASIC_PATTERN: self.pattern,
            commands.SET_BASIC_PATTERN: self.set_pattern,
            commands.GET_RUNNING: reader("running"),
            commands.SET_RUNNING: self.set_running,
            commands.ADVANCE: lambda _: self._advance(),
            commands.GET_TRIGGER_OUTPUT: reader("trigger_output"),
            commands.SET_TRIGGER_OUTPUT: writer("trigger_output"),
            commands.DISPLAY_PATTERN: self._display_pattern,
            commands.SET_INTERNAL_PATTERNS: self.set_internal_patterns,
            commands.GET_SEQUENCE: lambda _: self.declared_sequence(),
            commands.SET_SEQUENCE: self._declare,
            commands.GET_PATTERN: self.pattern,
            commands.SET_PATTERN: self.set_pattern,
            commands.CAPTURE: self._capture,
            commands.GET_SOLUTIONS: lambda _: values.Solutions(
                names=tuple(self.solutions), default=self.default_solution
            ),
            commands.SAVE_SOLUTION: self._save_solution,
            commands.MANAGE_SOLUTION: self._manage_solution,
            commands.INSTALL_FIRMWARE: self.installed.append,
            commands.SET_IP_ADDRESS: writer("next_ip_address"),
            commands.LOAD_CUSTOM_SEQUENCE: writer("custom_sequence"),
            commands.GET_CUSTOM_VECTORS: reader("custom_vectors"),
            commands.SET_CUSTOM_VECTORS: self.set_custom_vectors,
            commands.GET_REGISTER: lambda address: self.registers.get(address, 0),
            commands.SET_REGISTER: lambda register: self.registers.update({register.address: register.value}),
        }

    def _declare(self, setting: values.SequenceSetting) -> None:
        internal = setting.pattern_type is values.PatternType.INTERNAL
        require(self._major >= 4 or not internal, ErrorCode.INVALID_PARAMETER)
        self.set_sequence(setting)

    def _basic_sequence(self) -> values.SequenceSetting:
        sequence = self.declared_sequence()
        require(sequence.count <= values.MAX_BASIC_PATTERNS, ErrorCode.FAILED)
        return replace(sequence, play_mode=0)

    def _advance(self) -> None:
        require(self.waits_for(Trigger.COMMAND), ErrorCode.NOT_INITIALIZED)
        self._flash()

    def _display_pattern(self, index: int) -> None:
        self.hold(index)
        if self.clock_period_us is None:
            self._flash()

    def _flash(self, exposure_us: int | None = None) -> None:
        flash = self.show_next(exposure_us)
        if self.trigger_output.enabled and self._on_trigger is not None:
            self._on_trigger(flash)

    def _capture(self, mode: CaptureMode) -> CameraFrame | None:
        frame = None if mode is CaptureMode.STOP else self._camera_frame()
        self.capturing = mode is CaptureMode.CONTINUOUS
        return frame

    def _save_solution(self, name: str) -> None:
        require(name, ErrorCode.INVALID_PARAMETER)
        require(name in self.solutions or len(self.solutions) < _MAX_SOLUTIONS, ErrorCode.OUT_OF_MEMORY)
        self.solutions[name] = Display(**_settings(self))

    def _manage_solution(self, request: values.SolutionRequest) -> None:
        require(request.name in self.solutions, ErrorCode.NOT_FOUND)
        if request.action is SolutionAction.LOAD:
            self._restore(self.solutions[request.name])
        elif request.action is SolutionAction.SET_DEFAULT:
            self.default_solution = request.name
        else:
            del self.solutions[request.name]
            if self.default_solution == request.name:
                self.default_solution = None

    def _restore(self, display: Display) -> None:
        vars(self).update(_settings(display))


def _settings(display: Display) -> dict[str, Any]:
    """A copy of the settings, with any sequence back at its start."""
    return {field.name: copy(getattr(display, field.name)) for field in fields(Display)} | {"shown": 0}
