"""Writes, into the current folder, the files that a page's examples take the reader to have."""

import shutil
from pathlib import Path

import cv2
import numpy as np

import scanner
from calibration import Transform
from patterns import PatternSequence, White, make_sequence
from scanner.merging import Turntable
from scanner.simulation import (
    Plane,
    Renderer,
    Scene,
    Sphere,
    ball_bar_scene,
    default_rig,
    demo_scene,
    spheres_scene,
)
from scanner.simulation.boards import board_poses, board_scene
from tests.machined import block, random_pose, scan_of
from tests.manual import ROOT

STORED = ROOT / "datasets/simulated-format-1"
BOARD = "chessboard:9x6:15"


def _recording(scene, rig=None, sequence=None):
    rig, sequence = rig or default_rig(), sequence or make_sequence("lightcrafter")
    frames = Renderer(scene, rig, sequence.projector).photograph_sequence(sequence)
    return scanner.Recording(sequence=sequence, frames=frames, rig=rig)


def _board_pose(sequence):
    return _recording(board_scene(BOARD, board_poses(BOARD, default_rig(), 1)[0]), sequence=sequence)


def scan():
    shutil.copytree(STORED, "scans/part")


def scan_with_layout_and_rig():
    scan()
    shutil.copy(STORED / "rig.json", "rig.json")
    shutil.copy(STORED / "scan.toml", "scan.toml")
    scanner.save_rig(scanner.load_rig("rig.json"), "rig.yml")


def foreign_scans():
    scan()
    shutil.copytree(STORED, "their/folder")
    shutil.move("their/folder/scan.toml", "their.toml")
    scanner.save_rig(scanner.load_rig(STORED / "rig.json"), "calibration.yml")

    rig = default_rig(projector="1920x1080")
    Path("scans/vase").mkdir()
    for number, frame in enumerate(
        _recording(spheres_scene(), rig, make_sequence("1920x1080", "sine")).frames
    ):
        cv2.imwrite(f"scans/vase/{number}.png", frame)
    scanner.save_rig(rig, "rig.yml")

    with scanner.simulated(scene=spheres_scene(), rig=default_rig(second_camera=True)) as bench:
        rig = bench.capture("scans/bust").rig
    first, second, pose = rig.camera, rig.second_camera, rig.second_from_camera
    lenses = {"M1": first.matrix, "D1": first.distortion, "M2": second.matrix, "D2": second.distortion}
    for name, values in (
        ("intrinsics.yml", lenses),
        ("extrinsics.yml", {"R": pose.rotation, "T": pose.translation}),
    ):
        file = cv2.FileStorage(name, cv2.FILE_STORAGE_WRITE)
        for key, value in values.items():
            file.write(key, np.array(value))
        file.release()


def board_photograph():
    cv2.imwrite("board.png", _board_pose(PatternSequence("lightcrafter", [White()])).frames[0])


def artefacts():
    _recording(Scene([Plane.at_depth(500)])).save("scans/plate")
    scanner.reconstruct(_recording(Scene([Sphere((0, 0, 480), 12.5)]))).save("sphere.ply")
    _recording(ball_bar_scene(), default_rig((384, 288))).save("scans/bar")
    _board_pose(make_sequence("lightcrafter", axes="xy")).save("scans/pose")
    scanner.save_rig(default_rig(), "rig.json")


def scan_before_a_wall():
    recording = _recording(spheres_scene())
    recording.save("scans/part")
    _recording(Scene(shape for shape in spheres_scene().shapes if isinstance(shape, Plane))).save(
        "scans/empty"
    )
    np.savetxt("metres.xyz", scanner.reconstruct(recording).points[::20] / 1000)


def views_and_turntable_poses():
    rig, white = default_rig((400, 300)), PatternSequence("lightcrafter", [White()])
    plinth = demo_scene().shapes[0].camera_from_sculpture
    table = Turntable(plinth.translation, plinth.rotation[:, 1])
    for number, turn in enumerate((0, 30)):
        _recording(demo_scene(turn_deg=turn), rig).save(f"scans/part/{number}")
    for number, turn in enumerate((-25, 0, 25)):
        board = board_scene(BOARD, table.turn(turn) @ Transform(np.eye(3), (-55, -38, 450)))
        _recording(board, rig, white).save(f"poses/{number}")


def part_and_model():
    block().save("part.stl")
    rng = np.random.default_rng(0)
    scanner.Points(points=random_pose(rng).apply(scan_of(block(), rng, count=2000))).save("part.ply")


def spectrum():
    Path("led.csv").write_text("wavelength,power\n380,0\n450,1\n550,0.8\n850,0\n", encoding="utf-8")


SUPPLIES = {
    "docs/how-to/batch.md": scan_with_layout_and_rig,
    "docs/how-to/calibrate.md": board_photograph,
    "docs/how-to/check-heat.md": spectrum,
    "docs/how-to/clean-and-mesh.md": scan_before_a_wall,
    "docs/how-to/compare.md": part_and_model,
    "docs/how-to/merge.md": views_and_turntable_poses,
    "docs/how-to/reconstruct.md": foreign_scans,
    "docs/how-to/report.md": scan,
    "docs/how-to/verify.md": artefacts,
}
