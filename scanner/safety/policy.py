"""What the user declares about a projector's cooling and use. The safety gate judges by it."""

from dataclasses import dataclass

from patterns.errors import ScannerError
from scanner.safety._checks import ThermalError, celsius, number
from scanner.safety.derating import checked_points, derated_limit_c


class SafetyError(ScannerError):
    """A setting that could harm the LEDs or the DMD, or a policy that makes no sense."""


@dataclass(frozen=True, kw_only=True)
class LedPolicy:
    """The defaults suit a LightCrafter as shipped, and leave heat unchecked.

    `active_cooling` raises the LED limit from 274 (633 mA) to 758 (1504 mA).
    `pulsed` judges a running, auto-triggered sequence by its average current, if its pulses last at most
    10 ms and stay within 758.
    `ceramic_c` is the DMD's measured ceramic temperature. With it, the array temperature is limited too.
    `allow_register_writes` lets raw DLPC300 register writes through, whose effect cannot be foreseen.
    `derating` replaces the approximate derating line by (on fraction, limit in °C) points.
    `trigger_period_us` is the longest time from one command, external or camera trigger to the next.
    The heat check needs it for the landed duty cycle, and otherwise assumes 0/100.
    `lumens` on the screen or `incident_watts` on the DMD give the light, where the driver cannot know it.
    `idle_share` is the share of its powered time, 0 to 1, that such a projector spends between sequences.
    Without it, the worse of always idle and never idle is assumed.
    """

    active_cooling: bool = False
    pulsed: bool = False
    ceramic_c: float | None = None
    allow_register_writes: bool = False
    derating: tuple[tuple[float, float], ...] | None = None
    trigger_period_us: float | None = None
    lumens: float | None = None
    incident_watts: float | None = None
    idle_share: float | None = None

    def __post_init__(self) -> None:
        for name in ("active_cooling", "pulsed", "allow_register_writes"):
            if not isinstance(getattr(self, name), bool):  # the text "false" must not opt in
                raise SafetyError(f"{name} must be true or false, not {getattr(self, name)!r}.")
        for name in ("derating", "trigger_period_us", "lumens", "incident_watts", "idle_share"):
            if getattr(self, name) is not None and self.ceramic_c is None:
                raise SafetyError(f"{name} has no effect without a ceramic temperature. Give ceramic_c too.")
        if self.lumens is not None and self.incident_watts is not None:
            raise SafetyError("Give the light either as lumens or as incident_watts, and not both.")
        try:
            for name, most in (("lumens", 1e9), ("incident_watts", 1e9), ("idle_share", 1)):
                if getattr(self, name) is not None:
                    object.__setattr__(self, name, number(name, getattr(self, name), 0, most))
            if self.ceramic_c is not None:
                object.__setattr__(self, "ceramic_c", celsius("ceramic_c", self.ceramic_c))
            if self.trigger_period_us is not None:
                period_us = number("trigger_period_us", self.trigger_period_us, 1)
                object.__setattr__(self, "trigger_period_us", period_us)
            if self.derating is not None:
                object.__setattr__(self, "derating", checked_points(self.derating))
                derated_limit_c(1.0, self.derating)  # the gate needs the worst case
        except ThermalError as error:
            raise SafetyError(str(error)) from error
