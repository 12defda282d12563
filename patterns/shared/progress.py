"""What is being done just now, for whoever shows progress."""

from collections.abc import Iterator
from contextlib import contextmanager

_stages: list[str] = []


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Mark a block, or as a decorator a function, that may take long. It must not wait for the user."""
    _stages.append(name)
    try:
        yield
    finally:
        del _stages[len(_stages) - 1 - _stages[::-1].index(name)]


def current_stage() -> str | None:
    """The one that began last, of those that have not ended."""
    return next(iter(_stages[-1:]), None)
