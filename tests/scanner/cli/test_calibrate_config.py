import json

import pytest
from click.testing import CliRunner

import scanner
from scanner.cli import _guided_poses, main
from scanner.files.output import INCOMPLETE
from scanner.simulation import default_rig

BOARD = "chessboard:7x5:24"


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "bench.toml").write_text(
        'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = [256, 192]\n'
    )
    return [
        "calibrate",
        "--config",
        tmp_path / "bench.toml",
        "--board",
        BOARD,
        "--out",
        tmp_path / "rig.json",
    ]


def test_an_interrupted_calibration_is_resumed_and_finds_the_true_rig(
    tmp_path, arguments, run_cli, monkeypatch
):
    monkeypatch.setattr(_guided_poses, "_MOST_SIMULATED_POSES", 1)
    first = run_cli(*arguments)
    assert first.exit_code == 1 and not (tmp_path / "rig.json").exists()
    assert "Usable poses: 1. Still missing: At least 7 more poses." in first.stderr
    kept = tmp_path / "rig-poses/pose01/scan.toml"
    stamp = kept.stat().st_mtime_ns
    (tmp_path / "rig-poses/pose02").mkdir()
    (tmp_path / "rig-poses/pose02" / INCOMPLETE).touch()

    monkeypatch.setattr(_guided_poses, "_MOST_SIMULATED_POSES", 4)
    second = run_cli(*arguments, "--json")
    assert second.exit_code == 0, second.output
    assert "Resuming" in second.stderr and "Capturing pose 3" in second.stderr
    assert "of the camera's image" in second.stderr
    (left_out,) = json.loads(second.stdout)["left_out"]
    assert "pose02 is incomplete" in left_out["why"]
    assert kept.stat().st_mtime_ns == stamp
    rig, truth = scanner.load_rig(tmp_path / "rig.json"), default_rig((256, 192))
    assert rig.camera.fx == pytest.approx(truth.camera.fx, rel=0.01)
    assert rig.projector.fx == pytest.approx(truth.projector.fx, rel=0.01)


def test_a_person_is_asked_before_each_pose_and_told_of_a_bad_one(tmp_path, arguments, monkeypatch):
    monkeypatch.setattr(_guided_poses, "SimulatedBench", type("Other", (), {}))  # nobody places a board
    result = CliRunner().invoke(main, list(map(str, arguments)), input="what\n\nq\n", catch_exceptions=False)
    assert result.exit_code == 1
    assert result.stderr.count("Left out") == 1 and "Run the same command" in result.stderr
    assert {each.name for each in (tmp_path / "rig-poses").iterdir()} == {"pose01", "board.txt"}


def test_poses_come_from_one_source(arguments, run_cli):
    assert run_cli(*arguments, "pose1").exit_code == 2
    assert run_cli("calibrate", "pose1", "--poses", "kept", *arguments[3:]).exit_code == 2
