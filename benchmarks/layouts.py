"""How often a layout is inferred rightly and a spoilt frame is named: python -m benchmarks.layouts"""

import tempfile
from collections import Counter
from pathlib import Path

import cv2
import numpy as np

from benchmarks.harness import Results, median_seconds
from patterns import MirrorArray, decode
from scanner.inspection.faults import find_faults
from scanner.inspection.layouts import infer_layout
from scanner.inspection.named import named_sequences
from scanner.inspection.scale import Hints
from scanner.simulation import Renderer, default_rig, spheres_scene
from tests.scanner.inspection.draws import SPOILERS, draw, outcome

DRAWS = range(2000, 2500)
SPOILT_EVERY = 5
_HARM, _HARM_UNITS = 0.02, 3  # a fault matters if it moves this share of the coordinates this far


def random_layouts(results: Results) -> None:
    told, untold, spoilt, alarms = Counter(), Counter(), Counter(), 0
    for seed in DRAWS:
        drawn = draw(seed)
        names = list(map(str, range(len(drawn.frames))))
        alarms += bool(find_faults(drawn.frames, drawn.sequence, names)[0])
        ending = outcome(drawn)
        if not drawn.usual:  # no picture can tell such a cell, so its user gives it
            untold[ending] += 1
            ending = outcome(drawn, **drawn.known)
        told[ending] += 1
        if seed % SPOILT_EVERY == 0:
            clean = decode(drawn.frames, drawn.sequence, raw=True).coordinates
            for spoil in SPOILERS.values():
                frames = spoil(drawn.frames, 1 + seed // SPOILT_EVERY % (len(names) - 2))
                if find_faults(frames, drawn.sequence, names)[0]:
                    spoilt["named"] += 1
                    continue
                found = decode(frames, drawn.sequence, raw=True).coordinates
                moved = max(np.sum(abs(found[axis] - clean[axis]) > _HARM_UNITS) for axis in clean)
                spoilt["missed" if moved > _HARM * np.isfinite(clean["x"]).sum() else "harmless"] += 1
    right = 100 * (told["right"] + told["asked"]) / len(DRAWS)
    results.target(f"layouts read rightly, of {len(DRAWS)}", right, "%", at_least=97)
    for ending in ("asked", "refused", "warned"):
        results.figure(f"  {ending}", told[ending])
    results.target("wrong with no warning", told["silent"] + untold["silent"], at_most=0)
    for ending, count in untold.items():
        results.figure(f"an unusual cell on one axis, not given: {ending}", count)
    results.target("clean recordings with a fault", alarms, at_most=0)
    for ending, count in spoilt.items():
        results.figure(f"repeated, late, swapped or missing frames: {ending}", count)


def speed(results: Results) -> None:
    projector = MirrorArray(1280, 800)
    rig, (sequence,) = (
        default_rig((2048, 1536), projector=projector),
        named_sequences("opencv", projector, 44),
    )
    with tempfile.TemporaryDirectory() as folder:
        for index, frame in enumerate(
            Renderer(spheres_scene(), rig, projector).photograph_sequence(sequence)
        ):
            cv2.imwrite(f"{folder}/{index}.png", frame)
        assert infer_layout(Path(folder), Hints(rig=rig)).layout.sequence == sequence
        (seconds,) = median_seconds(lambda: infer_layout(Path(folder), Hints(rig=rig)), repeats=5)
    results.target("reading 44 PNGs of 3 megapixels and inferring their layout", seconds, "s", at_most=3)


def main() -> None:
    results = Results()
    speed(results)
    random_layouts(results)
    results.finish()


if __name__ == "__main__":
    main()
