"""How every kernel is compiled and spread over the cores.

Kernels release the GIL and work on a band of rows, and plain threads run the bands. Numba's own
threading layers are avoided on purpose: depending on which one a machine picks, they hang after a
fork or abort when two threads call at once.

Numba takes half a second to import, so it waits until a kernel is first called.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., object])

# Everything that lets loops vectorise, but not the flags that assume there is no NaN or infinity.
_OPTIONS = {"fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"}, "error_model": "numpy"}
_BANDS_PER_THREAD = 6
_MIN_BAND_ROWS = 16

_making = threading.RLock()
_announcements: list[Callable[[], object]] = []


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk."""
    return cast(Function, _Jitted(function, cache=True, nogil=True))


def inline(function: Function) -> Function:
    """A helper of a kernel. It is compiled into its callers."""
    # It cannot allocate, and so need not count references, which threads would contend for.
    return cast(Function, _Jitted(function, forceinline=True, no_cpython_wrapper=True, _nrt=False))


class _Jitted:
    """Stands for numba's dispatcher, in Python and in other kernels, and makes it when it is needed."""

    __qualname__: str

    def __init__(self, function: Callable[..., object], **options: object) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.targetoptions = function, _OPTIONS | options
        self._made: Any = None

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self._dispatcher()(*args, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "_numba_type_":  # by which numba types a call from a kernel
            raise AttributeError(name)
        return getattr(self._dispatcher(), name)

    def __reduce__(self) -> str:
        return self.__qualname__

    def _dispatcher(self) -> Any:
        if self._made is None:
            from patterns.shared.kernel_cache import dispatcher

            with _making:
                if self._made is None:
                    _listen_for_compiling()
                    self._made = dispatcher(self.py_func, self.targetoptions)
        return self._made


@contextmanager
def announce_compiling(announce: Callable[[], object]) -> Iterator[None]:
    """Call ``announce`` once if a kernel is not in the cache, before the wait begins."""
    _announcements.append(announce)
    try:
        yield
    finally:
        if announce in _announcements:
            _announcements.remove(announce)


@functools.cache
def _listen_for_compiling() -> None:
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            while _announcements:
                _announcements.pop()()

        def on_end(self, _: Any) -> None:
            """Nothing to say."""

    event.register("numba:compile", Listener())


def thread_count() -> int:
    """The usable cores, or NUMBA_NUM_THREADS where that is set."""
    if (stated := os.environ.get("NUMBA_NUM_THREADS", "").strip()).isdecimal():
        return max(1, int(stated))
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def over_rows(height: int, work: Callable[[int, int], object]) -> None:
    """Call ``work(first_row, end_row)`` on bands that cover the image, on all cores."""
    bands = max(1, min(thread_count() * _BANDS_PER_THREAD, height // _MIN_BAND_ROWS))
    waiting = iter(range(bands))
    turn = threading.Lock()

    def take_bands() -> None:
        while True:
            with turn:
                band = next(waiting, None)
            if band is None:
                return
            work(height * band // bands, height * (band + 1) // bands)

    helpers = min(thread_count(), bands) - 1
    with ThreadPoolExecutor(max(helpers, 1)) as pool:
        started = [pool.submit(take_bands) for _ in range(helpers)]
        take_bands()
        for helper in started:
            helper.result()
