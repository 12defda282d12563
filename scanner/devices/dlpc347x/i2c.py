"""A bare light engine on one of Linux's I2C buses."""

import errno
import time
from collections.abc import Callable

from scanner.devices.dlpc347x.controller import INSTALL
from scanner.devices.dlpc347x.protocol import ADDRESS
from scanner.errors import DeviceError

_AFTER_WRITE_S = 0.001  # as Open3DV's Xema scanner waits
_REMEDIES = {
    errno.ENOENT: "Run sudo modprobe i2c-dev, and find the bus's number with i2cdetect -l.",
    errno.EACCES: "Run sudo usermod -aG i2c $USER, and log in again. Installing i2c-tools makes that group.",
}


class I2cBus:
    def __init__(self, number: int, wait: Callable[[float], None] = time.sleep) -> None:
        self.wait, self._path = wait, f"/dev/i2c-{number}"
        try:
            import smbus2
        except ImportError as cause:
            raise DeviceError(f"i2c_bus needs Linux and smbus2. {INSTALL}") from cause
        self._bus, self._message = smbus2.SMBus(), smbus2.i2c_msg
        try:
            self._bus.open(number)
        except OSError as cause:
            self.close()
            remedy = _REMEDIES.get(cause.errno or 0, "Check i2c_bus with i2cdetect -l.")
            raise DeviceError(f"{self._path} cannot be opened: {cause.strerror}. {remedy}") from cause

    def transfer(self, message: bytes, reply_length: int) -> bytes:
        """One raw message a call: the controller takes no repeated start, and SMBus blocks are too short."""
        reply = self._message.read(ADDRESS, reply_length)
        try:
            self._bus.i2c_rdwr(self._message.write(ADDRESS, message))
            self.wait(_AFTER_WRITE_S)
            if reply_length:
                self._bus.i2c_rdwr(reply)
        except OSError as cause:
            raise DeviceError(
                f"Command {message[0]:02X} failed on {self._path}: {cause.strerror}. Check the projector's "
                "power and wiring, and that nothing else drives the bus, as the MSP430 on TI's boards does."
            ) from cause
        return bytes(reply)

    def close(self) -> None:
        self._bus.close()
