"""Solids from two, three and six of the Stanford bunny's scans, which SCANNER_SHARED must hold.

Run: python -m benchmarks.closing
"""

import os
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import scanner
from benchmarks.harness import Results
from calibration import Transform

ROUNDS = ((0, 45), (0, 90), (0, 90, 180), (0, 45, 90, 180, 270, 315))


def placed(folder: Path, angle: int) -> scanner.Points:
    """One scan at Stanford's pose, with normals that face its viewer, who is on +z."""
    name = f"bun{angle:03}.ply"
    line = next(each for each in (folder / "bun.conf").read_text().splitlines() if name in each)
    pose = np.array(line.split()[2:], float)
    camera_from_scan = Transform(np.diag([1, -1, -1]), (0, 100, 5000))
    first_from_scan = Transform(Rotation.from_quat(pose[3:]).as_matrix().T, 1000 * pose[:3])
    seen = scanner.as_points(folder / name, unit="m", normals=False).transformed(camera_from_scan)
    return seen.with_normals().transformed(first_from_scan @ camera_from_scan.inverse())


def main() -> None:
    results, folder = Results(), Path(os.environ["SCANNER_SHARED"], "data/stanford-bunny")
    views = {angle: placed(folder, angle) for angle in ROUNDS[-1]}
    for angles in ROUNDS:
        points, normals = (
            np.vstack([getattr(views[a], name) for a in angles]) for name in ("points", "normals")
        )
        solid = scanner.mesh(
            scanner.Points(points=points, normals=normals), watertight=True, resolution_mm=1.2
        )
        past = np.r_[
            points.min(axis=0) - solid.vertices.min(axis=0), solid.vertices.max(axis=0) - points.max(axis=0)
        ]
        results.target(f"views at {angles}: past the points' box", past.max(), "mm", at_most=1)
        results.figure("  invented", 100 * (solid.invented_share or 0), "%")
    results.finish()


if __name__ == "__main__":
    main()
