"""The Python and the command that do the same as an action."""

import os
import shlex
import subprocess
from dataclasses import dataclass


@dataclass(frozen=True)
class Echo:
    python: str | None
    command: str | None = None
    setup: str | None = None
    """Lines of a set-up file."""


def command(*words: object) -> str | None:
    """None if a word is, since the command then has no file to work on."""
    if any(word is None for word in words):
        return None
    texts = ["scanner", *map(str, words)]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def quoted(path: os.PathLike[str]) -> str:
    """As Python."""
    return repr(os.fspath(path))
