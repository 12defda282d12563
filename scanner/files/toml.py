"""TOML tables with checked keys and types, whose errors name the file and the place."""

import dataclasses
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from patterns.errors import ScannerError, suggest
from patterns.shared.files import read_text

T = TypeVar("T")

_DEEPEST = 200  # tables and lists inside each other: far beyond any use, and short of the recursion limit
_TYPE_NAMES = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}


@dataclasses.dataclass(frozen=True)
class Table:
    """One table of a file. ``where`` begins every message, and ``error`` is the type that is raised."""

    values: Mapping[str, Any]
    where: str
    error: type[ScannerError]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def problem(self, message: str) -> ScannerError:
        return self.error(f"{self.where}: {message}")

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any key but these."""
        known = list(keys)
        for key in self.values:
            if key not in known:
                raise self.problem(f"unknown key {key!r}. {suggest(key, known)}")

    def check_format(self, newest: int) -> None:
        """Refuse a later format. Call it first, since such a file may hold keys that we do not know."""
        version = self.get("format", int)
        if version is not None and version > newest:
            raise self.problem(
                f"format {version} is newer than this release reads (up to {newest}). "
                "Upgrade structured-light-scanner."
            )
        if version is not None and version < 1:
            raise self.problem(f"there is no format {version}. Write format = {newest}.")

    def require(self, key: str, kind: type[T]) -> T:
        """The value of a key that must be there. A whole number passes for a float."""
        if key not in self.values:
            raise self.problem(f"the key {key!r} is missing. Add it.")
        value = self.values[key]
        if kind is float and type(value) is int:
            value = float(value)
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.problem(f"{key} must be {_TYPE_NAMES[kind]}, not {value!r}.")
        return value

    def get(self, key: str, kind: type[T]) -> T | None:
        return self.require(key, kind) if key in self.values else None

    def texts(self, key: str) -> tuple[str, ...]:
        """One string or a list of them. Empty if the key is absent."""
        value = self.values.get(key, [])
        items = value if isinstance(value, list) else [value]
        for item in items:
            if not isinstance(item, str):
                raise self.problem(f"{key} must be text in quotes, or a list of such, not {item!r}.")
        return tuple(items)

    def table(self, key: str) -> "Table":
        """The table ``[key]``. Empty if it is absent."""
        values = self.values.get(key, {})
        if not isinstance(values, dict):
            raise self.problem(f"{key} must be a table, headed [{key}].")
        return Table(values, f"{self.where}, [{key}]", self.error)

    def tables(self, key: str) -> list["Table"]:
        """The tables ``[[key]]``, in order."""
        items = self.values.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.problem(f"each of the {key} must be headed [[{key}]], with double brackets.")
        return [
            Table(item, f"{self.where}, [[{key}]] number {number}", self.error)
            for number, item in enumerate(items, start=1)
        ]

    def build(self, cls: type[T], *, besides: Iterable[str] = ()) -> T:
        """The dataclass whose fields are this table's keys, ``besides`` apart. It checks its own values."""
        fields = [field for field in dataclasses.fields(cls) if field.init]  # type: ignore[arg-type]
        self.allow([*besides, *(field.name for field in fields)])
        given = {}
        for field in fields:
            if field.name in self.values:
                value = self.values[field.name]
                given[field.name] = tuple(value) if isinstance(value, list) else value
            elif field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING:
                raise self.problem(f"the key {field.name!r} is missing. Add it.")
        try:
            return cls(**given)
        except ScannerError as cause:
            raise self.problem(str(cause)) from cause


def read_toml(path: Path, error: type[ScannerError]) -> Table:
    """The top-level table of a file. Every failure, now or in later look-ups, raises ``error``."""
    text = read_text(path, error)
    try:
        values = tomllib.loads(text)
    except (ValueError, RecursionError) as cause:
        raise error(f"{path} is not valid TOML: {cause}.{_advice(text, str(cause))}") from cause
    level: list[Any] = [values]
    for _ in range(_DEEPEST):
        items = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for inner in items for item in inner if isinstance(item, dict | list)]
    if level:
        raise error(f"{path} has keys or lists nested over {_DEEPEST} deep. Remove them.")
    return Table(values, str(path), error)


def _advice(text: str, complaint: str) -> str:
    """The line that the parser stopped at, with a hint for the usual slips."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
    hints = {
        r"\\": "Write paths with forward slashes.",
        "[“”‘’„]": "Use straight quotes.",
        "[\u00a0\u200b]": "Retype its spaces: one is not an ordinary space.",
        r"= *-?\d+,\d": "Write decimals with a point.",
        r"= *(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
        r"= *[A-Za-z]": "Put text in quotes.",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "Correct it.")
    return f" The line is: {line[:100]}  {hint}" if line else " Is the file complete?"
