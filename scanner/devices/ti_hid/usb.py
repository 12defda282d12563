"""Find and open a board with hidapi."""

import sys
from importlib import import_module
from typing import Protocol

from scanner.errors import DeviceError

_TI = 0x0451


class Port(Protocol):
    """What we use of an open `hid.device`."""

    def write(self, buff: bytes) -> int:
        """Negative if it failed."""

    def read(self, max_length: int, timeout_ms: int) -> list[int]:
        """Empty if nothing came in time. OSError if it failed."""

    def close(self) -> None: ...


def open_port(name: str, product: int, extra: str) -> Port:
    install = f'In your clone of the project, run: pip install ".[{extra}]"'
    try:
        hid = import_module("hid")
    except ImportError as cause:
        raise DeviceError(
            f"The {name} needs hidapi, which cannot be imported ({cause}). {install}"
        ) from cause
    if not hasattr(hid, "device"):
        raise DeviceError(f"Another package's module hid hides hidapi's. Run: pip uninstall hid\n{install}")
    # The number is -1 where the system does not give one.
    paths = {each["path"] for each in hid.enumerate(_TI, product) if each["interface_number"] <= 0}
    if not paths:
        driver = " If Zadig replaced its driver, uninstall that in Device Manager to get HidUsb back."
        raise DeviceError(
            f"No {name} is on USB (ID {_TI:04x}:{product:04x}). Switch it on, and check its cable."
            + driver * (sys.platform == "win32")
        )
    if len(paths) > 1:
        raise DeviceError(f"{len(paths)} boards could be the {name}. Unplug all but one.")
    device = hid.device()
    try:
        device.open_path(*paths)
    except OSError as cause:
        rule = (
            f" Linux also needs this line in /etc/udev/rules.d/70-{extra}.rules:\n"
            f'ATTRS{{idVendor}}=="{_TI:04x}", ATTRS{{idProduct}}=="{product:04x}", TAG+="uaccess"\n'
            "Then run `sudo udevadm control -R`, and plug the board in again."
        )
        raise DeviceError(
            f"The {name} is on USB, but cannot be opened. Close any other program that uses it."
            + rule * (sys.platform == "linux")
        ) from cause
    port: Port = device
    return port
