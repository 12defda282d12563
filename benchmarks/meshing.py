"""Meshes, normals and outliers of a 3-megapixel scan, as ratios to reconstructing it within one run."""

import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import scanner
from benchmarks.harness import Results, median_seconds
from benchmarks.speed import simulated_recording

# A child's own record of its peak, since the system's starts from that of its parent.
_MEASURED = """
import atexit, pathlib, runpy
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text()))
runpy.run_module("scanner", run_name="__main__")
"""


def _run(*arguments: object, start: tuple[str, str] = ("-m", "scanner")) -> str:
    line = [sys.executable, *start, *map(str, arguments)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def in_memory(recording: scanner.Recording, results: Results) -> None:
    cloud = scanner.reconstruct(recording)
    points = scanner.as_points(cloud, normals=False)
    reconstructing, normals, both = median_seconds(
        lambda: scanner.reconstruct(recording),
        lambda: scanner.as_points(cloud),
        lambda: scanner.as_points(recording),
    )
    results.figure("reconstruct in memory", 1000 * reconstructing, "ms")
    results.target("as_points of its cloud, with normals", normals / reconstructing, "x", at_most=5)
    results.figure("as_points of the recording, with normals", both / reconstructing, "x")
    jobs = {"mesh": partial(scanner.mesh, points), "without_outliers": points.without_outliers}
    for name, seconds in zip(jobs, median_seconds(*jobs.values(), repeats=3), strict=True):
        results.figure(f"{name} in memory", 1000 * seconds, "ms")


def commands(recording: scanner.Recording, folder: Path, results: Results) -> None:
    scan, cloud, earlier, model = (folder / name for name in ("scan", "a.ply", "earlier.ply", "a.stl"))
    recording.save(scan)
    _run("reconstruct", scan, "--out", cloud)
    header, end, body = cloud.read_bytes().partition(b"end_header")
    earlier.write_bytes(re.sub(rb"comment pixel_map.*\n", b"", header) + end + body)
    rows = {
        "scanner mesh of the recording, to STL": (2, [scan]),
        "the same from its PLY": (2.5, [cloud]),
        "the same from a PLY with no pixel map": (2.5, [earlier]),
        "the same from its PLY, with --remove-outliers": (3, [cloud, "--remove-outliers"]),
    }
    reconstructing, *times = median_seconds(
        partial(_run, "reconstruct", scan, "--out", folder / "b.ply"),
        *(partial(_run, "mesh", *source, "--out", model) for _, source in rows.values()),
        repeats=5,
    )
    results.figure("scanner reconstruct, to PLY", reconstructing, "s")
    for (name, (most, _)), seconds in zip(rows.items(), times, strict=True):
        results.target(name, seconds / reconstructing, "x", at_most=most)
    if Path("/proc/self/status").exists():
        status = _run("mesh", cloud, "--remove-outliers", "--out", model, start=("-c", _MEASURED))
        peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024
        results.target("its peak memory", peak / 1e9, "GB", at_most=1)
    pixels = scanner.as_points(earlier, normals=False).pixels
    true = scanner.as_points(cloud, normals=False).pixels
    wrong = len(true) if pixels is None else np.count_nonzero((pixels != true - true.min(axis=0)).any(axis=1))
    results.target("points whose pixel was not recovered", wrong, at_most=0)


def main() -> None:
    results, recording = Results(), simulated_recording()
    in_memory(recording, results)
    with tempfile.TemporaryDirectory() as folder:
        commands(recording, Path(folder), results)
    results.finish()


if __name__ == "__main__":
    main()
