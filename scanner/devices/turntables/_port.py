"""Lines of text over a serial port, with pyserial."""

import errno
import logging
import shlex
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from scanner.errors import DeviceError

_wire = logging.getLogger("scanner.wire")
_POLL_S = 0.01
_INSTALL = 'In your clone of the project, run: pip install ".[turntable]"'


class Port:
    def __init__(self, name: str, path: str, baud: int) -> None:
        self.name, self._unread = name, b""
        self._serial = _open(name, path, baud)

    def write(self, text: str) -> None:
        _wire.debug("%s > %r", self.name, text)
        with self._cable():
            self._serial.write(text.encode("ascii"))

    def lines(self, seconds: float) -> Iterator[str]:
        """The lines that have come, and those that come in this time. What is not taken is kept."""
        deadline = time.monotonic() + seconds
        while True:
            with self._cable():
                self._unread += self._serial.read(4096)
            while b"\n" in self._unread:
                raw, _, self._unread = self._unread.partition(b"\n")
                if line := raw.decode("ascii", "replace").strip():
                    _wire.debug("%s < %a", self.name, line)
                    yield line
            if time.monotonic() >= deadline:
                return
            time.sleep(_POLL_S)

    def drop_dtr(self) -> None:
        with suppress(OSError):  # not every port has the line
            self._serial.dtr = False

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    @contextmanager
    def _cable(self) -> Iterator[None]:
        try:
            yield
        except OSError as cause:
            raise DeviceError(
                f"The link to the {self.name} failed: {cause}. Check its USB cable and its power, "
                "and that no other program uses the port."
            ) from cause


def _open(name: str, path: str, baud: int) -> Any:
    try:
        serial = import_module("serial")
    except ImportError as cause:
        raise DeviceError(
            f"The {name} needs pyserial, which cannot be imported ({cause}). {_INSTALL}"
        ) from cause
    if not hasattr(serial, "Serial"):
        raise DeviceError(
            "Another package's module serial hides pyserial's. "
            f"Run: pip uninstall serial pyserial\n{_INSTALL}"
        )
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=2, exclusive=True)
    except (OSError, ValueError, NotImplementedError) as cause:
        raise DeviceError(f"The {name} cannot be opened. {_remedy(path, cause)}") from cause


def _remedy(path: str, cause: Exception) -> str:
    # On Windows pyserial gives no number, only the name of the system's error. There, a busy port is denied.
    number, text = getattr(cause, "errno", None), str(cause)
    listing = "To list the ports, run: python -m serial.tools.list_ports -v"
    if number == errno.ENOENT or "FileNotFoundError" in text:
        return f"There is no such port. Plug the table in, or change port under [turntable]. {listing}"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return "The port is in use. Close the program that has it, such as a G-code sender or serial monitor."
    if number == errno.EACCES:
        with suppress(OSError, KeyError):
            if (port := Path(path)).stat().st_gid and port.stat().st_mode & 0o060 == 0o060:
                return f"Permission is denied. Run `sudo usermod -aG {port.group()} $USER`, and log in again."
        return f"Permission is denied. Run: sudo chown $USER {shlex.quote(path)}"
    return f"{text.rstrip('.')}. Check port and baud under [turntable]. {listing}"
