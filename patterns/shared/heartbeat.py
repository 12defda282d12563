"""Show that a step which cannot say how far it is, is still at work."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Tell = Callable[[str], object]


@contextmanager
def heartbeat(tell: Tell, every_s: float = 3.0) -> Iterator[Tell]:
    """Gives a ``tell`` whose last message is repeated, with its age, whenever it falls silent."""
    done, steps = threading.Event(), []

    def told(message: str) -> None:
        steps.append((message, time.monotonic()))
        tell(message)

    def beat() -> None:
        while not done.wait(every_s):
            for message, start in steps[-1:]:
                if (age := time.monotonic() - start) >= every_s / 2:
                    tell(f"{message}: {age:.0f} s so far")

    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield told
    finally:
        done.set()
        thread.join()
