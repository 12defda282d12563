"""The device's end of one connection: bytes in, bytes out, no I/O."""

from collections.abc import Callable

from scanner.devices.lightcrafter.commands import SET_BASIC_SEQUENCE, TABLE
from scanner.devices.lightcrafter.emulator.device import Device
from scanner.devices.lightcrafter.emulator.faults import Fault
from scanner.devices.lightcrafter.emulator.refusal import Refusal, require
from scanner.devices.lightcrafter.errors import ErrorCode, ProtocolError, SettingError
from scanner.devices.lightcrafter.packets import Assembler, Packet, PacketType, Parser, split
from scanner.devices.lightcrafter.values import Component

_FAULT_CODES = {Fault.ERROR: ErrorCode.FAILED, Fault.DAMAGED_REQUEST: ErrorCode.CHECKSUM}


class Responder:
    """`next_fault` is asked once for each well-formed packet, and `after_packet` is called after it."""

    def __init__(
        self,
        device: Device,
        next_fault: Callable[[], Fault | None] = lambda: None,
        after_packet: Callable[[], None] = lambda: None,
    ) -> None:
        self.hung_up = False
        self._device = device
        self._next_fault = next_fault
        self._after_packet = after_packet
        self._parser = Parser()
        self._assembler = Assembler()

    def receive(self, data: bytes) -> bytes:
        """The replies to every packet that `data` completes."""
        self._parser.feed(data)
        replies: list[bytes] = []
        while not self.hung_up:
            try:
                if (packet := self._parser.next_packet()) is None:
                    break
            except ProtocolError as error:
                replies.append(self._refuse(0, error.code))  # too damaged to name its command
            else:
                replies.append(self._reply(packet, self._next_fault()))
                self._after_packet()
        return b"".join(replies)

    def _reply(self, packet: Packet, fault: Fault | None) -> bytes:
        if fault in (Fault.DISCONNECT, Fault.SILENCE):
            self.hung_up = fault is Fault.DISCONNECT
            return b""
        if fault is Fault.BUSY:
            return Packet(PacketType.BUSY, packet.command_id).encode()
        if fault in _FAULT_CODES:
            return self._refuse(packet.command_id, _FAULT_CODES[fault])
        try:
            reply = b"".join(part.encode() for part in self._answer(packet))
        except (ProtocolError, Refusal) as error:
            reply = self._refuse(packet.command_id, error.code)
        if fault is Fault.BAD_CHECKSUM:
            return reply[:-1] + bytes([reply[-1] ^ 0xFF])
        return b"" if fault is Fault.LOST_REPLY else reply

    def _refuse(self, command_id: int, code: ErrorCode) -> bytes:
        self._assembler = Assembler()  # an error ends a long write
        return Packet(PacketType.ERROR, command_id, bytes([code])).encode()

    def _answer(self, packet: Packet) -> list[Packet]:
        command = TABLE.get((packet.type, packet.command_id))
        if command is None:
            raise Refusal(ErrorCode.INVALID_COMMAND)
        payload = self._assembler.add(packet)
        if payload is None:  # the real device acknowledges each part without echoing its flag
            return [Packet(command.reply_type, command.id)]
        if command is SET_BASIC_SEQUENCE and self._device.versions[Component.DM365] == "3.31":
            require(len(payload) == 18, ErrorCode.PACKET_FORMAT)  # its own fault: E2E thread 219181
        try:
            value = command.request.decode(payload)
        except SettingError as error:
            raise Refusal(ErrorCode.INVALID_PARAMETER) from error
        return split(
            command.reply_type, command.id, command.reply.encode(self._device.execute(command, value))
        )
