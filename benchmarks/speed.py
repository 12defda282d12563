"""Speed and memory of a reconstruction with the default codec, as ratios within one run."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numba
import numpy as np

import scanner
from benchmarks.harness import Results, median_seconds
from calibration.triangulation import camera_rays
from patterns import make_sequence
from patterns.shared.jit import over_rows, thread_count
from scanner.simulation import Optics, Renderer, default_rig, printed_scene, spheres_scene
from tests import oracle


def simulated_recording(size: tuple[int, int] = (2048, 1536)) -> scanner.Recording:
    rig, sequence = default_rig(size), make_sequence("lightcrafter")
    frames = Renderer(spheres_scene(), rig).photograph_sequence(sequence)
    return scanner.Recording(sequence=sequence, frames=frames, rig=rig)


def against_numpy(recording: scanner.Recording, results: Results) -> None:
    """NumPy gets float32, ready-made rays and two distortion passes, and does no filtering or sigma."""
    rays = oracle.camera_rays(recording.rig.camera, np.float32)

    def plain() -> np.ndarray:
        return oracle.reconstruct(recording.frames, recording.sequence, rays, recording.rig, passes=2)

    ours, theirs = median_seconds(lambda: scanner.reconstruct(recording), plain)
    difference = np.nanmedian(np.abs(scanner.reconstruct(recording).xyz - plain())[..., 2])
    results.figure("plain NumPy", 1000 * theirs, "ms")
    results.target("speed-up over NumPy", theirs / ours, "x", at_least=10)
    results.target("median depth difference from NumPy", 1000 * difference, "um", at_most=1)


@numba.njit(nogil=True)
def _read_and_write(frames: np.ndarray, xyz: np.ndarray, sigma: np.ndarray, first: int, end: int) -> None:
    total = np.empty(2048, np.uint8)
    for start in range(first, end, len(total)):
        stop = min(start + len(total), end)
        total[:] = 0
        for frame in frames:
            row = frame[start:stop]
            for i in range(len(row)):
                total[i] += row[i]
        points, sigmas = xyz[3 * start : 3 * stop], sigma[start:stop]
        for i in range(len(sigmas)):
            points[3 * i] = points[3 * i + 1] = points[3 * i + 2] = sigmas[i] = total[i]


def printed_under_flicker(recording: scanner.Recording) -> scanner.Recording:
    optics = Optics(camera_blur=1, ambient_level=110, ambient_flicker=0.05)
    frames = Renderer(printed_scene(), recording.rig, optics=optics).photograph_sequence(recording.sequence)
    return replace(recording, frames=frames)


def against_memory(recording: scanner.Recording, results: Results) -> None:
    """The floor is a loop that adds the frames' bytes and writes XYZ and sigma to fresh memory."""
    count, height, width = recording.frames.shape
    frames, printed = recording.frames.reshape(count, -1), printed_under_flicker(recording)

    def floor() -> None:
        outputs = [np.empty(n * height * width, np.float32) for n in (3, 1)]
        over_rows(height, lambda first, end: _read_and_write(frames, *outputs, first * width, end * width))

    jobs = (partial(scanner.reconstruct, scan) for scan in (recording, printed))
    plain, corrected, loop = median_seconds(*jobs, floor, repeats=40)
    results.figure("scanner.reconstruct, 2048x1536, 20 frames", 1000 * plain, "ms")
    results.figure("the same on print under flicker", 1000 * corrected, "ms")
    results.figure("a loop that only reads the frames and writes new outputs", 1000 * loop, "ms")
    results.target("the plain scene over the loop", plain / loop, "x", at_most=2.5)
    results.target("print under flicker over the loop", corrected / loop, "x", at_most=5)


def with_micro(recording: scanner.Recording, results: Results) -> None:
    rig, micro = recording.rig, make_sequence("lightcrafter", "micro")
    frames = Renderer(spheres_scene(), rig).photograph_sequence(micro)
    scans = recording, replace(recording, sequence=micro, frames=frames)
    usual, fine = median_seconds(*(partial(scanner.reconstruct, scan) for scan in scans))
    results.target("the codec micro over the default", fine / usual, "x", at_most=3)


def at_30_megapixels(recording: scanner.Recording, results: Results) -> None:
    size = (6336, 4752)
    frames = np.stack([cv2.resize(frame, size, interpolation=cv2.INTER_LINEAR) for frame in recording.frames])
    large, pixels = replace(recording, frames=frames, rig=default_rig(size)), size[0] * size[1]
    camera_rays.cache_clear()
    tracemalloc.start()  # NumPy reports its arrays to it
    points = np.count_nonzero(scanner.reconstruct(large).measured)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    big, small = median_seconds(lambda: scanner.reconstruct(large), lambda: scanner.reconstruct(recording))
    results.figure(f"30 megapixels, {points / pixels:.0%} measured", 1000 * big, "ms")
    results.target(
        "its time a pixel over that at 3", big / pixels / (small / recording.frames[0].size), "x", at_most=1.3
    )
    results.target("peak memory beyond the frames, a pixel", peak / pixels, "bytes", at_most=64)


def whole_command(folder: Path, results: Results) -> None:
    simulated_recording((1280, 1024)).save(folder / "scan")
    files = sorted((folder / "scan").glob("*.png"))
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode

    def python(*args: str) -> Callable[[], str]:
        run = [sys.executable, *args]
        return lambda: (
            subprocess.run(
                run, cwd=folder, env=environment, check=True, capture_output=True, text=True
            ).stderr
        )

    def read_images() -> None:
        with ThreadPoolExecutor(thread_count()) as pool:
            list(pool.map(lambda file: cv2.imread(str(file), cv2.IMREAD_UNCHANGED), files))

    command = python("-m", "scanner", "reconstruct", "scan", "--out", "cloud.ply")
    start = time.perf_counter()
    said = command()
    first = time.perf_counter() - start
    whole, imports, reading = median_seconds(
        command, python("-c", "import numba, cv2"), read_images, repeats=9
    )
    results.target("first run, which compiles", first, "s", at_most=20)
    results.target("times that it says so", said.count("Compiling"), at_least=1, at_most=1)
    results.figure("import numba, cv2", imports, "s")
    results.figure("reading the images on all cores", reading, "s")
    results.target("scanner reconstruct, 1280x1024", whole, "s", at_most=2 * imports + reading)


def main() -> None:
    results, recording = Results(), simulated_recording()
    against_memory(recording, results)
    against_numpy(recording, results)
    with_micro(recording, results)
    at_30_megapixels(recording, results)
    with tempfile.TemporaryDirectory() as folder:
        whole_command(Path(folder), results)
    results.finish()


if __name__ == "__main__":
    main()
