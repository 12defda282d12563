import cv2
import numpy as np
import pytest

import scanner
from patterns.errors import ScannerWarning
from scanner.capture import Bench, TimingError, software_sync
from scanner.devices.cameras import Webcam
from scanner.errors import CameraTimeout, DeviceError
from tests.fake_devices import RIG, FakeProjector, assert_right, wall
from tests.scanner.devices.cameras.stand_ins import FakeCapture, code, lockable

WINDOWS = ["DSHOW", "MSMF"]


@pytest.mark.parametrize("backend", ["V4L2", *WINDOWS])
def test_stale_frames_are_drained_and_colour_is_rgb(open_webcam, backend):
    camera = open_webcam(capture := lockable(backend))
    camera.arm(triggered=False, frames=1)
    for level in (50, 100, 150):
        capture.show(level)
        assert camera.grab(1).pixels[0, 0].tolist() == [level, 2, 1]


@pytest.mark.parametrize(
    ("backend", "manual", "before_us", "value", "after_us"),
    [("V4L2", 1, 15600, 300, 30000), ("DSHOW", 0, 15625, -5, 31250), ("MSMF", 0, 15625, -5, 31250)],
)
def test_each_back_end_is_locked_in_its_own_units(open_webcam, backend, manual, before_us, value, after_us):
    camera = open_webcam(capture := lockable(backend))
    automatic = (cv2.CAP_PROP_AUTO_EXPOSURE, cv2.CAP_PROP_AUTO_WB, cv2.CAP_PROP_AUTOFOCUS)
    assert [capture.controls.get(control, 0) for control in automatic] == [manual, 0, 0]
    assert camera.info.exposure_us == before_us
    assert camera.set_exposure(30000) == camera.info.exposure_us == after_us
    assert capture.controls[cv2.CAP_PROP_EXPOSURE] == value
    assert camera.info.exposure_range_us == ((300, 204_700) if backend == "V4L2" else (1e6 / 2048, 250_000))


def test_msmf_keeps_the_lens_and_the_gain_that_it_cannot_read(open_webcam):
    with pytest.warns(ScannerWarning, match='lock its focus through MSMF.*backend = "dshow"'):
        open_webcam(capture := FakeCapture("MSMF"))
    assert (capture.controls[cv2.CAP_PROP_FOCUS], capture.controls[cv2.CAP_PROP_GAIN]) == (40, 10)
    open_webcam(capture := lockable("MSMF"), gain=20)
    assert capture.controls[cv2.CAP_PROP_GAIN] == 20


def test_avfoundation_locks_nothing_and_says_so(open_webcam):
    with pytest.warns(ScannerWarning, match="exposure or gain or white balance or focus"):
        info = open_webcam(FakeCapture("AVFOUNDATION"), size=(128, 96)).info
    assert (info.size, info.exposure_range_us) == ((128, 96), None)


@pytest.mark.parametrize("backend", ["V4L2", "DSHOW"])
@pytest.mark.parametrize(("size", "fourcc"), [((128, 96), "MJPG"), ((256, 192), "MJPG"), ((128, 96), "YUYV")])
def test_the_size_and_the_format_both_hold(open_webcam, backend, size, fourcc):
    open_webcam(capture := FakeCapture(backend), size=size, fourcc=fourcc)
    assert (capture.size, capture.format) == (size, capture.plain if fourcc == "YUYV" else code(*fourcc))
    with pytest.raises(DeviceError, match="refused the format H264"):
        open_webcam(FakeCapture(backend), size=size, fourcc="H264")


@pytest.mark.parametrize("fourcc", ["MJPG", "YUYV"])
def test_msmf_chooses_its_own_format(open_webcam, fourcc):
    with pytest.warns(ScannerWarning, match="Leave out fourcc"):
        assert open_webcam(lockable("MSMF"), size=(256, 192), fourcc=fourcc).info.size == (256, 192)


@pytest.fixture
def webcam_bench(open_webcam, monkeypatch):
    monkeypatch.setattr(software_sync, "_PATIENCE_S", 0)

    def opener(backend, brightness=1, projector=None, **options):
        projector = projector or FakeProjector(triggers=False, frame_period_us=1e6 / 60)
        rng = np.random.default_rng(0)

        def scene(exposure_us):
            return wall().photograph(*projector.showing, rng, exposure_us=exposure_us * brightness)

        camera = open_webcam(lockable(backend, scene=scene), stale_frames=0)
        return Bench(projector, camera, RIG, **options)

    return opener


@pytest.mark.parametrize("backend", WINDOWS)
@pytest.mark.parametrize(
    ("options", "taken_us"),
    [
        ({}, 15_625),
        ({"exposure_us": "auto"}, 15_625),
        ({"exposure_us": "auto", "brightness": 0.25}, 62_500),
        ({"exposure_us": "auto", "brightness": 0.03}, 250_000),
        ({"exposure_us": 490, "brightness": 40}, 1e6 / 2048),
    ],
)
def test_a_windows_webcam_scans_at_a_time_that_it_offers(webcam_bench, backend, options, taken_us):
    recording = webcam_bench(backend, **options).capture()
    assert recording.settings["camera_exposure_us"] == taken_us
    assert_right(scanner.reconstruct(recording))


def test_automatic_exposure_stays_within_what_v4l2_takes(webcam_bench):
    assert webcam_bench("V4L2", 0.04, exposure_us="auto").capture().settings["exposure_us"] == 200_000


def test_automatic_exposure_gives_up_on_a_capped_lens(webcam_bench):
    with pytest.warns(ScannerWarning, match="No exposure"), pytest.raises(TimingError, match="lens cap"):
        webcam_bench("MSMF", 1e-6, exposure_us="auto").capture()


def test_the_advice_on_exposures_can_be_followed(webcam_bench):
    with pytest.warns(ScannerWarning, match="0.94 projector frames.*Expose for 250000 µs"):
        webcam_bench("DSHOW", codec="sine").capture()
    assert_right(webcam_bench("DSHOW", 0.08, codec="sine", exposure_us=250_000).scan())
    with pytest.raises(TimingError, match="from 489 to 250000"):
        webcam_bench("DSHOW", exposure_us=900_000).capture()


def test_a_held_pattern_repeats_in_the_time_that_the_webcam_took(webcam_bench):
    projector = FakeProjector(triggers=True)
    projector.hold = lambda index: setattr(projector, "showing", projector.images[index])
    assert_right(webcam_bench("DSHOW", projector=projector, codec="sine").scan())
    assert (projector.flash_us, projector.period_us) == (15_625, 15_625)


@pytest.mark.parametrize(
    ("control", "name"),
    [
        (cv2.CAP_PROP_AUTO_EXPOSURE, "exposure"),
        (cv2.CAP_PROP_GAIN, "gain"),
        (cv2.CAP_PROP_AUTOFOCUS, "focus"),
    ],
)
def test_it_warns_of_a_control_that_will_not_lock(open_webcam, control, name):
    with pytest.warns(ScannerWarning, match=f"will not lock its {name} through"):
        camera = open_webcam(FakeCapture(stubborn=[control]))
    assert (camera.info.exposure_range_us is None) == (name == "exposure")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (256, 192)}, "gives 64×48 when asked for 256×192.*MJPG"),
        ({"gain": 3}, "refused a gain"),
        ({"fourcc": "MJPG"}, "refused the format"),
    ],
)
def test_a_refused_setting_is_an_error_and_frees_the_camera(open_webcam, options, message):
    capture = FakeCapture(stubborn=[cv2.CAP_PROP_FOURCC, cv2.CAP_PROP_GAIN])
    with pytest.raises(DeviceError, match=message):
        open_webcam(capture, **options)
    assert capture.released


def test_an_unplugged_webcam_is_reported(open_webcam):
    camera = open_webcam(capture := FakeCapture())
    camera.arm(triggered=False, frames=1)
    capture.plugged_in = False
    with pytest.raises(CameraTimeout, match="cable"):
        camera.grab(0.02)
    with pytest.raises(DeviceError, match="cannot be opened"):
        open_webcam(capture)


def test_real_opencv_reads_a_video_file(tmp_path):
    path = tmp_path / "clip.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 30, (64, 48))
    for red in range(0, 250, 50):
        writer.write(np.full((48, 64, 3), (0, 0, red), np.uint8))
    writer.release()
    with pytest.warns(ScannerWarning, match="exposure"):
        camera = Webcam(path, stale_frames=1)
    with camera:
        camera.arm(triggered=False, frames=1)
        colours = [camera.grab(1).pixels[24, 32] for _ in range(2)]
        np.testing.assert_allclose(colours, [(100, 0, 0), (200, 0, 0)], atol=5)
        with pytest.raises(CameraTimeout):
            camera.grab(0)
