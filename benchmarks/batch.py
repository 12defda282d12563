"""A batch of 3-megapixel PNG recordings against only decoding their images, and its memory.

    python -m benchmarks.batch [RECORDINGS]

The recordings are hard links to one. Their clouds take 51 MB each in the temporary folder.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import cv2
import psutil

import scanner
from benchmarks.harness import Results
from benchmarks.speed import simulated_recording
from patterns.shared.jit import thread_count


def linked_copies(original: Path, root: Path, count: int) -> Path:
    for index in range(count):
        shutil.copytree(original, root / f"scan{index:04d}", copy_function=os.link)
    return root


def decode_only(root: Path) -> None:
    """OpenCV on all cores, with nothing checked and nothing kept."""
    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(lambda path: cv2.imread(str(path), cv2.IMREAD_UNCHANGED).shape, root.rglob("*.png")))


def run_batch(root: Path, out: Path) -> float:
    """The whole command, start-up included. Returns the peak of its processes' total memory, in MB."""
    command = [sys.executable, "-m", "scanner", "batch", root, "--out", out]
    peak, workers = 0, []
    with tempfile.TemporaryFile() as log, psutil.Popen(command, stdout=log, stderr=log) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                if len(workers) < thread_count():  # listing processes would itself slow the batch
                    workers = process.children()
                peak = max(peak, sum(each.memory_info().rss for each in [process, *workers]))
            time.sleep(0.1)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read().decode())
    return peak / 1e6


def timed(job: Callable[[], float | None]) -> tuple[float, float, float | None]:
    """Elapsed seconds, processor seconds (with children's, except on Windows) and the result."""
    began, used = time.perf_counter(), sum(os.times()[:4])
    result = job()
    return time.perf_counter() - began, sum(os.times()[:4]) - used, result


def main(count: int) -> None:
    results, few = Results(), max(count // 10, thread_count())
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        simulated_recording().save(home / "original")
        scanner.reconstruct(home / "original").save(home / "warm.ply")  # compiles the kernels
        small = linked_copies(home / "original", home / "few", few)
        large = linked_copies(home / "original", home / "many", count)
        small_peak = run_batch(small, home / "few-clouds")
        before = timed(lambda: decode_only(large))
        elapsed, used, peak = timed(lambda: run_batch(large, home / "clouds"))
        after = timed(lambda: decode_only(large))
        again = timed(lambda: run_batch(large, home / "clouds"))
    decoding, decoding_used = (before[0] + after[0]) / 2, (before[1] + after[1]) / 2
    results.figure(f"decoding the images of {count} recordings", decoding, "s")
    results.figure("the batch", elapsed, "s")
    results.target("batch / decoding, elapsed", elapsed / decoding, "x", at_most=1.3)
    results.figure("batch / decoding, processor time", used / decoding_used, "x")
    results.figure("a second run, which skips them all", again[0], "s")
    results.figure(f"peak memory for {few} recordings", small_peak, "MB")
    results.target(f"peak memory for {count} / for {few}", peak / small_peak, "x", at_most=1.1)
    results.finish()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
