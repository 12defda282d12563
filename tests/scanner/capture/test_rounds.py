"""A whole object from a simulated set-up file with a cluttered room."""

import json
import shutil

import numpy as np
import pytest

import scanner
from scanner.errors import DeviceError, OutputError
from scanner.simulation import bench as simulation
from scanner.simulation import demo_scene
from scanner.simulation.turntable import PLATTER_Y

VIEWS = 6
SETUP = 'format = 1\n[simulation]\nscene = "room"\ncamera_size = [320, 240]\n'


@pytest.fixture(scope="module")
def interrupted(tmp_path_factory):
    """A round whose table failed on its way to the fifth view."""
    folder = tmp_path_factory.mktemp("round")
    (folder / "bench.toml").write_text(SETUP)
    turn_to = simulation._SimulatedTable.turn_to

    def alarmed(table, angle_deg):
        turn_to(table, angle_deg)
        if angle_deg > 200:
            raise DeviceError("The turntable raised an alarm.")

    with pytest.MonkeyPatch.context() as patch, scanner.connect(folder / "bench.toml") as bench:
        patch.setattr(simulation._SimulatedTable, "turn_to", alarmed)
        with pytest.raises(DeviceError, match=r"alarm\. The 4 views so far are kept"):
            bench.scan_views(VIEWS, folder / "out")
    return folder


def test_it_goes_on_and_gives_the_object_alone_upright(interrupted, tmp_path, run_cli):
    out = shutil.copytree(interrupted / "out", tmp_path / "out")
    first = (out / "view_000/frame_000.png").stat().st_mtime_ns
    words = (
        "scan",
        "--config",
        interrupted / "bench.toml",
        "--views",
        VIEWS,
        "--out",
        out,
        "--faces",
        9000,
        "--json",
    )
    result = run_cli(*words)
    assert result.exit_code == 0, result.stderr
    assert "Going on after 4 of 6 views" in result.stderr
    assert (out / "view_000/frame_000.png").stat().st_mtime_ns == first
    assert len(scanner.load(out / "view_005").frames) == 20

    summary, cloud = json.loads(result.stdout), scanner.as_points(out / "cloud.ply")
    pose = summary["views"][0]
    distances = demo_scene().distance((cloud.points - pose["translation_mm"]) @ np.array(pose["rotation"]))
    assert np.abs(distances).max() < 3  # none of the room
    assert np.median(np.abs(distances)) < 0.06
    sculpture = demo_scene().shapes[0].camera_from_sculpture
    foot = np.array(pose["rotation"]) @ sculpture.apply([0, PLATTER_Y, 0]) + pose["translation_mm"]
    assert foot == pytest.approx([0, 0, 0], abs=0.5)
    assert 110 < cloud.points[:, 2].max() < 130
    assert cloud.colors is not None
    assert summary["faces"] == pytest.approx(9000, rel=0.05)
    assert b"property uchar red" in (out / "model.ply").read_bytes()[:500]
    assert "already exists" in run_cli(*words).stderr


@pytest.fixture
def tiny_bench(tmp_path):
    """A set-up file that is quick to open."""
    (tmp_path / "tiny.toml").write_text(SETUP.replace("320, 240", "64, 48"))
    return tmp_path / "tiny.toml"


def test_another_number_of_views_does_not_go_on(interrupted, tiny_bench):
    with (
        scanner.connect(tiny_bench) as bench,
        pytest.raises(OutputError, match="round of 6 views"),
    ):
        bench.scan_views(8, interrupted / "out")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--views", 2], "views must be"),
        (["--faces", 500], "Give --views"),
        (["--views", 4, "--faces", 0], "faces"),
    ],
)
def test_a_bad_request_captures_nothing(tiny_bench, tmp_path, run_cli, words, message):
    assert message in run_cli("scan", "--config", tiny_bench, "--out", tmp_path / "o", *words).stderr
    assert not (tmp_path / "o").exists()


def test_the_set_up_file_removes_the_empty_bench(tmp_path, run_cli):
    cleaning = '[cleaning]\nbackground = "empty"\n'
    (tmp_path / "bench.toml").write_text(SETUP.replace('"room"', '"empty-room"') + cleaning)
    assert run_cli("scan", "--config", tmp_path / "bench.toml", "--out", tmp_path / "empty").exit_code == 0
    (tmp_path / "bench.toml").write_text(SETUP + cleaning)
    with scanner.connect(tmp_path / "bench.toml") as bench:
        points = bench.scan().points
    assert len(points) > 8000
    assert np.mean(np.abs(demo_scene().distance(points)) > 1) < 0.002
