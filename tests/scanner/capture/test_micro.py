"""The block of waves, through everything that handles blocks."""

import json

import numpy as np
import pytest

import scanner
from patterns import make_sequence
from patterns.duty import balance
from scanner.calibrating.board_images import still_frames
from scanner.capture.frame_checks import find_fault
from scanner.simulation import Plane, Renderer, Scene, default_rig
from scanner.simulation.boards import board_poses, board_scene
from tests.fake_devices import MIRRORS, fake_bench


def test_a_scan_on_the_emulator_is_saved_inspected_and_reported(run_cli, tmp_path):
    with scanner.simulated(scene=Scene([Plane.at_depth(500)]), rig=default_rig((1024, 24))) as bench:
        bench.capture(codec="micro").save(tmp_path / "scan")
        assert len(bench._emulator.device.patterns) == 24
        truth = bench.true_xyz
    recording = scanner.load(tmp_path / "scan")
    assert recording.sequence == make_sequence("lightcrafter", "micro")
    cloud = scanner.reconstruct(recording)
    assert np.mean(np.abs(cloud.xyz - truth)[..., 2] < 0.5) > 0.9
    assert "12 square waves on x" in run_cli("inspect", tmp_path / "scan").stdout
    assert json.loads(run_cli("inspect", tmp_path / "scan", "--json").stdout)["blocks"][1]["kind"] == "waves"
    run_cli("report", tmp_path / "scan", "--out", tmp_path / "a.html")
    assert "waves, axis x, periods" in (tmp_path / "a.html").read_text("utf-8")


def test_a_wave_in_place_of_its_inverse_is_noticed():
    recording = fake_bench("stepped", codec=balance(make_sequence(MIRRORS, "micro"))).capture()
    frames = recording.frames.copy()
    assert find_fault(frames, recording.sequence) is None
    frames[17] = frames[16]
    assert "17 and 18" in find_fault(frames, recording.sequence)


def test_it_calibrates():
    board, rig = "chessboard:9x6:15", default_rig((512, 384))
    sequence = make_sequence("lightcrafter", "micro", axes="xy")
    assert still_frames(sequence) == [slice(0, 12), slice(24, 36)]
    stacks = (
        Renderer(board_scene(board, pose), rig).photograph_sequence(sequence)
        for pose in board_poses(board, rig, 5)
    )
    found = scanner.calibrate(
        [scanner.Recording(sequence=sequence, frames=each) for each in stacks], board
    ).rig
    assert found.projector.fx == pytest.approx(rig.projector.fx, rel=0.005)
