"""The same work on every view or pair, on all cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from patterns.shared.jit import thread_count

Result = TypeVar("Result")


def on_all_cores(work: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(work, *arguments))
