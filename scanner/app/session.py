"""The one loop that uses devices and files. Pages only queue work for it, answer it or stop it."""

import itertools
import logging
import queue
import re
import time
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from pathlib import Path
from threading import Event

from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.guard import confined, guarding
from patterns.shared.jit import announce_compiling
from scanner.app.echo import Echo
from scanner.app.state import State
from scanner.capture.errors import SpoiledCapture, Stopped, TimingError
from scanner.devices.turntables.manual import ASK
from scanner.errors import DeviceError

Work = Callable[[], object]
Steps = Generator[None, None, None]

_MOST_WAITING, _MOST_NOTICES = 16, 4
_POLL_S = 0.05
_QUICKEST_STEP_S = 0.05
_FLAG = re.compile(r"(?<!\S)--([a-z][a-z-]*)")
# The app's own, and those that the Open panel has fields for.
_OWN_FLAGS = {"config", "simulated", "rig", "layout", "projector", "cell", "period", "unit"}
_log = logging.getLogger(__name__)


class Session:
    """Between pieces of work it takes steps of the present activity, such as a live view."""

    def __init__(self) -> None:
        self.state, self.stopping = State(), Event()
        self.places = [Path.cwd()]
        """All that work may read or write. The first is the working folder."""
        self.on_fault: Callable[[DeviceError], object] = lambda _: None
        self.activity: str | None = None
        self.failures = 0
        self._steps: Steps | None = None
        self._waiting: queue.Queue[Work] = queue.Queue(_MOST_WAITING)
        self._answers: dict[int, bool] = {}
        self._numbers = itertools.count(1)
        self._question = 0
        self._notices: list[dict[str, object]] = []
        self._busy: str | None = None
        self.state.set(activity=None, busy=None, question=None, notices=[], echo=None, failures=0)

    # From any thread

    def submit(self, work: Work) -> None:
        with suppress(queue.Full):
            self._waiting.put_nowait(work)

    def stop(self) -> None:
        """Drop all that waits, and end what is being done at its next frame. The projector goes dark."""
        with suppress(queue.Empty):
            while True:
                self._waiting.get_nowait()
        self.stopping.set()
        self.submit(self._halt)

    def answer(self, question: int, agreed: bool) -> None:
        if question == self._question:
            self._answers[question] = agreed

    # From the loop

    def run(self, first: Work, until: Callable[[], object]) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ScannerWarning)
            warnings.showwarning = self._warned
            due = 0.0
            try:
                Context().run(self._attempt, first)
                while not until():
                    wait_s = _POLL_S if self._steps is None else max(due - time.monotonic(), 0)
                    try:
                        work = self._waiting.get(timeout=wait_s)
                    except queue.Empty:
                        due, work = time.monotonic() + _QUICKEST_STEP_S, self._step
                    Context().run(self._attempt, work)  # what one action read must not bind the next
            finally:
                self.repeat(None)

    def repeat(self, name: str | None, steps: Steps | None = None) -> None:
        """Make this the activity."""
        old, self._steps, self.activity = self._steps, steps, name
        self.state.set(activity=name)
        if old is not None:
            old.close()

    @contextmanager
    def doing(self, what: str) -> Iterator[None]:
        """The controls wait meanwhile."""
        outer = self._busy
        try:
            self.tell(what)
            yield
        finally:
            self._set_busy(outer)

    def tell(self, what: str) -> None:
        if self.stopping.is_set():
            raise Stopped("It was stopped.")
        self._set_busy(what)

    def ask(self, text: str, agree: str) -> None:
        """Return once the user has agreed, and else raise Stopped."""
        self._question = number = next(self._numbers)
        self.state.set(question={"number": number, "text": text, "agree": agree})
        try:
            while number not in self._answers and not self.stopping.wait(_POLL_S):
                pass
        finally:
            self._question = 0
            self.state.set(question=None)
        if not self._answers.pop(number, False):
            raise Stopped("It was cancelled.")

    def notify(self, text: str, tone: str = "good") -> None:
        if set(_FLAG.findall(text)) - _OWN_FLAGS:
            text += " To give such an option, use the command line."
        if all(each["text"] != text for each in self._notices):
            notice = {"number": next(self._numbers), "text": text, "tone": tone}
            self._notices = [*self._notices, notice][-_MOST_NOTICES:]
            self.state.set(notices=self._notices)

    def clear_notices(self) -> None:
        self._notices = []
        self.state.set(notices=[])

    def echo(self, same: Echo) -> None:
        self.state.set(echo=same)

    def _warned(self, message: object, *_: object, **__: object) -> None:
        self.notify(str(message), "fair")

    def _undone(self) -> None:
        """Every page then fills its fields again with what really holds."""
        self.state.set(failures=self.failures)

    def _set_busy(self, what: str | None) -> None:
        self._busy = what
        self.state.set(busy=what)

    def _compiling(self) -> None:
        self._set_busy("Compiling for this machine, which is needed only once")

    def _halt(self) -> None:
        self.stopping.clear()
        self.repeat(None)

    def _step(self) -> None:
        if self._steps is not None:
            try:
                next(self._steps)
            except BaseException:
                self.repeat(None)
                raise

    def _attempt(self, work: Work) -> None:
        ASK.set(lambda request: self.ask(request, "It is turned"))
        try:
            with guarding(), confined(*self.places), announce_compiling(self._compiling):
                work()
        except Stopped:
            self._undone()
        except ScannerError as error:
            self.notify(str(error), "poor")
            self.failures += 1
            self._undone()
            if isinstance(error, DeviceError) and not isinstance(error, SpoiledCapture | TimingError):
                self.repeat(None)
                self.on_fault(error)
        except MemoryError:
            self.notify("Out of memory. Close other programs, or use smaller frames.", "poor")
        except Exception as error:
            _log.exception("The app failed.")
            self.notify(f"The program failed, with {error!r}. Its terminal has the details.", "poor")
        if self._busy:
            self._set_busy(None)
