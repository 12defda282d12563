"""Which sequences the DLPC300 can show.

Rates are from the user's guide DLPU006C §4.3, and exposures from TI's ALC SDK (lcr3000.cpp).
"""

import math
from dataclasses import dataclass

from scanner.devices.lightcrafter._fields import checked
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.values import BitDepth, PatternType, SequenceSetting, Trigger
from scanner.safety.padding import padded_count


@dataclass(frozen=True)
class DepthLimits:
    max_rate_hz: int
    min_exposure_us: int
    max_exposure_us: int = 5_000_000

    @property
    def min_period_us(self) -> int:
        return math.floor(1e6 / self.max_rate_hz)


_LIMITS = {
    1: DepthLimits(4000, 250, 2_000_000),
    2: DepthLimits(1600, 666),
    3: DepthLimits(480, 1470),
    4: DepthLimits(360, 1600),
    5: DepthLimits(240, 2000),
    6: DepthLimits(240, 2500),
    7: DepthLimits(180, 4500),
    8: DepthLimits(120, 8333),
}


def depth_limits(bit_depth: int) -> DepthLimits:
    return _LIMITS[checked("bit_depth", bit_depth, BitDepth)]


def check_sequence(setting: SequenceSetting) -> None:
    """Raise SettingError unless the device can run `setting`."""
    depth, limits = setting.bit_depth, depth_limits(setting.bit_depth)
    if depth > 1 and setting.pattern_type is not PatternType.NORMAL:
        raise SettingError(f"Inverted and internal patterns need a bit depth of 1, not {depth}.")
    if depth > 1 and setting.trigger is Trigger.EXTERNAL_EXPOSURE:
        raise SettingError(f"Exposure by external trigger needs a bit depth of 1, not {depth}.")
    if (legal := padded_count(setting.count, depth)) != setting.count:
        raise SettingError(
            f"The LightCrafter cannot run {setting.count} {depth}-bit patterns. Pad to {legal}."
        )
    # labscript's driver pairs an external trigger with exposure 0, apparently to hold each pattern.
    held = setting.exposure_us == 0 and setting.trigger not in (Trigger.COMMAND, Trigger.AUTO)
    if not held and not limits.min_exposure_us <= setting.exposure_us <= limits.max_exposure_us:
        raise SettingError(
            f"The LightCrafter cannot show a {depth}-bit pattern for {setting.exposure_us} µs. "
            f"Choose an exposure from {limits.min_exposure_us} to {limits.max_exposure_us} µs."
        )
    shortest = max(setting.exposure_us, limits.min_period_us)
    if setting.trigger is Trigger.AUTO and setting.period_us < shortest:
        raise SettingError(
            f"A period of {setting.period_us} µs is too short for {depth}-bit patterns shown for "
            f"{setting.exposure_us} µs. Choose at least {shortest} µs."
        )
