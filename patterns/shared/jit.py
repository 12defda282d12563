"""How every kernel is compiled and spread over the cores.

Kernels release the GIL and work on a band of rows, and plain threads run the bands. Numba's own
threading layers are avoided on purpose: depending on which one a machine picks, they hang after a
fork or abort when two threads call at once.

Numba renews a cached kernel only when the kernel's own file changes. So the name that a kernel is cached
under holds a stamp of every file whose helpers its module imports.
"""

import threading
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from patterns.shared.kernel_cache import load_quickly

Function = TypeVar("Function", bound=Callable[..., object])

# Everything that lets loops vectorise, but not the flags that assume there is no NaN or infinity.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz", "afn"}
_BANDS_PER_THREAD = 6
_MIN_BAND_ROWS = 16


def kernel(function: Function) -> Function:
    """Compile on first use and keep the result on disk."""
    helpers = (getattr(each, "py_func", None) for each in function.__globals__.values())
    if files := sorted(
        {helper.__code__.co_filename for helper in helpers if helper} - {function.__code__.co_filename}
    ):
        function.__qualname__ += f"_{zlib.crc32(b''.join(Path(file).read_bytes() for file in files)):08x}"
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}
    try:
        return cast(Function, load_quickly(numba.njit(cache=True, **options)(function)))
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return cast(Function, numba.njit(**options)(function))


def inline(function: Function) -> Function:
    """A helper of a kernel. It is compiled into its callers."""
    # It cannot allocate, and so need not count references, which threads would contend for.
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(forceinline=True, **options)(function))


@contextmanager
def announce_compiling(announce: Callable[[], object]) -> Iterator[None]:
    """Call ``announce`` once if a kernel is not in the cache, before the wait begins."""
    waiting = [announce]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            if waiting:
                waiting.pop()()

        def on_end(self, _: Any) -> None:
            """Nothing to say."""

    with event.install_listener("numba:compile", Listener()):
        yield


def thread_count() -> int:
    """The usable cores, or NUMBA_NUM_THREADS where that is set."""
    return int(numba.config.NUMBA_NUM_THREADS)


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
