"""File locks that the system releases when their process dies, so that none is ever left stale."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

_POLL_SECONDS = 0.01


@contextmanager
def locked(path: Path, *, wait: bool) -> Iterator[None]:
    """Hold the lock. Raises BlockingIOError if someone else does, unless ``wait``."""
    with path.open("ab") as file:
        while not _take(file):
            if not wait:
                raise BlockingIOError
            time.sleep(_POLL_SECONDS)
        yield


def _take(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # some cluster file systems have no locks, which must not rule them out
        return True
    return True


@contextmanager
def compiling_in_turn(path: Path) -> Iterator[None]:
    """Extend numba's compiler lock to all processes that name ``path``.

    Numba looks into its cache under that lock, so those who waited find the kernel there.
    """
    from numba.core import event

    guard, held, depth = threading.Lock(), ExitStack(), 0

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            nonlocal depth
            with guard:
                depth += 1
                if depth == 1:
                    with suppress(OSError):  # at worst, a kernel is compiled twice
                        held.enter_context(locked(path, wait=True))

        def on_end(self, _: Any) -> None:
            nonlocal depth
            with guard:
                depth -= 1
                if depth == 0:
                    held.close()

    with event.install_listener("numba:compiler_lock", Listener()):
        yield
