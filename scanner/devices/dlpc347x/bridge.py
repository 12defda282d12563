"""I2C through the Cypress USB bridge of TI's boards. The requests are those of Cypress's libcyusbserial."""

import errno
import struct
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from scanner.devices.dlpc347x.controller import INSTALL
from scanner.devices.dlpc347x.protocol import ADDRESS
from scanner.errors import DeviceError

_VENDOR, _PRODUCT = 0x04B4, 0x000A
_OUT, _IN = 0x40, 0xC0
_CONFIGURE, _WRITE, _READ, _STATUS, _RESET, _GET_PIN, _SET_PIN = 0xC5, 0xC6, 0xC7, 0xC8, 0xC9, 0xDA, 0xDB
_REQUEST_PIN, _GRANT_PIN, _ENABLE_PIN = 5, 6, 9
_BULK, _INTERRUPT = 2, 3
_TIMEOUT_MS = 500
_POLLS, _POLL_S = 200, 0.01
_EVENTS = {1: "another master took the bus", 2: "the controller did not answer", 3: "the bus has an error"}
_FAILURES = (OSError, NotImplementedError)  # pyusb's USBError is an OSError

_UDEV = (
    'Put the line SUBSYSTEM=="usb", ATTR{idVendor}=="04b4", ATTR{idProduct}=="000a", TAG+="uaccess" in '
    "/etc/udev/rules.d/70-dlpc347x.rules, run sudo udevadm control -R, and plug the board in again."
)
_WINUSB = (
    "Use Zadig (zadig.akeo.ie) to bind the WinUSB driver to the vendor interface of USB device 04B4:000A. "
    "TI's tool may not find the board until you restore Cypress's driver in the Device Manager."
)


class Bridge:
    """Holds the I2C bus, which a microcontroller on the board otherwise owns, until it is closed."""

    def __init__(self, wait: Callable[[float], None] = time.sleep) -> None:
        self.wait = wait
        try:
            import libusb_package
            import usb.core
            import usb.util
        except ImportError as cause:
            raise DeviceError(f"The USB link needs pyusb and libusb-package. {INSTALL}") from cause
        if (backend := libusb_package.get_libusb1_backend()) is None:
            raise DeviceError("libusb cannot be loaded. Run: pip install --force-reinstall libusb-package")
        with ExitStack() as opened:
            try:
                found = usb.core.find(find_all=True, backend=backend, idVendor=_VENDOR, idProduct=_PRODUCT)
                self._device = _only(list(found))
                opened.callback(usb.util.dispose_resources, self._device)
                number, (self._out, self._in, self._events) = _interface(self._device)
                self._block = (number != 0) << 15
                usb.util.claim_interface(self._device, number)
                settings = struct.pack("<I3B9x", 100_000, 0x30, 1, 1)  # Hz, own address, MSB first, master
                self._control(_OUT, _CONFIGURE, self._block, data=settings)
                opened.callback(self._release_bus)
                self._request_bus()
            except _FAILURES as cause:
                raise DeviceError(
                    f"The board's USB bridge cannot be opened: {cause}. {_remedy(cause)}"
                ) from cause
            self.close = opened.pop_all().close

    def transfer(self, message: bytes, reply_length: int) -> bytes:
        try:
            self._begin(writing=True, length=len(message))
            self._finish(self._out.write(message, _TIMEOUT_MS), len(message))
            if not reply_length:
                return b""
            self._begin(writing=False, length=reply_length)
            reply = bytes(self._in.read(reply_length, _TIMEOUT_MS))
            self._finish(len(reply), reply_length)
        except BaseException as cause:  # after Ctrl-C too, the next message must get through
            self._recover(stalled=getattr(cause, "errno", None) == errno.EPIPE)
            if not isinstance(cause, _FAILURES):
                raise
            raise DeviceError(
                f"Command {message[0]:02X} failed on the USB bridge: {cause}. "
                "Check that the projector is switched on, and check its USB cable."
            ) from cause
        return reply

    def _control(self, kind: int, request: int, value: int, index: int = 0, data: bytes | int = 0) -> Any:
        reply = self._device.ctrl_transfer(kind, request, value, index, data, _TIMEOUT_MS)
        if kind == _IN and len(reply) != data:
            raise OSError("the bridge's answer was cut short")
        return reply

    def _soon(self, happened: Callable[[], bool]) -> bool:
        for _ in range(_POLLS):
            if happened():
                return True
            self.wait(_POLL_S)
        return False

    def _request_bus(self) -> None:
        self._control(_IN, _SET_PIN, _REQUEST_PIN, 1)
        if not self._soon(lambda: tuple(self._control(_IN, _GET_PIN, _GRANT_PIN, data=2)) == (0, 1)):
            raise DeviceError(
                "The board did not hand over its I2C bus. Switch it on, let it start, and try again."
            )
        self._control(_IN, _SET_PIN, _ENABLE_PIN, 1)
        self._reset()

    def _release_bus(self) -> None:
        for pin in (_REQUEST_PIN, _ENABLE_PIN):
            with suppress(*_FAILURES):
                self._control(_IN, _SET_PIN, pin, 0)

    def _reset(self) -> None:
        for writing in (False, True):
            self._control(_OUT, _RESET, self._block | writing)

    def _recover(self, *, stalled: bool) -> None:
        with suppress(*_FAILURES):
            if stalled:
                self._out.clear_halt()
                self._in.clear_halt()
            self._reset()

    def _begin(self, *, writing: bool, length: int) -> None:
        if not self._soon(lambda: not self._control(_IN, _STATUS, self._block | writing, data=3)[0] & 1):
            raise OSError("the bridge stays busy")
        ending = 1 if writing else 3  # STOP, and after a read a NAK
        self._control(_OUT, _WRITE if writing else _READ, self._block | ADDRESS << 8 | ending, length)

    def _finish(self, moved: int, wanted: int) -> None:
        event = bytes(self._events.read(3, _TIMEOUT_MS))
        if len(event) != 3 or event[0] & 1:
            causes = [words for bit, words in _EVENTS.items() if event and event[0] >> bit & 1]
            raise OSError(" and ".join(causes) or "the transfer did not finish")
        if moved != wanted:  # pyusb hides a time-out once some bytes have moved
            raise OSError(f"only {moved} of {wanted} bytes got through")


def _only(devices: list[Any]) -> Any:
    if not devices:
        raise DeviceError("No USB device 04B4:000A is connected. Plug the board in, and switch it on.")
    if len(devices) > 1:
        raise DeviceError(f"{len(devices)} USB devices have the ID 04B4:000A. Unplug all but the projector.")
    return devices[0]


def _interface(device: Any) -> tuple[int, list[Any]]:
    """The I2C interface's number, and its bulk-out, bulk-in and interrupt-in endpoints."""
    wanted = [(_BULK, 0), (_BULK, 1), (_INTERRUPT, 1)]
    for each in device[0]:
        ends = {(end.bmAttributes & 3, end.bEndpointAddress >> 7): end for end in each}
        if (each.bInterfaceClass, each.bInterfaceSubClass) == (0xFF, 3) and ends.keys() >= set(wanted):
            return each.bInterfaceNumber, [ends[kind] for kind in wanted]
    raise DeviceError("The USB device 04B4:000A has no I2C interface. Connect one of TI's boards instead.")


def _remedy(cause: Exception) -> str:
    code, system = getattr(cause, "errno", None), sys.platform
    if system == "win32" and (isinstance(cause, NotImplementedError) or code == errno.ENOENT):
        return _WINUSB
    if system == "linux" and code == errno.EACCES:
        return _UDEV
    if code in (errno.EACCES, errno.EBUSY):
        return "Close any other program that uses it, such as TI's tool."
    return "Check its cable and its power, and plug it in again."
