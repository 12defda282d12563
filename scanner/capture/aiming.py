"""Saturation, fringe contrast and focus from eight frames, for aiming a bench. Nothing here does I/O."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Phase
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence

_STEPS = 4
_COARSE_OVER_FINE = 8
_LEAST_SWING = 0.04  # of full scale, for a pixel to count as lit
_CLIPPED = 0.98  # of full scale: some cameras stop a few counts short of it
_FEWEST_LIT = 0.005  # of the image, for a median to mean anything


@dataclass(frozen=True, kw_only=True, eq=False)
class Aim:
    """How the camera sees the fringes. Figures are shares from 0 to 1, and NaN if too little is lit."""

    lit: float
    """Of the image: where fringes show."""
    saturated: float
    """Of the image."""
    level: float
    """The 99th percentile of the lit pixels' brightness, over full scale."""
    contrast: float
    """The median (bright - dark) / (bright + dark) of coarse fringes. Room light lowers it."""
    focus: float
    """The median swing of fine fringes over that of coarse ones. Blur in either lens lowers it."""
    picture: NDArray[np.float32] = field(repr=False)
    """The scene under fine fringes and its maps, for display. 1 is full scale."""
    saturated_map: NDArray[np.bool_] = field(repr=False)
    contrast_map: NDArray[np.float32] = field(repr=False)
    focus_map: NDArray[np.float32] = field(repr=False)

    @property
    def advice(self) -> str:
        """The most pressing thing to change."""
        if self.saturated > 0.02 * max(self.lit, _FEWEST_LIT):
            return "Saturated: shorten the exposure or close the aperture."
        if self.lit < _FEWEST_LIT:
            return "No fringes: aim both devices at the object, or lengthen the exposure."
        if self.level < 0.4:
            return "Dark: lengthen the exposure or open the aperture."
        if self.contrast < 0.4:
            return "Low contrast: dim the room's light."
        if np.isnan(self.focus):
            return "The exposure is good. Project fringes to measure the focus."
        return "Turn each focus ring until the score peaks."


def aiming_sequence(mirrors: MirrorArray) -> PatternSequence:
    """Coarse and then fine binary fringes. Each mirror is on for half of them, which suits a DMD."""
    fine = _STEPS * max(2, round(mirrors.size[0] / 400))
    blocks = [
        Phase(axis="x", period=period, steps=_STEPS, wave="square")
        for period in (_COARSE_OVER_FINE * fine, fine)
    ]
    return PatternSequence(mirrors, blocks)


def measure_aim(frames: NDArray[Any], full_scale: int) -> Aim:
    """From grey photographs of `aiming_sequence`, in counts that end at ``full_scale``.

    The focus is a ratio at each pixel, so the object's colour, the exposure and room light cancel.
    """
    scaled = frames.astype(np.float32) / np.float32(full_scale)
    coarse, fine = scaled[:_STEPS], scaled[_STEPS:]
    brightest = scaled.max(axis=0)
    saturated, swing = brightest >= _CLIPPED, _swing(coarse)
    lit = swing >= _LEAST_SWING
    sound = lit & ~saturated
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = np.where(sound, swing / (2 * coarse.mean(axis=0)), np.nan)
        focus = np.where(sound, _swing(fine) / swing, np.nan)
    return Aim(
        lit=float(lit.mean()),
        saturated=float(saturated.mean()),
        level=_percentile(brightest, lit, 99),
        contrast=_percentile(contrast, sound, 50),
        focus=_percentile(focus, sound, 50),
        picture=fine[0],
        saturated_map=saturated,
        contrast_map=contrast,
        focus_map=focus,
    )


def measure_chart(frames: NDArray[Any], full_scale: int) -> Aim:
    """From photographs of a `Chart` and of black. They show nothing of the focus but to the eye."""
    bright, dark = frames.astype(np.float32) / np.float32(full_scale)
    saturated, lit = bright >= _CLIPPED, bright - dark >= _LEAST_SWING
    with np.errstate(divide="ignore", invalid="ignore"):
        contrast = np.where(lit & ~saturated, (bright - dark) / (bright + dark), np.nan)
    return Aim(
        lit=float(lit.mean()),
        saturated=float(saturated.mean()),
        level=_percentile(bright, lit, 99),
        contrast=_percentile(contrast, lit & ~saturated, 50),
        focus=float("nan"),
        picture=bright,
        saturated_map=saturated,
        contrast_map=contrast,
        focus_map=np.full_like(contrast, np.nan),
    )


def _swing(steps: NDArray[np.float32]) -> NDArray[np.float32]:
    """Bright less dark, for a sharp square wave in four steps."""
    return np.asarray(np.hypot(steps[0] - steps[2], steps[1] - steps[3]) / np.sqrt(2), np.float32)


def _percentile(values: NDArray[Any], where: NDArray[np.bool_], percent: float) -> float:
    return float(np.percentile(values[where], percent)) if where.mean() >= _FEWEST_LIT else float("nan")
