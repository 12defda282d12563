from types import SimpleNamespace

import numpy as np
import pytest

from calibration.errors import RigError
from patterns import MirrorArray, draw, make_sequence
from patterns.errors import PatternError
from scanner import load
from scanner.capture import Bench
from scanner.devices.interfaces import CameraInfo, Frame, ProjectorInfo
from scanner.errors import DeviceError, OutputError, RecordingError

MIRRORS = MirrorArray(48, 32)


class Devices:
    """A projector and a camera in one, which photographs the mirror memory as it is."""

    mirrors = MIRRORS
    info = SimpleNamespace(
        **vars(CameraInfo(name="Fake", size=MIRRORS.size, triggerable=True))
        | vars(ProjectorInfo(name="Fake", triggers=True))
    )

    def __init__(self):
        self.calls = []
        self.spoil = lambda index, frame: frame

    def __getattr__(self, name):
        if name not in ("arm", "disarm", "stop", "close"):
            raise AttributeError(name)
        return lambda **_: self.calls.append(name)

    def settings(self):
        return {}

    def load(self, images, *, bit_depth, exposure_us, period_us):
        self.calls.append("load")
        self.images = images
        return len(images)

    def start(self):
        self.calls.append("start")
        self.shown = -1

    def advance(self):
        self.shown += 1

    def grab(self, timeout_s):
        return Frame(self.spoil(self.shown, self.images[self.shown]))


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture
def devices():
    return Devices()


@pytest.fixture
def bench(devices):
    return Bench(devices, devices)


def test_a_capture_is_saved_in_order(bench, devices, tmp_path):
    bench.capture(tmp_path / "part", axes="xy")
    saved = load(tmp_path / "part")
    assert np.array_equal(saved.frames, draw(make_sequence(MIRRORS, axes="xy")))
    assert saved.settings["exposure_us"] == bench.exposure_us
    assert devices.calls == ["load", "arm", "start", "start", "disarm", "stop"]


def test_only_a_change_is_uploaded(bench, devices):
    bench.capture()
    bench.capture(codec=make_sequence(MIRRORS))
    assert devices.calls.count("load") == 1
    bench.capture(codec="gray")
    bench.exposure_us = 1000
    bench.capture(codec="gray")
    assert devices.calls.count("load") == 3


def test_mistakes_are_refused_before_anything_is_shown(bench, devices, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(OutputError, match="already exists"):
        bench.capture(tmp_path)
    with pytest.raises(RigError, match="no rig"):
        bench.scan()
    with pytest.raises(PatternError, match="for that projector"):
        bench.capture(codec=make_sequence("lightcrafter"))
    with pytest.raises(PatternError, match="axes"):
        bench.capture(codec=make_sequence(MIRRORS), axes="y")
    assert devices.calls == []
    bench.capture(tmp_path, force=True)
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (raising(DeviceError("Timed out.")), DeviceError, "Frame 1 of .* Timed out"),
        (raising(KeyboardInterrupt()), KeyboardInterrupt, None),
        (lambda index, frame: frame[: 32 - index], DeviceError, "Frame 2 of"),
    ],
)
def test_a_failure_stops_the_projector_and_leaves_no_recording(
    bench, devices, tmp_path, spoil, error, message
):
    good, devices.spoil = devices.spoil, spoil
    with pytest.raises(error, match=message):
        bench.capture(tmp_path / "part")
    assert devices.calls[-1] == "stop"
    with pytest.raises(RecordingError):
        load(tmp_path / "part")
    devices.spoil = good
    bench.capture()
    assert devices.calls.count("load") == 2


def test_a_projector_that_cannot_be_stopped_is_reported_with_the_cause(bench, devices):
    devices.spoil, devices.stop = raising(DeviceError("Timed out.")), raising(DeviceError("Link down."))
    with pytest.raises(DeviceError, match=r"Timed out.*may still be lit"):
        bench.capture()


def test_the_camera_is_closed_even_if_the_projector_fails_to():
    projector, camera = Devices(), Devices()
    projector.close = raising(DeviceError("Link down."))
    with pytest.raises(DeviceError, match="Link down"), Bench(projector, camera) as bench:
        pass
    assert camera.calls == ["close"]
    with pytest.raises(DeviceError, match="closed"):
        bench.capture()
