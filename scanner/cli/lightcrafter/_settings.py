"""Options and subcommands made from the driver's values, so that a field is named in one place."""

import dataclasses
from collections.abc import Callable
from enum import Enum
from typing import Any, TypeVar

import click

from scanner.cli.lightcrafter._action import Result, action, connect, word
from scanner.devices.lightcrafter.client import LightCrafter

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Member(click.Choice[Enum]):
    """A member of an enumeration, written like external-positive."""

    def normalize_choice(self, choice: object, ctx: click.Context | None) -> str:
        return word(choice) if isinstance(choice, Enum) else str(choice).lower().replace("_", "-")


def field_options(record: Any) -> Callable[[_Function], _Function]:
    """One option for each field of a dataclass. Those not given arrive as None."""

    def decorate(function: _Function) -> _Function:
        for field in reversed(dataclasses.fields(record)):
            flag = field.name.replace("_", "-")
            if field.type is bool:
                function = click.option(f"--{flag}/--no-{flag}", default=None)(function)
            elif isinstance(field.type, type) and issubclass(field.type, Enum):
                function = click.option(f"--{flag}", type=Member(field.type))(function)
            else:
                function = click.option(f"--{flag}", type=int, metavar="N")(function)
        return function

    return decorate


def stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def setting_command(
    name: str,
    record: Any,
    read: Callable[[LightCrafter], Any],
    write: Callable[[LightCrafter, Any], None],
    summary: str,
) -> click.Command:
    """A subcommand that changes the fields that are given, keeps the others and reads the setting back."""

    def run(**options: Any) -> Result:
        with connect() as device:
            if changes := stated(options):
                write(device, dataclasses.replace(read(device), **changes))
            return dataclasses.asdict(read(device))

    run.__doc__ = summary
    return action(name)(field_options(record)(run))
