"""Whether a write may be sent, judged by the state that it may lead to.

A write passes if that state is within the limits. A device that is already over them still takes any
write that lights nothing and disturbs no sequence, and any lower current, so there is always a way back.
"""

from dataclasses import replace
from typing import Any

from scanner.devices.lightcrafter import commands
from scanner.devices.lightcrafter.commands import Command
from scanner.devices.lightcrafter.gate.light import LOWEST, light_of, limits_of
from scanner.devices.lightcrafter.gate.state import State
from scanner.devices.lightcrafter.values import DisplayMode, LedCurrent
from scanner.safety import gate
from scanner.safety.gate import Breach
from scanner.safety.policy import LedPolicy

_PICTURES = (commands.SET_STATIC_COLOR, commands.SET_STATIC_IMAGE, commands.SET_TEST_PATTERN)


def breaches(state: State, policy: LedPolicy) -> list[Breach]:
    return gate.breaches(limits_of(policy), light_of(state, policy), policy)


def corrected(state: State, policy: LedPolicy) -> LedCurrent:
    """The nearest current that passes, or else the lowest there is."""
    nearest = {one.led: max(LOWEST, min(one.setting, one.ceiling.highest)) for one in breaches(state, policy)}
    return replace(state.current, **nearest)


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
    if command in _PICTURES:  # it may appear at once, whatever the mode
        return State(current=state.current)
    # Any other write may halt or alter a running sequence. No source says what the LED then does.
    return replace(state, sequence=None)


def decide(state: State, command: Command[Any, Any], value: Any, policy: LedPolicy) -> Breach | None:
    """None if the write may be sent, or else what it would breach. A stop is to be sent after dimming."""
    after = outcome(state, command, value)
    for breach in breaches(after, policy):
        before = getattr(state.current, breach.led)
        if command is commands.SET_LED_CURRENT:
            worse = not LOWEST <= breach.setting <= max(before, LOWEST)
        else:
            worse = command is commands.SET_RUNNING or _lights(command, value) or _disturbs(state)
        if worse:
            return breach
    return None


def _lights(command: Command[Any, Any], value: Any) -> bool:
    if command is commands.SET_DISPLAY_MODE:
        return bool(value != DisplayMode.SEQUENCE)
    # A saved solution can come back at power-on, where there is no gate.
    return command in (commands.DISPLAY_PATTERN, commands.ADVANCE, commands.SAVE_SOLUTION, *_PICTURES)


def _disturbs(state: State) -> bool:
    """A sequence that may be showing may be all that keeps the device safe, however bad it looks."""
    return state.mode in (DisplayMode.SEQUENCE, None) and not state.at_rest
