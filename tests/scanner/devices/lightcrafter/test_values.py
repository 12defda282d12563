import numpy as np
import pytest

from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.limits import check_sequence
from scanner.devices.lightcrafter.values import Trigger
from scanner.safety.padding import padded_count


def setting(**changes):
    return values.SequenceSetting(**{"bit_depth": 1, "count": 4, "exposure_us": 10_000} | changes)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bit_depth", 9),
        ("bit_depth", True),
        ("count", 0),
        ("count", 1001),
        ("exposure_us", 1000.5),
        ("delay_us", -1),
        ("trigger", 7),
        ("led", "green"),
        ("led", Trigger.AUTO),
    ],
)
def test_a_bad_field_is_named(name, value):
    with pytest.raises(SettingError, match=f"^{name} must be"):
        setting(**{name: value})


def test_other_values_are_checked_too():
    with pytest.raises(SettingError, match="0 to 1024"):
        values.LedCurrent(red=1025, green=1, blue=1)
    with pytest.raises(SettingError, match="True or False"):
        values.Flips(rotate="no")
    with pytest.raises(SettingError, match="active area"):
        values.VideoInput(first_column=1)


def test_numpy_integers_are_taken():
    assert setting(count=np.int64(4), led=np.uint8(1)).encode() == setting().encode()


@pytest.mark.parametrize(
    ("depth", "legal"),
    [
        (1, [*range(1, 25), *range(26, 49, 2), *range(52, 97, 4)]),
        (2, [*range(1, 13), *range(14, 25, 2), *range(28, 49, 4)]),
        (3, [*range(1, 9), 10, 12, 14, 16, 20, 24, 28, 32]),
        (4, [1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24]),
        *[(depth, [1, 2, 3, 4, 6, 8, 12, 16]) for depth in (5, 6)],
        *[(depth, [1, 2, 3, 4, 6, 8, 12]) for depth in (7, 8)],
    ],
)
def test_counts_are_padded_to_the_next_legal_one(depth, legal):
    for count in range(1, legal[-1] + 1):
        assert padded_count(count, depth) == min(n for n in legal if n >= count)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"count": 25}, "Pad to 26"),
        ({"exposure_us": 249}, "from 250 to 2000000"),
        ({"exposure_us": 2_000_001}, "from 250 to 2000000"),
        ({"bit_depth": 2, "pattern_type": 1}, "bit depth of 1"),
        ({"bit_depth": 2, "trigger": Trigger.EXTERNAL_EXPOSURE}, "bit depth of 1"),
        ({"trigger": Trigger.AUTO, "period_us": 9999}, "at least 10000"),
        ({"bit_depth": 3, "trigger": Trigger.AUTO, "exposure_us": 1470, "period_us": 1470}, "at least 2083"),
    ],
)
def test_sequences_the_device_cannot_run(changes, message):
    with pytest.raises(SettingError, match=message):
        check_sequence(setting(**changes))
