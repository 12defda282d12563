"""Break any long silence with a line on stderr that says what is being done."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from patterns.shared.progress import current_stage
from scanner.cli._output import note

QUIET_S = 1.8  # with Python's own start, two seconds
_REPEAT_S = 5.0
_POLL_S = 0.1


@dataclass
class Reporter:
    """Times are in seconds since the command began."""

    said: str | None = None
    said_at: float = 0.0

    def line(self, stage: str | None, now: float) -> str | None:
        if stage is None or now - self.said_at < (_REPEAT_S if stage == self.said else QUIET_S):
            return None
        self.said, self.said_at = stage, now
        return f"{stage} ({now:.0f} s)"


@contextmanager
def showing_progress() -> Iterator[None]:
    began, reporter, done = time.monotonic(), Reporter(), threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_S):
            if line := reporter.line(current_stage(), time.monotonic() - began):
                note(line)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
