"""What the safety gate is told of a LightCrafter: its limits, and its light in a given state."""

import math
from dataclasses import asdict

from scanner.devices.lightcrafter.gate.state import State
from scanner.devices.lightcrafter.values import DisplayMode, PatternType, Trigger
from scanner.safety.dmds import dmd
from scanner.safety.gate import LEDS, Ceiling, Light, Limits, Pulse
from scanner.safety.policy import LedPolicy

LOWEST = 1  # at 0 the LED driver oscillates (TI E2E thread 361756)
PASSIVE_LIMIT = 274  # DLPU007D §3.4
COOLED_LIMIT = 758  # TI's control software, which advises against more in any use
LONGEST_PULSE_US = 10_000  # ours: DLPU007D §3.4 says only "short bursts"

_PASSIVE_LUMENS, _COOLED_LUMENS = 20.0, 50.0  # DLPU007D §1.1
_EXPOSURE_STEP_US = 500  # DLPU006C §4.3: the device may round an exposure to this


def milliamps(setting: int) -> float:
    return 1.8 * setting + 140


def limits_of(policy: LedPolicy) -> Limits:
    if policy.active_cooling:
        limit, cooling, remedy = COOLED_LIMIT, "with", ""
    else:
        limit, cooling = PASSIVE_LIMIT, "without"
        remedy = f"If the light engine is actively cooled, declare it for up to {COOLED_LIMIT}."
        if policy.pulsed:
            remedy = (
                "Only the LED of a running, auto-triggered sequence with dark time counts as pulsed, "
                f"and only if it is lit for at most {LONGEST_PULSE_US} µs at a time."
            )
    steady = Ceiling(limit, f"the continuous limit of {_text(limit)} {cooling} active cooling", remedy)
    return Limits(
        name="the LightCrafter",
        continuous=dict.fromkeys(LEDS, steady),
        lowest=LOWEST,
        too_low='is not a safe "off": its driver oscillates',
        peak=Ceiling(COOLED_LIMIT, f"the peak limit of {_text(COOLED_LIMIT)} for pulses"),
        longest_pulse_us=LONGEST_PULSE_US,
        milliamps=milliamps,
        dmd=dmd("lightcrafter"),
        lumens=_lumens,
    )


def light_of(state: State, policy: LedPolicy) -> Light:
    """No source says that any state switches an LED off, so all three always count."""
    remedy = "Cool the DMD." if state.at_rest else Light.remedy
    if state.playing and state.playing.trigger is not Trigger.AUTO and policy.trigger_period_us is None:
        remedy += " The time between triggers is unknown: declare trigger_period_us."
    if state.mode is DisplayMode.SEQUENCE and state.held is None:
        remedy += " One pattern may be held on the mirrors: stop or start the sequence to rule that out."
    return Light(
        currents=asdict(state.current),
        pulse=_pulse(state),
        on_fractions=_on_fractions(state, policy),
        at_rest=state.at_rest,
        remedy=remedy,
    )


def _pulse(state: State) -> Pulse | None:
    sequence = state.playing
    if not sequence or sequence.trigger is not Trigger.AUTO:
        return None
    lit_us = math.ceil(sequence.exposure_us / _EXPOSURE_STEP_US) * _EXPOSURE_STEP_US
    if sequence.pattern_type is PatternType.WITH_INVERSES:  # an inverse may share its pattern's period
        lit_us *= 2
    return Pulse(LEDS[sequence.led], lit_us, sequence.period_us)


def _on_fractions(state: State, policy: LedPolicy) -> tuple[float, float]:
    """Mirrors land off between exposures."""
    sequence = state.playing
    if not sequence or state.held is None or sequence.trigger is Trigger.EXTERNAL_EXPOSURE:
        return Light.on_fractions
    period_us = sequence.period_us if sequence.trigger is Trigger.AUTO else policy.trigger_period_us
    if not period_us:
        return Light.on_fractions
    exposed = min(1.0, sequence.exposure_us / period_us)
    levels = (0.5,) if sequence.pattern_type is PatternType.WITH_INVERSES else state.brightness
    # A declared trigger period is only the longest: faster triggers leave bright mirrors on for longer.
    most_exposed = exposed if sequence.trigger is Trigger.AUTO else 1.0
    return min(levels) * exposed, max(levels) * most_exposed


def _lumens(setting: int) -> float:
    """In proportion up to the guide's first figure, then along the line through both."""
    low, high, now = milliamps(PASSIVE_LIMIT), milliamps(COOLED_LIMIT), milliamps(setting)
    above = (_COOLED_LUMENS - _PASSIVE_LUMENS) * max(now - low, 0) / (high - low)
    return _PASSIVE_LUMENS * min(now / low, 1) + above


def _text(setting: int) -> str:
    return f"{setting} ({milliamps(setting):.0f} mA)"
