"""Hold a table's values against the types of the dataclass fields that they fill."""

from collections.abc import Callable, Iterable
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from patterns.errors import suggest
from scanner.files.toml import Table

T = TypeVar("T")

_KINDS: dict[object, tuple[str, Callable[[Any], object]]] = {
    str: ("some text in quotes", lambda value: type(value) is str and value.strip() and "\0" not in value),
    int: ("a whole number", lambda value: type(value) is int),
    float: ("a finite number", lambda value: type(value) in (int, float) and abs(value) < 1e308),
    bool: ("true or false", lambda value: type(value) is bool),
    Literal[False]: ("false", lambda value: value is False),
}


def build(table: Table, cls: type[T], *, besides: Iterable[str] = ()) -> T:
    """`Table.build`, after a check of plain types, their unions and Literal words. `cls` checks the rest."""
    for key, hint in get_type_hints(cls).items():
        if key not in table:
            continue
        value, union = table.values[key], get_origin(hint) in (Union, UnionType)
        kinds = [kind for kind in get_args(hint) if kind is not NoneType] if union else [hint]
        words = get_args(kinds[0]) if len(kinds) == 1 and get_origin(kinds[0]) is Literal else ()
        kinds = list(dict.fromkeys(map(type, words))) or kinds
        if all(kind in _KINDS for kind in kinds) and not any(_KINDS[kind][1](value) for kind in kinds):
            wanted = " or ".join(_KINDS[kind][0] for kind in kinds)
            raise table.problem(f"{key} must be {wanted}, not {value!r}.")
        if words and value not in words:
            raise table.problem(f"{key} cannot be {value!r}. {suggest(value, map(str, words))}")
    return table.build(cls, besides=besides)
