"""What the commands carry (DLPU007D §3): frozen values, checked when made, with fields in wire order."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Annotated, Self

from scanner.devices.lightcrafter._fields import (
    TEXT_BYTES,
    U8,
    U16,
    U32,
    Record,
    Unsigned,
    checked,
    decode_text,
    encode_text,
    sized,
)
from scanner.devices.lightcrafter.errors import SettingError

MAX_PATTERNS = 1000
MAX_BASIC_PATTERNS = 96
MAX_INTERNAL_PATTERNS = 32

BitDepth = Annotated[int, Unsigned(1, 1, 8)]
PatternCount = Annotated[int, Unsigned(2, 1, MAX_PATTERNS)]
PatternIndex = Annotated[int, Unsigned(2, 0, 1500)]
BasicPatternIndex = Annotated[int, Unsigned(1, 0, MAX_BASIC_PATTERNS - 1)]
_Current = Annotated[int, Unsigned(2, 0, 1024)]  # the guide's range, which other programs may have used
_Extent = Annotated[int, Unsigned(2, 1, 0xFFFF)]


class Component(IntEnum):
    """A chip that reports a firmware version."""

    DM365 = 0x00
    FPGA = 0x10
    MSP430 = 0x20


class DisplayMode(IntEnum):
    STATIC_IMAGE = 0
    TEST_PATTERN = 1
    HDMI = 2
    SEQUENCE = 4


class TestPattern(IntEnum):
    """A picture built into the controller. Sparse lines are one white in eight, dense ones one in two."""

    __test__ = False  # keeps pytest from collecting it

    CHECKERBOARD = 0
    BLACK = 1
    WHITE = 2
    GREEN = 3
    BLUE = 4
    RED = 5
    SPARSE_VERTICAL_LINES = 6
    SPARSE_HORIZONTAL_LINES = 7
    DENSE_VERTICAL_LINES = 8
    DENSE_HORIZONTAL_LINES = 9
    DIAGONAL_LINES = 10
    VERTICAL_RAMPS = 11
    HORIZONTAL_RAMPS = 12
    ANSI_CHECKERBOARD = 13


class VideoColor(IntEnum):
    RGB = 1
    RED = 2
    GREEN = 3
    BLUE = 4


class CaptureMode(IntEnum):
    STOP = 0
    SINGLE = 1
    CONTINUOUS = 2


class SolutionAction(IntEnum):
    DELETE = 0
    LOAD = 1
    SET_DEFAULT = 2


class PatternType(IntEnum):
    NORMAL = 0
    WITH_INVERSES = 1
    INTERNAL = 2


class Trigger(IntEnum):
    """What moves a sequence on to its next pattern."""

    COMMAND = 0
    AUTO = 1
    EXTERNAL_POSITIVE = 2
    EXTERNAL_NEGATIVE = 3
    CAMERA_POSITIVE = 4
    CAMERA_NEGATIVE = 5
    EXTERNAL_EXPOSURE = 6


class Led(IntEnum):
    RED = 0
    GREEN = 1
    BLUE = 2
    CUSTOM_SEQUENCE = 3  # not in the guide; TI's GUI and API send it


class Polarity(IntEnum):
    POSITIVE = 0
    NEGATIVE = 1


@dataclass(frozen=True, kw_only=True)
class LedCurrent(Record):
    """Register values: mA = 1.8 × value + 140. Zero is not a safe "off"."""

    red: _Current
    green: _Current
    blue: _Current


@dataclass(frozen=True, kw_only=True)
class Flips(Record):
    """The display setting. The defaults are the device's own, and give an upright image."""

    long_axis: bool = False
    short_axis: bool = True
    rotate: bool = False


@dataclass(frozen=True, kw_only=True)
class VideoInput(Record):
    """The input resolution and its active part. The defaults give each mirror one pixel."""

    columns: _Extent = 608
    rows: _Extent = 684
    first_column: U16 = 0
    first_row: U16 = 0
    active_columns: _Extent = 608
    active_rows: _Extent = 684

    def __post_init__(self) -> None:
        super().__post_init__()
        right, bottom = self.first_column + self.active_columns, self.first_row + self.active_rows
        if right > self.columns or bottom > self.rows:
            raise SettingError(
                f"The active area reaches {right}x{bottom}, beyond the {self.columns}x{self.rows} input. "
                "Move it or make it smaller."
            )


@dataclass(frozen=True, kw_only=True)
class SequenceSetting(Record):
    """A pattern sequence. `limits.check_sequence` says whether the device can run it.

    TI's guide and GUI disagree on what `play_mode` 1 means. With 0, each trigger shows one pattern.
    """

    bit_depth: BitDepth
    count: PatternCount
    pattern_type: PatternType = PatternType.NORMAL
    trigger: Trigger = Trigger.COMMAND
    delay_us: U32 = 0
    period_us: U32 = 0
    exposure_us: U32
    led: Led = Led.GREEN
    play_mode: Annotated[int, Unsigned(1, 0, 1)] = 0


@dataclass(frozen=True, kw_only=True)
class Pattern(Record):
    """One image of a sequence, counted from 0."""

    index: PatternIndex
    column: Annotated[int, Unsigned(2, 0, 607)] = 0
    row: Annotated[int, Unsigned(2, 0, 683)] = 0
    bmp: bytes = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class TriggerOutput(Record):
    """The pulse that fires a camera for each pattern."""

    enabled: bool
    source: U8 = 0
    polarity: Polarity = Polarity.POSITIVE
    delay_us: U32 = 0
    width_us: U32 = 200


@dataclass(frozen=True, kw_only=True)
class Color(Record):
    """A 24-bit colour. On the wire it is the little-endian number 0x00RRGGBB."""

    blue: U8
    green: U8
    red: U8

    def encode(self) -> bytes:
        return super().encode() + b"\0"

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        checked("A colour's top byte", sized(payload, 4)[3], Annotated[int, Unsigned(1, 0, 0)])
        return super().decode(payload[:3])


@dataclass(frozen=True, kw_only=True)
class VideoMode(Record):
    """How HDMI frames are shown. The defaults are the device's own."""

    frame_rate_hz: U8 = 60
    bit_depth: BitDepth = 8
    color: VideoColor = VideoColor.RGB

    def __post_init__(self) -> None:
        super().__post_init__()
        rates = [15, 30, 40, 50, 60]
        if self.bit_depth in ((1, 2, 4) if self.color is VideoColor.RGB else (3, 5, 6, 8)):
            rates.insert(3, 45)  # not in the guide; TI's GUI offers it at these depths
        if self.frame_rate_hz not in rates:
            raise SettingError(
                f"frame_rate_hz must be one of {rates} for {self.bit_depth}-bit {self.color.name} video, "
                f"not {self.frame_rate_hz}."
            )


@dataclass(frozen=True, kw_only=True)
class InternalPattern(Record):
    """One of the controller's 16 vertical stripe patterns."""

    number: Annotated[int, Unsigned(1, 0, 15)]
    inverted: bool = False


@dataclass(frozen=True, kw_only=True)
class InternalPatterns:
    """Entries of the internal sequence, from position `start`."""

    start: int = 0
    patterns: tuple[InternalPattern, ...]

    def __post_init__(self) -> None:
        start = checked("start", self.start, Annotated[int, Unsigned(1, 0, MAX_INTERNAL_PATTERNS - 1)])
        object.__setattr__(self, "start", start)
        object.__setattr__(self, "patterns", tuple(self.patterns))
        if not all(isinstance(pattern, InternalPattern) for pattern in self.patterns):
            raise SettingError("patterns must be InternalPattern values, such as InternalPattern(number=3).")
        if not 1 <= len(self.patterns) <= (room := MAX_INTERNAL_PATTERNS - start):
            raise SettingError(
                f"Give 1 to {room} internal patterns from position {start}, not {len(self.patterns)}."
            )

    def encode(self) -> bytes:
        return bytes([self.start, len(self.patterns)]) + b"".join(entry.encode() for entry in self.patterns)

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        start, count = sized(payload[:2], 2)
        entries = _cut(sized(payload, 2 + 2 * count)[2:], 2)
        return cls(start=start, patterns=tuple(map(InternalPattern.decode, entries)))


@dataclass(frozen=True, kw_only=True)
class SolutionRequest:
    """What to do with a solution, which is a named set of settings kept in the device's flash."""

    action: SolutionAction
    name: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "action", checked("action", self.action, SolutionAction))
        self.encode()

    def encode(self) -> bytes:
        return bytes([self.action]) + encode_text("A solution's name", self.name, shortest=1)

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        action = checked("action", sized(payload, 1 + TEXT_BYTES)[0], SolutionAction)
        return cls(action=action, name=decode_text(payload[1:]))


@dataclass(frozen=True, kw_only=True)
class Solutions:
    """The stored solutions, and the one that is loaded at power-on."""

    names: tuple[str, ...] = ()
    default: str | None = None

    def encode(self) -> bytes:
        default = 0xFF if self.default is None else self.names.index(self.default)
        names = b"".join(encode_text("A solution's name", name) for name in self.names)
        return bytes([len(self.names), default]) + names

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        count, default = sized(payload[:2], 2)
        names = tuple(map(decode_text, _cut(sized(payload, 2 + TEXT_BYTES * count)[2:], TEXT_BYTES)))
        return cls(names=names, default=names[default] if default < count else None)


@dataclass(frozen=True, kw_only=True)
class CustomVectors(Record):
    """The part of a loaded custom sequence that runs. The defaults disable it."""

    start: U8 = 0
    count: U8 = 0


@dataclass(frozen=True, kw_only=True)
class Register(Record):
    """A DLPC300 register and the value to write to it."""

    address: U8
    value: U32


def _cut(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]
