"""A machined block with a 0.1 mm dent and boss, and Stanford's bunny, each against its model."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import scanner
from benchmarks.harness import Results
from calibration import Transform
from patterns import make_sequence
from scanner.comparing.model import Model
from scanner.simulation import Renderer, Scene, default_rig
from tests.machined import BOSS, DENT, HEIGHTS, RADIUS, XS, YS, block, defects, random_pose, scan_of

POSES = 4
MODEL = Model.of(block())


@dataclass(frozen=True)
class FlawedBlock:
    """The block as a shape for the simulator: columns whose tops are displaced by the defects."""

    block_from_camera: Transform

    def intersect(self, origin, directions):
        start, along = self.block_from_camera.apply(origin), directions @ self.block_from_camera.rotation.T
        found = np.full(len(along), np.inf)
        near = np.linalg.norm(np.cross(along, [30, 20, 12] - start), axis=1) < 40 * np.linalg.norm(
            along, axis=1
        )
        along, first = along[near], found[near]
        for (i, j), height in np.ndenumerate(HEIGHTS):
            high = np.tile([XS[i + 1], YS[j + 1], height], (len(along), 1))
            high[:, 2] += defects(start + along * (height - start[2]) / along[:, 2:])
            ends = (np.array([XS[i], YS[j], 0]) - start) / along, (high - start) / along
            enter, leave = np.minimum(*ends).max(axis=1), np.maximum(*ends).min(axis=1)
            first = np.where((enter > 0) & (enter <= leave), np.minimum(first, enter), first)
        found[near] = first
        return found

    def normals(self, points):
        return self._match(points).direction @ self.block_from_camera.rotation

    def albedos(self, points):
        return np.full(len(points), 0.8)

    def distance(self, points):
        return self._match(points).deviation

    def _match(self, points):
        return MODEL.match(self.block_from_camera.apply(points), 1000)


def scanned(rng):
    """One view through the simulator, from above the block's steps, in a random frame."""
    turn = Rotation.from_euler("zx", [rng.uniform(25, 65) * rng.choice([-1, 1]), rng.uniform(140, 155)], True)
    turn = Rotation.from_euler("z", 180, True) * turn
    camera_from_block = Transform(turn.as_matrix(), np.array([0, 0, 500]) - turn.apply([30, 20, 12]))
    rig, sequence = default_rig(), make_sequence("lightcrafter")
    frames = Renderer(Scene([FlawedBlock(camera_from_block.inverse())]), rig).photograph_sequence(sequence)
    recording = scanner.Recording(sequence=sequence, frames=frames, rig=rig)
    points, pose = scanner.as_points(recording, normals=False), random_pose(rng)
    return points.transformed(pose), camera_from_block.inverse().apply(points.points)


def strewn(rng):
    points = scan_of(block(), rng, count=200_000, flaws=defects)
    return random_pose(rng).apply(points), points


def check_block(results, name, make, tolerance):
    rng, rows = np.random.default_rng(0), []
    for _ in range(POSES):
        scan, truth = make(rng)
        result = scanner.compare(scan, block(), tolerance_mm=tolerance)
        dent, boss = (np.linalg.norm(truth - centre, axis=1) for centre in (DENT, BOSS))
        depth, height = (np.median(result.deviation[gap < RADIUS - 1]) for gap in (dent, boss))
        rest = np.minimum(dent, boss) > RADIUS + 1
        true = MODEL.match(truth, 1000).deviation  # with the scan's own errors, which are large at edges
        shift = np.linalg.norm(result.cloud.points - truth, axis=1).max()
        outside = [100 * np.mean(~(abs(each[rest]) <= tolerance)) for each in (result.deviation, true)]
        rows.append((abs(depth + 0.1), abs(height - 0.1), *outside, abs(len(result.places) - 2), shift))
    dent, boss, outside, truly, others, shift = np.max(rows, axis=0)
    print(f"{name}, the worst of {POSES} poses")
    results.target("Error of the dent's depth", dent, "mm", at_most=0.02)
    results.target("Error of the boss's height", boss, "mm", at_most=0.02)
    results.figure(f"Other points beyond {tolerance} mm at the true pose", truly, "%")
    results.target(f"Other points beyond {tolerance} mm at the best fit", outside, "%", at_most=truly + 0.1)
    results.target("Places missed or invented", others, at_most=0)
    results.figure("Greatest error of the pose", shift, "mm")


def check_bunny(results, folder):
    model, rng = scanner.clean(folder / "bun_zipper.ply", unit="m"), np.random.default_rng(0)
    print("Each scan of the bunny from a random pose")
    for _, name, *numbers in map(str.split, (folder / "bun.conf").read_text().strip().splitlines()):
        if name.endswith(".ply") and (folder / name).exists():
            values = np.array(numbers, float)
            pose = Transform(Rotation.from_quat(values[3:]).as_matrix().T, 1000 * values[:3])
            truth = pose.apply(scanner.as_points(folder / name, unit="m", normals=False).points)
            errors = scanner.compare(random_pose(rng).apply(truth), model).cloud.points - truth
            results.target(
                f"{name}: RMS from Stanford's pose", 3**0.5 * np.sqrt(np.mean(errors**2)), "mm", at_most=0.4
            )


def main():
    results = Results()
    check_block(results, "One simulated view", scanned, 0.05)
    check_block(results, "All sides, with 0.01 mm of noise", strewn, 0.05)
    points, start = scan_of(block(), np.random.default_rng(0), count=1_000_000), time.process_time()
    scanner.compare(points, block(), tolerance_mm=0.05)
    results.figure("Processor time for a million points", time.process_time() - start, "s")
    if shared := os.environ.get("SCANNER_SHARED"):
        check_bunny(results, Path(shared, "data/stanford-bunny"))
    results.finish()


if __name__ == "__main__":
    main()
