"""A LightCrafter over TCP, one method for each command."""

from collections.abc import Iterable
from ipaddress import IPv4Address

from scanner.devices.lightcrafter import commands, values
from scanner.devices.lightcrafter.camera_frame import CameraFrame
from scanner.devices.lightcrafter.connection import Connection
from scanner.devices.lightcrafter.errors import ProtocolError, SettingError
from scanner.devices.lightcrafter.firmware import FirmwarePackage
from scanner.devices.lightcrafter.limits import check_sequence


class LightCrafter(Connection):
    """A LightCrafter's commands. `Connection` describes the arguments, time-outs and failures."""

    def version(self, component: values.Component = values.Component.DM365) -> str:
        return self._execute(commands.GET_VERSION, component)

    def display_mode(self) -> values.DisplayMode:
        return self._execute(commands.GET_DISPLAY_MODE, None)

    def set_display_mode(self, mode: values.DisplayMode) -> None:
        self._execute(commands.SET_DISPLAY_MODE, mode)

    def led_current(self) -> values.LedCurrent:
        return self._execute(commands.GET_LED_CURRENT, None)

    def set_led_current(self, current: values.LedCurrent) -> None:
        self._execute(commands.SET_LED_CURRENT, current)

    def test_pattern(self) -> values.TestPattern:
        return self._execute(commands.GET_TEST_PATTERN, None)

    def set_test_pattern(self, pattern: values.TestPattern) -> None:
        self._execute(commands.SET_TEST_PATTERN, pattern)

    def set_static_image(self, bmp: bytes) -> None:
        """Load the 608×684 BMP file that the static image mode shows."""
        self._execute(commands.SET_STATIC_IMAGE, bmp)

    def set_static_color(self, color: values.Color) -> None:
        """Replace the static image with one colour."""
        self._execute(commands.SET_STATIC_COLOR, color)

    def video_mode(self) -> values.VideoMode:
        return self._execute(commands.GET_VIDEO_MODE, None)

    def set_video_mode(self, mode: values.VideoMode) -> None:
        self._execute(commands.SET_VIDEO_MODE, mode)

    def flips(self) -> values.Flips:
        return self._execute(commands.GET_FLIPS, None)

    def set_flips(self, flips: values.Flips) -> None:
        self._execute(commands.SET_FLIPS, flips)

    def video_input(self) -> values.VideoInput:
        return self._execute(commands.GET_VIDEO_INPUT, None)

    def set_video_input(self, video_input: values.VideoInput) -> None:
        self._execute(commands.SET_VIDEO_INPUT, video_input)

    def trigger_output(self) -> values.TriggerOutput:
        return self._execute(commands.GET_TRIGGER_OUTPUT, None)

    def set_trigger_output(self, output: values.TriggerOutput) -> None:
        self._execute(commands.SET_TRIGGER_OUTPUT, output)

    def sequence(self) -> values.SequenceSetting:
        return self._execute(commands.GET_SEQUENCE, None)

    def set_sequence(self, setting: values.SequenceSetting) -> None:
        """Declare an extended sequence, before its patterns. Needs DM365 firmware 3 or later."""
        check_sequence(setting)
        self._execute(commands.SET_SEQUENCE, setting)

    def set_pattern(self, index: int, bmp: bytes) -> None:
        """Store a 608×684 BMP file as pattern `index`, counted from 0."""
        self._execute(commands.SET_PATTERN, values.Pattern(index=index, bmp=bmp))

    def pattern(self, index: int) -> bytes:
        """Read a stored pattern back as a BMP file. Compare its levels: the header may differ."""
        return self._execute(commands.GET_PATTERN, index)

    def basic_sequence(self) -> values.SequenceSetting:
        return self._execute(commands.GET_BASIC_SEQUENCE, None)

    def set_basic_sequence(self, setting: values.SequenceSetting) -> None:
        """`set_sequence` for DM365 firmware before 3: at most 96 patterns, and no play mode."""
        check_sequence(setting)
        self._execute(commands.SET_BASIC_SEQUENCE, setting)

    def basic_pattern(self, index: int) -> bytes:
        """`pattern` for DM365 firmware before 3."""
        return self._execute(commands.GET_BASIC_PATTERN, index)

    def set_basic_pattern(self, index: int, bmp: bytes) -> None:
        """`set_pattern` for DM365 firmware before 3."""
        self._execute(commands.SET_BASIC_PATTERN, values.Pattern(index=index, bmp=bmp))

    def set_internal_patterns(self, patterns: Iterable[values.InternalPattern], *, start: int = 0) -> None:
        """Fill a sequence of type INTERNAL from position `start`. Needs DM365 firmware 4 or later."""
        self._execute(
            commands.SET_INTERNAL_PATTERNS, values.InternalPatterns(start=start, patterns=tuple(patterns))
        )

    def display_pattern(self, index: int) -> None:
        """Show one stored pattern, counted from 0, over and over. Needs DM365 firmware 3 or later."""
        self._execute(commands.DISPLAY_PATTERN, index)

    def is_running(self) -> bool:
        return self._execute(commands.GET_RUNNING, None)

    def start(self) -> None:
        self._execute(commands.SET_RUNNING, True)

    def stop(self) -> None:
        self._execute(commands.SET_RUNNING, False)

    def advance(self) -> None:
        """Show the next pattern of a started, command-triggered sequence."""
        self._execute(commands.ADVANCE, None)

    def capture(self, *, continuous: bool = False) -> CameraFrame:
        """One frame from the camera port. With `continuous` the camera runs on until `stop_capture`."""
        mode = values.CaptureMode.CONTINUOUS if continuous else values.CaptureMode.SINGLE
        if (frame := self._execute(commands.CAPTURE, mode)) is None:
            raise ProtocolError("The LightCrafter sent an empty frame. Check the camera on its camera port.")
        return frame

    def stop_capture(self) -> None:
        self._execute(commands.CAPTURE, values.CaptureMode.STOP)

    def solutions(self) -> values.Solutions:
        return self._execute(commands.GET_SOLUTIONS, None)

    def save_solution(self, name: str) -> None:
        """Keep the present settings in the device's flash, under a name of up to 31 ASCII characters."""
        self._execute(commands.SAVE_SOLUTION, name)

    def load_solution(self, name: str) -> None:
        self._manage_solution(values.SolutionAction.LOAD, name)

    def delete_solution(self, name: str) -> None:
        self._manage_solution(values.SolutionAction.DELETE, name)

    def set_default_solution(self, name: str) -> None:
        """Choose the solution for power-on. It is loaded now too, since only so can the gate check it."""
        self._manage_solution(values.SolutionAction.SET_DEFAULT, name)

    def install_firmware(self, package: FirmwarePackage, *, confirm: bool = False) -> None:
        """Overwrite the device's firmware. Nothing is sent unless `confirm` is True.

        It waits for as long as the device takes. If it fails or is interrupted, the device may still be
        writing its flash: leave it powered. This connection then sends nothing more.
        """
        if confirm is not True:
            raise SettingError(
                "Wrong firmware, or a power cut while it is installed, can leave the LightCrafter unable to "
                "start. Nothing was sent. Pass confirm=True to install it."
            )
        self._execute(commands.INSTALL_FIRMWARE, package)

    def set_ip_address(self, address: str | IPv4Address) -> None:
        """Takes effect after a power cycle. The PC gets the address one below, so keep units two apart."""
        self._execute(commands.SET_IP_ADDRESS, commands.device_address(address))

    def load_custom_sequence(self, data: bytes) -> None:
        """Load a compiled DLPC300 sequence. It runs with bit depth 1 and `Led.CUSTOM_SEQUENCE`."""
        self._execute(commands.LOAD_CUSTOM_SEQUENCE, data)

    def custom_vectors(self) -> values.CustomVectors:
        return self._execute(commands.GET_CUSTOM_VECTORS, None)

    def set_custom_vectors(self, vectors: values.CustomVectors) -> None:
        """Enable the loaded custom sequence. Needs DM365 firmware 4 or later."""
        self._execute(commands.SET_CUSTOM_VECTORS, vectors)

    def register(self, address: int) -> int:
        """The 32-bit value of a DLPC300 register."""
        return self._execute(commands.GET_REGISTER, address)

    def set_register(self, address: int, value: int) -> None:
        self._execute(commands.SET_REGISTER, values.Register(address=address, value=value))

    def _manage_solution(self, action: values.SolutionAction, name: str) -> None:
        self._execute(commands.MANAGE_SOLUTION, values.SolutionRequest(action=action, name=name))
