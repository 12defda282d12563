"""Timing, automatic exposure, texture, streaming and what a recording keeps."""

import errno
import threading
from dataclasses import replace

import numpy as np
import pytest

import scanner
from patterns.errors import ScannerWarning
from scanner.capture import Bench, TimingError
from scanner.devices.lightcrafter import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.projector import LightCrafterProjector
from scanner.errors import DeviceError, OutputError
from scanner.files.incremental import GrowingFolder
from scanner.safety import LedPolicy
from scanner.simulation import Optics, Plane, Scene, default_rig
from tests.fake_devices import FakeCamera, FakeProjector, assert_right, fake_bench

WALL = Scene([Plane.at_depth(500)])
STRIP = default_rig((384, 8))
FIXED = {"exposure_range_us": None, "exposure_us": 10_000}


@pytest.mark.parametrize(
    ("sync", "options", "message"),
    [
        ("free-running", {"period_us": 20_500}, "at least 21000"),
        ("free-running", {"period_us": 25_000, "camera": {"max_rate_hz": 25}}, "at least 40000"),
        ("free-running", {"camera": {"readout_us": None}}, "how fast"),
        ("stepped", {"period_us": 30_000}, "no effect"),
        ("stepped", {"camera": {"triggerable": False}}, "no trigger input"),
        ("stepped", {"exposure_us": (20_000, 2_000_000)}, "10 to 1000000"),
        ("stepped", {"codec": "sine", "camera": FIXED}, "closes after 10000"),
        ("software", {"codec": "sine", "frame_period_us": 1e6 / 60}, "Expose for 16667"),
        ("software", {"exposure_us": "auto", "camera": FIXED}, "cannot be set"),
    ],
)
def test_bad_timing_is_refused_before_anything_is_shown(sync, options, message, monkeypatch):
    monkeypatch.delattr(FakeProjector, "load")
    with pytest.raises(TimingError, match=message):
        fake_bench(sync, **options).capture()


def test_a_fixed_exposure_that_cuts_a_frame_warns():
    with pytest.warns(ScannerWarning, match="0.60 projector frames"):
        fake_bench("software", codec="sine", frame_period_us=1e6 / 60, camera=FIXED).capture()


@pytest.mark.parametrize("sync", ["stepped", "free-running", "software"])
def test_two_cameras_on_a_lightcrafter(sync, tmp_path):
    rig = default_rig((384, 8), second_camera=True)
    optics = Optics(white_level=2000)
    with scanner.simulated(scene=WALL, rig=rig, optics=optics, sync=sync, exposure_us=2000) as bench:
        bench.capture(tmp_path / "part")
        assert not bench._emulator.device.running
    saved = scanner.load(tmp_path / "part")
    assert np.nanmedian(np.abs(scanner.reconstruct(saved).xyz - bench.true_xyz)[..., 2]) < 0.3
    assert saved.second_frames.std(axis=0).mean() > 20
    assert (saved.settings["sync"], saved.settings["cameras"]) == (sync, ["Simulated camera"] * 2)
    assert saved.settings["projector"]["safety"]["within_limits"]


@pytest.mark.parametrize("gain", [0.05, 1, 30])
def test_auto_exposure_fills_the_range(gain):
    bench = fake_bench("stepped", exposure_us="auto")
    bench._camera.gain = gain
    recording = bench.capture()
    assert recording.exposures == 1
    assert 170 < np.percentile(recording.frames.max(axis=0), 99) < 250


def test_auto_exposure_keeps_to_whole_projector_frames():
    bench = fake_bench("software", exposure_us="auto", codec="sine", frame_period_us=1e6 / 60)
    bench._camera.gain = 0.3
    assert bench.capture().settings["exposure_us"] == 66_667


def test_auto_exposure_brackets_and_raises_the_current_to_the_limit():
    scene = Scene([Plane.at_depth(500, albedo=lambda x, y: np.where(x < 0, 0.95, 0.02))])
    with scanner.simulated(scene=scene, rig=STRIP, exposure_us="auto") as bench:
        bench._projector.set_light("green", 20)
        recording = bench.capture()
    assert recording.exposures == 2
    assert recording.settings["projector"]["safety"]["led_current"]["green"] == 274
    assert (np.abs(scanner.reconstruct(recording).xyz - bench.true_xyz)[..., 2] < 1).mean() > 0.9


@pytest.mark.parametrize(
    "policy", [LedPolicy(active_cooling=True), LedPolicy(active_cooling=True, ceramic_c=38)]
)
def test_the_highest_current_passes_the_gate(policy):
    with (
        Emulator() as emulator,
        LightCrafterProjector(LightCrafter(emulator.host, emulator.port, policy=policy)) as projector,
    ):
        highest = projector.highest_current("red")
        projector.set_light("red", highest)
        projector.load(np.ones((1, 684, 608), np.uint8), bit_depth=1, exposure_us=1000)
        projector.start()
        assert projector.settings()["safety"]["highest"]["red"] == emulator.device.led_current.red == highest


class ColouredProjector(FakeProjector):
    light = ("green", 200)

    def set_light(self, colour, current):
        self.light = colour, current

    def highest_current(self, colour):
        return 274


def test_three_leds_give_a_mono_camera_colour():
    def orange(camera, number, frame):
        albedo = {"red": 1, "green": 0.6, "blue": 0.2}[camera.projector.light[0]]
        return [replace(frame, pixels=(frame.pixels * albedo).astype(np.uint8))]

    projector = ColouredProjector(triggers=True)
    colour = (
        Bench(projector, FakeCamera(projector, fault=orange), texture=True).capture().texture.mean((0, 1))
    )
    assert colour / colour[0] == pytest.approx([1, 0.6, 0.2], abs=0.02)
    assert projector.light == ("green", 200)


def test_a_colour_camera_needs_no_leds_and_a_mono_one_does():
    def red(camera, number, frame):
        return [replace(frame, pixels=frame.pixels[..., None] // np.uint8([1, 2, 4]))]

    cloud = fake_bench("software", camera={"fault": red}, texture=True).scan()
    assert_right(cloud)
    assert cloud.texture[..., 0].mean() > 3 * cloud.texture[..., 2].mean()
    with pytest.raises(DeviceError, match="monochrome"):
        fake_bench("stepped", texture=True).capture()


def test_a_failed_save_keeps_the_frames(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    bench = fake_bench("stepped")
    with monkeypatch.context() as patch, pytest.raises(OutputError, match=r"bench\.unsaved"):
        patch.setattr(GrowingFolder, "write", full)
        bench.capture(tmp_path / "full")
    bench.unsaved.save(tmp_path / "other")
    assert_right(scanner.reconstruct(tmp_path / "other"))


def test_a_stream_ends_cleanly():
    bench = fake_bench("stepped")
    assert len(list(bench.stream(3))) == 3
    clouds = bench.stream()
    assert_right(next(clouds))
    assert not bench._projector.running
    clouds.close()
    assert not any(thread.name.startswith("decode") for thread in threading.enumerate())


def test_a_stream_yields_its_last_sound_cloud_before_an_error():
    bench = fake_bench("stepped", camera={"fault": lambda _, number, frame: [frame] * (number < 25)})
    clouds = bench.stream()
    assert_right(next(clouds))
    with pytest.raises(DeviceError, match="did not arrive"):
        next(clouds)
