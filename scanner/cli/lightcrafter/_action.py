"""What the subcommands share: the connection's options, the connection and the printed result."""

import dataclasses
import functools
import logging
import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from enum import Enum
from pathlib import Path
from typing import Any

import click

from patterns.errors import ScannerError, ScannerWarning
from patterns.shared.files import reason
from scanner.cli._output import show_result
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.errors import LinkError, SettingError
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy

Result = dict[str, Any]

_GIVEN = "scanner.lightcrafter"
_POLICY = {field.name for field in dataclasses.fields(LedPolicy)}


def shared_options(*, hidden: bool = False) -> list[click.Parameter]:
    """Accepted before and after the subcommand. What is given collects in the context."""

    def option(*names: str, **settings: Any) -> click.Option:
        return click.Option(names, expose_value=False, callback=_remember, hidden=hidden, **settings)

    return [
        option(
            "--host", metavar="H", help="The device's address. Required, except to build or show firmware."
        ),
        option(
            "--port", type=click.IntRange(1, 0xFFFF), metavar="N", help="Default: 21845, the device's own."
        ),
        option("--timeout-s", type=float, metavar="S", help="The longest wait for each packet. Default: 5."),
        option("--active-cooling", is_flag=True, help="It is actively cooled: allow 758 instead of 274."),
        option("--pulsed", is_flag=True, help="Judge auto-triggered pulses of up to 10 ms by their average."),
        option(
            "--ceramic", "ceramic_c", type=float, metavar="C", help="Measured DMD temperature: check heat."
        ),
        option(
            "--trigger-period-us", type=float, metavar="N", help="Longest time between triggers, for heat."
        ),
        option("--allow-register-writes", is_flag=True, help="Let raw register writes through the gate."),
        option("--json", "as_json", is_flag=True, help="Print the result as JSON."),
    ]


def _remember(context: click.Context, parameter: click.Parameter, value: Any) -> None:
    if context.get_parameter_source(parameter.name or "") is click.core.ParameterSource.COMMANDLINE:
        context.meta.setdefault(_GIVEN, {})[parameter.name] = value


def _given() -> dict[str, Any]:
    return dict(click.get_current_context().meta.get(_GIVEN, {}))


def host() -> str:
    if "host" not in (given := _given()):
        raise click.UsageError("Missing option '--host'. Give the LightCrafter's address.")
    return str(given["host"])


@contextmanager
def connect(*, checked: bool = True) -> Iterator[LightCrafter]:
    """Call it once the input has been checked, so that a slip does not disturb the device.

    If `checked`, a device that the command leaves outside its limits gets a warning.
    """
    given = _given()
    policy = LedPolicy(**{name: value for name, value in given.items() if name in _POLICY})
    link = {name: given[name] for name in ("port", "timeout_s") if name in given}
    with LightCrafter(host(), policy=policy, **link) as device:
        try:
            yield device
        except ScannerError as error:
            if checked and not isinstance(error, LinkError):
                warn_if_over(device)
            raise
        if checked:
            warn_if_over(device)


def warn_if_over(device: LightCrafter) -> None:
    try:
        if not (problems := device.safety_verdict().problems):
            return
        message = (
            f"The LightCrafter is outside its limits. {problems[0]} "
            "To make it safe, run scanner lightcrafter stop with the same options."
        )
    except DeviceError as error:
        message = f"The LED currents could not be held against their limits. {error}"
    warnings.warn(_as_options(message), ScannerWarning, stacklevel=2)


def action(name: str, *, offline: bool = False) -> Callable[[Callable[..., Result]], click.Command]:
    """Make a subcommand of a function that returns its result."""

    def decorate(function: Callable[..., Result]) -> click.Command:
        @functools.wraps(function)
        def run(**arguments: Any) -> None:
            if not offline:
                host()
            try:
                result = _plain(function(**arguments))
            except ScannerError as error:
                raise click.ClickException(_as_options(str(error))) from error
            show_result(result, "\n".join(_lines(result)), _given().get("as_json", False))

        command = click.command(name, epilog="The options of 'scanner lightcrafter' work here too.")(run)
        command.params += shared_options(hidden=True)
        return command

    return decorate


def _as_options(message: str) -> str:
    """The driver's advice names Python's keywords, such as ceramic_c. Here they are options."""
    flags = {option.name: option.opts[0] for option in shared_options()}
    return re.sub(r"(?<!\S)\w+_\w+(?=\.?(\s|$))", lambda found: flags.get(found[0], found[0]), message)


@contextmanager
def verdict_follows() -> Iterator[None]:
    """Keep the gate from logging that heat was not checked, since the verdict will say so."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def safety(device: LightCrafter) -> Result:
    verdict = device.safety_verdict()
    return {"safety": verdict.to_dict() if _given().get("as_json") else str(verdict)}


def read_file(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as cause:
        raise SettingError(f"Cannot read {path}: {reason(cause)}. Check the path.") from cause
    if not data:
        raise SettingError(f"{path} is empty. Copy or download it again.")
    return data


def word(member: Enum) -> str:
    return member.name.lower().replace("_", "-")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return word(value) if isinstance(value, Enum) else value


def _lines(result: Result) -> Iterator[str]:
    width = max(map(len, result))
    for key, value in result.items():
        yield f"{key:<{width}}  {_text(value)}"


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} {_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return "; ".join(map(_text, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)
