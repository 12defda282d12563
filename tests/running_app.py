"""The app in this process, and a page that is only a websocket."""

import json
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

from websockets.sync.client import connect

from scanner.app.server import serving

PATIENCE_S = 180  # the first use of a kernel compiles it


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def running(desk):
    """Gives the address."""
    ended = threading.Event()
    loop = threading.Thread(target=desk.run, args=(ended.is_set,), daemon=True)
    with serving(desk) as served:
        loop.start()
        try:
            yield served.address
        finally:
            ended.set()
            desk.session.stop()
            loop.join(PATIENCE_S)
            assert not loop.is_alive()


def link_of(address):
    parts = urlsplit(address)
    return f"ws://{parts.netloc}/{parts.query.removeprefix('token=')}/link"


class Page:
    def __init__(self, socket):
        self.socket, self.state, self.history = socket, {}, []
        self.until(lambda state: "you" in state)

    def send(self, action, **values):
        self.socket.send(json.dumps({"action": action, "values": values}))

    def until(self, condition):
        deadline = time.monotonic() + PATIENCE_S
        while not condition(self.state):
            news = json.loads(self.socket.recv(deadline - time.monotonic()))
            self.state |= news
            self.history.append(news)
            self.send("shown")
        return self.state

    def do(self, action, answer=None, **values):
        """Wait for its end, which a slight zoom after it marks. Gives what it said."""
        self.state.pop("aim_choices", None)
        self.send(action, **values)
        self.send("zoom", factor=(mark := 1 + len(self.history) / 1e6))
        done = lambda state: state.get("aim_choices", {}).get("zoom") == mark  # noqa: E731
        if self.until(lambda state: done(state) or state["question"])["question"]:
            assert answer is not None, self.state["question"]
            self.send("answer", number=self.state["question"]["number"], agreed=answer)
            self.until(done)
        else:
            assert answer is None, "It did not ask"
        return "\n".join(notice["text"] for notice in self.state["notices"])


@contextmanager
def page_at(address, query=""):
    with connect(link_of(address) + query, proxy=None, max_size=None) as socket:
        yield Page(socket)
