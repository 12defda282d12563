"""The emulator's socket server: one thread that serves every connection in turn, and runs the clock."""

import selectors
import socket
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Annotated, Self

from scanner.devices.lightcrafter._fields import U16, U32, Unsigned, checked
from scanner.devices.lightcrafter.camera_frame import CameraFrame
from scanner.devices.lightcrafter.emulator.device import NEWEST_FIRMWARE, Device, grey_ramp
from scanner.devices.lightcrafter.emulator.display import Flash, TriggerInput
from scanner.devices.lightcrafter.emulator.faults import Fault
from scanner.devices.lightcrafter.emulator.refusal import Refusal
from scanner.devices.lightcrafter.emulator.responder import Responder
from scanner.devices.lightcrafter.errors import ErrorCode, SettingError
from scanner.errors import DeviceError

_SEND_TIMEOUT_S = 5.0  # a client that stops reading is dropped
_IDLE_S = 0.2  # how soon the clock notices a sequence that no command started
_MAX_LAG_S = 0.05  # further behind than this, the clock slows down instead of catching up
_Positive = Annotated[int, Unsigned(4, 1, 2**32 - 1)]


class Emulator:
    """A LightCrafter on loopback, listening once constructed. Port 0 picks a free port.

    Its state is `device`, and outlives its connections. `firmware` is the DM365's version.

    `on_trigger` is called for each pattern shown while the trigger output is enabled, before the command
    that showed it is answered. `camera_frame` supplies the camera port. If either raises, that command
    fails and `close` raises the exception. With `real_time` off, only `tick` moves the auto trigger.

    `faults` maps packet numbers to faults. Packets count from 1 over all connections, so the next one is
    `packets_received + 1`. The mapping may be changed at any time. Replies are sent `split_bytes` at a time.
    """

    def __init__(
        self,
        port: int = 0,
        *,
        firmware: str = NEWEST_FIRMWARE,
        on_trigger: Callable[[Flash], None] | None = None,
        camera_frame: Callable[[], CameraFrame] = grey_ramp,
        real_time: bool = True,
        faults: Mapping[int, Fault] | None = None,
        split_bytes: int | None = None,
    ) -> None:
        self.faults = dict(faults or {})
        for number, fault in self.faults.items():
            checked("A fault's packet number", number, _Positive)
            if not isinstance(fault, Fault):
                raise SettingError(f"A fault must be a Fault, such as Fault.BUSY, not {fault!r}.")
        self.packets_received = 0
        self.device = Device(self._trigger, firmware=firmware, camera_frame=self._photograph)
        self._split_bytes: int | None = (
            None if split_bytes is None else checked("split_bytes", split_bytes, _Positive)
        )
        self._on_trigger, self._camera_frame, self._real_time = on_trigger, camera_frame, real_time
        self._failure: Exception | None = None
        self._tick_due_s: float | None = None
        self._lock = threading.RLock()
        self.host = "127.0.0.1"
        try:
            self._listener = socket.create_server((self.host, checked("port", port, U16)))
        except OSError as error:
            raise DeviceError(
                f"The emulator cannot listen on port {port}: {error}. Choose another, or 0 for any free port."
            ) from error
        self.port: int = self._listener.getsockname()[1]
        self._listener.setblocking(False)
        self._stop_sender, self._stop_receiver = socket.socketpair()
        self._thread = threading.Thread(target=self._serve, name="LightCrafter emulator", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Drop every connection and stop listening. Safe to call twice."""
        self._stop_sender.close()
        self._thread.join()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure

    def tick(self, periods: int = 1) -> None:
        """Move the auto trigger's clock on."""
        with self._lock, suppress(Refusal):
            for _ in range(checked("periods", periods, U32)):
                self.device.tick()

    def pulse(self, source: TriggerInput = TriggerInput.EXTERNAL, *, width_us: int = 1000) -> None:
        """A rising and a falling edge on a trigger input. Its width is the exposure for EXTERNAL_EXPOSURE."""
        with self._lock, suppress(Refusal):
            self.device.pulse(TriggerInput(source), checked("width_us", width_us, _Positive))

    def edge(self, source: TriggerInput = TriggerInput.EXTERNAL, *, rising: bool) -> None:
        """One edge on a trigger input, which only a trigger of that polarity takes."""
        with self._lock, suppress(Refusal):
            self.device.edge(TriggerInput(source), rising=rising)

    def power_cycle(self) -> None:
        """Forget all that is not in flash and load the default solution. Connections stay open."""
        with self._lock:
            self.device.power_cycle()

    def _trigger(self, flash: Flash) -> None:
        if self._on_trigger is not None:
            with self._keeping_failure():
                self._on_trigger(flash)

    def _photograph(self) -> CameraFrame:
        with self._keeping_failure():
            if not isinstance(frame := self._camera_frame(), CameraFrame):
                raise SettingError(f"camera_frame must return a CameraFrame, not {type(frame).__name__}.")
            return frame

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failure = self._failure or error
            raise Refusal(ErrorCode.FAILED) from error

    def _next_fault(self) -> Fault | None:
        self.packets_received += 1
        return self.faults.get(self.packets_received)

    def _after_packet(self) -> None:
        """Called before the reply is sent."""

    def _run_clock(self) -> float:
        """Show a pattern if one is due, and return the seconds to wait for the next."""
        with self._lock:
            if not self._real_time or (period_us := self.device.clock_period_us) is None:
                self._tick_due_s = None
                return _IDLE_S
            now_s = time.monotonic()
            due_s = now_s if self._tick_due_s is None else self._tick_due_s
            if due_s <= now_s:
                self.tick()
                due_s = max(due_s, now_s - _MAX_LAG_S) + period_us / 1e6
            self._tick_due_s = due_s
            return max(0.0, due_s - time.monotonic())

    def _serve(self) -> None:
        responders: dict[socket.socket, Responder] = {}
        with selectors.DefaultSelector() as selector, self._listener, self._stop_receiver:
            for source in (self._listener, self._stop_receiver):
                selector.register(source, selectors.EVENT_READ, source)
            try:
                while self._stop_receiver not in (
                    ready := [key.data for key, _ in selector.select(self._run_clock())]
                ):
                    for source in ready:
                        if source is self._listener:
                            if connection := self._accept():
                                responders[connection] = Responder(
                                    self.device, self._next_fault, self._after_packet
                                )
                                selector.register(connection, selectors.EVENT_READ, connection)
                        elif not self._respond(source, responders[source]):
                            selector.unregister(source)
                            del responders[source]
                            source.close()
            finally:
                for connection in responders:
                    connection.close()

    def _accept(self) -> socket.socket | None:
        try:
            connection, _ = self._listener.accept()
        except (BlockingIOError, ConnectionError):  # the client has already left
            return None
        connection.settimeout(_SEND_TIMEOUT_S)
        with suppress(OSError):  # macOS refuses this once the client has left
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _respond(self, connection: socket.socket, responder: Responder) -> bool:
        """Answer what has arrived. False once the connection is over."""
        try:
            data = connection.recv(1 << 17)
            with self._lock:
                reply = responder.receive(data)
            size = self._split_bytes or len(reply) + 1
            for start in range(0, len(reply), size):
                connection.sendall(reply[start : start + size])
        except OSError:
            return False
        return bool(data) and not responder.hung_up
