import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

from scanner.devices.cameras import GenICamCamera
from scanner.errors import CameraTimeout, DeviceError


def test_it_acquires_moving_pictures_from_viky(open_viky):
    camera = open_viky()
    camera.arm(triggered=False, frames=1)
    frames = np.stack([camera.grab(5).pixels for _ in range(5)])
    assert (frames.shape, frames.dtype) == ((5, 120, 160), np.uint8)
    assert all(np.ptp(frame) > 0 for frame in frames)
    assert (frames != frames[0]).any()
    assert not camera.info.triggerable


def test_line_padding_is_cut_and_an_incomplete_buffer_is_reported(open_viky, monkeypatch):
    camera = open_viky()
    camera.arm(triggered=False, frames=1)
    buffer = MagicMock(module=SimpleNamespace(frame_id=1, timestamp_ns=2500))
    buffer.payload.components = [SimpleNamespace(width=3, height=2, data=np.uint8([1, 2, 3, 0, 4, 5, 6, 0]))]
    answers = iter([buffer, None])
    monkeypatch.setattr(camera._acquirer, "try_fetch", lambda timeout: next(answers))
    frame = camera.grab(5)
    assert (frame.pixels.tolist(), frame.timestamp_us) == ([[1, 2, 3], [4, 5, 6]], 2.5)
    with pytest.raises(CameraTimeout, match="lost part of a frame"):
        camera.grab(5)


def test_two_cameras_share_a_producer_and_close_apart(open_viky):
    first, second = open_viky(), open_viky(serial=1)
    first.close()
    second.arm(triggered=False, frames=1)
    assert second.grab(5).pixels.shape == (120, 160)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial": None}, "several cameras"),
        ({"pixel_format": "Mono12"}, "it has: Mono8"),
        ({"gain_db": 3}, "Leave out gain_db"),
        ({"features": {"Width": 5}}, "Choose from 100 to 800"),
        ({"features": {"Widht": 5}}, "no feature Widht"),
    ],
)
def test_a_bad_option_names_the_remedy_and_frees_the_camera(open_viky, options, message):
    with pytest.raises(DeviceError, match=message):
        open_viky(**options)
    assert open_viky().info.size == (160, 120)


def test_ctrl_c_interrupts_while_a_camera_is_open_and_afterwards(open_viky, request):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    camera = open_viky()
    camera.arm(triggered=False, frames=1)
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)
    assert camera.grab(5).pixels.shape == (120, 160)
    camera.close()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_another_thread_may_open_a_camera(open_viky):
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(open_viky).result().info.size == (160, 120)


def test_a_camera_in_use_is_refused(open_viky):
    open_viky()
    with pytest.raises(DeviceError, match="other program"):
        open_viky()


def test_a_missing_or_broken_producer_is_explained(require_extra, tmp_path, monkeypatch):
    require_extra("harvesters", "genicam")
    (tmp_path / "maker.cti").write_text("not a library")
    monkeypatch.setenv("GENICAM_GENTL64_PATH", str(tmp_path))
    with pytest.raises(DeviceError, match=r"those installed: .*maker\.cti"):
        GenICamCamera(tmp_path / "typo.cti")
    with pytest.raises(DeviceError, match="cannot be loaded"):
        GenICamCamera(tmp_path / "maker.cti")


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "harvesters.core", None)
    with pytest.raises(DeviceError, match=r'pip install "\.\[genicam\]"'):
        GenICamCamera("maker.cti")


def test_importing_the_drivers_imports_no_extra():
    code = (
        "import sys, scanner.devices.cameras; print({'pypylon', 'harvesters', 'genicam'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
