"""The command table (DLPU007D §3). The client and the emulator both take their payloads from it.

To add a command, add a row here, a method to the client and a handler to the emulated device.
"""

from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any, Generic, Protocol, Self, TypeVar, get_args

from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter._fields import TEXT_BYTES, U8, U32, checked, decode_text, encode_text, sized
from scanner.devices.lightcrafter.camera_frame import CameraFrame
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.firmware import FirmwarePackage
from scanner.devices.lightcrafter.packets import Packet, PacketType, split


class _Encodable(Protocol):
    def encode(self) -> bytes: ...

    @classmethod
    def decode(cls, payload: bytes, /) -> Self: ...


Sent = TypeVar("Sent")
Returned = TypeVar("Returned")
_Value = TypeVar("_Value")
_Record = TypeVar("_Record", bound=_Encodable)


@dataclass(frozen=True)
class Payload(Generic[_Value]):
    """How one kind of value becomes bytes, and back."""

    encode: Callable[[_Value], bytes]
    decode: Callable[[bytes], _Value]


@dataclass(frozen=True)
class Command(Generic[Sent, Returned]):
    """A read or a write. `action` completes the sentence "The device refused to ..."."""

    type: PacketType
    id: int
    action: str
    request: Payload[Sent]
    reply: Payload[Returned]

    @property
    def reply_type(self) -> PacketType:
        return PacketType.READ_REPLY if self.type is PacketType.READ else PacketType.WRITE_REPLY

    def packets(self, value: Sent, padding: bytes = b"") -> list[Packet]:
        return split(self.type, self.id, self.request.encode(value) + padding)

    def __str__(self) -> str:
        return f"{self.action} (0x{self.id:04X})"


def _record(kind: type[_Record]) -> Payload[_Record]:
    def encode(value: _Record) -> bytes:
        if not isinstance(value, kind):
            raise TypeError(f"This command takes a {kind.__name__}, not {type(value).__name__}.")
        return value.encode()

    return Payload(encode, kind.decode)


def _byte(name: str, kind: type[_Value]) -> Payload[_Value]:
    return Payload(
        lambda value: bytes([checked(name, value, kind)]),
        lambda payload: checked(name, sized(payload, 1)[0], kind),
    )


def _decode_nothing(payload: bytes) -> None:
    sized(payload, 0)


_NOTHING: Payload[None] = Payload(lambda _: b"", _decode_nothing)
# One known client sends a zero byte where the guide has no payload.
_NOTHING_OR_ZERO: Payload[None] = Payload(
    lambda _: b"", lambda data: _decode_nothing(data.removeprefix(b"\0"))
)
_TEXT: Payload[str] = Payload(lambda text: encode_text("A version", text), decode_text)


def _number(name: str, kind: Any) -> Payload[int]:
    size = get_args(kind)[1].size
    return Payload(
        lambda value: checked(name, value, kind).to_bytes(size, "little"),
        lambda payload: checked(name, int.from_bytes(sized(payload, size), "little"), kind),
    )


def _file(data: bytes) -> bytes:
    if not checked("The file's content", data, bytes):
        raise SettingError("The file is empty. Check that it was saved in full.")
    return data


def _encode_basic_sequence(setting: values.SequenceSetting) -> bytes:
    """The extended form without the count's high byte and the play mode."""
    extended = _record(values.SequenceSetting).encode(setting)
    if setting.count > values.MAX_BASIC_PATTERNS or setting.play_mode:
        raise SettingError(
            f"A basic sequence has at most {values.MAX_BASIC_PATTERNS} patterns and play mode 0, not "
            f"{setting.count} and {setting.play_mode}. Use an extended one, with DM365 firmware 3 or later."
        )
    return extended[:2] + extended[3:-1]


def _decode_basic_sequence(payload: bytes) -> values.SequenceSetting:
    if payload[17:] != b"\0":  # clients of DM365 firmware 3.31 add a zero byte
        sized(payload, 17)
    setting = values.SequenceSetting.decode(payload[:2] + b"\0" + payload[2:17] + b"\0")
    _encode_basic_sequence(setting)  # checks the count
    return setting


def _encode_basic_pattern(pattern: values.Pattern) -> bytes:
    if pattern.column or pattern.row:
        raise SettingError("A basic pattern has no position. Leave column and row at 0.")
    return bytes([checked("index", pattern.index, values.BasicPatternIndex)]) + pattern.bmp


def _decode_basic_pattern(payload: bytes) -> values.Pattern:
    index = checked("index", sized(payload[:1], 1)[0], values.BasicPatternIndex)
    return values.Pattern(index=index, bmp=payload[1:])


def device_address(address: str | IPv4Address) -> IPv4Address:
    """`address`, if a device could be reached there. The PC is given the address one below it."""
    try:
        parsed = IPv4Address(str(address))
    except ValueError:
        raise SettingError(f"{address!r} is not an IPv4 address. Write four numbers with dots.") from None
    first, *_, last = parsed.packed
    if first in (0, 127) or first >= 224 or not 2 <= last <= 254:
        raise SettingError(
            f"A LightCrafter cannot be given the address {parsed}. Choose an ordinary network address that "
            "ends in 2 to 254: the PC gets the one below it."
        )
    return parsed


_FILE = Payload(_file, _file)
_BASIC_SEQUENCE = Payload(_encode_basic_sequence, _decode_basic_sequence)
_BASIC_PATTERN = Payload(_encode_basic_pattern, _decode_basic_pattern)
_ADDRESS: Payload[IPv4Address] = Payload(
    lambda address: device_address(address).packed,
    lambda payload: device_address(IPv4Address(sized(payload, 4))),
)
# A new name leaves room for its terminating zero, which TI's API relies on.
_NEW_NAME: Payload[str] = Payload(
    lambda name: encode_text("A solution's name", name, shortest=1, longest=TEXT_BYTES - 1),
    lambda payload: decode_text(sized(payload, TEXT_BYTES)),
)
# What the device answers to "stop capture" is not published.
_FRAME_OR_NOTHING: Payload[CameraFrame | None] = Payload(
    lambda frame: bytes(5) if frame is None else frame.encode(),
    lambda payload: CameraFrame.decode(payload) if any(payload[:4]) else None,
)


def _write(command_id: int, action: str, payload: Payload[_Value]) -> Command[_Value, None]:
    return Command(PacketType.WRITE, command_id, action, payload, _NOTHING)


def _setting(
    command_id: int, name: str, payload: Payload[_Value]
) -> tuple[Command[None, _Value], Command[_Value, None]]:
    read = Command(PacketType.READ, command_id, f"read the {name}", _NOTHING, payload)
    return read, _write(command_id, f"set the {name}", payload)


def _read(
    command_id: int, action: str, request: Payload[Sent], reply: Payload[Returned]
) -> Command[Sent, Returned]:
    return Command(PacketType.READ, command_id, action, request, reply)


GET_VERSION = _read(0x0100, "read a version", _byte("component", values.Component), _TEXT)
GET_DISPLAY_MODE, SET_DISPLAY_MODE = _setting(0x0101, "display mode", _byte("mode", values.DisplayMode))
GET_TEST_PATTERN, SET_TEST_PATTERN = _setting(0x0103, "test pattern", _byte("pattern", values.TestPattern))
GET_LED_CURRENT, SET_LED_CURRENT = _setting(0x0104, "LED current", _record(values.LedCurrent))
SET_STATIC_IMAGE = _write(0x0105, "load a static image", _FILE)
SET_STATIC_COLOR = _write(0x0106, "show a static colour", _record(values.Color))
GET_FLIPS, SET_FLIPS = _setting(0x0107, "flips", _record(values.Flips))
GET_VIDEO_INPUT, SET_VIDEO_INPUT = _setting(0x0200, "video input", _record(values.VideoInput))
GET_VIDEO_MODE, SET_VIDEO_MODE = _setting(0x0201, "video mode", _record(values.VideoMode))
GET_BASIC_SEQUENCE, SET_BASIC_SEQUENCE = _setting(0x0400, "basic pattern sequence", _BASIC_SEQUENCE)
GET_BASIC_PATTERN = _read(0x0401, "read a pattern", _number("index", values.BasicPatternIndex), _FILE)
SET_BASIC_PATTERN = _write(0x0401, "store a pattern", _BASIC_PATTERN)
GET_RUNNING, SET_RUNNING = _setting(0x0402, "sequence's start/stop state", _byte("running", bool))
ADVANCE = _write(0x0403, "advance the sequence", _NOTHING_OR_ZERO)
GET_TRIGGER_OUTPUT, SET_TRIGGER_OUTPUT = _setting(0x0404, "trigger output", _record(values.TriggerOutput))
DISPLAY_PATTERN = _write(0x0405, "display one pattern", _number("index", values.PatternIndex))
SET_INTERNAL_PATTERNS = _write(0x0406, "define internal patterns", _record(values.InternalPatterns))
GET_SEQUENCE, SET_SEQUENCE = _setting(0x0480, "pattern sequence", _record(values.SequenceSetting))
GET_PATTERN = _read(0x0481, "read a pattern", _number("index", values.PatternIndex), _FILE)
SET_PATTERN = _write(0x0481, "store a pattern", _record(values.Pattern))
CAPTURE = _read(0x0500, "use the camera port", _byte("mode", values.CaptureMode), _FRAME_OR_NOTHING)
GET_SOLUTIONS = _read(0x0600, "list the solutions", _NOTHING, _record(values.Solutions))
SAVE_SOLUTION = _write(0x0600, "save a solution", _NEW_NAME)
MANAGE_SOLUTION = _write(0x0601, "load, delete or choose a solution", _record(values.SolutionRequest))
INSTALL_FIRMWARE = _write(0x0700, "install firmware", _record(FirmwarePackage))
SET_IP_ADDRESS = _write(0x0800, "set the IP address", _ADDRESS)
LOAD_CUSTOM_SEQUENCE = _write(0x0A00, "load a custom sequence", _FILE)
GET_CUSTOM_VECTORS, SET_CUSTOM_VECTORS = _setting(
    0x0A01, "custom sequence's vectors", _record(values.CustomVectors)
)
GET_REGISTER = _read(0xFF00, "read a register", _number("address", U8), _number("value", U32))
SET_REGISTER = _write(0xFF00, "write a register", _record(values.Register))

# Every row above, by packet type and command ID.
TABLE: dict[tuple[PacketType, int], Command[Any, Any]] = {
    (row.type, row.id): row for row in list(globals().values()) if isinstance(row, Command)
}
