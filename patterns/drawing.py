"""Draw a sequence by evaluating each block at every mirror's true centre."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from patterns.axes import axis_form, mirror_coordinates
from patterns.blocks import Gray, Phase, Waves, White
from patterns.code_words import code_words, shown_bits
from patterns.dithering import dither
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence, placed_blocks

# Decides the mirrors that sit exactly on a square wave's edge the same way despite rounding.
_TIE_BREAK_TURNS = 1e-9


def draw(sequence: PatternSequence) -> NDArray[np.uint8]:
    """The patterns in the projector's memory layout, (frames, rows, columns).

    Values run from 0 to 2**sequence.bit_depth - 1: 0 and 1 for a binary sequence.
    """
    projector = sequence.projector
    full = 2**sequence.bit_depth - 1
    images = np.zeros((sequence.frame_count, projector.rows, projector.columns), np.uint8)
    for first, block in placed_blocks(sequence):
        own = images[first : first + block.frame_count]
        if isinstance(block, White):
            own[:] = full
        elif isinstance(block, Phase) and block.wave == "dithered":
            own[:] = _dithered(block, projector) * np.uint8(full)
        elif isinstance(block, Phase | Gray | Waves):
            levels = np.rint(profiles(block, axis_form(block.axis, projector).extent) * full)
            own[:] = levels.astype(np.uint8).take(mirror_coordinates(block.axis, projector), axis=1)
    return images


def profiles(block: Phase | Gray | Waves, extent: int) -> NDArray[np.float64]:
    """Each frame's brightness, 0 to 1, at the whole coordinates along the block's axis."""
    coordinate = np.arange(extent, dtype=np.float64)
    if isinstance(block, Phase):
        return _fringes(block, coordinate)
    planes = _stripes(block, coordinate) if isinstance(block, Gray) else square_waves(block, coordinate)
    return np.stack([planes, 1 - planes], axis=1).reshape(-1, extent) if block.inverses else planes


def square_waves(block: Waves, coordinate: NDArray[np.float64]) -> NDArray[np.float64]:
    """(waves, coordinates): 1 where lit, without the inverses."""
    turns = (coordinate - np.array(block.offsets)[:, None]) / np.array(block.periods)[:, None]
    return np.asarray((turns + _TIE_BREAK_TURNS) % 1 < 0.5, np.float64)


def step_turns(block: Phase) -> NDArray[np.float64]:
    """Each frame's nominal phase at coordinate 0, in turns."""
    return block.offset_deg / 360 + block.direction * np.arange(block.steps, dtype=np.float64) / block.steps


def drawn_shift_turns(block: Phase, extent: int) -> float:
    """How far the drawn fringes' true phase is ahead of the nominal one, in turns.

    A square wave's edges can only fall between mirrors, which moves it by up to half a unit.
    """
    if block.wave != "square":
        return 0.0
    return _shift_turns(block, profiles(block, extent))


def _shift_turns(block: Phase, light: NDArray[np.float64]) -> float:
    """The phase of (steps, coordinates) light, less the block's nominal phase."""
    nominal = np.arange(light.shape[1]) / block.period + step_turns(block)[:, None]
    return float(np.angle(np.sum(light * np.exp(-2j * np.pi * nominal))) / (2 * np.pi))


def _dithered(block: Phase, projector: MirrorArray) -> NDArray[np.uint8]:
    """Diffusion pushes fringes a little down the image, so they are drawn again with that undone."""
    coordinates, extent = mirror_coordinates(block.axis, projector), axis_form(block.axis, projector).extent

    def diffuse(wanted: Phase) -> NDArray[np.uint8]:
        return np.array([dither(profile[coordinates], projector) for profile in profiles(wanted, extent)])

    light = np.array([np.bincount(coordinates.ravel(), image.ravel(), extent) for image in diffuse(block)])
    return diffuse(
        replace(block, offset_deg=block.offset_deg - 360 * _shift_turns(block, light.astype(float)))
    )


def _fringes(block: Phase, coordinate: NDArray[np.float64]) -> NDArray[np.float64]:
    turns = coordinate / block.period + step_turns(block)[:, None]
    if block.wave == "square":
        return ((turns + 0.25 + _TIE_BREAK_TURNS) % 1 < 0.5).astype(np.float64)
    return 0.5 + 0.5 * np.cos(2 * np.pi * turns)


def _stripes(block: Gray, coordinate: NDArray[np.float64]) -> NDArray[np.float64]:
    codes = np.floor((coordinate + 0.5) / block.cell).astype(np.int64) + block.start
    words = code_words(block)[codes % 2**block.bits]
    return np.array([(words >> bit) & 1 for bit in shown_bits(block)], dtype=np.float64)
