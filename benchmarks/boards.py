"""Board detection beside plain OpenCV, on seeded photographs with the faults of real ones."""

import numpy as np

from benchmarks.harness import Results
from calibration.boards import detect
from tests.board_photos import draw_shot, misses, photograph, plain_opencv

SPECS = ("chessboard:9x6:15", "charuco:9x6:20:legacy", "circles:7x6:15", "staggered-circles:4x11:12")
SEEDS = range(5000, 5060)


def compare(spec: str, results: Results) -> None:
    rows, misnumbered = [], 0
    for seed in SEEDS:
        image, truth = photograph(draw_shot(spec, seed))
        pitch = np.median(np.linalg.norm(np.diff(truth, axis=0), axis=1))
        found = detect(image, spec.removesuffix(":legacy"))
        ours = np.array([np.inf]) if found is None else misses(found.ids, found.pixels, truth, spec)
        misnumbered += found is not None and ours.max() > pitch / 4
        theirs = [misses(*each, truth, spec) for each in plain_opencv(image, spec)]
        right = [rms(each) for each in theirs if np.median(each) < pitch / 4]
        rows.append((rms(ours), min(right, default=np.inf)))
    errors = np.array(rows)
    by_us, by_them = np.isfinite(errors).T
    results.figure(f"{spec}: found, of {len(SEEDS)}", by_us.sum())
    results.figure(f"{spec}: found by plain OpenCV", by_them.sum())
    results.target(f"{spec}: found only by plain OpenCV", (by_them & ~by_us).sum(), at_most=0)
    results.target(f"{spec}: misnumbered", misnumbered, at_most=0)
    for name, median in zip(("ours", "OpenCV's"), np.median(errors[by_us & by_them], axis=0), strict=True):
        results.figure(f"{spec}: median RMS error, {name}", median, "px")


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def main() -> None:
    results = Results()
    for spec in SPECS:
        compare(spec, results)
    results.finish()


if __name__ == "__main__":
    main()
