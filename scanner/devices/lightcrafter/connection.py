"""The conversation with a LightCrafter: one command at a time, with retries and time-outs."""

import logging
import math
import threading
import time
import warnings
from typing import Annotated, Any, Self

from patterns.errors import ScannerError, ScannerWarning
from scanner.devices import termination
from scanner.devices.lightcrafter import commands
from scanner.devices.lightcrafter._fields import Unsigned, checked
from scanner.devices.lightcrafter._link import Link
from scanner.devices.lightcrafter.commands import Command, Returned, Sent
from scanner.devices.lightcrafter.errors import CommandError, LinkError, ProtocolError, SettingError, explain
from scanner.devices.lightcrafter.gate.interlock import Gate
from scanner.devices.lightcrafter.gate.verdict import SafetyVerdict
from scanner.devices.lightcrafter.packets import Assembler, Packet, PacketType
from scanner.devices.lightcrafter.values import Component
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy

_BUSY_TRIES = 5
_BUSY_PAUSE_S = 0.5
_AS_SHIPPED = LedPolicy()
_MAY_REPLACE_PATTERNS = (
    commands.SET_PATTERN,
    commands.SET_BASIC_PATTERN,
    commands.SET_STATIC_IMAGE,
    commands.SET_DISPLAY_MODE,
    commands.MANAGE_SOLUTION,
    commands.SET_REGISTER,
    commands.INSTALL_FIRMWARE,
)

_LEAVE_POWERED = (
    "Leave it powered and plugged in: it may still be writing its flash. "
    "Wait until it answers a new connection, then install the firmware again before you restart it."
)

_log = logging.getLogger(__name__)


class Connection:
    """A connection to a LightCrafter, open once constructed. Every failure is a DeviceError.

    Every command passes a safety gate that judges by `policy`, and whose refusal is a SafetyError.
    An exception or Ctrl-C that ends a `with` block stops the sequence and leaves a safe current, and so do
    SIGTERM and SIGHUP.

    `timeout_s` limits the wait to connect and the wait for each packet. A packet that finds the device
    busy is tried five times; nothing else is ever sent twice. A command that breaks off (a time-out, a
    bad reply, Ctrl-C) drops the connection, so a late reply cannot pass for the next one. The next
    command connects again, which lets a caller still stop the sequence.
    """

    def __init__(
        self, host: str, port: int = 0x5555, *, timeout_s: float = 5.0, policy: LedPolicy = _AS_SHIPPED
    ) -> None:
        if not isinstance(host, str) or not host.strip():
            raise SettingError(f"host must be the LightCrafter's address, not {host!r}.")
        if not isinstance(timeout_s, int | float) or not 0 < timeout_s < math.inf:
            raise SettingError(f"timeout_s must be a positive number of seconds, not {timeout_s!r}.")
        self._host = host
        self._port: int = checked("port", port, Annotated[int, Unsigned(2, 1, 0xFFFF)])
        self._timeout_s = timeout_s
        self._name = f"LightCrafter at {host}:{port}"
        self._lock = threading.RLock()
        self._closed = False
        self._installing = False  # from the first packet of a firmware until the device confirms it
        self._store_changes = 0  # counts whatever may have changed the stored patterns
        self.__gate = Gate(self.__transmit, policy)
        self._link: Link | None = self._connect()
        termination.watch(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def policy(self) -> LedPolicy:
        return self.__gate.policy

    def safety_verdict(self) -> SafetyVerdict:
        """Read the device and judge it by the policy. This changes nothing."""
        with self._lock:
            return self.__gate.verdict()

    def make_safe(self) -> None:
        """Stop the sequence and bring the LED currents within their limits. It warns if it changes them."""
        with self._lock:
            if notice := self.__gate.make_safe():
                warnings.warn(notice, ScannerWarning, stacklevel=2)

    def close(self, *, after: BaseException | None = None) -> None:
        """Hang up, and leave the device as it is, or safe `after` an exception. Safe to call twice."""
        with self._lock:
            try:
                if after is not None and not self._closed:
                    self._recover(after)
            finally:
                self._closed = True
                self._disconnect()
                termination.release(self.close)

    def _recover(self, error: BaseException) -> None:
        """Make the device safe. Whatever happens, `error` stays the exception that the caller sees."""
        if self._installing or (isinstance(error, ScannerError) and not self.__gate.has_written):
            return  # a refusal or a failed read has changed nothing
        try:
            notice = self.__gate.make_safe()
        except DeviceError as failure:
            notice = f"The {self._name} could not be stopped and may still be lit: switch it off. {failure}"
        if notice:
            _log.warning(notice)

    def _execute(self, command: Command[Sent, Returned], value: Sent) -> Returned:
        """The one path to the wire. Every command passes the gate, still typed, before a byte is sent."""
        with self._lock:
            return self.__gate.execute(command, value)

    def __transmit(self, command: Command[Sent, Returned], value: Sent) -> Returned:
        padding = b""
        if command is commands.SET_BASIC_SEQUENCE:  # one firmware needs an 18th byte: TI E2E thread 219181
            version = self.__transmit(commands.GET_VERSION, Component.DM365)
            padding = b"\0" if version.strip() == "3.31" else b""
        packets = command.packets(value, padding)
        with self._lock:
            if self._closed:
                raise LinkError(f"The connection to the {self._name} is closed. Open a new one.")
            if self._installing:
                raise LinkError(f"The {self._name} has not confirmed its firmware. {_LEAVE_POWERED}")
            link = self._link = self._link or self._connect()
            self._store_changes += command in _MAY_REPLACE_PATTERNS
            self._installing = command is commands.INSTALL_FIRMWARE
            try:
                reply = self._converse(link, command, packets)
            except BaseException as error:
                self._disconnect()
                if self._installing and not isinstance(error, DeviceError):
                    _log.warning(
                        f"The firmware install on the {self._name} was interrupted. {_LEAVE_POWERED}"
                    )
                raise
            self._installing = False
            return reply

    def _advice(self, usual: str) -> str:
        return _LEAVE_POWERED if self._installing else usual

    def _converse(self, link: Link, command: Command[Sent, Returned], packets: list[Packet]) -> Returned:
        try:
            replies = [self._exchange(link, command, packet) for packet in packets]
            return command.reply.decode(replies[-1])
        except TimeoutError as error:
            raise LinkError(
                f"The {self._name} did not answer within {self._timeout_s:g} s when asked to {command}. "
                + self._advice("Check its power and cable, or raise timeout_s.")
            ) from error
        except OSError as error:
            raise LinkError(
                f"Lost the {self._name} when asking it to {command}: {error}. "
                + self._advice("Check its power and cable.")
            ) from error
        except (ProtocolError, SettingError) as error:
            raise ProtocolError(
                f"The {self._name} answered wrongly when asked to {command}: {str(error).rstrip('.')}. "
                + self._advice("Check the address and the cable, then try again.")
            ) from error

    def _exchange(self, link: Link, command: Command[Any, Any], packet: Packet) -> bytes:
        """Send one packet and return the whole reply, which the device may stream in parts."""
        reply = self._send_until_taken(link, command, packet)
        assembler = Assembler()
        while True:
            if reply.type is PacketType.ERROR:  # whether it echoes the command ID is unknown
                advice = explain(reply.payload, _LEAVE_POWERED if self._installing else "")
                raise CommandError(f"The {self._name} refused to {command}. {advice}", reply.payload)
            if (reply.type, reply.command_id) != (command.reply_type, command.id):
                raise ProtocolError(f"it sent a {reply.type.name} packet for 0x{reply.command_id:04X}")
            if (payload := assembler.add(reply)) is not None:
                return payload
            reply = link.receive()

    def _send_until_taken(self, link: Link, command: Command[Any, Any], packet: Packet) -> Packet:
        for attempt in range(_BUSY_TRIES):
            if attempt:
                time.sleep(min(_BUSY_PAUSE_S, self._timeout_s / _BUSY_TRIES))
            if (reply := link.exchange(packet, patient=self._installing)).type is not PacketType.BUSY:
                return reply
        raise LinkError(
            f"The {self._name} was busy all {_BUSY_TRIES} times it was asked to {command}. "
            + self._advice("Wait and try again, or power-cycle it.")
        )

    def _connect(self) -> Link:
        try:
            return Link(self._host, self._port, self._timeout_s)
        except (OSError, UnicodeError) as error:  # UnicodeError: a malformed host name
            raise LinkError(
                f"Cannot reach a {self._name}: {error}. Check the address and the USB cable, "
                "and allow it 20 s to start after power-on."
            ) from error

    def _disconnect(self) -> None:
        link, self._link = self._link, None
        self._store_changes += 1  # the device may be restarted before we connect again
        if link is not None:
            link.close()
