"""What the safety gate is told of a video projector: its DMD, and how the mirrors spend their time."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from patterns.duty import grey_duty
from patterns.mirrors import MirrorArray
from scanner.safety.dmds import DMDS
from scanner.safety.gate import Light, Limits, check_policy, problems
from scanner.safety.policy import LedPolicy, SafetyError

IDLE_ON_FRACTIONS = {"black": 0.0, "balanced": 0.5}

_PARTS = {name: part for name, part in DMDS.items() if not part.stand_in}
_STEEPEST_GAMMA = 3.0  # ours: DLPS179C §7.8 calls 2.2 typical
_IDLE_SHARES = (0.5, 0.8, 0.9, 0.95, 0.99)


def limits_of(mirrors: MirrorArray, policy: LedPolicy) -> Limits:
    """Raise SafetyError if any part of the policy would have no effect."""
    part = _PARTS.get(mirrors.model or "")
    if part is None and getattr(policy, "ceramic_c", None) is not None:
        raise SafetyError(
            f"There are no thermal data for the projector {mirrors}. Name its DMD as the model, if it is "
            f"one of {', '.join(_PARTS)}. Otherwise remove ceramic_c."
        )
    limits = Limits(name=f"the {part.name.upper()}" if part else "a video projector", dmd=part)
    check_policy(limits, policy)
    for key in ("active_cooling", "allow_register_writes", "trigger_period_us"):
        if getattr(policy, key):
            raise SafetyError(f"{key} has no effect on a video projector. Remove it from [safety].")
    return limits


def light_of(images: NDArray[np.uint8], colour: str, idle: str, limits: Limits, policy: LedPolicy) -> Light:
    """Of 8-bit images that are each shown for the same time, at the worst gamma and colour cycle."""
    levels = np.linspace(0, 1, 256)
    darkest, brightest = (
        float(extreme(sum(duty[image] for image in images))) / len(images)
        for extreme, duty in ((np.min, grey_duty(levels, gamma=_STEEPEST_GAMMA)), (np.max, levels))
    )
    if colour != "white":  # its mirrors are off for the other primaries' share of a frame, which is unknown
        darkest = 0.0
    light = Light(on_fractions=(darkest, brightest), idle_on_fraction=IDLE_ON_FRACTIONS[idle], remedy="")
    if not problems(limits, light, policy):
        return light
    hints = [_idle_that_passes(limits, light, policy)]
    if not problems(limits, replace(light, at_rest=True), policy):  # 50/50 would pass
        if colour != "white":
            hints.append('One colour alone counts as 0/100 while it is shown: set colour = "white".')
        elif any(((image > 0) & (image < 255)).any() for image in images):
            hints.append("Grey levels count at the worst gamma: use a balanced sequence of one-bit patterns.")
        elif (darkest, brightest) != (0.5, 0.5):
            hints.append("A balanced sequence keeps the mirrors nearer to 50/50.")
        if idle == "black" and not hints[0]:
            hints.append('Black idle time counts as 0/100: set idle = "balanced" under [projector].')
    return replace(light, remedy=" ".join(filter(None, hints)))


def _idle_that_passes(limits: Limits, light: Light, policy: LedPolicy) -> str:
    balanced = replace(light, idle_on_fraction=IDLE_ON_FRACTIONS["balanced"])
    picture = 'idle = "balanced" under [projector]'
    if not problems(limits, balanced, policy):
        return f"It would also pass with {picture}."
    for share in _IDLE_SHARES:
        if not problems(limits, balanced, replace(policy, idle_share=share)):
            return f"It would also pass with {picture} and idle_share = {share}, if it idles that much."
    return ""
