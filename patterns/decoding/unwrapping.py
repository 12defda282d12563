"""The order in which an axis's blocks settle the position, coarse to fine.

Every block gives the position modulo a period; so does the beat between two or three fringe
periods. A chain of stages starts at one whose period spans the projector, and each stage tells the next
which of its periods the pixel is in. Of all chains, the one whose worst step is safest is taken.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, takewhile

from patterns.blocks import Gray, Phase
from patterns.errors import PatternError

# The phase error, in turns, that chains are compared at.
_NOMINAL_PHASE_ERROR = 0.02
# Each extra stage costs time, so it must make the chain this much safer.
_STAGE_COST = 1e-3
# Lets a period that was rounded when written down still count as spanning or matching.
_ROUNDING = 1e-4
# A beat multiplies its blocks' noise as well as their phases.
_MAX_MULTIPLE = 8


@dataclass(frozen=True)
class Stage:
    """A whole-number mix of the blocks' phases, and the period after which it repeats."""

    mix: tuple[int, ...]
    period: float
    cell: float = 0.0
    """The width of a Gray cell; 0 for fringes."""

    @property
    def is_beat(self) -> bool:
        return sum(map(abs, self.mix)) > 1

    @property
    def doubt(self) -> float:
        """How far this stage may be from the truth, in projector units."""
        return self.cell / 2 or _NOMINAL_PHASE_ERROR * self.period * math.hypot(*self.mix)


def unwrapping_stages(blocks: Sequence[Phase | Gray], extent: int) -> list[Stage]:
    """The stages for the blocks of one axis. It ends with every fringe block, to be averaged."""
    singles = [_single(block, index, len(blocks)) for index, block in enumerate(blocks)]
    fringes = sorted((stage for stage in singles if not stage.cell), key=lambda stage: -stage.period)
    finest = fringes[-1] if fringes else min(singles, key=lambda stage: stage.cell)
    stages = sorted([*singles, *_beats(fringes)], key=lambda stage: -stage.period)

    safest: dict[Stage, tuple[float, list[Stage]]] = {}
    for stage in stages:
        if stage.period >= extent * (1 - _ROUNDING):
            safest[stage] = (0.0, [stage])
            continue
        routes = [
            (max(risk, above.doubt / stage.period) + _STAGE_COST, [*route, stage])
            for above, (risk, route) in safest.items()
            if above.cell <= stage.period * (1 + _ROUNDING)
        ]
        if routes:
            safest[stage] = min(routes, key=lambda option: option[0])
    if finest not in safest:
        raise PatternError(_ambiguity(blocks[0].axis, extent, stages[0].period, finest.period))
    chain = safest[finest][1]
    averaged = list(takewhile(fringes.__contains__, reversed(chain)))
    return chain + [stage for stage in reversed(fringes) if stage not in averaged]


def _single(block: Phase | Gray, index: int, count: int) -> Stage:
    mix = tuple(int(other == index) for other in range(count))
    if isinstance(block, Gray):
        return Stage(mix, block.cell * 2**block.bits, block.cell)
    return Stage(mix, block.period)


def _beats(fringes: list[Stage]) -> list[Stage]:
    """Beats of any two periods, and the beats of their first beats for any three."""
    beats = [beat for a, b in combinations(fringes, 2) for beat in _euclid(a, b)]
    for a, b, c in combinations(fringes, 3):
        if (left := _euclid(a, b)) and (right := _euclid(b, c)):
            beats += _euclid(left[0], right[0])[:1]
    return beats


def _euclid(a: Stage, b: Stage) -> list[Stage]:
    """Ever longer beats, by Euclid's algorithm on the frequencies: 13 and 7 fringes give 6, then 1."""
    fast, slow = (a, b) if a.period < b.period else (b, a)
    times = math.floor(slow.period / fast.period + _ROUNDING)
    frequency = 1 / fast.period - times / slow.period
    mix = tuple(f - times * s for f, s in zip(fast.mix, slow.mix, strict=True))
    if frequency * slow.period <= _ROUNDING or max(map(abs, mix)) > _MAX_MULTIPLE:
        return []
    beat = Stage(mix, 1 / frequency)
    return [beat, *_euclid(slow, beat)]


def _ambiguity(axis: str, extent: int, longest: float, finest: float) -> str:
    if longest < extent * (1 - _ROUNDING):
        return (
            f"The blocks on axis {axis} repeat every {longest:g} units, but the projector spans {extent}, "
            "so the position is ambiguous. Add Gray bits or a longer period, or check the projector's size."
        )
    return (
        f"The Gray cells on axis {axis} are wider than the fringe period of {finest:g}, so they cannot "
        "number the fringes. Check 'cell' and 'period', or add Gray bits."
    )
