"""Checks of the values in a set-up file."""

from collections.abc import Iterable

from patterns.shared.checks import check_choice, check_whole
from scanner.setup.errors import SetupError


def check_text(name: str, value: object) -> None:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise SetupError(f"{name} must be some text in quotes, not {value!r}.")


def check_word(name: str, value: object, choices: Iterable[str]) -> None:
    check_text(name, value)
    check_choice(name, value, choices)


def check_size(name: str, value: object) -> None:
    if not isinstance(value, tuple) or len(value) != 2:
        raise SetupError(f"{name} must be [width, height] in pixels, as in [1280, 720], not {value!r}.")
    for side in value:
        check_whole(f"Each side of {name}", side, 16, 16384)
