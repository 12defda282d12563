"""A digest of all that is compiled into a kernel, whichever file it comes from.

A constant does not know its file, and may be computed from others. So the digest is of the code and the
values themselves: those that the kernel names, those that its helpers name, and so on.
"""

import hashlib
import sys
from collections.abc import Iterator, Mapping, Set
from enum import Enum
from types import CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba", "llvmlite"}


def stamp(*things: object) -> str:
    return hashlib.sha256("\n".join(_parts(things, (), set())).encode()).hexdigest()[:12]


def _parts(thing: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """``names`` are those in the code that reached ``thing``. Only they count among a module's members."""
    yield type(thing).__name__
    inner: Any = ()
    if isinstance(thing, np.ndarray):
        yield f"{thing.dtype} {thing.shape} {thing.strides} {hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, np.generic | np.dtype | int | float | complex | str | bytes | Enum | slice | None):
        yield repr(thing)
    elif isinstance(thing, Set):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, tuple | list | Mapping):
        yield f"{len(thing)} {getattr(thing, '_fields', '')}"
        inner = thing.items() if isinstance(thing, Mapping) else thing
    elif isinstance(thing, CodeType):
        yield f"{thing.co_code.hex()} {thing.co_names} {thing.co_varnames}"
        inner = thing.co_consts
    elif get_args(thing):  # an annotation such as tuple[Plan, ...]
        inner = get_args(thing)
    elif isinstance(thing, ModuleType):
        yield thing.__name__
        if _is_ours(thing.__name__) and _first(seen, (thing, names)):
            inner = [getattr(thing, name) for name in names if hasattr(thing, name)]
    elif not _is_ours(getattr(thing, "__module__", None) or ""):
        yield getattr(thing, "__name__", None) or str(getattr(thing, "name", ""))
    elif not _first(seen, id(thing)):
        yield getattr(thing, "__name__", "")
    elif isinstance(thing, FunctionType):
        names = tuple(_names(thing.__code__))
        named = [thing.__globals__[name] for name in names if name in thing.__globals__]
        enclosed = [cell.cell_contents for cell in thing.__closure__ or ()]
        inner = (thing.__code__, thing.__defaults__, thing.__annotations__, named, enclosed)
    elif isinstance(thing, type):  # an enumeration, or a named tuple, whose fields are compiled as places
        members = list(thing) if issubclass(thing, Enum) else getattr(thing, "_fields", ())
        inner = (members, getattr(thing, "_field_defaults", ()), getattr(thing, "__annotations__", ()))
    else:  # a kernel, a helper or an intrinsic
        inner = (getattr(thing, "__wrapped__", None), vars(thing).get("targetoptions"))
    for each in inner:
        yield from _parts(each, names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _is_ours(module: str) -> bool:
    return bool(module) and module.partition(".")[0] not in _LIBRARIES


def _first(seen: set[object], key: object) -> bool:
    new = key not in seen
    seen.add(key)
    return new
