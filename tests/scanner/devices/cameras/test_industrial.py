"""Features that neither pylon's emulator nor viky.cti has, on a table of features."""

from types import SimpleNamespace

import pytest

from scanner.capture.timing import free_running_period
from scanner.devices.cameras._features import Features
from scanner.devices.cameras._industrial import IndustrialCamera

EXPOSURE_US, READOUT_US = 20_000, 16_000


def node(value, *choices, writable=lambda: True):
    return SimpleNamespace(
        Value=value, Symbolics=choices, Min=10, Max=1e6, GetAccessMode=lambda: 4 if writable() else 3
    )


class Flir(IndustrialCamera):
    """It states the rate that it reaches with overlap, and no readout time."""

    def __init__(self, features=None, overlap_needs=("Off", "On"), **more):
        self.nodes = nodes = {
            "PixelFormat": node("Mono8", "Mono8"),
            "ExposureTime": node(float(EXPOSURE_US)),
            "AcquisitionResultingFrameRate": node(1e6 / max(EXPOSURE_US, READOUT_US)),
            "TriggerMode": node("Off", "Off", "On"),
            "TriggerSource": node("Software", "Software", "Line0"),
            "TriggerOverlap": node(
                "Off", "Off", "ReadOut", writable=lambda: nodes["TriggerMode"].Value in overlap_needs
            ),
        } | more
        self._features = Features("FLIR", nodes.get, str, ())
        self._configure(None, None, "Line0", "rising", features)

    def follows(self, period_us):
        overlaps = self.nodes["TriggerOverlap"].Value == "ReadOut"
        return period_us >= (max(EXPOSURE_US, READOUT_US) if overlaps else EXPOSURE_US + READOUT_US)

    def _start_stream(self, buffers):
        pass

    def _receive(self, timeout_s):
        return None


@pytest.mark.parametrize(
    ("options", "overlap", "expected_us"),
    [
        ({}, "ReadOut", 20_400),
        ({"overlap_needs": ["On"]}, "ReadOut", 40_800),
        ({"overlap_needs": []}, "Off", 40_800),
        ({"features": {"TriggerOverlap": "Off"}}, "Off", 40_800),
    ],
)
def test_a_flir_camera_misses_no_pulse_at_the_chosen_period(options, overlap, expected_us):
    camera = Flir(**options)
    period_us = free_running_period([camera.info], EXPOSURE_US, None, EXPOSURE_US)
    camera.arm(triggered=True, frames=2)
    assert camera.follows(period_us)
    assert (camera.nodes["TriggerOverlap"].Value, period_us) == (overlap, expected_us)


@pytest.mark.parametrize(
    ("name", "values", "features", "shutter"),
    [
        ("SensorShutterMode", ["Rolling", "GlobalReset"], None, "rolling"),
        ("SensorShutterMode", ["Rolling", "Global"], None, "global"),
        (
            "SensorShutterMode",
            ["Global", "GlobalReset"],
            {"SensorShutterMode": "GlobalReset"},
            "global-reset",
        ),
        ("ShutterMode", ["GlobalResetRelease", "Rolling"], None, "global-reset"),
        ("GlobalResetReleaseModeEnable", [False], None, "rolling"),
        ("GlobalResetReleaseModeEnable", [True], None, "global-reset"),
        ("SensorShutterMode", ["Novel"], None, None),
    ],
)
def test_the_shutter_is_read_in_each_spelling(name, values, features, shutter):
    assert Flir(features, **{name: node(values[0], *values)}).info.shutter == shutter
