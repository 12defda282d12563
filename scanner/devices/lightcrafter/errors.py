"""LightCrafter errors. The type says who is at fault: the caller, the link or the other end."""

from collections.abc import Iterable
from enum import IntEnum

from scanner.errors import DeviceError


class ErrorCode(IntEnum):
    """The payload bytes of an error packet (DLPU007D §2.1.2)."""

    FAILED = 0x01
    INVALID_COMMAND = 0x02
    INVALID_PARAMETER = 0x03
    OUT_OF_MEMORY = 0x04
    HARDWARE_FAILURE = 0x05
    HARDWARE_BUSY = 0x06
    NOT_INITIALIZED = 0x07
    NOT_FOUND = 0x08
    CHECKSUM = 0x09
    PACKET_FORMAT = 0x0A
    CONTINUATION = 0x0B


_ADVICE: dict[int, tuple[str, str]] = {
    ErrorCode.FAILED: ("It failed without giving a reason.", "Try again, then power-cycle the device."),
    ErrorCode.INVALID_COMMAND: ("The firmware does not know this command.", "Check its version."),
    ErrorCode.INVALID_PARAMETER: ("A value is not allowed.", "Check the count, timing and image format."),
    ErrorCode.OUT_OF_MEMORY: ("It is out of memory.", "Use fewer patterns or delete stored solutions."),
    ErrorCode.HARDWARE_FAILURE: (
        "Its hardware failed.",
        "Check the power supply and cooling, then restart it.",
    ),
    ErrorCode.HARDWARE_BUSY: ("Its hardware is busy.", "Stop the sequence or wait, then try again."),
    ErrorCode.NOT_INITIALIZED: (
        "An earlier step is missing.",
        "Set the mode, load the sequence, then start it.",
    ),
    ErrorCode.NOT_FOUND: ("What the command refers to is not stored.", "Check the name or number."),
    ErrorCode.CHECKSUM: ("The packet arrived damaged.", "Check the cable and try again."),
    ErrorCode.PACKET_FORMAT: ("The payload has the wrong size for this firmware.", "Check its version."),
    ErrorCode.CONTINUATION: (
        "The parts of a long command came out of order.",
        "Send it again from the start.",
    ),
}


class SettingError(DeviceError, ValueError):
    """A value that the LightCrafter cannot take. It was not sent."""


class LinkError(DeviceError):
    """The device cannot be reached, hung up, fell silent or stayed busy."""


class ProtocolError(DeviceError):
    """The other end sent bytes that break the protocol. `code` is how a device would answer them."""

    def __init__(self, message: str, code: ErrorCode = ErrorCode.PACKET_FORMAT) -> None:
        super().__init__(message)
        self.code = code


class CommandError(DeviceError):
    """The device answered with an error packet, which held `codes`."""

    def __init__(self, message: str, codes: Iterable[int] = ()) -> None:
        super().__init__(message)
        self.codes = tuple(codes)


def explain(codes: Iterable[int], remedy: str = "") -> str:
    """The cause and remedy for each error code. A given `remedy` replaces the usual ones."""
    sentences = []
    for code in codes:
        cause, usual = _ADVICE.get(code, ("The command guide does not list this code.", ""))
        sentences += [f"Error 0x{code:02X}: {cause}", "" if remedy else usual]
    return " ".join(filter(None, [*(sentences or ["It gave no error code."]), remedy]))
