"""Whether a write may be sent, judged by the state that it may lead to.

A write passes if that state is within the limits. A device that is already over them still takes any
write that lights nothing and disturbs no sequence, and any lower current, so there is always a way back.
"""

from dataclasses import dataclass, replace
from typing import Any

from scanner.devices.lightcrafter import commands
from scanner.devices.lightcrafter.commands import Command
from scanner.devices.lightcrafter.gate.current_limits import LOWEST, Ceiling, ceiling, setting_text
from scanner.devices.lightcrafter.gate.state import LEDS, State
from scanner.devices.lightcrafter.values import DisplayMode
from scanner.safety.policy import LedPolicy


@dataclass(frozen=True)
class Breach:
    """One LED's setting, outside its limits."""

    led: str
    setting: int
    ceiling: Ceiling

    def __str__(self) -> str:
        if self.setting < LOWEST:
            return (
                f'The {self.led} LED at 0 is not a safe "off": its driver oscillates. The lowest setting '
                f"that passes is {setting_text(LOWEST)}."
            )
        highest = self.ceiling.highest
        passes = f"The highest setting that passes is {highest}." if highest else "No setting passes."
        over = f"The {self.led} LED at {setting_text(self.setting)} is over {self.ceiling.limit}."
        return f"{over} {passes} {self.ceiling.remedy}".strip()


def breaches(state: State, policy: LedPolicy) -> list[Breach]:
    """Every LED that is outside its limits, the highest setting first."""
    each = [Breach(led, getattr(state.current, led), ceiling(state, led, policy)) for led in LEDS]
    found = [one for one in each if not LOWEST <= one.setting <= one.ceiling.highest]
    return sorted(found, key=lambda one: -one.setting)


def outcome(state: State, command: Command[Any, Any], value: Any) -> State:
    """The worst state that a write may lead to."""
    if command is commands.SET_LED_CURRENT:
        return replace(state, current=value)
    if command is commands.SET_RUNNING:
        return replace(state, running=bool(value), held=False)
    if command is commands.DISPLAY_PATTERN:
        return replace(state, held=True)
    if command is commands.ADVANCE:
        return state
    if command is commands.SET_DISPLAY_MODE and value != state.mode:
        return State(current=state.current, mode=DisplayMode(value), held=False)
    # Any other write may halt or alter a running sequence. No source says what the LED then does.
    return replace(state, sequence=None)


def decide(state: State, command: Command[Any, Any], value: Any, policy: LedPolicy) -> Breach | None:
    """None if the write may be sent, or else what it would breach."""
    after = outcome(state, command, value)
    for breach in breaches(after, policy):
        before = getattr(state.current, breach.led)
        if command is commands.SET_LED_CURRENT:
            worse = not LOWEST <= breach.setting <= max(before, LOWEST)
        else:
            worse = _lights(command, value) or _disturbs(state)
        if worse:
            return breach
    return None


def _lights(command: Command[Any, Any], value: Any) -> bool:
    if command is commands.SET_RUNNING:
        return bool(value)
    if command is commands.SET_DISPLAY_MODE:
        return bool(value != DisplayMode.SEQUENCE)
    # A saved solution can come back at power-on, where there is no gate.
    return command in (commands.DISPLAY_PATTERN, commands.ADVANCE, commands.SAVE_SOLUTION)


def _disturbs(state: State) -> bool:
    """A sequence that may be showing may be all that keeps the device safe, however bad it looks."""
    return state.mode in (DisplayMode.SEQUENCE, None) and not state.at_rest
