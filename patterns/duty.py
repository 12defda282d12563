"""Landed duty cycle: the share of the time that each mirror spends on, from 0 to 1.

The definition and the grey, colour and gamma rules are from TI's DLPS179C §7.8 and DLPS091 §7.7.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.blocks import MAX_STEPS, Black, Block, Gray, Phase, Skip, Waves, White
from patterns.errors import PatternError
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_number, check_whole

__all__ = ["Timing", "balance", "colour_duty", "duty_map", "grey_duty", "worst_mirror"]

# `balance` adds no more frames once it is this near to one half.
BALANCED_WITHIN = 0.005


@dataclass(frozen=True, kw_only=True)
class Timing:
    """How one pass through a sequence spends its time. Leave out time spent parked: that is not landed."""

    exposure_us: float  # each pattern
    dark_us: float = 0.0  # after each pattern, with every mirror off
    idle_us: float = 0.0  # between one pass and the next
    idle_on_fraction: float = 0.0  # what the mirrors do while idle: 0 is black

    def __post_init__(self) -> None:
        for name in ("exposure_us", "dark_us", "idle_us", "idle_on_fraction"):
            check_number(name, getattr(self, name), at_least=0)
        if self.exposure_us == 0:
            raise PatternError("exposure_us must be above 0.")
        _fractions("idle_on_fraction", self.idle_on_fraction)


class Mirror(NamedTuple):
    row: int
    column: int
    on_fraction: float


def grey_duty(levels: ArrayLike, *, gamma: float = 1.0) -> NDArray[np.float64]:
    """The duty cycle of grey levels from 0 to 1, after the controller's gamma."""
    check_number("gamma", gamma)
    if gamma <= 0:
        raise PatternError(f"gamma must be above 0, not {gamma!r}.")
    return np.asarray(_fractions("Levels", levels) ** gamma)


def colour_duty(rgb: ArrayLike, cycle: ArrayLike, *, gamma: float = 1.0) -> NDArray[np.float64]:
    """The duty cycle of (..., 3) levels from 0 to 1. ``cycle`` is each primary's share of the frame."""
    levels, shares = grey_duty(rgb, gamma=gamma), _fractions("The colour cycle's shares", cycle)
    if levels.shape[-1:] != (3,) or shares.shape != (3,):
        raise PatternError("A colour and a colour cycle each need three values: red, green and blue.")
    if shares.sum() > 1 + 1e-9:
        raise PatternError(f"The colour cycle fills {shares.sum():.1%} of the frame. It cannot exceed 100%.")
    return np.asarray(np.minimum(levels @ shares, 1.0))  # only rounding can exceed 1


def duty_map(images: ArrayLike, bit_depth: int, timing: Timing | None = None) -> NDArray[np.float64]:
    """Each mirror's duty cycle over (frames, rows, columns) patterns with levels below 2**bit_depth.

    Without ``timing`` the patterns follow one another for ever, with no gap.
    """
    check_whole("bit_depth", bit_depth, 1, 8)
    stack, full = np.asarray(images), 2**bit_depth - 1
    if stack.ndim != 3 or stack.size == 0 or stack.dtype.kind not in "bui":
        raise PatternError(
            f"Patterns must be integers of shape (frames, rows, columns), not {stack.dtype} {stack.shape}."
        )
    if stack.min() < 0 or stack.max() > full:
        raise PatternError(
            f"{bit_depth}-bit patterns have levels from 0 to {full}, but these run from {stack.min()} to "
            f"{stack.max()}. Give their true bit depth."
        )
    return _on_fraction(stack.sum(axis=0, dtype=np.float64) / full, len(stack), timing)


def worst_mirror(duty: ArrayLike) -> Mirror:
    """The mirror of a duty map that is furthest from 50/50."""
    shares = _fractions("Duty cycles", duty)
    if shares.ndim != 2 or shares.size == 0:
        raise PatternError(f"A duty map has the shape (rows, columns), not {shares.shape}.")
    row, column = np.unravel_index(np.argmax(np.abs(shares - 0.5)), shares.shape)
    return Mirror(int(row), int(column), float(shares[row, column]))


def balance(
    sequence: PatternSequence, timing: Timing | None = None, *, counts: Iterable[int] | None = None
) -> PatternSequence:
    """A sequence that codes the same positions, with every mirror as near to 50/50 as it can be.

    Each coding pattern gains its inverse, where it lacks one. White and black frames are then added
    to offset the plain frames and the dark and idle time, and to reach one of the frame ``counts``
    that the device can run. The length is at most doubled in that second step, unless no count is
    that low. So long gaps cannot be offset: check the result with `duty_map`.
    """
    paired = PatternSequence(sequence.projector, map(_paired, sequence.blocks))
    frames = paired.frame_count
    lit = sum(_lit_frames(block) for block in paired.blocks)
    legal = range(frames, 2 * frames + 1) if counts is None else sorted(n for n in counts if n >= frames)
    if not legal:
        raise PatternError(
            f"Balanced, the sequence has {frames} frames, more than the device can run. Use fewer patterns."
        )
    choices = []
    for count in (n for n in legal if n <= max(2 * frames, legal[0])):
        error = np.abs(_on_fraction(lit + np.arange(count - frames + 1.0), count, timing) - 0.5)
        # With no gaps an exact balance costs a few frames at most, so nothing less will do.
        tolerance = BALANCED_WITHIN if timing and (timing.dark_us or timing.idle_us) else 1e-12
        choices.append((max(float(error.min()), tolerance), count, int(error.argmin())))
    _, count, whites = min(choices)
    fill: list[Block] = [*[White()] * whites, *[Black()] * (count - frames - whites)]
    return PatternSequence(sequence.projector, [*paired.blocks, *fill])


def _paired(block: Block) -> Block:
    """The block in a form that lights every mirror for half of its frames."""
    if isinstance(block, Gray | Waves):
        return replace(block, inverses=True)
    if isinstance(block, Phase) and block.wave == "square" and block.steps % 2:
        if 2 * block.steps > MAX_STEPS:
            raise PatternError(
                f"A square wave of {block.steps} steps cannot be balanced. Use an even number."
            )
        return replace(block, steps=2 * block.steps)  # the same frames, and their inverses between them
    return block


def _lit_frames(paired: Block) -> float:
    if isinstance(paired, Black | Skip):
        return 0.0
    return 1.0 if isinstance(paired, White) else paired.frame_count / 2


def _on_fraction(lit_frames: NDArray[np.float64], frames: int, timing: Timing | None) -> NDArray[np.float64]:
    if timing is None:
        return lit_frames / frames
    on_us = lit_frames * timing.exposure_us + timing.idle_us * timing.idle_on_fraction
    return on_us / (frames * (timing.exposure_us + timing.dark_us) + timing.idle_us)


def _fractions(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        fractions = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise PatternError(f"{name} must be numbers from 0 to 1, not {values!r}.") from None
    if not np.all((fractions >= 0) & (fractions <= 1)):
        raise PatternError(f"{name} must be from 0 to 1. Divide by the full scale first.")
    return fractions
