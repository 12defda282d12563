"""Hold a DMD under a declared light against its own data sheet, and say what would pass."""

import math

from scanner.safety.derating import duty_text
from scanner.safety.dmds import Dmd, Figure
from scanner.safety.limits import array_limit, check_limits
from scanner.safety.policy import LedPolicy
from scanner.safety.thermal import array_temperature_c, max_incident_watts, max_lumens


def worst_on_fraction(shown: tuple[float, float], idle: float | None, idle_share: float | None) -> float:
    """Of the darkest and the brightest mirror. An unknown share of idle time may be none or all."""
    if idle is None:
        return max(shown, key=lambda on: abs(on - 0.5))
    shares = (0.0, 1.0) if idle_share is None else (idle_share,)
    return max((on + (idle - on) * share for on in shown for share in shares), key=lambda on: abs(on - 0.5))


def limit_c(part: Dmd, on_fraction: float, policy: LedPolicy) -> float:
    return array_limit(part, on_fraction, policy.derating).value


def array_c(part: Dmd, policy: LedPolicy) -> float:
    assert policy.ceramic_c is not None
    return array_temperature_c(
        part, policy.ceramic_c, lumens=policy.lumens, incident_watts=policy.incident_watts
    )


def problems(
    part: Dmd, shown: tuple[float, float], idle: float | None, policy: LedPolicy, remedy: str
) -> list[str]:
    """Only long-term limits pass: the gate cannot count the hours that a short-term one allows."""
    assert policy.ceramic_c is not None
    on, reached = worst_on_fraction(shown, idle, policy.idle_share), array_c(part, policy)
    given, most, unit = policy.lumens, max_lumens, "lm"
    if given is None:
        given, most, unit = policy.incident_watts or 0.0, max_incident_watts, "W"
    opening, rated, found = f"The {part.name.upper()} allows", _light_limit(part, unit), []
    brightest = rated.value if rated else math.inf
    (check,) = check_limits(part, array_c=reached, on_fraction=on, points=policy.derating)
    assert check.limit is not None
    if check.verdict != "ok" and reached < check.limit:
        found.append(
            f"{opening} no less than {check.limit:g} °C ({check.source}), but its array is at "
            f"{reached:.1f} °C. Warm it."
        )
    elif check.verdict != "ok":
        ways = []
        if given <= brightest:
            ways.append(f"a ceramic temperature of {_down(policy.ceramic_c + check.limit - reached, 1):g} °C")
        if light := _down(min(most(part, policy.ceramic_c, check.limit), brightest), 2):
            ways.append(f"{light:g} {unit} of light")
        passes = (
            f"It would pass with {' or with '.join(ways)}." if ways else "It needs cooling and less light."
        )
        found.append(
            f"{opening} {check.limit:.1f} °C at a landed duty cycle of {duty_text(on)} "
            f"({check.source}), but its array reaches {reached:.1f} °C. {passes} {remedy}".strip()
        )
    if rated and given > brightest:
        found.append(f"{opening} {_down(brightest, 2):g} {unit} ({rated.source}), not {given:g}. Dim it.")
    return found


def _light_limit(part: Dmd, unit: str) -> Figure | None:
    """The most light at any temperature. Without a spectrum, all of it counts as visible."""
    if unit == "lm":
        return part.lumens_max
    density = next((band.limit for band in part.bands if band.name == "vis"), None)
    if density is None:
        return None
    watts = density.value * part.array_area.value / (1 - part.overfill.value)
    return Figure(watts, "W", f"{density.value:g} {density.unit} on the array, {density.source}")


def _down(value: float, digits: int) -> float:
    """So that a value that is advised does pass."""
    return float(math.floor(value * 10**digits) / 10**digits)
