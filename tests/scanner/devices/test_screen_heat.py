import re

import numpy as np
import pytest

from patterns.mirrors import mirror_array
from scanner.devices.screen.light import light_of, limits_of
from scanner.safety import LedPolicy, SafetyError
from scanner.safety.gate import verdict

BALANCED, WHITE, GREY = (0, 255), (255,), (51, 204)


def judge(levels=BALANCED, model="dlp470ne", colour="white", idle="balanced", **keys):
    policy = LedPolicy(**keys)
    limits = limits_of(mirror_array(model), policy)
    images = np.array(levels, np.uint8).reshape(-1, 1, 1)
    return verdict(limits, light_of(images, colour, idle, limits, policy), policy)


@pytest.mark.parametrize(
    ("model", "light", "array_c", "limit_c"),
    [  # the worked examples in §7.6 of each data sheet
        ("dlp3021-q1", {"lumens": 50}, 57.16, 105),
        ("dlp3010lc", {"incident_watts": 2.2}, 60.29, 70),
        ("dlp470ne", {"lumens": 4000}, 65.39, 70),
    ],
)
def test_each_part_is_judged_by_its_own_data_sheet(model, light, array_c, limit_c):
    found = judge(model=model, ceramic_c=55, **light)
    assert (round(found.array_c, 2), found.limit_c, found.within_limits) == (array_c, limit_c, True)
    assert judge(model=model, idle="black", ceramic_c=55, **light).within_limits == (model == "dlp3021-q1")


@pytest.mark.parametrize(
    ("keys", "on_fraction"),
    [
        ({"idle": "black"}, 0),
        ({"idle": "black", "idle_share": 0.2}, 0.4),
        ({"levels": WHITE}, 1),
        ({"levels": WHITE, "idle_share": 0.8}, 0.6),
        ({"levels": GREY}, (0.2**3 + 0.8**3) / 2),
        ({"levels": (250,)}, 250 / 255),
        ({"colour": "green"}, 0),
        ({"colour": "green", "idle_share": 0.9}, 0.45),
    ],
)
def test_idle_time_grey_and_colour_count(keys, on_fraction):
    assert judge(ceramic_c=30, lumens=100, **keys).on_fraction == pytest.approx(on_fraction)


def test_everything_that_a_refusal_offers_passes():
    keys = {"levels": WHITE, "idle": "black", "ceramic_c": 38, "lumens": 3000}
    offer = r"temperature of ([\d.]+) °C or with ([\d.]+) lm.*\"balanced\".*idle_share = ([\d.]+),"
    ceramic_c, lumens, share = map(float, re.search(offer, judge(**keys).problems[0]).groups())
    for change in ({"ceramic_c": ceramic_c}, {"lumens": lumens}, {"idle": "balanced", "idle_share": share}):
        assert judge(**keys | change).within_limits
    for change in ({"ceramic_c": ceramic_c + 0.1}, {"lumens": lumens + 0.01}):
        assert not judge(**keys | change).within_limits


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ceramic_c": 20, "lumens": 4001}, "allows 4000 lm"),
        ({"ceramic_c": 50, "lumens": 9000}, "would pass with 4000 lm of light."),
        ({"ceramic_c": 20, "model": "dlp3010lc", "incident_watts": 9}, "allows 8.38 W (26.1 W/cm²"),
        ({"ceramic_c": 70, "model": "dlp3010lc", "incident_watts": 1}, "allows 70.0 °C"),  # short-term only
        ({"ceramic_c": 5, "lumens": 100}, "no less than 10 °C"),
        ({"ceramic_c": 50, "lumens": 100, "colour": "red"}, 'set colour = "white"'),
        ({"ceramic_c": 60, "lumens": 100, "levels": GREY}, "one-bit patterns"),
    ],
)
def test_a_refusal_names_its_cause(keys, message):
    assert message in judge(**keys).problems[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"pulsed": True}, "Remove pulsed"),
        ({"active_cooling": True}, "active_cooling has no effect"),
        ({"allow_register_writes": True}, "allow_register_writes has no effect"),
        ({"trigger_period_us": 9}, "trigger_period_us has no effect"),
        ({"model": "1920x1080"}, "Name its DMD"),
        ({"model": "lightcrafter"}, "no thermal data"),
        ({"model": "dlp3010lc"}, "no conversion from lumens"),
        ({"model": "dlp3021-q1", "idle_share": 0.5}, "Remove idle_share"),
        ({"lumens": None}, "give its light too, as lumens"),
        ({"derating": [(0.5, 80), (1, 40)]}, "can only lower"),
    ],
)
def test_a_key_that_cannot_be_enforced_is_refused(keys, message):
    with pytest.raises(SafetyError, match=message):
        judge(**{"ceramic_c": 30, "lumens": 100} | keys)
