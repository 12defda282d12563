"""Range checks shared by the frozen values of this package."""

import math
from collections.abc import Iterable
from numbers import Integral, Real

from patterns.errors import PatternError, suggest


def check_whole(name: str, value: object, low: int, high: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise PatternError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")


def check_number(name: str, value: object, at_least: float = -math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise PatternError(f"{name} must be a finite number, not {value!r}.")
    if float(value) < at_least:
        raise PatternError(f"{name} must be at least {at_least:g}, not {value!r}.")


def check_flag(name: str, value: object) -> None:
    if not isinstance(value, bool):
        raise PatternError(f"{name} must be true or false, not {value!r}.")


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    known = list(choices)
    if value not in known:
        raise PatternError(f"{name} cannot be {value!r}. {suggest(value, known)}")
