"""The controller's status bits in plain words."""

from scanner.devices.dlpc347x.protocol import Status
from scanner.safety.gate import LEDS

_STATUS = {
    Status.INITIALISED: "it has not finished starting",
    Status.MAIN_APPLICATION: "it is running its boot loader and not its firmware",
    Status.COMMUNICATION_ERROR: "it refused a command",
    Status.SYSTEM_ERROR: "it has a system error",
    Status.ERASING: "it is still erasing its flash",
    Status.FLASH_ERROR: "its flash reported an error",
    Status.SEQUENCE_ERROR: "it cannot run the sequence",
}
_SYSTEM = {  # by bit, counted through the four bytes
    0: "the DMD has a fault",
    1: "the link to the DMD has a fault",
    2: "the link to the DMD could not be trained",
    **{11 + bit: f"the {led} LED has a fault" for bit, led in enumerate(LEDS)},
    16: "the sequence was aborted",
    17: "the sequence has an error",
    18: "the supply voltage is low",
    28: "the firmware does not suit this product",
    29: "the watchdog has reset it",
}
_CODES = {
    1: "the exposure is not supported",
    2: "the dark time before a pattern is not supported",
    3: "the dark time after a pattern is not supported",
    4: "the delay of trigger output 1 is not supported",
    5: "the delay of trigger output 2 is not supported",
    6: "the order table has too many entries",
    **dict.fromkeys((7, 8), "the display's configuration is not supported"),
}
_BUS = (
    "the command is unknown",
    "a value is out of range",
    "the command could not be carried out",
    "a batch file failed",
    "a read failed",
    "the number of parameters is wrong",
    "the bus timed out",
)


def describe(status: Status, system: bytes, bus: bytes) -> list[str]:
    """What is wrong, from the three status replies. The last two only add detail."""
    found = [words for bit, words in _STATUS.items() if (status ^ Status.HEALTHY) & bit]
    found += [words for bit, words in _SYSTEM.items() if int.from_bytes(system, "little") >> bit & 1]
    if code := system[2] >> 3:
        found.append(_CODES.get(code, f"its pattern error is number {code}"))
    if Status.COMMUNICATION_ERROR in status:
        found += [f"{words} (command {bus[1]:02X})" for bit, words in enumerate(_BUS) if bus[0] >> bit & 1]
    return found
