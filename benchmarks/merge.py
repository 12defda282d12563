"""Twelve simulated views of the demo object to a mesh, by turntable, by angles and freehand.

The turntable's axis is calibrated from rendered poses of a board, and the table misses each angle by
about 0.2°. Errors are distances from the true surface in the first view's frame, with no further alignment.
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.spatial.transform import Rotation

import scanner
from benchmarks.accuracy import rms
from benchmarks.harness import Results
from calibration.transform import Transform
from patterns import make_sequence
from scanner.merging import Merged, calibrate_turntable
from scanner.simulation import Renderer, Scene, default_rig, demo_scene
from scanner.simulation.boards import board_scene

VIEWS, STEP_DEG = 12, 30
BOARD = "chessboard:9x6:12"


def record(scene: Scene, seed: int) -> scanner.Recording:
    sequence, rig = make_sequence("lightcrafter"), default_rig()
    frames = Renderer(scene, rig, "lightcrafter").photograph_sequence(sequence, seed=seed)
    return scanner.Recording(sequence=sequence, frames=frames, rig=rig)


def camera_from_table(turn_deg: float) -> Transform:
    return demo_scene(turn_deg=turn_deg).shapes[0].camera_from_sculpture


def open_edges(stl: Path) -> int:
    """Edges of a binary STL that do not join exactly two triangles, which run along it opposite ways."""
    facet = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    corners = np.fromfile(stl, facet, offset=84)["corners"].reshape(-1, 3)
    starts = np.unique(corners, axis=0, return_inverse=True)[1].reshape(-1, 3)
    ends = np.roll(starts, 1, axis=1)
    edges, counts = np.unique(starts * len(corners) + ends, return_counts=True)
    return int(((counts > 1) | ~np.isin(edges, ends * len(corners) + starts)).sum())


def judge(merged: Merged, turns: np.ndarray, results: Results) -> None:
    scene, rng = demo_scene(turn_deg=turns[0]), np.random.default_rng(0)
    sample = rng.choice(merged.cloud.points, 30_000)
    misplaced = [
        np.linalg.norm(
            (pose @ camera_from_table(turn) @ camera_from_table(turns[0]).inverse()).apply(sample) - sample,
            axis=1,
        )
        for pose, turn in zip(merged.first_from_view, turns, strict=True)
    ]
    results.figure("pairs", len(merged.pairs))
    results.figure("largest residual of a pair", max(pair.residual_mm for pair in merged.pairs), "mm")
    results.figure("pose error of the worst view, RMS over the object", max(map(rms, misplaced)), "mm")
    results.target(
        "merged points from the true surface, RMS", rms(scene.distance(sample)), "mm", at_most=0.03
    )


def judge_meshes(views: list[scanner.Cloud], turn_deg: float, results: Results) -> Merged:
    """Freehand views to a mesh, in Python and by the two commands."""
    scene = demo_scene(turn_deg=turn_deg)
    scanner.mesh(scanner.merge(views[:2]), resolution_mm=2, faces=1000)  # compiles and loads what is needed
    start = time.perf_counter()
    merged = scanner.merge(views)
    between = time.perf_counter()
    mesh = scanner.mesh(merged)
    end = time.perf_counter()
    results.figure("time to merge", between - start, "s")
    results.figure("time to mesh", end - between, "s")
    results.target("both", end - start, "s", at_most=20)
    error = 1000 * rms(scene.distance(mesh.vertices[::7]))
    results.target("mesh vertices from the true surface, RMS", error, "um", at_most=15)
    with TemporaryDirectory() as folder:
        names = [f"{number:02}.ply" for number in range(len(views))]
        for view, name in zip(views, names, strict=True):
            view.save(Path(folder, name))
        start = time.perf_counter()
        for words in (["merge", *names, "--out", "merged.ply"], ["mesh", "merged.ply", "--out", "mesh.ply"]):
            subprocess.run(
                [sys.executable, "-m", "scanner", *words], cwd=folder, check=True, capture_output=True
            )
        results.target("both as commands, from PLY to PLY", time.perf_counter() - start, "s", at_most=20)
        closed = scanner.mesh(merged, watertight=True, resolution_mm=1)
        closed.save(stl := Path(folder, "model.stl"))
        results.target("open or shared edges of a watertight STL", open_edges(stl), at_most=0)
    results.figure("its vertices, with the unseen underside, RMS", rms(scene.distance(closed.vertices)), "mm")
    return merged


def bunny(folder: Path, results: Results) -> None:
    """Six real scans against Stanford's poses, whose quaternions turn from the common frame to the scan's."""
    print("Stanford bunny")
    lines = map(str.split, (folder / "bun.conf").read_text().splitlines())
    stated = {folder / line[1]: np.array(line[2:], float) for line in lines if line[:1] == ["bmesh"]}
    scans = sorted(path for path in stated if path.exists())
    for path, pose in zip(scans, scanner.merge(scans, unit="m").first_from_view, strict=True):
        true = Transform(Rotation.from_quat(stated[path][3:]).as_matrix().T, 1000 * stated[path][:3])
        points = scanner.as_points(path, unit="m", normals=False).points
        misses = np.linalg.norm(pose.apply(points) - true.apply(points), axis=1)
        results.target(f"{path.name} from Stanford's pose, RMS", rms(misses), "mm", at_most=0.4)


def main() -> None:
    results = Results()
    turns = STEP_DEG * np.arange(VIEWS) + np.random.default_rng(0).normal(0, 0.2, VIEWS)
    views = [scanner.reconstruct(record(demo_scene(turn_deg=turn), k)) for k, turn in enumerate(turns)]
    table_from_board = Transform(np.eye(3), (-48, -30, -10))
    boards = (board_scene(BOARD, camera_from_table(turn) @ table_from_board) for turn in (-40, -15, 15, 40))
    turntable = calibrate_turntable([record(scene, k) for k, scene in enumerate(boards)], BOARD)
    true = camera_from_table(0)
    off = np.linalg.norm(np.cross(true.translation - turntable.point_mm, turntable.direction))
    tilt = np.linalg.norm(np.cross(true.rotation[:, 1], turntable.direction))
    results.figure("calibrated axis from the true one, at the object", float(off), "mm")
    results.figure("its tilt", float(np.degrees(np.arcsin(tilt))), "deg")
    ways = {
        "Turntable": {"turntable": turntable, "step_deg": STEP_DEG},
        "Angles alone": {"step_deg": -STEP_DEG},
    }
    print("Freehand")
    judge(judge_meshes(views, turns[0], results), turns, results)
    for name, options in ways.items():
        print(name)
        start = time.perf_counter()
        merged = scanner.merge(views, **options)
        results.figure("time to merge", time.perf_counter() - start, "s")
        judge(merged, turns, results)
    if shared := os.environ.get("SCANNER_SHARED"):
        bunny(Path(shared, "data", "stanford-bunny"), results)
    results.finish()


if __name__ == "__main__":
    main()
