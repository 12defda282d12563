"""``scanner calibrate --config``: the dialogue in which poses are captured."""

import sys
from contextlib import suppress
from pathlib import Path

import click

from calibration.boards import Board
from calibration.files.rigs import load_cameras
from scanner.capture.bench import Bench
from scanner.capture.board_poses import WANTED_POSES, PoseFolder, Standing, assess, noted_board
from scanner.capture.errors import SpoiledCapture
from scanner.cli._output import note
from scanner.setup import connect
from scanner.simulation.bench import SimulatedBench
from scanner.simulation.boards import board_poses, board_scene
from scanner.simulation.errors import SimulationError

_MOST_SIMULATED_POSES = 12
_DISTANCES_MM = (500, 600, 750, 1000)


def capture_poses(config: Path, folder: Path, board: Board, intrinsics: Path | None) -> list[Path]:
    """Add poses to the folder until the user asks for the fit. Returns all that it holds."""
    camera, second_camera = (None, None) if intrinsics is None else load_cameras(intrinsics)
    with connect(config, with_rig=False) as bench:
        bench.rig = None  # a simulated bench has one regardless
        poses = PoseFolder(folder, board)
        if poses.paths and (noted := noted_board(folder)) not in (None, board):
            note(f"Warning: the poses in {folder} were taken with {noted}, and are now read as {board}.")
        if poses.paths:
            note(
                f"Resuming from {folder}. If a lens or a device has been moved since, "
                "stop and choose an empty folder with --poses."
            )
        told: set[str] = set()
        try:
            while True:
                standing = assess(poses.seen, board, camera=camera, second_camera=second_camera)
                _tell(standing, told)
                if not _board_is_placed(bench, poses, standing):
                    return poses.paths
                _capture(bench, poses)
        except BaseException:
            if poses.paths:
                note(f"The poses are kept in {folder}. Run the same command to go on.")
            raise


def _capture(bench: Bench, poses: PoseFolder) -> None:
    note(f"Capturing pose {poses.last_number + 1}")
    try:
        poses.capture(bench)
    except SpoiledCapture as error:  # perhaps only a board that slipped
        if isinstance(bench, SimulatedBench):
            raise
        note(f"That pose failed. {error}")


def _tell(standing: Standing, told: set[str]) -> None:
    for pose in standing.left_out:
        if pose.name not in told:
            note(f"Left out {pose.name}: {pose.why}")
            told.add(pose.name)
    lacks = f"Still missing: {' '.join(standing.missing)}" if standing.missing else "Nothing is missing."
    note(f"Usable poses: {standing.usable}. {lacks}")
    if standing.missing:
        note(f"Next: {standing.next_pose}")


def _board_is_placed(bench: Bench, poses: PoseFolder, standing: Standing) -> bool:
    """False once it is time to fit."""
    if not isinstance(bench, SimulatedBench):
        return _ask()
    if not standing.missing or len(poses.paths) >= _MOST_SIMULATED_POSES:
        return False
    lap, index = divmod(poses.last_number, WANTED_POSES)
    for distance_mm in _DISTANCES_MM:
        with suppress(SimulationError):
            places = board_poses(
                poses.board, bench.renderer.rig, WANTED_POSES, seed=lap, distance_mm=distance_mm
            )
            bench.scene = board_scene(poses.board, places[index])
            return True
    raise SimulationError(f"The board {poses.board} does not fit the simulated view. Use a smaller one.")


def _ask() -> bool:
    while True:
        note("Press Enter to capture a pose, or type f to fit or q to stop for now.")
        line = sys.stdin.readline()
        answer = line.strip().lower() if line else "q"
        if answer in ("q", "quit"):
            raise click.ClickException("Stopped before the fit, so no rig was written.")
        if answer in ("", "f", "fit"):
            return not answer
