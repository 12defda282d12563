"""The gate's judgement of a device as it is now."""

from dataclasses import asdict, dataclass
from typing import Any

from scanner.devices.lightcrafter.gate import current_limits
from scanner.devices.lightcrafter.gate.decision import breaches
from scanner.devices.lightcrafter.gate.state import LEDS, State
from scanner.devices.lightcrafter.values import LedCurrent
from scanner.safety.derating import APPROXIMATION, duty_text
from scanner.safety.policy import LedPolicy

HEAT_NOT_CHECKED = "Heat was not checked: give the DMD's ceramic temperature to check it."


@dataclass(frozen=True, kw_only=True)
class SafetyVerdict:
    """`str()` gives it in plain words. `highest` is for red, green and blue, and 0 where nothing passes.

    The temperatures and `on_fraction`, the worst mirror's landed duty cycle, are None unless heat was
    checked. `on_fraction` is also None at rest, when no sequence is there to judge.
    """

    policy: LedPolicy
    current: LedCurrent
    highest: tuple[int, ...]
    problems: tuple[str, ...]
    notes: tuple[str, ...]
    array_c: float | None = None
    limit_c: float | None = None
    on_fraction: float | None = None

    @property
    def within_limits(self) -> bool:
        return not self.problems

    @property
    def heat_checked(self) -> bool:
        return self.array_c is not None

    def to_dict(self) -> dict[str, Any]:
        """Plain values for TOML or JSON. What is None is left out."""
        policy = {key: value for key, value in asdict(self.policy).items() if value is not None}
        if self.policy.derating:
            policy["derating"] = [list(point) for point in self.policy.derating]
        heat = {"array_c": self.array_c, "limit_c": self.limit_c, "on_fraction": self.on_fraction}
        return {
            "within_limits": self.within_limits,
            "heat_checked": self.heat_checked,
            "summary": str(self),
            **{key: value for key, value in heat.items() if value is not None},
            "led_current": asdict(self.current),
            "highest": dict(zip(LEDS, self.highest, strict=True)),
            "policy": policy,
        }

    def __str__(self) -> str:
        settings = ", ".join(
            f"{led} {getattr(self.current, led)} of {highest}"
            for led, highest in zip(LEDS, self.highest, strict=True)
        )
        opening = (
            ("Outside the limits.", *self.problems)
            if self.problems
            else (f"The LED currents are within their limits: {settings}.",)
        )
        return " ".join((*opening, *self.notes))


def verdict(state: State, policy: LedPolicy, *, registers_written: bool = False) -> SafetyVerdict:
    array_c = limit_c = on_fraction = None
    if policy.ceramic_c is None:
        notes = [HEAT_NOT_CHECKED]
    else:
        array_c = max(
            current_limits.array_c(
                getattr(state.current, led), current_limits.lit_share(state, led, policy), policy.ceramic_c
            )
            for led in LEDS
        )
        limit_c = current_limits.limit_c(state, policy)
        on_fraction = None if state.at_rest else current_limits.worst_on_fraction(state, policy)
        duty = (
            "at best: the landed duty cycle is checked when a sequence starts"
            if on_fraction is None
            else f"at a landed duty cycle of {duty_text(on_fraction)}"
        )
        notes = [f"The array is at about {array_c:.1f} °C, and its limit is {limit_c:.1f} °C {duty}."]
        notes += filter(None, [current_limits.DMD.stand_in, None if policy.derating else APPROXIMATION])
    if registers_written:
        notes.append("Registers were written directly, and their effect was not checked.")
    return SafetyVerdict(
        policy=policy,
        current=state.current,
        highest=tuple(current_limits.ceiling(state, led, policy).highest for led in LEDS),
        problems=tuple(map(str, breaches(state, policy))),
        notes=tuple(notes),
        array_c=array_c,
        limit_c=limit_c,
        on_fraction=on_fraction,
    )
