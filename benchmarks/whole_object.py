"""Twelve views in a cluttered room, by one command: python -m benchmarks.whole_object"""

import tempfile
import time
from pathlib import Path

import numpy as np

import scanner
from benchmarks.harness import Results
from scanner.simulation import demo_scene


def main() -> None:
    results = Results()
    with tempfile.TemporaryDirectory() as scratch:
        (config := Path(scratch, "bench.toml")).write_text('format = 1\n[simulation]\nscene = "room"\n')
        start = time.perf_counter()
        with scanner.connect(config) as bench:
            whole = bench.scan_views(12, Path(scratch, "out"))
        results.figure("rendering, capturing, merging and meshing", time.perf_counter() - start, "s")
    camera_from_model = whole.merged.first_from_view[0].inverse()
    for name, points in (("cloud", whole.cloud.points), ("model", whole.model.vertices)):
        distances = np.abs(demo_scene().distance(camera_from_model.apply(points)))
        results.target(
            f"{name}: RMS distance from the truth", 1000 * np.sqrt(np.mean(distances**2)), "um", at_most=30
        )
        results.target(f"{name}: points over 2 mm from the object", np.sum(distances > 2), at_most=0)
    results.finish()


if __name__ == "__main__":
    main()
