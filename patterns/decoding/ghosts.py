"""Reject pixels whose code may have been decided by light that bounced off another surface.

Bounced light is spread out, so it swings with coarse patterns and not with fine ones. Where a coarse
pattern swings over twice as far as the fine ones, spread light outvotes direct light. That does no harm
if it is spread closely about the pixel's own place, as by defocus or in marble: then all the coarse bits
swing fully, but for one whose edge is near. So such pixels go only where many around them break that
rule, and some codes are broken too. A smooth surface has one code throughout, so it stays or goes
as a whole.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import LOG_OFFSET, LOG_STEPS
from patterns.decoding._kernels import AxisPlan, Sensor
from patterns.decoding.exposures import AxisImages
from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel, over_rows

Array = NDArray[Any]
f32 = np.float32

_OUTVOTED = 2.0
_UNEVEN = 0.2  # of the largest swing: how much a coarse bit may fall short of it
_COARSE = 1 / 32  # of the projector: the least distance between the edges of coarse bits
_NOISE_SIGMAS = 3.0
_TILE, _STRIDE, _AROUND = 16, 4, 2  # pixels; pixels between those that are sampled; tiles to each side
_CONTRADICTING, _FEWEST = 0.1, 6  # the share and the number of the outvoted samples around a tile
# Harmless bounce makes a few swings uneven too, but breaks no code.
_BROKEN, _MOSTLY = 0.02, 0.4
_WIDESPREAD, _NEARLY_ALL = 0.2, 0.8  # outvoted shares. A mere line of mixed pixels has less than the first
# A surface carries on if a step is as usual within this many slopes, and this share of a fringe.
_STEEPEST, _WRONG_ORDER = 3.0, 0.4
_MUCH, _MOST = 0.3, 0.6  # of the scan, and of a surface
_CODES_DISAGREE, _GHOST = Reason.CODES_DISAGREE.value, Reason.GHOST.value


def reject_ghosts(
    frames: Array,
    plan: AxisPlan,
    sensor: Sensor,
    images: AxisImages,
    contrast: Array,
    slopes: tuple[float, float],
) -> None:
    """``slopes`` are the usual changes of the coordinate from a pixel to the next, to the right and down.

    ``plan`` holds all the Gray bits, since bounced light makes the fine ones seem unresolved.
    """
    inputs = (frames, plan, sensor, images.reasons, images.shading, contrast)
    counts = np.zeros((4, *(-(-side // _TILE) for side in contrast.shape)), np.int32)
    over_rows(counts.shape[1], partial(_judge, *inputs, counts, np.zeros((0, 0), np.int8)))
    if np.sum(counts[1]) >= _FEWEST:
        padded = np.pad(counts, ((0, 0), (_AROUND,) * 2, (_AROUND,) * 2))
        windows = np.lib.stride_tricks.sliding_window_view(padded, (2 * _AROUND + 1,) * 2, axis=(1, 2))
        outvoted, contradicting, lit, broken = windows.sum(axis=(3, 4))
        haunted = contradicting >= np.maximum(_CONTRADICTING * outvoted, _FEWEST)
        haunted &= outvoted > _WIDESPREAD * lit
        haunted &= (broken > _BROKEN * lit) | (contradicting > _MOSTLY * outvoted)
        # In a scan that is full of it, bounced light is the likely cause anywhere. Otherwise defocus is.
        if rife := np.sum(lit, where=haunted) > _MUCH * np.sum(lit):
            haunted |= outvoted > _WIDESPREAD * lit
        # Where nearly all is outvoted, the rest is a crease or a glint, whose bounced light is fine too.
        verdicts = haunted.astype(np.int8) * (1 + (outvoted > _NEARLY_ALL * lit).astype(np.int8))
        over_rows(counts.shape[1], partial(_judge, *inputs, counts, verdicts))
        limit = min(_STEEPEST * np.hypot(*slopes), _WRONG_ORDER * float(plan.stages["period"].min()))
        if len(plan.fringes):  # without them, bounced light also moves the edges that give the position
            _vote(images.coordinate, images.reasons, *slopes, limit, _MOST if rife else 1.0)
        ghosts = images.reasons == _GHOST
        images.coordinate[ghosts] = images.sigma[ghosts] = np.nan


@kernel
def _judge(
    frames: Array,
    plan: AxisPlan,
    sensor: Sensor,
    reasons: Array,
    shading: Array,
    contrast: Array,
    counts: Array,
    haunted: Array,
    first: int,
    end: int,
) -> None:
    """Count each tile's outvoted, contradicting, lit and broken samples, or reject if ``haunted``."""
    height, width = reasons.shape
    swings, stride = np.empty(16, np.float32), 1 if haunted.size else _STRIDE
    for y in range(first * _TILE, min(end * _TILE, height), stride):
        for x in range(y // stride % stride, width, stride):
            if (haunted.size and not haunted[y // _TILE, x // _TILE]) or (
                reasons[y, x] != 0 and reasons[y, x] != _CODES_DISAGREE
            ):
                continue
            level = f32(shading[y, x]) + f32(0.5)
            coarse, fine = _swings(frames, plan, level, y, x, swings)
            if len(plan.fringes):
                fine = np.exp(f32(contrast[y, x]) * f32(1 / LOG_STEPS) - f32(LOG_OFFSET))
            tile, noise = (y // _TILE, x // _TILE), np.sqrt(sensor.dark_variance + sensor.gain * level)
            if haunted.size:
                if reasons[y, x] == 0 and (coarse > f32(_OUTVOTED) * fine or haunted[tile] > 1):
                    reasons[y, x] = _GHOST
                continue
            counts[2][tile] += 1
            if coarse > f32(_OUTVOTED) * fine + f32(_NOISE_SIGMAS) * noise:
                slack = f32(_UNEVEN) * coarse + f32(1.5 * _NOISE_SIGMAS) * noise
                counts[0][tile] += 1
                if len(plan.stripes):
                    counts[1][tile] += _uneven(plan.stripes[0], plan.extent, swings, coarse - slack)
                else:
                    counts[1][tile] += reasons[y, x] != 0


@kernel
def _vote(coordinate: Array, reasons: Array, right: float, down: float, limit: float, share: float) -> None:
    """Fill each surface from one of its ghosts. All of it goes if that ``share`` are ghosts, or none."""
    height, width = reasons.shape
    surface, seen = np.empty((reasons.size, 2), np.int32), np.zeros(reasons.shape, np.bool_)
    for top in range(height):
        for left in range(width):
            if reasons[top, left] != _GHOST or seen[top, left]:
                continue
            surface[0, 0], surface[0, 1], seen[top, left] = top, left, True
            count, done, ghosts = 1, 0, 0
            while done < count:
                y, x = surface[done, 0], surface[done, 1]
                done, ghosts = done + 1, ghosts + (reasons[y, x] == _GHOST)
                for step in range(8):  # to the four sides, and over a hole of one pixel
                    gap = (1 + step // 4) * (1 if step % 2 else -1)
                    row, column = (y + gap, x + 0) if step % 4 < 2 else (y + 0, x + gap)
                    if 0 <= row < height and 0 <= column < width and not seen[row, column]:
                        usual = (row - y) * down + (column - x) * right
                        if abs(coordinate[row, column] - coordinate[y, x] - usual) < limit:
                            surface[count, 0], surface[count, 1], seen[row, column] = row, column, True
                            count += 1
            for k in range(count):
                reasons[surface[k, 0], surface[k, 1]] = _GHOST if ghosts >= share * count else 0


@inline
def _swings(
    frames: Array, plan: AxisPlan, level: np.float32, y: int, x: int, swings: Array
) -> tuple[np.float32, np.float32]:
    """The largest swing about the mid level and, with no fringes, that of the fine Gray bits.

    ``swings`` gets each bit's, finest first.
    """
    coarse = fine = f32(0)
    for b in range(len(plan.fringes) if len(plan.fringes) > 1 else 0):
        cosine = sine = f32(0)
        for k in range(plan.fringes[b].first, plan.fringes[b].first + plan.fringes[b].steps):
            cosine += plan.weights[0, k] * f32(frames[k, y, x])
            sine += plan.weights[1, k] * f32(frames[k, y, x])
        coarse = max(coarse, np.sqrt(cosine * cosine + sine * sine))
    if len(plan.stripes):
        block = plan.stripes[0]
        for shown in range(block.bits):
            k, bit = (
                block.first + shown * (1 + block.inverses),
                shown if block.lsb_first else block.bits - 1 - shown,
            )
            value = f32(frames[k, y, x])
            swing = f32(0.5) * abs(value - f32(frames[k + 1, y, x])) if block.inverses else abs(value - level)
            swings[bit], coarse = swing, max(coarse, swing)
        for bit in range(0 if len(plan.fringes) else block.bits):
            if bit < 2 or block.cell * (4 << bit) < _COARSE * plan.extent:
                fine = max(fine, swings[bit])
    return coarse, fine


@inline
def _uneven(block: Any, extent: np.float32, swings: Array, least: np.float32) -> bool:
    """Whether two coarse bits of a reflected code swing less than ``least``. Their edges lie far apart."""
    weak = 0
    for bit in range(block.bits if block.reflected else 0):
        weak += swings[bit] < least and block.cell * (1 << bit) > _COARSE * extent
    return weak > 1
