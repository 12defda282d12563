"""Shutters whose rows open or close in turn, on a camera that keeps each row's time."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import scanner
from patterns.errors import ScannerWarning
from scanner.capture import Bench, TimingError, photographer
from scanner.errors import DeviceError
from scanner.simulation import Plane, Scene, default_rig
from scanner.simulation.camera import SimulatedCamera
from tests.fake_devices import RIG, FakeProjector, RowCamera, assert_right

LAG_US = 68_000
STATED = {"shutter": "rolling", "readout_us": LAG_US}
ROWS = np.arange(16)[:, None]


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(photographer, "time", SimpleNamespace(monotonic=lambda: 0, sleep=slept.append))
    return slept


def bench_with(mode, lag_us=LAG_US, camera=None, **options):
    projector = FakeProjector(triggers=options.get("sync") != "software")
    return Bench(projector, RowCamera(projector, mode, lag_us, **camera or {}), RIG, **options)


def assert_even(recording):
    rows = np.median(np.ptp(recording.frames, axis=0), axis=1)
    assert rows.min() > 0.93 * rows.max()
    assert_right(scanner.reconstruct(recording))


@pytest.mark.parametrize("sync", ["stepped", "free-running"])
@pytest.mark.parametrize(
    "camera",
    [
        STATED,
        {"shutter": "rolling", "max_rate_hz": 14},
        {"max_rate_hz": 10},
        {"readout_us": LAG_US, "flipped": True},
    ],
)
def test_a_pattern_is_held_until_the_last_row_closes(sync, camera, tmp_path):
    bench_with("rolling", camera=camera, sync=sync).capture(tmp_path / "part")
    recording = scanner.load(tmp_path / "part")
    assert_even(recording)
    settings = recording.settings
    assert settings["camera_exposure_us"] == 20_000
    assert 88_000 <= settings["flash_us"] < 96_000
    assert settings["flash_us"] <= settings.get("period_us", np.inf)


@pytest.mark.parametrize("camera", [{"shutter": "global-reset", "max_rate_hz": 50}, {"max_rate_hz": 50}])
@pytest.mark.parametrize("codec", ["square", "sine"])
def test_after_a_global_reset_the_flash_stays_short_and_the_next_one_waits(camera, codec):
    recording = bench_with("global-reset", 12_000, camera, sync="free-running", codec=codec).capture()
    assert_even(recording)
    assert recording.settings["flash_us"] == 20_000
    assert recording.settings["period_us"] >= 32_000


@pytest.mark.parametrize(
    ("mode", "lag_us"),
    [("global", 0), *((mode, lag) for mode in ("rolling", "global-reset") for lag in (3000, 15_000, LAG_US))],
)
@pytest.mark.parametrize("camera", [{}, {"flipped": True, "albedo": 0.3 + 0.04 * ROWS, "shutter": "global"}])
def test_the_shutter_is_measured_whatever_the_scene_and_the_cameras_word(mode, lag_us, camera):
    albedo = camera.get("albedo", 1) * (0.35 if mode == "global-reset" else 1)  # long flashes must not clip
    bench = bench_with(mode, lag_us, camera | {"albedo": albedo})
    (found,) = bench._photographer.measure_shutters(20_000)
    assert found.mode == mode
    assert 0.96 * lag_us <= found.lag_us <= 1.05 * lag_us + 400  # the flash's margin covers the lower end
    assert not bench._projector.running


def test_an_object_in_rows_that_got_no_light_is_found():
    recording = bench_with("rolling", camera={"albedo": 1.0 * (ROWS > 8)}, exposure_us="auto").capture()
    assert np.median(np.ptp(recording.frames, axis=0)[9:], axis=1).min() > 140


def test_only_a_doubt_costs_frames_and_only_once():
    counts = []
    for camera in ({"shutter": "global", "albedo": ROWS / 16}, {}, {"albedo": ROWS / 16}):
        bench = bench_with("global", 0, camera)
        assert [bench.capture().settings["flash_us"] for _ in range(2)] == [20_000] * 2
        counts.append(bench._camera.count)
    assert counts == [counts[0], counts[0], counts[0] + 12]


def test_a_lag_that_a_long_exposure_hid_is_found_at_a_short_one():
    bench = bench_with("rolling", 8000, {"albedo": 0.05 * (ROWS > 1)}, exposure_us=400_000)
    assert bench.capture().settings["flash_us"] == 400_000
    bench.exposure_us, bench._camera.albedo = 20_000, 1
    assert_even(bench.capture())


def test_a_lightcrafter_is_told_to_hold_its_flash(monkeypatch):
    usual = SimulatedCamera.info.fget
    monkeypatch.setattr(SimulatedCamera, "info", property(lambda camera: replace(usual(camera), **STATED)))
    with scanner.simulated(scene=Scene([Plane.at_depth(500)]), rig=default_rig((384, 8))) as bench:
        settings = bench.capture().settings
        assert bench._projector.plan.setting.exposure_us == settings["flash_us"] == 91_400
    assert settings["camera_exposure_us"] == 20_000


def test_the_next_step_waits_for_the_flash_to_end(waits):
    recording = bench_with("rolling", camera=STATED).capture()
    assert waits == [recording.settings["flash_us"] / 1e6] * (len(recording.frames) + 1)


@pytest.mark.parametrize(
    ("mode", "options", "message"),
    [
        ("rolling", {"camera": STATED, "codec": "sine"}, "rolling shutter.*GlobalReset"),
        ("rolling", {"lag_us": 3000, "codec": "sine"}, "rolling shutter.*binary codec"),
        ("rolling", {"camera": STATED, "sync": "free-running", "period_us": 90_000}, "at least 91400"),
    ],
)
def test_what_no_flash_can_mend_is_refused(mode, options, message):
    with pytest.raises(TimingError, match=message):
        bench_with(mode, **options).capture()


def test_a_global_reset_cannot_take_whole_frames_of_a_video_projector():
    projector = FakeProjector(triggers=False, frame_period_us=20_000)
    camera = RowCamera(projector, "global-reset", 9000, shutter="global-reset")
    with pytest.raises(TimingError, match="rolling mode"):
        Bench(projector, camera, codec="sine").capture()


@pytest.mark.parametrize("refuses", [True, False])
def test_a_projector_that_will_not_stay_lit_gets_a_warning(refuses):
    bench = bench_with("rolling", camera={"readout_us": LAG_US})
    load = bench._projector.load

    def briefly(images, *, exposure_us, **options):
        if refuses and exposure_us > 20_000:
            raise DeviceError("The exposure is too long.")
        return load(images, exposure_us=20_000, **options)

    bench._projector.load = briefly
    with pytest.warns(ScannerWarning, match="rolling shutter could not be ruled out"):
        bench.capture()


def test_frames_that_cannot_tell_are_an_error():
    with pytest.raises(TimingError, match="any shutter will do"):
        bench_with("rolling", sync="software")._photographer.measure_shutters(20_000)
    with pytest.raises(TimingError, match="too little"):
        bench_with("rolling", camera={"albedo": 0})._photographer.measure_shutters(20_000)

    def unsteady(camera, number, frame):
        camera.albedo = 0.2 + 0.8 * ((ROWS + number // 2) % 2)
        return [frame]

    with pytest.raises(TimingError, match="no kind of shutter"):
        bench_with("global", 0, {"fault": unsteady})._photographer.measure_shutters(20_000)
