"""What every camera must do. To add a driver, write a function that gives its `Subject`, and list it."""

from collections.abc import Callable
from contextlib import closing
from typing import NamedTuple

import numpy as np
import pytest

from scanner.devices.cameras import LightCrafterCamera
from scanner.devices.interfaces import Camera
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.emulator.emulated import shown_by
from scanner.devices.lightcrafter.projector import LightCrafterProjector
from scanner.errors import CameraTimeout, DeviceError
from scanner.simulation import Renderer, default_rig, spheres_scene
from scanner.simulation.camera import SimulatedCamera
from tests.scanner.devices.cameras.stand_ins import FakeCapture


class Subject(NamedTuple):
    camera: Camera
    pulse: Callable[[], None] | None = None
    """Sends one pulse to the trigger input, if there is one."""
    show: Callable[[], None] = lambda: None
    """Puts something before an untriggered camera."""


def simulated(fixture):
    camera = SimulatedCamera(fixture("renderer"))
    flash = fixture("flash")
    return Subject(camera, lambda: camera.trigger(shown_by(flash)), lambda: camera.trigger(shown_by(flash)))


def basler_mono(fixture):
    camera = fixture("open_basler")(trigger_line="Software")
    return Subject(camera, camera.software_trigger)


def basler_bayer(fixture):
    return Subject(fixture("open_basler")(trigger_line=None, pixel_format="BayerRG12"))


def genicam(fixture):
    return Subject(fixture("open_viky")())


def webcam(fixture):
    return Subject(fixture("open_webcam")(FakeCapture()))


def lightcrafter_port(fixture):
    stack = fixture("stack")
    emulator = stack.enter_context(closing(Emulator()))
    client = stack.enter_context(closing(LightCrafter(emulator.host, emulator.port)))
    return Subject(LightCrafterCamera(client))


TRIGGERABLE = [simulated, basler_mono]
UNTRIGGERABLE = [basler_bayer, genicam, webcam, lightcrafter_port]
triggerable = pytest.mark.parametrize("subject", TRIGGERABLE, indirect=True)


@pytest.fixture(scope="module")
def renderer():
    return Renderer(spheres_scene(), default_rig((64, 48)))


@pytest.fixture(scope="module")
def flash():
    flashes = []
    with (
        closing(Emulator(on_trigger=flashes.append)) as emulator,
        LightCrafterProjector(LightCrafter(emulator.host, emulator.port)) as projector,
    ):
        projector.load(np.ones((1, 684, 608), np.uint8), bit_depth=1, exposure_us=20000)
        projector.start()
        projector.advance()
    return flashes[0]


@pytest.fixture(params=TRIGGERABLE + UNTRIGGERABLE)
def subject(request):
    made = request.param(request.getfixturevalue)
    with closing(made.camera):
        yield made


def untriggered_frames(subject, count):
    subject.camera.arm(triggered=False, frames=1)
    for _ in range(count):
        subject.show()
        yield subject.camera.grab(5)


def test_frames_are_as_the_info_says(subject):
    info = subject.camera.info
    assert info.name
    assert info.triggerable == (subject.pulse is not None)
    for frame in untriggered_frames(subject, 2):
        assert frame.pixels.shape in (info.size[::-1], (*info.size[::-1], 3))
        assert frame.pixels.dtype == (np.uint8 if info.bits == 8 else np.uint16)
        assert 0 < frame.pixels.max() < 2**info.bits


def test_the_caller_owns_each_frame(subject):
    frames = untriggered_frames(subject, 5)
    first = next(frames).pixels
    first[:] = 7
    assert not any(np.shares_memory(first, later.pixels) for later in frames)
    subject.camera.close()
    assert (first == 7).all()


def test_the_exposure_is_set_or_refused_but_never_clamped(subject):
    camera = subject.camera
    if (limits := camera.info.exposure_range_us) is None:
        refused = [5000]
    else:
        assert camera.set_exposure(5000) == camera.info.exposure_us == pytest.approx(5000, rel=0.05)
        refused = [limits[0] / 2, limits[1] * 2, float("nan")]
    for exposure_us in refused:
        with pytest.raises(DeviceError, match="expos"):
            camera.set_exposure(exposure_us)


def test_it_grabs_only_while_armed_and_can_be_armed_again(subject):
    for _ in range(2):
        subject.camera.disarm()
        with pytest.raises(DeviceError, match="not armed"):
            subject.camera.grab(0.01)
        assert len(list(untriggered_frames(subject, 1))) == 1


def test_it_closes_while_armed_and_twice(subject):
    subject.camera.arm(triggered=False, frames=1)
    subject.camera.close()
    subject.camera.close()
    subject.camera.disarm()
    with pytest.raises(DeviceError):
        subject.camera.grab(0.01)


@pytest.mark.parametrize("subject", UNTRIGGERABLE, indirect=True)
def test_triggering_is_refused_without_an_input(subject):
    with pytest.raises(DeviceError, match="trigger"):
        subject.camera.arm(triggered=True, frames=1)


@triggerable
def test_each_pulse_gives_one_frame_and_all_are_kept(subject):
    subject.camera.set_exposure(1000)
    subject.camera.arm(triggered=True, frames=14)
    for _ in range(14):  # more than pylon's default of 10 buffers
        subject.pulse()
    ids = [subject.camera.grab(5).id for _ in range(14)]
    assert np.diff(ids).tolist() == [1] * 13
    with pytest.raises(CameraTimeout):
        subject.camera.grab(0.05)


@triggerable
def test_arming_throws_away_buffered_frames(subject):
    subject.camera.arm(triggered=True, frames=3)
    for _ in range(3):
        subject.pulse()
    subject.camera.grab(5)
    subject.camera.arm(triggered=True, frames=1)
    with pytest.raises(CameraTimeout):
        subject.camera.grab(0.05)
    subject.pulse()
    assert subject.camera.grab(5).pixels.any()
