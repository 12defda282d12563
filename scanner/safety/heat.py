"""Hold a DMD under a declared light against its own data sheet, and say what would pass."""

import math

from scanner.safety.derating import duty_text
from scanner.safety.dmds import Dmd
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
    found = []
    for check in check_limits(
        part, array_c=reached, on_fraction=on, points=policy.derating, lumens=policy.lumens
    ):
        if check.verdict == "ok" or check.limit is None:
            continue
        opening = f"The {part.name.upper()} allows"
        if check.name != "array":
            found.append(
                f"{opening} {check.limit:g} {check.unit} ({check.source}), not {check.value:g}. Dim it."
            )
        elif reached < check.limit:
            found.append(
                f"{opening} no less than {check.limit:g} °C, but its array is at {reached:.1f} °C. Warm it."
            )
        else:
            most, unit = (max_lumens, "lm") if policy.lumens is not None else (max_incident_watts, "W")
            ways = [f"a ceramic temperature of {_down(policy.ceramic_c + check.limit - reached, 1):g} °C"]
            if light := _down(most(part, policy.ceramic_c, check.limit), 2):
                ways.append(f"{light:g} {unit} of light")
            found.append(
                f"{opening} {check.limit:.1f} °C at a landed duty cycle of {duty_text(on)} "
                f"({check.source}), but its array reaches {reached:.1f} °C. "
                f"It would pass with {' or with '.join(ways)}. {remedy}"
            )
    return found


def _down(value: float, digits: int) -> float:
    """So that a value that is advised does pass."""
    return float(math.floor(value * 10**digits) / 10**digits)
