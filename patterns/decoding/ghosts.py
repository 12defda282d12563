"""Reject pixels whose code may have been decided by light that bounced off another surface.

Bounced light is spread out, so it swings with coarse patterns and not with fine ones. Where a coarse
pattern swings over twice as far as the fine ones, spread light outvotes direct light. That does no harm
if it is spread closely about the pixel's own place, as by defocus or in marble: then all the coarse bits
swing fully, but for one whose edge is near. So such pixels go only where many around them break that
rule. A smooth surface has one code throughout, so it stays or goes
as a whole.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import amplitude_of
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
_CONTRADICTING, _FEWEST = 0.4, 6  # the share and the number of the outvoted samples around a tile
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
    counts = np.zeros((3, *(-(-side // _TILE) for side in contrast.shape)), np.int32)
    over_rows(counts.shape[1], partial(_judge, *inputs, counts, np.zeros((0, 0), np.int8)))
    if np.sum(counts[1]) >= _FEWEST:
        outvoted, contradicting, lit = _around(_around(counts).swapaxes(1, 2)).swapaxes(1, 2)
        haunted = contradicting >= np.maximum(_CONTRADICTING * outvoted, _FEWEST)
        haunted &= outvoted > _WIDESPREAD * lit
        if not haunted.any():
            return
        # In a scan that is full of it, bounced light is the likely cause anywhere. Otherwise defocus is.
        if rife := np.sum(lit, where=haunted) > _MUCH * np.sum(lit):
            haunted |= outvoted > _WIDESPREAD * lit
        # Where nearly all is outvoted, the rest is a crease or a glint, whose bounced light is fine too.
        verdicts = haunted.astype(np.int8) * (1 + (outvoted > _NEARLY_ALL * lit).astype(np.int8))
        over_rows(counts.shape[1], partial(_judge, *inputs, counts, np.ascontiguousarray(verdicts)))
        limit = min(_STEEPEST * np.hypot(*slopes), _WRONG_ORDER * float(plan.stages["period"].min()))
        if len(plan.fringes):  # without them, bounced light also moves the edges that give the position
            _vote(images.coordinate, images.reasons, *slopes, limit, _MOST if rife else 1.0)
        ghosts = images.reasons == _GHOST
        images.coordinate[ghosts] = images.sigma[ghosts] = np.nan


def _around(counts: Array) -> Array:
    """Sums over the tiles to each side, along the last axis."""
    padded, width = np.pad(counts, ((0, 0), (0, 0), (_AROUND, _AROUND))), counts.shape[2]
    return np.asarray(sum(padded[..., start : start + width] for start in range(2 * _AROUND + 1)))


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
    """Count each tile's outvoted, contradicting and lit samples, or reject if ``haunted``."""
    height, width = reasons.shape
    work, stride = np.empty((4, width), np.float32), 1 if haunted.size else _STRIDE
    coarse, fine, noise = work[0], work[1], work[2]
    for y in range(first * _TILE, min(end * _TILE, height), stride):
        _swings(frames, plan, shading[y], contrast[y], y, coarse, fine, noise, work[3])
        own, level, tiles = reasons[y], shading[y], y // _TILE
        if haunted.size:
            for x in range(width):
                verdict = haunted[tiles, x // _TILE]
                if verdict and own[x] == 0 and (coarse[x] > f32(_OUTVOTED) * fine[x] or verdict > 1):
                    own[x] = _GHOST
            continue
        for x in range(width):
            noise[x] = f32(_NOISE_SIGMAS) * np.sqrt(
                sensor.dark_variance + sensor.gain * (f32(level[x]) + f32(0.5))
            )
        for sample in range((width - y // _STRIDE % _STRIDE + _STRIDE - 1) // _STRIDE):
            at, tile = np.uintp(y // _STRIDE % _STRIDE + sample * _STRIDE), sample // (_TILE // _STRIDE)
            if own[at] == 0 or own[at] == _CODES_DISAGREE:
                counts[2, tiles, tile] += 1
                if coarse[at] > f32(_OUTVOTED) * fine[at] + noise[at]:
                    least = f32(1 - _UNEVEN) * coarse[at] - f32(1.5) * noise[at]
                    counts[0, tiles, tile] += 1
                    if len(plan.stripes):
                        counts[1, tiles, tile] += _uneven(
                            frames, plan.stripes[0], plan.extent, level, y, at, least
                        )
                    else:
                        counts[1, tiles, tile] += own[at] != 0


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
def _swing(inverses: int, shown: Any, other: Any) -> np.float32:
    """Of a bit about the mid level. ``other`` is its inverse, or else that level rounded down."""
    scale, offset = (f32(0.5), f32(0)) if inverses else (f32(1), f32(0.5))
    return f32(scale * abs(f32(shown) - f32(other) - offset))


@inline
def _frame(block: Any, bit: int) -> int:
    """Bits count from the finest."""
    return int(block.first + (bit if block.lsb_first else block.bits - 1 - bit) * (1 + block.inverses))


@inline
def _swings(
    frames: Array,
    plan: AxisPlan,
    level: Array,
    contrast: Array,
    y: int,
    coarse: Array,
    fine: Array,
    cosine: Array,
    sine: Array,
) -> None:
    """Along a row: the largest swing, and that of the finest fringes or else of the fine Gray bits."""
    width, fringes = len(level), len(plan.fringes)
    for x in range(width):
        coarse[x], fine[x] = 0, amplitude_of(f32(contrast[x])) * f32(fringes > 0)
    for b in range(fringes if fringes > 1 else 0):
        for x in range(width):
            cosine[x] = sine[x] = 0
        for k in range(plan.fringes[b].first, plan.fringes[b].first + plan.fringes[b].steps):
            row, cos_k, sin_k = frames[k, y], plan.weights[0, k], plan.weights[1, k]
            for x in range(width):
                cosine[x] += cos_k * f32(row[x])
                sine[x] += sin_k * f32(row[x])
        for x in range(width):
            swing = np.sqrt(cosine[x] * cosine[x] + sine[x] * sine[x])
            coarse[x] = f32(0.5) * (swing + coarse[x] + abs(swing - coarse[x]))
    for bit in range(plan.stripes[0].bits if len(plan.stripes) else 0):
        block = plan.stripes[0]
        shown, other = (
            frames[_frame(block, bit), y],
            frames[_frame(block, bit) + 1, y] if block.inverses else level,
        )
        inverses = block.inverses
        is_fine = not fringes and (bit < 2 or block.cell * (4 << bit) < _COARSE * plan.extent)
        for largest in (coarse, fine):
            for x in range(width):
                swing = _swing(inverses, shown[x], other[x])
                largest[x] = f32(0.5) * (swing + largest[x] + abs(swing - largest[x]))
            if not is_fine:
                break


@inline
def _uneven(
    frames: Array, block: Any, extent: np.float32, level: Array, y: int, x: Any, least: np.float32
) -> bool:
    """Whether two coarse bits of a reflected code swing less than ``least``. Their edges lie far apart."""
    weak = 0
    for bit in range(block.bits if block.reflected else 0):
        if block.cell * (1 << bit) > _COARSE * extent:
            k = _frame(block, bit)
            other = frames[k + 1, y, x] if block.inverses else level[x]
            weak += int(_swing(block.inverses, frames[k, y, x], other) < least)
    return weak > 1
