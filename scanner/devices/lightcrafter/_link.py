"""One TCP connection that carries packets, within deadlines."""

import logging
import socket
import time

from scanner.devices.lightcrafter.packets import Packet, Parser

_wire = logging.getLogger("scanner.wire")


class Link:
    """Raises OSError (TimeoutError included) and ProtocolError, which the client puts into words."""

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._parser = Parser()
        self._socket = socket.create_connection((host, port), timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def exchange(self, packet: Packet, *, patient: bool = False) -> Packet:
        """Send a packet and return the next that arrives. If `patient`, there is no deadline."""
        self._socket.settimeout(None if patient else self._timeout_s)
        _trace(">", data := packet.encode())
        self._socket.sendall(data)
        while patient:
            try:
                return self.receive()  # in short waits, since Ctrl-C cannot end one on Windows
            except TimeoutError as error:
                if error.errno is not None:  # the system has given the connection up
                    raise ConnectionError(error.strerror) from error
        return self.receive()

    def receive(self) -> Packet:
        """The next packet. The time-out covers all of it, however slowly it trickles in."""
        deadline = time.monotonic() + self._timeout_s
        while (packet := self._parser.next_packet()) is None:
            remaining_s = deadline - time.monotonic()
            if remaining_s <= 0:
                raise TimeoutError
            self._socket.settimeout(remaining_s)
            data = self._socket.recv(1 << 16)
            if not data:
                raise ConnectionError("it closed the connection")
            _trace("<", data)
            self._parser.feed(data)
        return packet

    def close(self) -> None:
        self._socket.close()


def _trace(direction: str, data: bytes) -> None:
    if _wire.isEnabledFor(logging.DEBUG):
        _wire.debug("lightcrafter %s %s (%d bytes)", direction, data[:64].hex(" "), len(data))
