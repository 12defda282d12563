import numpy as np
import pytest

from patterns.bmp import unpack_bmp
from patterns.errors import ScannerError, ScannerWarning
from scanner.devices.lightcrafter import SettingError, plan_sequence
from scanner.devices.lightcrafter.values import Trigger
from scanner.safety.padding import padded_count

# Depth: legal counts (TI's GUI and SDK), shortest exposure in µs (SDK), highest rate in Hz (DLPU006C).
PUBLISHED = {
    1: ([*range(1, 25), *range(26, 49, 2), *range(52, 97, 4)], 250, 4000),
    2: ([*range(1, 13), *range(14, 25, 2), *range(28, 49, 4)], 666, 1600),
    3: ([*range(1, 9), 10, 12, 14, 16, 20, 24, 28, 32], 1470, 480),
    4: ([1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24], 1600, 360),
    5: ([1, 2, 3, 4, 6, 8, 12, 16], 2000, 240),
    6: ([1, 2, 3, 4, 6, 8, 12, 16], 2500, 240),
    7: ([1, 2, 3, 4, 6, 8, 12], 4500, 180),
    8: ([1, 2, 3, 4, 6, 8, 12], 8333, 120),
}


def lit(count):
    return np.ones((count, 684, 608), np.uint8)


@pytest.mark.parametrize("depth", PUBLISHED)
def test_the_published_limits(depth):
    counts, exposure_us, rate_hz = PUBLISHED[depth]
    for count in range(1, counts[-1] + 1):
        assert padded_count(count, depth) == min(legal for legal in counts if legal >= count)
    plan = plan_sequence(lit(1), bit_depth=depth, trigger=Trigger.AUTO)
    assert plan.setting.exposure_us == exposure_us
    assert plan.rate_hz == pytest.approx(min(rate_hz, 1e6 / exposure_us), rel=5e-4)  # whole microseconds
    with pytest.raises(SettingError, match=f"from {exposure_us}"):
        plan_sequence(lit(1), bit_depth=depth, exposure_us=exposure_us - 1)
    with pytest.raises(SettingError, match=f"at least {plan.setting.period_us}"):
        plan_sequence(lit(1), bit_depth=depth, trigger=Trigger.AUTO, period_us=plan.setting.period_us - 1)


def test_padding_is_black_and_is_dropped_from_whole_passes():
    plan = plan_sequence(lit(5), bit_depth=8)
    assert [unpack_bmp(bmp).max() for bmp in plan.bmps] == [1, 1, 1, 1, 1, 0]
    assert plan.drop_padding(np.arange(12)).tolist() == [0, 1, 2, 3, 4, 6, 7, 8, 9, 10]
    with pytest.raises(SettingError, match="dropped frames"):
        plan.drop_padding(np.arange(5))


@pytest.mark.parametrize("trigger", Trigger)
def test_every_trigger(trigger):
    assert plan_sequence(lit(1), bit_depth=1, trigger=trigger).setting.trigger is trigger


def test_beyond_96_planes_the_rate_is_unconfirmed():
    assert plan_sequence(lit(96), bit_depth=1).rate_confirmed
    with pytest.warns(ScannerWarning, match="unconfirmed"):
        assert not plan_sequence(lit(97), bit_depth=1).rate_confirmed


@pytest.mark.parametrize(
    ("images", "options", "message"),
    [
        (lit(1), {"trigger": Trigger.EXTERNAL_EXPOSURE}, "bit depth of 1"),
        (lit(1), {"period_us": 9000}, "Only the auto trigger"),
        (lit(1), {"flips": True}, "Flips"),
        ([lit(1)[0], np.zeros((2, 2))], {}, "differ in size"),
        (lit(1) / 2, {}, "whole numbers"),
    ],
)
def test_bad_input_is_named(images, options, message):
    with pytest.raises(ScannerError, match=message):
        plan_sequence(images, bit_depth=2, **options)
