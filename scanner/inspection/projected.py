"""The sequence that a folder of pattern images draws. There, every pixel's coordinate is known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.blocks import Block, Gray, Phase, Skip
from patterns.drawing import profiles
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.inspection.inference import tidy, tidy_offset
from scanner.inspection.parts import Code, Fringes, Plain
from scanner.inspection.proposals import propose
from scanner.inspection.relations import fit_line, mean_turns
from scanner.inspection.samples import Floats, NotUnderstoodError, Samples, take_samples


def sequence_of_patterns(
    images: NDArray[Any], projector: MirrorArray | None
) -> tuple[PatternSequence, list[int]]:
    """And the images' order in it. They are in the memory layout of ``projector``, by default orthogonal."""
    _, rows, columns = images.shape
    projector = projector or MirrorArray(columns, rows)
    if (projector.columns, projector.rows) != (columns, rows):
        raise NotUnderstoodError(f"They are {columns}x{rows}, but the projector is {projector}.")
    samples = take_samples(images, 8192, exact=True)
    places = [grid[samples.xy[1], samples.xy[0]].astype(float) for grid in projector.centres()]
    blocks: list[Block] = []
    parts = propose(samples)[0].parts
    for part in parts:
        if isinstance(part, Plain):
            if part.block == Skip():
                raise NotUnderstoodError(
                    f"Image {part.frames[0]} is not part of any shifted fringes or reflected Gray code."
                )
            blocks.append(part.block)
            continue
        gradient = part.gradient if isinstance(part, Fringes) else part.gradient(samples)
        index = int(np.argmax(np.abs(gradient)))
        axis: Axis = "y" if index else "x"
        rough = gradient[index] * (columns, rows)[index] / projector.size[index]
        if isinstance(part, Fringes):
            block: Phase | Gray = _phase(samples, part, axis, places[index], rough)
        else:
            block = _gray(part, axis, places[index])
        drawn = profiles(block, projector.size[index])[:, places[index].astype(np.intp)]
        wrong = np.abs(2 * drawn - 1 - samples.signals[list(part.frames), 0]) > 0.9
        if wrong.mean(axis=1).max() > 0.1:
            raise NotUnderstoodError(
                f"No block draws the images from {part.frames[0]} on. If they are for a diamond array, "
                "say so with --projector; otherwise write a scan.toml."
            )
        blocks.append(block)
    return PatternSequence(projector, blocks), [frame for part in parts for frame in part.frames]


def _phase(samples: Samples, fringes: Fringes, axis: Axis, place: Floats, rough: float) -> Phase:
    direction = 1 if rough > 0 else -1
    turns = direction * fringes.turns[0]
    period = 1 / fit_line(place, turns, abs(rough), 0.1 * abs(rough))[0]
    if abs(round(period) - period) < 0.003 * period**2 / np.ptp(place):
        period = round(period)
    binary = np.abs(samples.signals[fringes.frames[0], 0]).min() > 0.9
    return Phase(
        axis=axis,
        period=tidy(period),
        steps=len(fringes.frames),
        direction=direction,
        offset_deg=tidy_offset(mean_turns(turns - place / period), len(fringes.frames), 0.003),
        wave="square" if binary else "sine",
    )


def _gray(code: Code, axis: Axis, place: Floats) -> Gray:
    codes, starts = np.unique(code.bits[-1].codes[0, np.argsort(place)], return_index=True)
    cell, first_edge = np.polyfit(codes[1:], np.sort(place)[starts[1:]], 1)
    return Gray(
        axis=axis,
        bits=len(code.bits),
        cell=tidy(round(cell) if abs(round(cell) - cell) * len(codes) < 1 else float(cell)),
        inverses=len(code.bits[0].frames) == 2,
        start=max(round(-first_edge / cell), 0),
        order="lsb" if code.lsb_first else "msb",
    )
