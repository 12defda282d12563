"""The highest current that each LED may have in a given state, and why."""

import math
from bisect import bisect_right
from dataclasses import dataclass

from scanner.devices.lightcrafter.gate.state import LEDS, State
from scanner.devices.lightcrafter.values import DisplayMode, LedCurrent, PatternType, Trigger
from scanner.safety.derating import derated_limit_c, duty_text
from scanner.safety.dmds import dmd
from scanner.safety.policy import LedPolicy
from scanner.safety.thermal import array_temperature_c

LOWEST = 1  # at 0 the LED driver oscillates (TI E2E thread 361756)
PASSIVE_LIMIT = 274  # DLPU007D §3.4
COOLED_LIMIT = 758  # TI's control software
DMD = dmd("lightcrafter")

_SETTINGS = range(LOWEST, 1024)
_PASSIVE_LUMENS, _COOLED_LUMENS = 20.0, 50.0  # DLPU007D §1.1
_EXPOSURE_STEP_US = 500  # DLPU006C §4.3: the device may round an exposure to this


@dataclass(frozen=True)
class Ceiling:
    """`highest` is 0 if no setting passes. `limit` completes "... is over ..."."""

    highest: int
    limit: str
    remedy: str = ""


def milliamps(setting: int) -> float:
    return 1.8 * setting + 140


def setting_text(setting: int) -> str:
    return f"{setting} ({milliamps(setting):.0f} mA)"


def ceiling(state: State, led: str, policy: LedPolicy) -> Ceiling:
    """The tighter of the limits on current and on heat."""
    by_current, by_heat = _current_ceiling(state, led, policy), _heat_ceiling(state, led, policy)
    return by_heat if by_heat and by_heat.highest < by_current.highest else by_current


def corrected(state: State, policy: LedPolicy) -> LedCurrent:
    """The nearest current that passes, or else the lowest there is."""
    return LedCurrent(
        **{
            led: max(LOWEST, min(getattr(state.current, led), ceiling(state, led, policy).highest))
            for led in LEDS
        }
    )


def lit_share(state: State, led: str, policy: LedPolicy) -> float:
    """The share of the time that `led` counts as lit. Only the device's own clock earns less than 1."""
    sequence = state.playing
    if not policy.pulsed or not sequence or sequence.trigger is not Trigger.AUTO or LEDS[sequence.led] != led:
        return 1.0
    lit_us = math.ceil(sequence.exposure_us / _EXPOSURE_STEP_US) * _EXPOSURE_STEP_US
    if sequence.pattern_type is PatternType.WITH_INVERSES:  # an inverse may share its pattern's period
        lit_us *= 2
    return lit_us / sequence.period_us if 0 < lit_us < sequence.period_us else 1.0


def worst_on_fraction(state: State, policy: LedPolicy) -> float:
    """The landed duty cycle of the mirror furthest from 50/50. Mirrors land off between exposures."""
    if state.at_rest:  # only what no sequence could pass is refused here; starting is judged in full
        return 0.5
    sequence = state.playing
    if not sequence or state.held is None or sequence.trigger is Trigger.EXTERNAL_EXPOSURE:
        return 0.0
    period_us = sequence.period_us if sequence.trigger is Trigger.AUTO else policy.trigger_period_us
    if not period_us:
        return 0.0
    exposed = min(1.0, sequence.exposure_us / period_us)
    levels = (0.5,) if sequence.pattern_type is PatternType.WITH_INVERSES else state.brightness
    # A declared trigger period is only the longest: faster triggers leave bright mirrors on for longer.
    most_exposed = exposed if sequence.trigger is Trigger.AUTO else 1.0
    return max(min(levels) * exposed, max(levels) * most_exposed, key=lambda on: abs(on - 0.5))


def limit_c(state: State, policy: LedPolicy) -> float:
    return derated_limit_c(worst_on_fraction(state, policy), policy.derating)


def array_c(setting: int, share: float, ceramic_c: float) -> float:
    """The array's temperature with an LED at `setting` for `share` of the time."""
    low, high, now = milliamps(PASSIVE_LIMIT), milliamps(COOLED_LIMIT), milliamps(setting)
    # In proportion up to the guide's first figure, then along the line through both.
    lumens = _PASSIVE_LUMENS * min(now / low, 1)
    lumens += (_COOLED_LUMENS - _PASSIVE_LUMENS) * max(now - low, 0) / (high - low)
    return array_temperature_c(DMD, ceramic_c, lumens=lumens * share)


def _current_ceiling(state: State, led: str, policy: LedPolicy) -> Ceiling:
    limit = COOLED_LIMIT if policy.active_cooling else PASSIVE_LIMIT
    cooling = "with" if policy.active_cooling else "without"
    text = f"limit of {setting_text(limit)} {cooling} active cooling"
    share = lit_share(state, led, policy)
    if share < 1:
        highest = bisect_right(_SETTINGS, milliamps(limit), key=lambda setting: milliamps(setting) * share)
        return Ceiling(highest, f"the average {text}, when lit {share:.1%} of the time")
    if policy.pulsed:
        remedy = "Only the LED of a running, auto-triggered sequence with dark time counts as pulsed."
    elif policy.active_cooling:
        remedy = ""
    else:
        remedy = f"If the light engine is actively cooled, declare it for up to {COOLED_LIMIT}."
    return Ceiling(limit, f"the continuous {text}", remedy)


def _heat_ceiling(state: State, led: str, policy: LedPolicy) -> Ceiling | None:
    if (ceramic_c := policy.ceramic_c) is None:
        return None
    on_fraction, share = worst_on_fraction(state, policy), lit_share(state, led, policy)
    limit = limit_c(state, policy)
    highest = bisect_right(_SETTINGS, limit, key=lambda setting: array_c(setting, share, ceramic_c))
    remedy = (
        "Cool the DMD." if state.at_rest else "Cool the DMD, or run a balanced sequence with less dark time."
    )
    if state.playing and state.playing.trigger is not Trigger.AUTO and policy.trigger_period_us is None:
        remedy += " The time between triggers is unknown: declare trigger_period_us."
    if state.mode is DisplayMode.SEQUENCE and state.held is None:
        remedy += " One pattern may be held on the mirrors: stop or start the sequence to rule that out."
    reached_c = array_c(getattr(state.current, led), share, ceramic_c)
    return Ceiling(
        highest,
        f"the array's limit of {limit:.1f} °C at a landed duty cycle of {duty_text(on_fraction)}: "
        f"it reaches {reached_c:.2f} °C with the ceramic at {ceramic_c:g} °C",
        remedy,
    )
