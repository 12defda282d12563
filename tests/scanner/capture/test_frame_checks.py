from pathlib import Path

import pytest

import scanner
from patterns.codecs import CODECS
from scanner.capture.frame_checks import find_fault
from tests.fake_devices import MIRRORS, fake_bench, wall

DATASETS = Path(__file__).parents[3] / "datasets"


@pytest.mark.parametrize("codec", [codec for codec in CODECS if codec != "built-in"])
@pytest.mark.parametrize("white_level", [25, 900])
def test_no_codec_raises_a_false_alarm(codec, white_level):
    bench = fake_bench("stepped", codec=codec, axes="xy", retakes=0)
    bench._camera.renderer = wall(500, white_level)
    assert bench.capture().sequence.projector == MIRRORS


def test_a_frame_in_the_wrong_place_shows_in_a_code_with_inverses():
    recording = fake_bench("stepped", codec="gray").capture()
    frames = recording.frames.copy()
    frames[7] = frames[6]
    assert "Frames 7 and 8" in find_fault(frames, recording.sequence)


@pytest.mark.parametrize(
    ("folder", "layout"),
    [
        ("slmaster-mono", "slmaster-mono/scan.toml"),
        ("timbrist-stereo", "timbrist-stereo/scan.toml"),
    ],
)
def test_real_captures_pass_until_a_fringe_is_repeated(shared, folder, layout):
    recording = scanner.load(shared / "data" / folder, DATASETS / layout)
    frames, sequence = recording.frames.copy(), recording.sequence
    assert find_fault(frames, sequence) is None
    frames[9] = frames[8]
    assert "out of step" in find_fault(frames, sequence)
