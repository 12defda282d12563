"""The gate's judgement of a LightCrafter as it is now."""

from dataclasses import dataclass

from scanner.devices.lightcrafter.values import LedCurrent
from scanner.safety.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class SafetyVerdict(Verdict):
    """`str()` gives it in plain words. `highest` is for red, green and blue, and 0 where nothing passes."""

    current: LedCurrent
