from dataclasses import replace

import pytest

from scanner.safety import LedPolicy, SafetyError, dmd
from scanner.safety.gate import LEDS, Ceiling, Light, Limits, Pulse, ceiling, enforce, summary

LIMITS = Limits(
    name="the engine",
    continuous=dict.fromkeys(LEDS, Ceiling(100, "the continuous limit")),
    together=Ceiling(60, "the shared limit"),
    peak=Ceiling(300, "the peak"),
    longest_pulse_us=1000,
)
PULSED = LedPolicy(pulsed=True)


@pytest.mark.parametrize(
    ("changes", "highest"),
    [
        ({}, 100),
        ({"currents": {"red": 1, "blue": 1}}, 60),
        ({"currents": {"red": 1, "blue": 1}, "together": False}, 100),
        ({"pulse": Pulse("red", 500, 1000)}, 200),
        ({"pulse": Pulse("red", 1000, 9000)}, 300),
        ({"pulse": Pulse("red", 1001, 9000)}, 100),
        ({"pulse": Pulse("red", 500, 0)}, 100),
        ({"pulse": Pulse("blue", 500, 1000)}, 100),
    ],
)
def test_the_ceiling_passes_and_the_next_setting_does_not(changes, highest):
    light = replace(Light(currents={"red": 1}), **changes)
    assert ceiling(LIMITS, light, "red", PULSED).highest == highest
    enforce(LIMITS, replace(light, currents=light.currents | {"red": highest}), PULSED, "start")
    with pytest.raises(SafetyError, match=f"Refused to start. The red LED .* passes is {highest}"):
        enforce(LIMITS, replace(light, currents=light.currents | {"red": highest + 1}), PULSED, "start")


def test_a_peak_below_the_continuous_limit_earns_nothing():
    light = Light(currents={"red": 1}, pulse=Pulse("red", 1, 1000))
    assert ceiling(replace(LIMITS, peak=Ceiling(50, "the peak")), light, "red", PULSED).highest == 100


def test_an_unlit_array_is_warmed_by_its_electronics_alone():
    limits = replace(LIMITS, dmd=dmd("dlp470ne"), lumens=float)
    assert summary(limits, Light(), LedPolicy(ceramic_c=30))["array_c"] == pytest.approx(30.81)


def test_heat_cannot_be_declared_for_an_unknown_dmd():
    assert not summary(LIMITS, Light(), LedPolicy())["heat_checked"]
    with pytest.raises(SafetyError, match="no thermal data"):
        enforce(LIMITS, Light(), LedPolicy(ceramic_c=30), "start")
