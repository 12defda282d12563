"""A named value of another tool's file, whatever the form of that file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

Names = tuple[str, ...]

PICKLED = "pickled objects"  # stands for a value that is never loaded

_DEEPEST = 9
_MOST_DEVICES = 8


@dataclass(frozen=True)
class Entry:
    """``file`` tells it from the other files: folders, then the stem. ``key`` is groups, then the name.

    A file that is one matrix has its stem as the key.
    """

    file: Names
    key: Names
    value: Any
    is_whole_file: bool = False

    @property
    def scope(self) -> Names:
        """The folders, file and groups that it lies in."""
        return (*self.file, *self.key[:-1])

    @property
    def name(self) -> str:
        return ".".join((*self.file, *self.key))


def shared_depth(places: Sequence[Names]) -> int:
    """How many names they all begin with."""
    return len(list(takewhile(lambda names: len(set(names)) == 1, zip(*places, strict=False))))


def flattened(value: Any, key: Names = ()) -> Iterator[tuple[Names, Any]]:
    """The values inside groups and lists of groups, each with its key. A matrix is not a group."""
    if isinstance(value, list) and 0 < len(value) <= _MOST_DEVICES and isinstance(value[0], dict):
        value = dict(enumerate(value))
    is_group = isinstance(value, dict) and value and (not key or isinstance(value.get("data", {}), dict))
    if is_group and len(key) < _DEEPEST:
        for name, item in value.items():
            yield from flattened(item, (*key, *str(name).split(".")))
    else:
        yield key, value
