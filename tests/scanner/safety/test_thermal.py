import pytest
from hypothesis import given
from hypothesis import strategies as st

from scanner.safety import (
    ThermalError,
    array_temperature_c,
    check_limits,
    derated_limit_c,
    dmd,
    max_incident_watts,
    max_lumens,
)
from scanner.safety.dmds import DMDS


@pytest.mark.parametrize(
    ("name", "light", "printed", "digits"),
    [
        ("DLP3021-Q1", {"lumens": 50}, 57.2, 1),
        ("dlp3010lc", {"incident_watts": 2.2}, 60.3, 1),
        ("dlp470ne", {"lumens": 4000}, 65.39, 2),
    ],
)
def test_the_data_sheets_worked_examples(name, light, printed, digits):
    assert round(array_temperature_c(dmd(name), 55, **light), digits) == printed


@given(st.floats(-20, 60), st.floats(2, 40))
def test_the_most_light_reaches_the_limit(ceramic, headroom):
    limit = ceramic + headroom
    lumens, watts = max_lumens("dlp470ne", ceramic, limit), max_incident_watts("dlp3010lc", ceramic, limit)
    assert array_temperature_c("dlp470ne", ceramic, lumens=lumens) == pytest.approx(limit, abs=1e-9)
    assert array_temperature_c("dlp3010lc", ceramic, incident_watts=watts) == pytest.approx(limit, abs=1e-9)


def test_no_light_is_allowed_on_an_array_that_is_too_hot_unlit():
    assert max_lumens("lightcrafter", 39.5, 40) == 0


def test_only_the_lightcrafter_is_a_stand_in_and_it_lacks_the_automotive_rating():
    assert [name for name in DMDS if dmd(name).stand_in] == ["lightcrafter"]
    assert dmd("lightcrafter").array_max.value == 70


def test_derating_is_symmetric_and_takes_points_from_either_half():
    assert [derated_limit_c(share) for share in (0, 0.25, 0.5, 0.75, 1)] == [40, 55, 70, 55, 40]
    points = [(0, 45), (0.3, 68), (0.5, 70), (0.7, 68)]
    assert derated_limit_c(0.85, points) == pytest.approx(56.5)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: array_temperature_c("dlp3010lc", 55, lumens=1), "give it as incident watts"),
        (lambda: array_temperature_c("dlp470ne", 55, incident_watts=1), "give it as lumens"),
        (lambda: array_temperature_c("dlp470ne", 55), "either"),
        (lambda: array_temperature_c("dlp470ne", 55, lumens=-1), "at least 0"),
        (lambda: array_temperature_c("dlp470ne", float("nan"), lumens=1), "finite"),
        (lambda: dmd("dlp3010"), "dlp3010lc"),
        (lambda: derated_limit_c(50), "from 0 to 1"),
        (lambda: derated_limit_c(1, [(0.5, 70), (0.9, 50)]), "end at 90/10"),
        (lambda: derated_limit_c(1, [(0.5, 40), (1, 70)]), "never rising"),
        (lambda: derated_limit_c(1, [(0.5, 70), (0, 50), (1, 40)]), "one limit"),
        (lambda: check_limits("dlp470ne", array_c=50, points=[(0.5, 90), (1, 40)]), "only lower"),
    ],
)
def test_what_cannot_be_known_is_refused(call, words):
    with pytest.raises(ThermalError, match=words):
        call()


@pytest.mark.parametrize(
    ("name", "conditions", "verdict", "note"),
    [
        ("dlp3010lc", {"array_c": 40}, "ok", ""),
        ("dlp3010lc", {"array_c": 60}, "conditional", "duty cycle"),
        ("dlp3010lc", {"array_c": 60, "on_fraction": 0.5}, "ok", ""),
        ("dlp3010lc", {"array_c": 60, "on_fraction": 0.1}, "exceeded", ""),
        ("dlp3010lc", {"array_c": 73}, "conditional", "500 hours"),
        ("dlp3010lc", {"array_c": -15}, "conditional", "25 hours"),
        ("dlp3010lc", {"array_c": 91}, "exceeded", "absolute"),
        ("dlp470ne", {"array_c": 73}, "exceeded", ""),
        ("dlp470ne", {"array_c": 5}, "conditional", "500 hours"),
        ("dlp3021-q1", {"array_c": 100, "on_fraction": 0}, "ok", ""),
        ("lightcrafter", {"array_c": 100}, "exceeded", ""),
        ("dlp3021-q1", {"array_c": 75, "overfill_mw_per_mm2": 25}, "ok", ""),
        ("dlp3021-q1", {"array_c": 76, "overfill_mw_per_mm2": 25}, "exceeded", ""),
        ("dlp3021-q1", {"densities": {"uv": 0.0021}}, "exceeded", ""),
        ("dlp3010lc", {"ceramic_c": 55, "window_c": 40}, "ok", ""),
        ("dlp470ne", {"ceramic_c": 55, "window_c": 40}, "exceeded", ""),
        ("dlp3010lc", {"dew_point_c": 26}, "conditional", "average"),
        ("dlp3010lc", {"dew_point_c": 30}, "conditional", "6 months"),
        ("dlp470ne", {"dew_point_c": 37}, "exceeded", ""),
        ("dlp470ne", {"lumens": 4001}, "exceeded", ""),
        ("dlp470ne", {"ray_angle_deg": 56}, "exceeded", ""),
        ("dlp470ne", {"aperture_flux": 0.2}, "exceeded", ""),
        ("lightcrafter", {"window_c": 50}, "no limit known", ""),
    ],
)
def test_each_parts_limits(name, conditions, verdict, note):
    check = check_limits(name, **conditions)[-1]
    assert check.verdict == verdict
    assert note in check.note
