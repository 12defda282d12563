"""Turn a sequence into the flat tables that the decoding kernel reads."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis, axis_form
from patterns.blocks import Black, Gray, Phase, White
from patterns.code_words import code_words, shown_bits, shown_words
from patterns.decoding._kernels import FRINGE, STAGE, STRIPES, AxisPlan
from patterns.decoding.order_templates import order_plan
from patterns.decoding.unwrapping import Stage, unwrapping_stages
from patterns.drawing import drawn_shift_turns, step_turns
from patterns.errors import PatternError
from patterns.sequence import PatternSequence, placed_blocks

# How far, in its own periods, a stage may land from what the stage above it said.
_SLACK_AFTER_FRINGES = 0.35
_SLACK_BEYOND_CELL = 0.15
# A pixel is too dim if fewer standard deviations than this separate it from a wrong period.
_UNWRAP_SIGMAS = 3.0


@lru_cache(maxsize=32)
def plan_axis(sequence: PatternSequence, axis: Axis, dropped_bits: int) -> AxisPlan:
    """The kernel's tables for one axis, less its Gray code's finest `dropped_bits`.

    Raises PatternError if the blocks cannot be decoded.
    """
    extent = axis_form(axis, sequence.projector).extent
    placed = list(placed_blocks(sequence))
    fringes = [(first, block) for first, block in placed if isinstance(block, Phase) and block.axis == axis]
    stripes = [
        _Stripes.of(first, block, dropped_bits)
        for first, block in placed
        if isinstance(block, Gray) and block.axis == axis
    ]
    # Fringes that waves number are left within one period, for `number_fringes`.
    span = 1 if order_plan(sequence, axis) else extent
    chain = unwrapping_stages([*(block for _, block in fringes), *(each.block for each in stripes)], span)

    weights = np.zeros((2, sequence.frame_count), np.float32)
    for first, block in fringes:
        angles = 2 * np.pi * (step_turns(block) + drawn_shift_turns(block, extent))
        weights[:, first : first + block.steps] = (
            np.array([np.cos(angles), -np.sin(angles)]) * 2 / block.steps
        )

    finest = min(range(len(fringes)), key=lambda index: fringes[index][1].period, default=-1)
    longest_period = max((block.period for _, block in fringes), default=0.0)
    tables = [_word_table(each.block, longest_period) for each in stripes]
    starts = np.cumsum([0, *map(len, tables)])
    return AxisPlan(
        fringes=np.array([(first, block.steps, _clips_allowed(block)) for first, block in fringes], FRINGE),
        weights=weights,
        finest=finest,
        harmonics=_harmonics(fringes[finest][1], extent) if fringes else np.zeros((0, 4), np.float32),
        plain_frames=np.array(_plain_frames(sequence), np.int64),
        stripes=np.array([each.row(start) for each, start in zip(stripes, starts, strict=False)], STRIPES),
        words=np.concatenate([np.zeros(0, np.uint32), *tables]),
        edge_frames=np.concatenate([np.zeros(0, np.int32), *(each.edge_frames() for each in stripes)]),
        level_frames=np.array([] if fringes else level_frames(sequence, axis), np.int64),
        stages=np.array(
            [(*_stage_row(chain, index), _row(stage)) for index, stage in enumerate(chain)],
            STAGE,
        ),
        mixes=np.array([stage.mix for stage in chain], np.float32),
        extent=np.float32(extent),
        wrap_period=np.float32(_wrap_period(chain)),
    )


@dataclass(frozen=True)
class _Stripes:
    """A Gray block as it is read. Without its finest bits, its start need not be whole."""

    first: int
    block: Gray
    start: float

    @classmethod
    def of(cls, first: int, block: Gray, dropped_bits: int) -> Self:
        skipped = dropped_bits * (1 + block.inverses) if block.order == "lsb" else 0
        coarser = replace(block, bits=block.bits - dropped_bits, cell=block.cell * 2**dropped_bits, start=0)
        return cls(first + skipped, coarser, block.start / 2**dropped_bits)

    def row(self, table: int) -> tuple[float, ...]:
        block = self.block
        centre = 0.5 - 0.5 / block.cell - self.start
        kind = block.code.startswith("xor"), block.code == "reflected", block.order == "lsb"
        return self.first, block.bits, block.inverses, table, centre, block.cell, *kind

    def edge_frames(self) -> NDArray[np.int32]:
        """By code: the frame of the finest pattern that has an edge between it and the next code."""
        words = code_words(self.block)
        flipped = words ^ np.roll(words, -1)
        place = np.array(shown_bits(self.block), np.int32)[np.log2(flipped & -flipped).astype(np.intp)]
        return np.asarray(self.first + place * (1 + self.block.inverses), np.int32)


def _wrap_period(chain: list[Stage]) -> float:
    """The period of fringes that are numbered by cells as wide as themselves, or else 0."""
    steps = pairwise(chain)
    return next(
        (stage.period for above, stage in steps if math.isclose(above.cell, stage.period, rel_tol=1e-3)), 0
    )


def _harmonics(block: Phase, extent: int) -> NDArray[np.float32]:
    """Weights for the harmonics that no strong higher one aliases onto, scaled to a joint variance of 1."""
    if block.wave == "sine":
        orders = [order for order in (2, 3) if block.steps - order >= 4]
    else:
        orders = [2, 3][: 0 if block.steps % 2 else block.steps // 6]
    weights = np.zeros((block.steps if orders else 0, 2, 2), np.float32)
    angles = 2 * np.pi * (step_turns(block) + drawn_shift_turns(block, extent))
    for order in orders:
        waves = np.array([np.cos(order * angles), -np.sin(order * angles)])
        weights[:, order - 2] = waves.T * 2 / block.steps / np.sqrt(len(orders))
    return weights.reshape(-1, 4)


def _plain_frames(sequence: PatternSequence) -> list[int]:
    """The first white and the first black frame, if there are both."""
    firsts = {block: first for first, block in reversed(list(placed_blocks(sequence)))}
    return [firsts[White()], firsts[Black()]] if {White(), Black()} <= firsts.keys() else []


def level_frames(sequence: PatternSequence, axis: Axis) -> list[int]:
    """Frames whose mean is the level halfway between dark and lit."""
    placed = list(placed_blocks(sequence))
    plain = _plain_frames(sequence)
    balanced = [
        (
            block.axis != axis,
            list(range(first, first + block.frame_count))[: None if isinstance(block, Phase) else 4],
        )
        for first, block in placed
        if isinstance(block, Phase) or (isinstance(block, Gray) and block.inverses)
    ]
    if plain and all(other_axis for other_axis, _ in balanced):
        return plain
    if balanced:
        return min(balanced)[1]
    raise PatternError(
        f"Nothing tells dark from lit for the Gray code on axis {axis}. "
        "It needs inverses, a white and a black frame, or a phase block."
    )


def _clips_allowed(block: Phase) -> int:
    """Clipping keeps a square wave symmetric, so its phase holds until the dark half fills in."""
    return (block.steps + 2) // 2 if block.wave == "square" and block.steps >= 6 else 0


def _word_table(block: Gray, longest_period: float) -> NDArray[np.uint32]:
    """By word, first frame in the top bit: its code, and above that the bits that may be faint.

    A bit is faint near its own edges. Anywhere else, that means light from two places.
    """
    words = shown_words(block)
    reach = int(np.clip(longest_period / 2 / block.cell, 1, 64)) if longest_period else 2
    may_be_faint = np.zeros_like(words)
    for shift in range(-reach, reach + 1):
        may_be_faint |= words ^ np.roll(words, shift)
    table = np.empty(len(words), np.uint32)
    table[words] = np.arange(len(words)) | may_be_faint << 16
    return table


def _row(stage: Stage) -> int:
    """Where the kernel holds the stage's phase: in its block's row, or after them all for a beat."""
    return len(stage.mix) if stage.is_beat else stage.mix.index(1)


def _stage_row(chain: list[Stage], index: int) -> tuple[float, float, float, bool]:
    stage = chain[index]
    if index == 0:
        return stage.period, np.inf, np.inf, False
    above = chain[index - 1]
    if above.cell:
        return stage.period, above.cell / 2 + _SLACK_BEYOND_CELL * stage.period, np.inf, False
    slack = _SLACK_AFTER_FRINGES * stage.period
    averaged = not (above.is_beat or stage.is_beat or stage.cell)
    return stage.period, slack, ((stage.period - slack) / _UNWRAP_SIGMAS) ** 2, averaged
