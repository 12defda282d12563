"""The emulated device's display settings and sequence player: everything that a solution keeps."""

from dataclasses import dataclass, field
from enum import Enum

from patterns.bmp import pack_bmp, unpack_bmp
from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.emulator import images
from scanner.devices.lightcrafter.emulator.refusal import Refusal, require
from scanner.devices.lightcrafter.errors import ErrorCode, SettingError
from scanner.devices.lightcrafter.limits import check_sequence
from scanner.devices.lightcrafter.values import DisplayMode, Led, PatternType, Trigger

# DLPU007D table 10, either way round. It also lists 608x684, and three sizes in landscape only.
_EITHER_WAY = {(320, 240), (427, 240), (640, 360), (640, 430)} | {
    (columns, 480) for columns in (640, 720, 752, 800, 852, 853, 854)
}
_RESOLUTIONS = (
    _EITHER_WAY | {size[::-1] for size in _EITHER_WAY} | {(864, 480), (720, 240), (720, 288), (608, 684)}
)


class TriggerInput(Enum):
    EXTERNAL = "external"
    CAMERA = "camera"


@dataclass(frozen=True)
class Flash:
    """One pattern as it is shown.

    `bmp` holds the levels on the mirrors: for an ordinary pattern, the very file that was received.
    `led_current` is the selected LED's register value, or the highest of the three in a custom sequence.
    The image is upright with the device's default flips: long False, short True.
    """

    bmp: bytes = field(repr=False)
    bit_depth: int
    exposure_us: int
    led_current: int
    flip_long: bool
    flip_short: bool


@dataclass(eq=False)
class Display:
    mode: DisplayMode = DisplayMode.STATIC_IMAGE
    test_pattern: values.TestPattern = values.TestPattern.CHECKERBOARD
    static_image: bytes | values.Color | None = field(default=None, repr=False)  # None: the colour bars
    led_current: values.LedCurrent = field(
        default_factory=lambda: values.LedCurrent(red=274, green=274, blue=274)
    )
    flips: values.Flips = field(default_factory=values.Flips)
    video_input: values.VideoInput = field(default_factory=values.VideoInput)
    video_mode: values.VideoMode = field(default_factory=values.VideoMode)
    trigger_output: values.TriggerOutput = field(default_factory=lambda: values.TriggerOutput(enabled=False))
    sequence: values.SequenceSetting | None = None
    patterns: dict[int, bytes] = field(default_factory=dict, repr=False)
    internal_patterns: dict[int, values.InternalPattern] = field(default_factory=dict)
    custom_sequence: bytes | None = field(default=None, repr=False)
    custom_vectors: values.CustomVectors = field(default_factory=values.CustomVectors)
    running: bool = False
    held_index: int | None = None  # the pattern chosen by the display pattern command
    shown: int = 0  # patterns since the start

    @property
    def clock_period_us(self) -> int | None:
        """The time between patterns, while the device shows them by itself."""
        if self.sequence is None or not self.sequence.period_us:
            return None
        automatic = self.held_index is not None or self.waits_for(Trigger.AUTO)
        return max(self.sequence.period_us, self.sequence.exposure_us) if automatic else None

    def waits_for(self, trigger: Trigger) -> bool:
        return self.running and self.declared_sequence().trigger is trigger

    def declared_sequence(self) -> values.SequenceSetting:
        if self.sequence is None:
            raise Refusal(ErrorCode.NOT_INITIALIZED)
        return self.sequence

    def set_mode(self, mode: DisplayMode) -> None:
        self.mode = mode
        if mode is not DisplayMode.SEQUENCE:
            self.set_running(False)

    def set_static_image(self, bmp: bytes) -> None:
        require(images.read_bmp(bmp).shape[:2] == images.SHAPE, ErrorCode.INVALID_PARAMETER)
        self.static_image = bmp

    def set_video_input(self, video_input: values.VideoInput) -> None:
        require((video_input.columns, video_input.rows) in _RESOLUTIONS, ErrorCode.INVALID_PARAMETER)
        self.video_input = video_input

    def set_sequence(self, setting: values.SequenceSetting) -> None:
        try:
            check_sequence(setting)
        except SettingError as error:
            raise Refusal(ErrorCode.INVALID_PARAMETER) from error
        if setting.pattern_type is PatternType.INTERNAL:
            require(setting.count <= values.MAX_INTERNAL_PATTERNS, ErrorCode.INVALID_PARAMETER)
        require(setting.led is not Led.CUSTOM_SEQUENCE or setting.bit_depth == 1, ErrorCode.INVALID_PARAMETER)
        if self.sequence is not None and self.sequence.bit_depth != setting.bit_depth:
            self.patterns = images.regroup(self.patterns, self.sequence.bit_depth, setting.bit_depth)
        self.sequence = setting
        self.set_running(False)

    def set_pattern(self, pattern: values.Pattern) -> None:
        sequence = self.declared_sequence()
        require(pattern.index < sequence.count, ErrorCode.INVALID_PARAMETER)
        self.patterns[pattern.index] = images.as_stored(pattern, sequence.bit_depth)

    def pattern(self, index: int) -> bytes:
        sequence = self.declared_sequence()
        require(index < sequence.count, ErrorCode.INVALID_PARAMETER)
        require(index in self.patterns, ErrorCode.NOT_FOUND)
        return pack_bmp(unpack_bmp(self.patterns[index]), sequence.bit_depth)

    def set_internal_patterns(self, entries: values.InternalPatterns) -> None:
        self.internal_patterns.update(enumerate(entries.patterns, entries.start))

    def set_custom_vectors(self, vectors: values.CustomVectors) -> None:
        require(self.custom_sequence, ErrorCode.FAILED)  # DLPU007D table 33, note 1
        self.custom_vectors = vectors

    def set_running(self, running: bool) -> None:
        if running:
            self._require_ready(range(self.declared_sequence().count))
        self.running, self.held_index, self.shown = running, None, 0

    def hold(self, index: int) -> None:
        require(index < self.declared_sequence().count, ErrorCode.INVALID_PARAMETER)
        self._require_ready(range(index, index + 1))
        self.running, self.held_index, self.shown = False, index, 0

    def show_next(self, exposure_us: int | None = None) -> Flash:
        sequence = self.declared_sequence()
        index, inverted = divmod(self.shown, 2 if sequence.pattern_type is PatternType.WITH_INVERSES else 1)
        index = index % sequence.count if self.held_index is None else self.held_index
        self.shown += 1
        if sequence.pattern_type is PatternType.INTERNAL:
            bmp = images.internal_bmp(self.internal_patterns[index])
        else:
            bmp = images.inverse(self.patterns[index]) if inverted else self.patterns[index]
        currents = (self.led_current.red, self.led_current.green, self.led_current.blue)
        return Flash(
            bmp=bmp,
            bit_depth=sequence.bit_depth,
            exposure_us=sequence.exposure_us if exposure_us is None else exposure_us,
            led_current=max(currents) if sequence.led is Led.CUSTOM_SEQUENCE else currents[sequence.led],
            flip_long=self.flips.long_axis,
            flip_short=self.flips.short_axis,
        )

    def _require_ready(self, indices: range) -> None:
        sequence = self.declared_sequence()
        stored = self.internal_patterns if sequence.pattern_type is PatternType.INTERNAL else self.patterns
        require(self.mode is DisplayMode.SEQUENCE, ErrorCode.NOT_INITIALIZED)
        require(
            sequence.led is not Led.CUSTOM_SEQUENCE or self.custom_vectors.count, ErrorCode.NOT_INITIALIZED
        )
        require(all(index in stored for index in indices), ErrorCode.NOT_INITIALIZED)
