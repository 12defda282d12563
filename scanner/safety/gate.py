"""The one gate: a driver supplies its `Limits` and a `Light`, and current and heat are judged here."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scanner.safety import heat
from scanner.safety._checks import ThermalError
from scanner.safety.derating import APPROXIMATION, duty_text
from scanner.safety.dmds import Dmd
from scanner.safety.policy import LedPolicy, SafetyError
from scanner.safety.thermal import array_temperature_c
from scanner.safety.verdict import Verdict

LEDS = ("red", "green", "blue")
HEAT_NOT_CHECKED = "Heat was not checked: give the DMD's ceramic temperature to check it."


@dataclass(frozen=True)
class Ceiling:
    """`highest` is 0 if no setting passes. `limit` completes "... is over ..."."""

    highest: int
    limit: str
    remedy: str = ""


@dataclass(frozen=True)
class Pulse:
    """One LED, lit for `lit_us` in every `period_us` by the device's own clock."""

    led: str
    lit_us: float
    period_us: float


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a driver knows of its light engine. Currents are in the device's own steps."""

    name: str
    continuous: Mapping[str, Ceiling] = field(default_factory=dict)
    """For each LED that the driver can set, lit alone and all the time."""
    together: Ceiling | None = None
    """For each LED while several are lit at once."""
    lowest: int = 0
    too_low: str = ""
    peak: Ceiling | None = None
    """Pulses of up to `longest_pulse_us` may reach this, within the continuous limit on average."""
    longest_pulse_us: float = 0
    milliamps: Callable[[int], float] | None = None
    dmd: Dmd | None = None
    """None if its data sheet is not known."""
    lumens: Callable[[int], float] | None = None
    """The light at a setting. Without it, heat is judged by the light that the policy declares."""

    def text(self, setting: int) -> str:
        return f"{setting} ({self.milliamps(setting):.0f} mA)" if self.milliamps else str(setting)


@dataclass(frozen=True, kw_only=True)
class Light:
    """What a device shows, or would after a command. Every default is the worst case."""

    currents: Mapping[str, int] = field(default_factory=dict)
    """Of each LED that is lit, or may be."""
    together: bool = True
    pulse: Pulse | None = None
    on_fractions: tuple[float, float] = (0.0, 1.0)
    """The share of the time for which the darkest mirror and the brightest are on."""
    idle_on_fraction: float | None = None
    """That of every mirror between sequences. None if `on_fractions` covers all the time."""
    at_rest: bool = False
    """Nothing is shown, so only what no sequence could pass is refused. A start is judged in full."""
    remedy: str = "Cool the DMD, or run a balanced sequence with less dark time."


@dataclass(frozen=True)
class Breach:
    """One LED's setting, outside its limits."""

    led: str
    setting: int
    ceiling: Ceiling
    limits: Limits = field(repr=False, compare=False)

    def __str__(self) -> str:
        limits, highest = self.limits, self.ceiling.highest
        if self.setting < limits.lowest:
            passes = f"The lowest setting that passes is {limits.text(limits.lowest)}."
            return f"The {self.led} LED at {self.setting} {limits.too_low or 'is too low'}. {passes}"
        passes = f"The highest setting that passes is {highest}." if highest else "No setting passes."
        over = f"The {self.led} LED at {limits.text(self.setting)} is over {self.ceiling.limit}."
        return f"{over} {passes} {self.ceiling.remedy}".strip()


def enforce(limits: Limits, light: Light, policy: LedPolicy, action: str) -> None:
    """Raise SafetyError if the `action`, such as "start the sequence", would lead outside the limits."""
    check_policy(limits, policy)
    if found := problems(limits, light, policy):
        raise SafetyError(f"Refused to {action}. {found[0]} Nothing was changed.")


def problems(limits: Limits, light: Light, policy: LedPolicy) -> list[str]:
    found = [str(each) for each in breaches(limits, light, policy)]
    if limits.dmd and not limits.lumens and policy.ceramic_c is not None:
        found += heat.problems(limits.dmd, (on_fraction(light, policy),) * 2, None, policy, light.remedy)
    return found


def breaches(limits: Limits, light: Light, policy: LedPolicy) -> list[Breach]:
    """Every LED that is outside its limits, the highest setting first."""
    each = [
        Breach(led, now, ceiling(limits, light, led, policy), limits) for led, now in light.currents.items()
    ]
    found = [one for one in each if not limits.lowest <= one.setting <= one.ceiling.highest]
    return sorted(found, key=lambda one: -one.setting)


def ceiling(limits: Limits, light: Light, led: str, policy: LedPolicy) -> Ceiling:
    """The tightest of the limits on one LED's current, those for heat included."""
    found = [_current_ceiling(limits, light, led, policy)]
    if limits.together and light.together and len(light.currents) > 1:
        found.append(limits.together)
    if limits.lumens and (ceramic_c := policy.ceramic_c) is not None:
        limit, on = limit_c(limits, light, policy), on_fraction(light, policy)
        settings = range(limits.lowest, found[0].highest + 1)
        passing = bisect_right(settings, limit, key=lambda each: _array_c(limits, light, led, each, policy))
        reached = _array_c(limits, light, led, light.currents.get(led, limits.lowest), policy)
        text = (
            f"the array's limit of {limit:.1f} °C at a landed duty cycle of {duty_text(on)}: "
            f"it reaches {reached:.2f} °C with the ceramic at {ceramic_c:g} °C"
        )
        found.append(Ceiling(settings[passing - 1] if passing else 0, text, light.remedy))
    return min(found, key=lambda each: each.highest)


def lit_share(limits: Limits, light: Light, led: str, policy: LedPolicy) -> float:
    """The share of the time that `led` counts as lit. Only short pulses earn less than 1."""
    pulse = light.pulse
    if not (policy.pulsed and limits.peak and pulse and pulse.led == led):
        return 1.0
    short = 0 < pulse.lit_us <= min(limits.longest_pulse_us, pulse.period_us)
    return pulse.lit_us / pulse.period_us if short else 1.0


def on_fraction(light: Light, policy: LedPolicy) -> float:
    """The landed duty cycle of the mirror furthest from 50/50."""
    if light.at_rest:
        return 0.5
    return heat.worst_on_fraction(light.on_fractions, light.idle_on_fraction, policy.idle_share)


def limit_c(limits: Limits, light: Light, policy: LedPolicy) -> float:
    assert limits.dmd is not None
    return heat.limit_c(limits.dmd, on_fraction(light, policy), policy)


def array_c(limits: Limits, light: Light, policy: LedPolicy) -> float | None:
    """None if heat is not checked."""
    if limits.dmd is None or policy.ceramic_c is None:
        return None
    if limits.lumens is None:
        return heat.array_c(limits.dmd, policy)
    unlit = array_temperature_c(limits.dmd, policy.ceramic_c, lumens=0)
    return max([unlit, *(_array_c(limits, light, led, now, policy) for led, now in light.currents.items())])


def check_policy(limits: Limits, policy: LedPolicy) -> None:
    """Refuse a declaration that cannot be enforced, so that nobody relies on it."""
    if not isinstance(policy, LedPolicy):
        raise SafetyError(f"policy must be a LedPolicy, not {policy!r}.")
    declared = policy.lumens is not None or policy.incident_watts is not None
    if policy.pulsed and limits.peak is None:
        raise SafetyError(f"No limit for pulses is known for {limits.name}. Remove pulsed.")
    if policy.ceramic_c is not None and limits.dmd is None:
        raise SafetyError(f"There are no thermal data for the DMD of {limits.name}. Remove ceramic_c.")
    if limits.lumens and (declared or policy.idle_share is not None):
        raise SafetyError(
            f"The light and the idle time of {limits.name} follow from its settings. "
            "Remove lumens, incident_watts and idle_share."
        )
    if limits.dmd is None or policy.ceramic_c is None:
        return
    if not (declared or limits.lumens):
        key = "lumens" if limits.dmd.watts_per_lumen else "incident_watts"
        raise SafetyError(f"To check the heat of {limits.name}, give its light too, as {key}.")
    if policy.idle_share is not None and not (limits.dmd.derated or policy.derating):
        raise SafetyError(f"The limit of {limits.name} is the same at any duty cycle. Remove idle_share.")
    try:  # its data sheet may not convert that kind of light, or may allow less than the derating points
        array_c(limits, Light(), policy)
        limit_c(limits, Light(), policy)
    except ThermalError as error:
        raise SafetyError(str(error)) from error


def verdict(limits: Limits, light: Light, policy: LedPolicy) -> Verdict:
    reached, limit, on = array_c(limits, light, policy), None, None
    notes = [HEAT_NOT_CHECKED if limits.dmd else "There are no data to check the DMD's heat."]
    if limits.dmd and reached is not None:
        limit, on = limit_c(limits, light, policy), None if light.at_rest else on_fraction(light, policy)
        duty = (
            "at best: the landed duty cycle is checked when a sequence starts"
            if on is None
            else f"at a landed duty cycle of {duty_text(on)}"
        )
        notes = [f"The array is at about {reached:.1f} °C, and its limit is {limit:.1f} °C {duty}."]
        approximate = limits.dmd.derated and not policy.derating
        notes += filter(None, [limits.dmd.stand_in, APPROXIMATION if approximate else None])
    return Verdict(
        policy=policy,
        currents=dict(light.currents),
        highest=tuple(ceiling(limits, light, led, policy).highest for led in light.currents),
        problems=tuple(problems(limits, light, policy)),
        notes=tuple(notes),
        array_c=reached,
        limit_c=limit,
        on_fraction=on,
    )


def summary(limits: Limits, light: Light, policy: LedPolicy) -> dict[str, Any]:
    """The verdict, in values that TOML can hold: what a projector's `settings` give under "safety"."""
    return verdict(limits, light, policy).to_dict()


def _current_ceiling(limits: Limits, light: Light, led: str, policy: LedPolicy) -> Ceiling:
    steady, share = limits.continuous[led], lit_share(limits, light, led, policy)
    if share == 1 or limits.peak is None or limits.peak.highest <= steady.highest:
        return steady
    milliamps = limits.milliamps or float
    settings = range(steady.highest, limits.peak.highest + 2)
    highest = settings[
        bisect_right(settings, milliamps(steady.highest), key=lambda n: milliamps(n) * share) - 1
    ]
    if highest > limits.peak.highest:
        return limits.peak
    return Ceiling(
        highest, f"{steady.limit.replace('continuous', 'average')}, when lit {share:.1%} of the time"
    )


def _array_c(limits: Limits, light: Light, led: str, setting: int, policy: LedPolicy) -> float:
    if limits.dmd is None or limits.lumens is None or policy.ceramic_c is None:
        return -math.inf
    lumens = limits.lumens(setting) * lit_share(limits, light, led, policy)
    return array_temperature_c(limits.dmd, policy.ceramic_c, lumens=lumens)
