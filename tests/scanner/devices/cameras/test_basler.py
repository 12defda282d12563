import sys
from contextlib import closing

import numpy as np
import pytest

import scanner
from patterns import make_sequence
from patterns.errors import ScannerWarning
from scanner.capture.bench import Bench
from scanner.devices.cameras import BaslerCamera
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.projector import LightCrafterProjector
from scanner.errors import CameraTimeout, DeviceError
from scanner.simulation import Renderer, default_rig, spheres_scene
from tests.scanner.devices.cameras.stand_ins import write_frames


def one_frame(camera):
    camera.arm(triggered=False, frames=1)
    return camera.grab(5).pixels


def test_a_whole_scan_through_pypylon_gives_the_right_cloud(open_basler, tmp_path):
    rig = default_rig((256, 192))
    renderer = Renderer(spheres_scene(), rig)
    frames = renderer.photograph_sequence(make_sequence("lightcrafter"))
    camera = open_basler(write_frames(tmp_path / "frames", frames), trigger_line="Software")
    with closing(Emulator(on_trigger=lambda _: camera.software_trigger())) as emulator:
        projector = LightCrafterProjector(LightCrafter(emulator.host, emulator.port))
        with Bench(projector, camera, rig) as bench:
            recording = bench.capture()

    np.testing.assert_array_equal(recording.frames, frames)
    error_mm = np.linalg.norm(scanner.reconstruct(recording).xyz - renderer.true_xyz, axis=-1)
    assert np.isfinite(error_mm[renderer.lit]).mean() > 0.98
    assert np.nanmedian(error_mm) < 0.02


@pytest.mark.parametrize("bits", [8, 10, 12, 16])
def test_mono_counts_are_never_rescaled(open_basler, tmp_path, bits):
    counts = np.random.default_rng(0).integers(0, 2**bits, (48, 64), dtype=np.uint16)
    stored = (
        counts.astype(np.uint8) if bits == 8 else counts << (16 - bits)
    )  # the emulator keeps the top bits
    camera = open_basler(write_frames(tmp_path / "frames", [stored]), pixel_format=f"Mono{bits}")
    np.testing.assert_array_equal(one_frame(camera), counts)
    assert camera.info.bits == bits


@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize("mosaic", ["RG", "BG", "GR", "GB"])
def test_bayer_frames_are_rgb_in_the_cameras_counts(open_basler, tmp_path, mosaic, bits):
    bgr = np.full((48, 64, 3), (30, 100, 200), np.uint8)
    camera = open_basler(write_frames(tmp_path / "frames", [bgr]), pixel_format=f"Bayer{mosaic}{bits}")
    pixels = one_frame(camera)
    assert pixels.shape == (48, 64, 3)
    assert (pixels >> (bits - 8) == (200, 100, 30)).all()


def test_automatic_controls_and_gamma_are_locked_off(open_basler, monkeypatch):
    left_on = {"ExposureAuto": "Continuous", "GainAuto": "Continuous", "Gamma": 0.5}
    configure = BaslerCamera._configure

    def as_a_viewer_left_it(camera, *options):
        for name, value in left_on.items():
            camera._features.set(name, value)
        configure(camera, *options)

    monkeypatch.setattr(BaslerCamera, "_configure", as_a_viewer_left_it)
    features = open_basler(gain_db=6)._features
    assert [features.get(name) for name in left_on] == ["Off", "Off", 1]
    assert features.get("Gain") == pytest.approx(6, abs=0.1)


def test_turning_gamma_back_on_warns(open_basler):
    with pytest.warns(ScannerWarning, match="Gamma"):
        open_basler({"Gamma": 0.5})


def test_the_trigger_line_and_edge_are_set(open_basler):
    camera = open_basler(trigger_line="Line3", trigger_edge="falling")
    camera.arm(triggered=True, frames=2)
    names = ("TriggerSelector", "TriggerMode", "TriggerSource", "TriggerActivation")
    assert [camera._features.get(name) for name in names] == ["FrameStart", "On", "Line3", "FallingEdge"]
    with pytest.raises(CameraTimeout, match="wire to Line3"):
        camera.grab(0.05)


def test_a_damaged_frame_is_never_delivered(open_basler):
    camera = open_basler({"ForceFailedBufferCount": 1})
    camera.arm(triggered=False, frames=1)
    camera._features.execute("ForceFailedBuffer")
    with pytest.raises(CameraTimeout, match="lost part of a frame"):
        camera.grab(5)
    assert camera.grab(5).pixels.shape == (48, 64)


def test_ids_count_on_where_gige_wraps(open_basler):
    camera = open_basler()
    camera.arm(triggered=True, frames=1)
    assert [camera._unwrap(count) for count in (65534, 65535, 1, 3, 3)] == [65534, 65535, 65536, 65538, 65538]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial": None}, "several cameras.*0815-0000, 0815-0001"),
        ({"serial": 7}, "No camera has the serial '7'"),
        ({"pixel_format": "RGB8Packed"}, "it has: Mono8"),
        ({"gain_db": 99}, "Choose from 0 to 48"),
        ({"trigger_line": "Line9"}, "one of: Software, Line1"),
        ({"trigger_edge": "up"}, "rising"),
        ({"features": {"Widht": 8}}, "no feature Widht"),
        ({"features": {"Width": "wide"}}, "needs a value like"),
        ({"features": {"GainAuto": "Never"}}, "Choose from: Off"),
    ],
)
def test_a_bad_option_names_the_remedy_and_frees_the_camera(open_basler, options, message):
    with pytest.raises(DeviceError, match=message):
        open_basler(**options)
    assert one_frame(open_basler()).shape == (48, 64)


def test_a_missing_extra_gives_the_install_line(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypylon.pylon", None)
    with pytest.raises(DeviceError, match=r'pip install "\.\[basler\]"'):
        BaslerCamera(transport="emulator")
