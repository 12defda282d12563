"""Values that are not counts get one scale, which keeps what the decoder knows about clipping."""

import numpy as np
import pytest

from patterns import PatternSequence, Phase
from patterns.decoding.noise import measure_sensor
from patterns.errors import ScannerWarning
from scanner.errors import RecordingError
from scanner.recordings.discovery import list_frames
from scanner.recordings.stacks import read_frames

SEQUENCE = PatternSequence("64x48", [Phase(axis="x", period=64, steps=4)])
WAVES = 0.5 + 0.4 * np.cos(np.arange(64) / 5 + np.arange(4)[:, None, None] * np.pi / 2)
LIGHT = (WAVES + np.random.default_rng(0).normal(0, 0.01, (4, 48, 64))) * [[[1]], [[0.9]], [[0.5]], [[0.1]]]


@pytest.fixture
def read(tmp_path):
    def read(values, kind="f4"):
        for number, frame in enumerate(values):
            np.save(tmp_path / f"{number}.npy", frame.astype(kind))
        return read_frames(tmp_path, list_frames(tmp_path))

    return read


def clipped(frames):
    return frames >= measure_sensor(frames, SEQUENCE).clip_level


@pytest.mark.parametrize(
    ("top", "divisor", "kind"),
    [
        (255, 1, "i8"),
        (4095, 1, "f4"),
        (255, 255, "f4"),
        (4095, 4095, "f8"),
        (1023, 1024, "f4"),
        (65535, 65535, "f4"),
    ],
)
def test_the_cameras_counts_are_restored(read, top, divisor, kind):
    counts = np.rint(1.3 * LIGHT.clip(0) * top).clip(0, top)
    np.testing.assert_array_equal(read(counts / divisor, kind), counts)


@pytest.mark.parametrize(
    ("gain", "offset"), [(1, 0), (255, 0), (1e-4, 0), (1.4, 0), (3e8, 0), (2, -1), (1, -5)]
)
def test_other_values_share_one_scale_and_do_not_clip(read, gain, offset):
    frames = read(LIGHT * gain + offset)
    line = np.polyfit(LIGHT.ravel(), frames.ravel(), 1)
    assert line[0] > 10_000
    np.testing.assert_allclose(frames, np.polyval(line, LIGHT), atol=0.6)
    assert not clipped(frames).any()


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (255, 0), (100, 0), (4095, -64.3)])
def test_what_the_camera_clipped_is_clipped_for_the_decoder(read, gain, offset):
    light = (1.3 * LIGHT).clip(0, 1)
    np.testing.assert_array_equal(clipped(read(light * gain + offset)), light == 1)


def test_a_render_without_noise_does_not_clip(read):
    assert not clipped(read(np.where(WAVES > 0.5, 0.7071, 0.0707).repeat(48, axis=1))).any()


def test_wild_and_missing_values_spoil_only_their_pixels(read):
    values = LIGHT.clip(0)
    values[0, 0, 0], values[1, 0, 1], values[2, 0, 2], values[:, 1] = np.nan, np.inf, 1e30, -9999
    frames = read(values)
    np.testing.assert_allclose(frames[:, 2:], 65535 * values[:, 2:], atol=0.51)
    assert not frames[:, 0, :2].any()
    assert not frames[:, 1].any()
    assert frames[2, 0, 2] == 65535


def test_a_frame_with_much_missing_is_named(read):
    values = LIGHT.copy()
    values[2, :12] = np.nan
    with pytest.warns(ScannerWarning, match=r"25% of the pixels .* 2\.npy"):
        read(values)
    values[2] = np.nan
    with pytest.raises(RecordingError, match=r"2\.npy holds only NaN"):
        read(values)
