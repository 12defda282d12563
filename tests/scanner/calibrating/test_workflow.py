import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from PIL import Image

import scanner
from calibration import Transform
from calibration.boards import parse_board
from calibration.solver import CalibrationError, View
from patterns import PatternSequence, make_sequence
from patterns.blocks import White
from scanner.calibrating.observations import observe_recording
from scanner.simulation import Optics, Renderer, default_rig
from scanner.simulation.boards import board_poses, board_scene

BOARD = "chessboard:9x6:15"
RIG = default_rig((512, 384))
SEQUENCE = make_sequence("lightcrafter", "sine", axes="xy")
POSES = board_poses(BOARD, RIG, 6)


def photograph(camera_from_board):
    return Renderer(board_scene(BOARD, camera_from_board), RIG).photograph_sequence(SEQUENCE)


@pytest.fixture(scope="module")
def recordings():
    return [scanner.Recording(sequence=SEQUENCE, frames=photograph(pose), rig=RIG) for pose in POSES]


@pytest.fixture(scope="module")
def folder(recordings, tmp_path_factory):
    folder = tmp_path_factory.mktemp("poses")
    for number, recording in enumerate(recordings, 1):
        recording.save(folder / f"pose{number}")
    (folder / "pose1/rig.json").write_text("a recording's own rig is never read")
    (folder / "pose7").mkdir()
    return folder


def test_the_command_fits_reports_plots_and_keeps_its_sources(run_cli, folder, tmp_path):
    out, plot = tmp_path / "rig.yml", tmp_path / "fit.png"
    run = run_cli("calibrate", folder / "pose*", "--board", BOARD, "--out", out, "--plot", plot, "--json")
    figures, rig = json.loads(run.stdout), scanner.load_rig(out)
    assert rig.projector.fx == pytest.approx(RIG.projector.fx, rel=0.005)
    assert [pose["name"] for pose in figures["left_out"]] == [str(folder / "pose7")]
    record = rig.notes["calibration"]
    assert (record["board"], record["deviations"]) == (BOARD, figures["deviations"])
    assert list(record["checksums"]) == [str(folder / f"pose{number}") for number in range(1, 7)]
    with Image.open(plot) as picture:
        assert np.asarray(picture).std() > 10


def test_known_intrinsics_are_kept_and_a_repeated_pose_is_left_out(recordings, tmp_path):
    scanner.save_rig(RIG, tmp_path / "old.xml")
    with pytest.warns(scanner.ScannerWarning, match="pose 7: it holds the same images as pose 2"):
        result = scanner.calibrate(iter([*recordings, recordings[1]]), BOARD, intrinsics=tmp_path / "old.xml")
    assert result.rig.camera == RIG.camera
    assert "Fitted to 6 of 7 poses" in str(result)


def test_a_refusal_writes_no_rig_even_with_force(run_cli, folder, tmp_path):
    arguments = ["calibrate", folder / "pose[12]", "--board", BOARD, "--out", tmp_path / "rig.json"]
    refused = run_cli(*arguments, "--force")
    assert (refused.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert "--force-fit" in refused.stderr
    assert run_cli(*arguments, "--force-fit", "--json").exit_code == 0
    assert scanner.load_rig(tmp_path / "rig.json").notes["calibration"]["grade"] == "poor"


@pytest.mark.parametrize(
    ("out", "message"),
    [("old.json", "--force"), ("rig.txt", "must end in"), ("old.json/a.json", "Cannot write")],
)
def test_the_output_is_checked_before_any_pose(run_cli, folder, tmp_path, out, message):
    (tmp_path / "old.json").write_text("mine")
    run = run_cli("calibrate", folder, "--board", BOARD, "--out", tmp_path / out, "--force-fit")
    assert (run.exit_code, (tmp_path / "old.json").read_text()) == (1, "mine")
    assert message in run.stderr
    assert "pose1" not in run.stderr


def test_a_board_that_moved_is_named(recordings):
    still, board = recordings[0], parse_board(BOARD)
    nudged = photograph(Transform(POSES[0].rotation, np.add(POSES[0].translation, (0.4, 0, 0))))
    half = len(nudged) // 2
    moved = replace(still, frames=np.concatenate([still.frames[:half], nudged[half:]]))
    assert isinstance(observe_recording("still", still, board), View)
    assert "moved during the capture" in observe_recording("moved", moved, board).why


def test_frames_that_cannot_be_aligned_are_not_called_movement(recordings):
    frames = recordings[0].frames.copy()
    half = len(frames) // 2
    frames[half:] = np.random.default_rng(0).integers(0, 9, frames[half:].shape)
    why = observe_recording("dark", replace(recordings[0], frames=frames), parse_board(BOARD)).why
    assert "do not match frames[10]" in why
    assert "moved" not in why


def test_poses_with_one_axis_say_how_to_capture(small_recording):
    with pytest.raises(CalibrationError, match="pose 1, pose 2: its patterns code only axis x"):
        scanner.calibrate([small_recording] * 2, BOARD)


def snapshot(camera_from_board):
    """The board under even light, which is far quicker to draw than under a projector."""
    rays = RIG.camera.unproject(np.stack(np.meshgrid(np.arange(1024), np.arange(768)), -1) / 2 - 0.25)
    board_from_camera = camera_from_board.inverse()
    rays, origin = rays @ board_from_camera.rotation.T, board_from_camera.translation
    x, y, _ = np.moveaxis(origin - rays * origin[2] / rays[..., 2:], -1, 0)
    fine = cv2.GaussianBlur(230 * parse_board(BOARD).reflectance(x, y), (0, 0), 1.5)
    return fine.reshape(384, 2, 512, 2).mean(axis=(1, 3)).astype(np.uint8)


def test_two_camera_recordings_and_their_photographs_give_one_pair(run_cli, tmp_path):
    truth, white = RIG.projector_from_camera, PatternSequence("lightcrafter", [White()])
    pairs = [(snapshot(pose), snapshot(truth @ pose)) for pose in POSES]
    poses = [scanner.Recording(sequence=white, frames=[a], second_frames=[b]) for a, b in pairs]
    rig = scanner.calibrate(poses, BOARD).rig
    assert rig.projector is None
    assert rig.second_from_camera.translation == pytest.approx(truth.translation, abs=2)

    for number, pair in enumerate(pairs):
        for side, image in zip("ab", pair, strict=True):
            Image.fromarray(image).save(tmp_path / f"{side}{number}.png")
    sides = ["--left", tmp_path / "a*", "--right", tmp_path / "b*"]
    assert run_cli("calibrate", *sides, "--board", BOARD, "--out", tmp_path / "pair.xml").exit_code == 0
    translation = scanner.load_rig(tmp_path / "pair.xml").second_from_camera.translation
    assert translation == pytest.approx(rig.second_from_camera.translation, abs=0.01)


def test_real_photographs_give_a_pair(shared):
    result = scanner.calibrate(shared / "data/timbrist-stereo/calib", "chessboard:8x11:19")
    assert len(result.poses) == 20
    assert np.linalg.norm(result.rig.second_from_camera.translation) == pytest.approx(120.7, abs=0.5)


@pytest.mark.parametrize(("board", "blur"), [(BOARD, 1.2), ("circles:9x6:15", 0.8)])
def test_the_cameras_blur_is_measured_from_the_board(board, blur):
    renderers = (
        Renderer(board_scene(board, pose), RIG, optics=Optics(camera_blur=blur))
        for pose in board_poses(board, RIG, 4)
    )
    poses = [scanner.Recording(sequence=SEQUENCE, frames=r.photograph_sequence(SEQUENCE)) for r in renderers]
    result = scanner.calibrate(poses, board)
    assert result.rig.camera.blur_px == pytest.approx(blur, abs=0.08)
    assert result.rig.projector.blur_px is None
