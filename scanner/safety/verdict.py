"""The gate's judgement of a device as it is now."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from scanner.safety.policy import LedPolicy


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`str()` gives it in plain words. `highest` is in the order of `currents`, and 0 where nothing passes.

    The temperatures and `on_fraction`, the worst mirror's landed duty cycle, are None unless heat was
    checked. `on_fraction` is also None at rest, when no sequence is there to judge.
    """

    policy: LedPolicy
    currents: Mapping[str, int] = field(hash=False)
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
            "led_current": dict(self.currents),
            "highest": dict(zip(self.currents, self.highest, strict=True)),
            "policy": policy,
        }

    def __str__(self) -> str:
        settings = ", ".join(
            f"{led} {setting} of {highest}"
            for (led, setting), highest in zip(self.currents.items(), self.highest, strict=True)
        )
        within = (
            f"The LED currents are within their limits: {settings}." if settings else "No current is set."
        )
        opening = ("Outside the limits.", *self.problems) if self.problems else (within,)
        return " ".join((*opening, *self.notes))
