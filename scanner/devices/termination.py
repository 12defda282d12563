"""While a device is open, SIGTERM and SIGHUP unwind the program as Ctrl-C does, so that it ends dark."""

import atexit
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from types import FrameType

Closer = Callable[..., object]

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_open: dict[Closer, None] = {}


class Terminated(SystemExit):
    """The program was told to end. Its status is the shell's: 128 and the signal's number."""


def watch(close: Closer) -> None:
    """Until `release`, a signal that ends the program leads to ``close(after=...)``.

    A program's own handlers stay, and so does nohup's. Only the main thread can set ours.
    """
    _open[close] = None
    _swap(signal.SIG_DFL, _terminate)
    _swap(_wait, _terminate)  # the program has outlived a signal


def release(close: Closer) -> None:
    _open.pop(close, None)
    if not _open:
        _swap(_terminate, signal.SIG_DFL)
        _swap(_wait, signal.SIG_DFL)


def _swap(old: object, new: "signal._HANDLER") -> None:
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        for number in _SIGNALS:
            if signal.getsignal(number) is old:
                signal.signal(number, new)


def _terminate(number: int, _: FrameType | None) -> None:
    _swap(_terminate, _wait)
    atexit.register(_close_all, ended := Terminated(128 + number))
    raise ended


def _wait(number: int, _: FrameType | None) -> None:
    """A closed terminal sends two signals, and the second must not cut the going dark short."""


def _close_all(ended: Terminated) -> None:
    """For devices that no `with` block has closed."""
    for close in list(_open):
        with suppress(Exception):
            close(after=ended)
