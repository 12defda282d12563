from pathlib import Path

import pytest

from scanner.calibrating.pairing import pair_by_number, side_of
from scanner.calibrating.sources import pair_sources, pose_sources
from scanner.errors import RecordingError


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def touch(*names):
        for name in names:
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).touch()

    return touch


def contents(poses):
    return [source.content for source in pose_sources(poses, {})]


@pytest.mark.parametrize("given", ["day [1]/pose*", ["day [1]/pose*"], "day [1]"])
def test_wildcards_and_parent_folders_give_poses_in_natural_order(make, given):
    make(*(f"day [1]/pose{number}/scan.toml" for number in (10, 2, 1)))
    assert [path.name for path in contents(given)] == ["pose1", "pose2", "pose10"]


def test_a_wildcard_that_matches_nothing_is_named(make):
    with pytest.raises(RecordingError, match=r"Nothing matches pose\*"):
        contents("pose*")


@pytest.mark.parametrize(
    ("left", "right"),
    [
        ("Left_{}.jpg", "Right_{}.jpg"),
        ("left{}.png", "right{}.png"),
        ("{}_L.BMP", "{}_R.BMP"),
        ("imgLeft{}.tif", "imgRight{}.tif"),
        ("left/{}.png", "right/{}.png"),
        ("L/bright{}.png", "R/bright{}.png"),
    ],
)
def test_photographs_pair_by_side_and_a_gap_shifts_nothing(make, left, right):
    left, right = f"calib/{left}", f"calib/{right}"
    make(*map(left.format, (1, 2, 10)), *map(right.format, (1, 10)))
    expected = [(Path(left.format(n)), None if n == 2 else Path(right.format(n))) for n in (1, 2, 10)]
    assert contents("calib") == contents("calib/*") == expected
    assert [source.content for source in pair_sources(left.format("*"), right.format("*"))] == expected


@pytest.mark.parametrize("name", ["bright_1.png", "calib/frame_001.png", "RGB_1.png", "leftover.png"])
def test_other_words_are_no_side(name):
    assert side_of(Path(name)) is None


def test_cameras_with_their_own_counters_pair_in_order():
    left, right = ([Path(f"{n}.jpg") for n in range(first, first + 4)] for first in (10, 20))
    assert pair_by_number(left, right) == list(zip(left, right, strict=True))
    with pytest.raises(RecordingError, match="4 left images and 3 right"):
        pair_by_number(left, right[1:])


def test_images_of_no_side_are_refused(make):
    make("pose/frame_1.png")
    with pytest.raises(RecordingError, match="--left and --right"):
        contents("pose/*.png")
