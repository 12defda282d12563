"""``scanner thermal``"""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, fields
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli import _thermal_duty as duty_options
from scanner.cli._output import show_result
from scanner.cli._thermal_duty import Findings
from scanner.safety import dmds
from scanner.safety.derating import APPROXIMATION
from scanner.safety.dmds import Band, Dmd, Figure, Span
from scanner.safety.limits import Check, array_limit, check_limits
from scanner.safety.thermal import array_temperature_c, max_incident_watts, max_lumens

_NEEDS = {
    "colour": ("cycle",),
    "cycle": ("colour",),
    "gamma": ("grey", "colour"),
    "axes": ("codec",),
    "dark_us": ("exposure_us",),
    "idle_us": ("exposure_us",),
    "idle_duty": ("idle_us",),
    **dict.fromkeys(("exposure_us", "plot", "balance"), ("codec", "layout")),
    "ceramic": ("lumens", "incident_watts", "limit"),
    "lumens": ("ceramic",),
    "limit": ("ceramic",),
    "incident_watts": ("ceramic", "spectrum", "ratio"),
    "spectrum": ("incident_watts",),
    "ratio": ("incident_watts",),
    "overfill": ("spectrum", "ratio"),
    "derating": ("ceramic", *duty_options.SOURCES),
}
_RIVALS = (("lumens", "incident_watts"), ("spectrum", "ratio"), duty_options.SOURCES)


def _check_usage(given: dict[str, Any]) -> None:
    """No option is passed over in silence: each needs one of its companions, and none of its rivals."""
    for rivals in _RIVALS:
        if len(clash := [_flag(name) for name in rivals if name in given]) > 1:
            raise click.UsageError(f"Give only one of {' and '.join(clash)}.")
    for name, companions in _NEEDS.items():
        if name in given and not given.keys() & companions:
            raise click.UsageError(f"{_flag(name)} needs {' or '.join(map(_flag, companions))}.")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _named_number(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip().lower(), float(value)
    except ValueError:
        raise ValueError(f"{text!r} must end in = and a number, as in uv=0.0002 or 50/50=70.") from None


def _point(text: str) -> tuple[float, float]:
    duty, limit_c = _named_number(text)
    return duty_options.on_fraction(duty), limit_c


def _with_duty_options(function: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(duty_options.OPTIONS):
        function = option(function)
    return function


@click.command("thermal")
@click.option("--dmd", "part", type=dmds.dmd, metavar="NAME", required=True, help=", ".join(dmds.DMDS) + ".")
@click.option("--ceramic", type=float, metavar="C", help="Temperature at test point TP1, °C.")
@click.option("--lumens", type=float, metavar="L", help="Light on the screen.")
@click.option("--incident-watts", type=float, metavar="W", help="Optical power on the DMD.")
@click.option("--limit", type=float, metavar="C", help="Find the most light for this array temperature.")
@click.option("--spectrum", type=options.PATH, metavar="FILE", help="CSV of wavelength in nm and power.")
@click.option(
    "--ratio", type=_named_number, multiple=True, metavar="BAND=R", help="Or a band's share, 0 to 1."
)
@click.option("--overfill", type=click.FloatRange(0, 99), metavar="PERCENT", help="Light beside the array.")
@click.option("--overfill-load", type=float, metavar="MW", help="Heat load beside the array, mW/mm².")
@click.option("--aperture-flux", type=float, metavar="R", help="Flux on the aperture over that on the array.")
@click.option("--ray-angle", type=float, metavar="DEG", help="Marginal ray angle.")
@click.option("--window", type=float, metavar="C", help="Temperature of the window's edge.")
@click.option("--dew-point", type=float, metavar="C", help="Dew point.")
@_with_duty_options
@click.option("--derating", type=_point, multiple=True, metavar="ON/OFF=C", help="A point of your own curve.")
@click.option("--constants", is_flag=True, help="List the part's constants and limits with their sources.")
@options.force_flag
@options.json_flag
def command(part: Dmd, constants: bool, force: bool, as_json: bool, **values: Any) -> None:
    """Array temperature, power density and landed duty cycle of a DMD.

    \b
    scanner thermal --dmd dlp3021-q1 --ceramic 55 --lumens 50
    scanner thermal --dmd dlp3010lc --incident-watts 2.2 --spectrum led.csv
    scanner thermal --dmd lightcrafter --codec square --plot duty.png

    An exceeded limit is a result, not a failure: scripts should read "verdict" from --json.
    """
    given = {name: value for name, value in values.items() if value is not None and value != ()}
    if not given and not constants:
        raise click.UsageError("Give --ceramic with --lumens or --incident-watts. See --help for the rest.")
    _check_usage(given)
    result: dict[str, Any] = {"dmd": part.name, "stand_in": part.stand_in is not None}
    found = Findings(result, notes=[part.stand_in] if part.stand_in else [])

    on_fraction = duty_options.add_duty(part.name, given, found)
    if on_fraction is not None or "ceramic" in given:
        _add_heat(part, given, on_fraction, found)
    if given.keys() & {"spectrum", "ratio"}:
        _add_densities(part, given, result, found.notes)
    checks = check_limits(
        part,
        array_c=result.get("array_temperature_c"),
        on_fraction=on_fraction,
        points=given.get("derating"),
        ceramic_c=given.get("ceramic"),
        window_c=given.get("window"),
        dew_point_c=given.get("dew_point"),
        lumens=given.get("lumens"),
        densities=result.get("power_density_w_per_cm2"),
        overfill_mw_per_mm2=given.get("overfill_load"),
        aperture_flux=given.get("aperture_flux"),
        ray_angle_deg=given.get("ray_angle"),
    )
    found.lines += map(_check_line, checks)
    duty_options.write_files(part.name, given, force, found)

    verdicts = {check.verdict for check in checks}
    verdict = next((each for each in ("exceeded", "conditional", "ok") if each in verdicts), None)
    result |= {"checks": list(map(asdict, checks)), "verdict": verdict, "notes": found.notes}
    result["constants"] = {name: {"value": text, "source": source} for name, text, source in _constants(part)}
    if constants:
        found.lines += [f"{name:22} {text:34} {source}" for name, text, source in _constants(part)]
    show_result(result, "\n".join([*found.lines, *(f"Note: {note}" for note in found.notes)]), as_json)


def _add_heat(part: Dmd, given: dict[str, Any], on_fraction: float | None, found: Findings) -> None:
    result, lines, notes = found.facts, found.lines, found.notes
    ceramic_c = given.get("ceramic")
    light = {key: given[key] for key in ("lumens", "incident_watts") if key in given}
    if ceramic_c is not None and light:
        result["array_temperature_c"] = array_c = array_temperature_c(part, ceramic_c, **light)
        lines.append(f"Array temperature: {array_c:.2f} °C ({part.electrical_power.source})")
    limit = array_limit(part, 0.5 if on_fraction is None else on_fraction, given.get("derating"))
    result["limit_c"] = limit.value
    lines.append(f"Long-term limit: {limit.value:.4g} °C ({limit.source})")
    if part.derated and "derating" not in given:
        notes.append(APPROXIMATION)
    if ceramic_c is None:
        return
    result["max_light_for_c"] = target_c = given.get("limit", limit.value)
    most = []
    if part.watts_per_lumen:
        result["max_lumens"] = max_lumens(part, ceramic_c, target_c)
        most.append(f"{math.floor(10 * result['max_lumens']) / 10:g} lm")
        if part.lumens_max and result["max_lumens"] > part.lumens_max.value:
            notes.append(f"Heat aside, the limit is {part.lumens_max.value:g} lm ({part.lumens_max.source}).")
    if part.absorptivity and "lumens" not in given:
        result["max_incident_watts"] = max_incident_watts(part, ceramic_c, target_c)
        most.append(f"{math.floor(1000 * result['max_incident_watts']) / 1000:g} W incident")
        if part.absorptivity.source.startswith("derived"):
            notes.append(f"The absorptivity of {part.absorptivity.value:.3f} is {part.absorptivity.source}.")
    if result.get("max_lumens") or result.get("max_incident_watts"):
        lines.append(f"Most light for {target_c:.4g} °C, if the ceramic stays as it is: {' or '.join(most)}")
    else:
        lines.append(
            f"Most light for {target_c:.4g} °C: none. The array is that hot unlit: cool the ceramic."
        )
    if part.name == "lightcrafter":
        notes.append("The LEDs have their own limit: 20 lm as shipped, 50 lm cooled (DLPU007D §1.1).")
    if target_c > limit.value:
        notes.append(f"{target_c:g} °C is above the long-term limit.")


def _add_densities(part: Dmd, given: dict[str, Any], result: dict[str, Any], notes: list[str]) -> None:
    from scanner.safety.spectrum import band_ratios, power_densities
    from scanner.safety.spectrum_file import read_spectrum

    if "spectrum" in given:
        nm, power = read_spectrum(given["spectrum"])
        ratios = band_ratios(part, nm, power)
        notes.append(f"The spectrum covers {nm[0]:g} to {nm[-1]:g} nm. Light outside that is not counted.")
    elif len(ratios := dict(given["ratio"])) < len(given["ratio"]):
        raise click.UsageError("Give each band's --ratio once.")
    overfill = given["overfill"] / 100 if "overfill" in given else None
    result["ratios"] = ratios
    result["power_density_w_per_cm2"] = power_densities(
        part, given["incident_watts"], ratios, overfill=overfill
    )
    if overfill is None:
        notes.append(f"The overfill is taken as {part.overfill.value:.1%} ({part.overfill.source}).")
    if missing := [band.name for band in part.bands if band.name not in ratios]:
        notes.append(f"Not measured, so not checked: {', '.join(missing)}.")


def _check_line(check: Check) -> str:
    limit = "" if check.limit is None else f"limit {check.limit:.4g} ({check.source})"
    value = f"{check.value:.4g} {check.unit}"
    note = f"; {check.note}" if check.note else ""
    return f"  {check.name:14}{value:17}{check.verdict:12} {limit}{note}".rstrip()


def _constants(part: Dmd) -> Iterator[tuple[str, str, str]]:
    """The name, value and source of each figure."""
    for field in fields(part):
        held = getattr(part, field.name)
        for item in held if isinstance(held, tuple) else (held,):
            if isinstance(item, Figure):
                yield field.name, f"{item.value:.4g} {item.unit}".strip(), item.source
            elif isinstance(item, Span):
                name = f"{field.name}_from_{item.low:g}" if isinstance(held, tuple) else field.name
                yield name, f"{item.low:g} to {item.high:g} °C for {item.allowance}", item.source
            elif isinstance(item, Band) and (limit := item.limit):
                low, high = item.from_nm, item.to_nm
                span = f"over {low:g}" if math.isinf(high) else f"{low:g} to {high:g}"
                yield f"{item.name}_max", f"{limit.value:g} {limit.unit}, {span} nm", limit.source
