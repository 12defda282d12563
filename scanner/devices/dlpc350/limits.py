"""What the gate allows a LightCrafter 4500's LEDs. No maximum of theirs is known."""

from collections.abc import Mapping

from scanner.devices.dlpc350.protocol import NAME
from scanner.safety.gate import Ceiling, Light, Limits

DEFAULTS = {"red": 104, "green": 135, "blue": 130}  # of TI's control software, for one LED at a time
_TOGETHER = Ceiling(50, "the limit of 50 for LEDs that are lit together")  # as SLStudio runs them


def limits(found: Mapping[str, int] = DEFAULTS) -> Limits:
    """The lower of each default and the level `found` on connecting, which may be anything."""

    def ceiling(default: int, level: int) -> Ceiling:
        if level >= default:
            return Ceiling(default, f"its limit of {default}, which is TI's default")
        remedy = "Switching the board off and on restores its own levels."
        return Ceiling(level, f"the {level} that the board had on connecting", remedy)

    each = {led: ceiling(default, found[led]) for led, default in DEFAULTS.items()}
    return Limits(name=f"the {NAME}", continuous=each, together=_TOGETHER)


def light(levels: Mapping[str, int]) -> Light:
    """Only the sequencer lights the LEDs, and each entry of our tables names one."""
    return Light(currents=levels, together=False)
