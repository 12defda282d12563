"""Keeps any output from replacing, deleting or spoiling an input of the same run.

Inside `guarding`, every reader tells `protect` what it opened, and every writer asks `check_output`.
Inside `confined`, both also refuse whatever lies outside some folders.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

from patterns.errors import ScannerError

Inputs = Mapping[Path, str]  # each with its kind, such as "a rig"

RIG, LAYOUT = "a rig", "a layout"
SEARCHED = "a folder of frames"  # whatever image is added to it would be taken for one
_IMAGES = (".png", ".bmp", ".npy")  # that we write. A depth image is known by its description

_INPUTS: ContextVar[dict[Path, str] | None] = ContextVar("inputs", default=None)
_ALLOWED: ContextVar[tuple[Path, ...]] = ContextVar("allowed", default=())  # anywhere, if there are none


@contextmanager
def guarding(earlier: Inputs | None = None) -> Iterator[None]:
    """One run, or part of the run around it. ``earlier`` are the inputs of a result that it saves."""
    outer = _INPUTS.get()
    token = _INPUTS.set({} if outer is None else outer)
    try:
        _remember(earlier or {})
        yield
    finally:
        _INPUTS.reset(token)


@contextmanager
def confined(*places: Path) -> Iterator[None]:
    """The first is the working folder. With none, the body is not confined."""
    token = _ALLOWED.set(tuple(Path(os.path.realpath(place)) for place in places))
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def admitting(scratch: Path) -> AbstractContextManager[None]:
    """Let a confined run use a folder of its own making."""
    return confined(*_ALLOWED.get(), scratch) if _ALLOWED.get() else nullcontext()


def check_inside(paths: Iterable[Path]) -> None:
    """Links are followed."""
    for path in paths if (allowed := _ALLOWED.get()) else ():
        if not any(map(Path(os.path.realpath(path)).is_relative_to, allowed)):
            raise ScannerError(
                f"{path} leads outside the working folder, {allowed[0]}. "
                "Use a place inside it, or start again in a folder that holds both."
            )


def protect(inputs: Inputs) -> None:
    check_inside(inputs)
    _remember(inputs)


def _remember(inputs: Inputs) -> None:
    if (known := _INPUTS.get()) is not None:
        for path, kind in inputs.items():
            if kind in (RIG, LAYOUT, SEARCHED) or path.absolute() not in known:
                known[path.absolute()] = kind


def protected() -> Inputs:
    return dict(_INPUTS.get() or {})


def check_output(error: type[ScannerError], *paths: Path, updates: str | None = None) -> None:
    """Raise ``error`` if writing or removing these harms an input, unless that is of the kind ``updates``."""
    check_inside(paths)
    kinds = {_identity(path): kind for path, kind in protected().items() if kind != updates}
    kinds.pop(None, None)
    for path in paths:
        if kind := kinds.get(_identity(path)):
            raise error(f"{path} is itself an input ({kind}), and would be lost. Choose another name.")
        if (
            path.suffix.lower() in _IMAGES
            and kinds.get(_identity(Path(os.path.realpath(path)).parent)) == SEARCHED
        ):
            raise error(f"{path} would be taken for one of the frames beside it. Choose another folder.")


def _identity(path: Path) -> object:
    """The same for every spelling of a path, and every link to it. None if nothing is there."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network shares number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())
