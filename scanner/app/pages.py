"""The pages that are open. One controls, and the rest watch."""

import asyncio
import itertools
import json
import time
from contextlib import suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from scanner.app.desk import Desk
from scanner.app.state import State

_RELOAD_S = 3.0


class Pages:
    """A page gets nothing more until it has shown the last message, so a slow one skips frames."""

    def __init__(self, desk: Desk) -> None:
        self._desk, self._state = desk, desk.session.state
        self._numbers, self._controller = itertools.count(1), 0
        self._count, self._left_at = 0, 0.0
        self.visited = False
        self.stopped = False
        """Stop is the last thing that was pressed."""
        self._state.set(controller=0)

    @property
    def all_left(self) -> bool:
        """And for longer than it takes to reload one."""
        return self.visited and not self._count and time.monotonic() > self._left_at + _RELOAD_S

    async def serve(self, socket: WebSocket) -> None:
        await socket.accept()
        number, own, shown = next(self._numbers), State(), asyncio.Event()
        self._count += 1
        self.visited = True
        own.set(you=number)
        if not self._controller:
            self._hand_to(number)
            if "fresh" in socket.query_params:  # after a lost connection, no light comes on by itself
                self._desk.request("resume", {})
        sending = asyncio.create_task(self._send(socket, [own, self._state], shown))
        try:
            while (event := await socket.receive())["type"] != "websocket.disconnect":
                with suppress(ValueError, KeyError, TypeError, RecursionError):
                    message = json.loads(event["text"])
                    if message["action"] == "shown":
                        shown.set()
                    elif not self._heard(
                        number, message["action"], message.get("values", {}), message.get("failures")
                    ):
                        own.set(refused="Another page controls the bench. Take control first.")
        finally:
            sending.cancel()
            self._left_at = time.monotonic()
            self._count -= 1
            if self._controller == number:
                self._desk.session.stop()
                self._hand_to(0)

    def _heard(self, number: int, action: Any, values: Any, failures: Any) -> bool:
        self.stopped = action == "stop"
        if action == "stop":  # anyone may put the light out
            self._desk.session.stop()
        elif action == "take_control":
            self._hand_to(number)
        elif number != self._controller:
            return False
        elif action == "answer":
            self._desk.session.answer(values["number"], values["agreed"] is True)
        else:
            self._desk.request(action, values, failures)
        return True

    def _hand_to(self, number: int) -> None:
        self._controller = number
        self._state.set(controller=number)

    async def _send(self, socket: WebSocket, states: list[State], shown: asyncio.Event) -> None:
        loop, changed, sent = asyncio.get_running_loop(), asyncio.Event(), dict[str, str]()

        def wake() -> None:
            with suppress(RuntimeError):  # the server has just ended
                loop.call_soon_threadsafe(changed.set)

        for state in states:
            state.listeners.add(wake)
        try:
            with suppress(WebSocketDisconnect, RuntimeError):
                while True:
                    changed.clear()
                    if news := [member for state in states for member in state.news(sent)]:
                        shown.clear()
                        await socket.send_text("{" + ",".join(news) + "}")
                        await shown.wait()
                    await changed.wait()
        finally:
            for state in states:
                state.listeners.discard(wake)
