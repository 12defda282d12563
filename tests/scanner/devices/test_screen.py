import ctypes
import importlib.util
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from patterns.mirrors import MirrorArray
from scanner import Bench, ScannerWarning
from scanner.devices.screen._window import Refusal, choose_monitor, idle_pictures
from scanner.devices.screen.projector import ScreenProjector, _Window, frame_period_us
from scanner.errors import DeviceError
from scanner.safety import LedPolicy, SafetyError
from scanner.simulation import Renderer, default_rig, spheres_scene
from scanner.simulation.accuracy import measure_accuracy
from tests.virtual_display import ScreenCamera, screenshot, virtual_display

SIZE = "640x400"
NOISE = np.random.default_rng(0).integers(0, 256, (2, 400, 640), np.uint8)


@pytest.fixture(scope="module")
def display(require_extra):
    require_extra("pygame", "screen")
    # X screens all start at (0, 0), and SDL puts a full-screen window on the first that holds its centre.
    with virtual_display(SIZE, "1300x200", "320x200"):
        yield


def show(projector, images=NOISE):
    projector.load(images, bit_depth=8, exposure_us=20_000)
    projector.start()
    projector.advance()


def test_with_vsync_the_screen_shows_every_level_pixel_for_pixel_from_any_thread(display):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", ScannerWarning)
        projector = ScreenProjector(SIZE)
    with projector, ThreadPoolExecutor(1) as other:
        assert projector.settings()["vsync"] != bool(warned)
        assert not screenshot().any()
        other.submit(show, projector).result()
        assert (screenshot() == NOISE[0, ..., None]).all()


def test_only_the_chosen_monitor_and_colour_are_lit(display):
    with ScreenProjector("1300x200", monitor=1, colour="blue", vsync=False) as projector:
        images = np.resize(NOISE, (1, 200, 1300))
        show(projector, images)
        assert (screenshot(1) == images[0, ..., None] * [0, 0, 1]).all()
        assert not screenshot(0).any()


def test_without_channels_the_window_shows_all_24_bits(display):
    frame = np.resize(NOISE, (400, 640, 3))
    with closing(_Window(columns=640, rows=400, monitor=0, vsync=False, channels=None)) as window:
        window.exchange(b"")
        window.exchange(frame.tobytes())
        assert (screenshot() == frame).all()


def keyboard_owner():
    x11, owner = ctypes.CDLL("libX11.so.6"), ctypes.c_ulong()
    x11.XOpenDisplay.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(x11.XOpenDisplay(None))
    x11.XGetInputFocus(connection, ctypes.byref(owner), ctypes.byref(ctypes.c_int()))
    x11.XCloseDisplay(connection)
    return owner.value


def test_a_guarded_screen_idles_in_white_leaves_the_keyboard_and_shows_nothing_refused(display):
    def idles():
        seen = screenshot()
        return (seen == seen[..., :1]).all() and seen[..., 0].tobytes() in idle

    idle, mirrors = idle_pictures(640, 400), MirrorArray(640, 400, model="dlp470ne")
    policy = LedPolicy(ceramic_c=50, lumens=1000, idle_share=0.5)
    with virtual_display(SIZE):
        owner = keyboard_owner()
        with ScreenProjector(mirrors, colour="red", vsync=False, idle="balanced", policy=policy) as projector:
            assert keyboard_owner() == owner and idles()
            show(projector)
            assert (screenshot() == NOISE[0, ..., None] * [1, 0, 0]).all()
            assert projector.settings()["safety"]["limit_c"] == 55
            projector.start()
            assert not screenshot().any()
            projector.stop()
            assert idles()
        with ScreenProjector(mirrors, vsync=False, policy=replace(policy, idle_share=None)) as projector:
            with pytest.raises(SafetyError, match="Refused to show the sequence"):
                show(projector)
            with pytest.raises(DeviceError, match="no patterns"):
                projector.start()


@pytest.mark.parametrize("size", [(4, 2), (5, 3)])
def test_the_idle_pictures_turn_each_mirror_fully_on_once(size):
    first, second = (np.frombuffer(each, np.uint8).reshape(size[::-1]) for each in idle_pictures(*size))
    assert (first == np.indices(size[::-1]).sum(axis=0) % 2 * 255).all() and (second == 255 - first).all()


def test_a_whole_scan_through_the_screen(display):
    rig = default_rig((256, 192), projector=SIZE)
    renderer = Renderer(spheres_scene(), rig, SIZE)
    with Bench(ScreenProjector(SIZE, vsync=False), ScreenCamera(renderer), rig) as bench:
        cloud = bench.scan()
        assert not screenshot().any()
    accuracy = measure_accuracy(cloud, renderer.true_xyz)
    assert cloud.measured.mean() > 0.9
    assert abs(accuracy.bias_um) < 5
    assert accuracy.rms_um < 50


def test_a_mismatched_resolution_is_refused(display):
    with pytest.raises(DeviceError, match="1280x720 pixels, but monitor 0 is 640x400"):
        ScreenProjector("dlp3010lc")


def test_a_window_that_lands_on_an_overlapping_monitor_is_refused(display):
    with pytest.raises(DeviceError, match="does not fill the projector"):
        ScreenProjector("320x200", monitor=2, vsync=False)


def test_a_display_that_nobody_sees_is_refused(display, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with pytest.raises(DeviceError, match="no desktop"):
        ScreenProjector("1024x768")


def test_a_lost_display_is_an_error(display):
    with virtual_display(SIZE) as server, ScreenProjector(SIZE, vsync=False) as projector:
        show(projector)
        server.terminate()
        server.wait()
        with pytest.raises(DeviceError, match="display"):
            projector.advance()
        projector.stop()


def test_the_monitor_is_chosen_only_when_there_is_no_doubt():
    hd, full = (1280, 720), (1920, 1080)
    assert choose_monitor([full, hd], hd, None) == 1
    assert choose_monitor([full, full], full, 1) == 1
    for sizes, monitor, message in [
        ([hd, hd], None, "Several monitors"),
        ([full, hd], 0, "monitor 0 is 1920x1080; monitor 1 is 1280x720"),
        ([hd], 1, "no monitor 1"),
    ]:
        with pytest.raises(Refusal, match=message):
            choose_monitor(sizes, hd, monitor)


def test_59_hertz_stands_for_59_94():
    assert [round(frame_period_us(rate)) for rate in (50, 59, 60)] == [20_000, 16_683, 16_667]


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(DeviceError, match=r'pip install "\.\[screen\]"'):
        ScreenProjector(SIZE)
