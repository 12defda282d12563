"""How fast recordings load from the disk cache: python -m benchmarks.loading"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2

import scanner
from benchmarks.harness import Results, median_seconds
from benchmarks.speed import simulated_recording
from patterns.shared.jit import thread_count


def read_with_opencv(folder: Path) -> list[object]:
    with ThreadPoolExecutor(thread_count()) as pool:
        return list(pool.map(lambda path: cv2.imread(str(path), cv2.IMREAD_UNCHANGED), folder.glob("*.png")))


def main() -> None:
    results = Results()
    recording = simulated_recording()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {form: Path(scratch, form) for form in ("png", "npy")}
        for form, folder in folders.items():
            recording.save(folder, frame_format=form)
            size = sum(path.stat().st_size for path in folder.iterdir())
            results.figure(f"{recording.frames.shape} frames as {form}", size / 1e6, "MB")
        opencv, png, npy = median_seconds(
            lambda: read_with_opencv(folders["png"]),
            lambda: scanner.load(folders["png"]),
            lambda: scanner.load(folders["npy"]),
            repeats=7,
        )
    results.figure("cv2.imread on all cores", opencv * 1e3, "ms")
    results.figure("load, PNG, with checksums", png * 1e3, "ms")
    results.figure("load, .npy, with checksums", npy * 1e3, "ms")
    results.target("PNG over cv2.imread", png / opencv, "×", at_most=1)
    results.target("PNG over .npy", png / npy, "×", at_least=5)
    results.finish()


if __name__ == "__main__":
    main()
