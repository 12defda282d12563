"""Reject pixels that lie on no surface: mixed pixels at depth edges, and strays.

A pixel stays if, both along its row and down its column, it is in line with two next-door pixels:
those on one side of it, on the other, or on both. It also must not border a jump, since the light of
the other side may have reached it. Nothing is smoothed.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import EXCESS_STEPS
from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
f32 = np.float32

# "In line" allows a second difference of this many projector units, plus this many sigmas...
BEND_UNITS = 0.4
BEND_SIGMAS = 8.0
# ...or this many times the image's median, which a rough surface or visible mirrors raise.
_BEND_MEDIANS = 4.0
# A second difference this many times larger is a jump.
_JUMP_LIMITS = 4.0
_SAMPLES_A_SIDE = 48
# Each pixel² of blur moves a pixel by about this share of the largest second difference beside it.
_BEND_ERROR = 0.5
_FLYING_PIXEL = Reason.FLYING_PIXEL.value


def mark_flying_pixels(coordinate: Floats, sigma: Floats, reasons: NDArray[np.uint8]) -> None:
    """Set the reason of each flying pixel."""
    if min(coordinate.shape) >= 3:
        over_rows(len(coordinate), partial(_mark_rows, coordinate, sigma, usual_bend(coordinate), reasons))


def blank_rejected(reasons: NDArray[np.uint8], image: Floats) -> None:
    """Set the image to NaN wherever there is a reason."""
    over_rows(len(image), lambda first, end: _blank(reasons[first:end].ravel(), image[first:end].ravel()))


def usual_bend(coordinate: Floats) -> np.float32:
    """The second difference that this image's own roughness allows."""
    bend = 0.0
    for image in (coordinate, coordinate.T):
        down, across = (max(1, side // _SAMPLES_A_SIDE) for side in image.shape)
        sample = image[::down]
        bends = np.abs(sample[:, :-2:across] - 2 * sample[:, 1:-1:across] + sample[:, 2::across])
        if (bends := bends[np.isfinite(bends)]).size:
            bend = max(bend, _BEND_MEDIANS * float(np.partition(bends, bends.size // 2)[bends.size // 2]))
    return f32(bend)


@inline
def _in_line(a: float, b: float, centre: float, d: float, e: float, limit: np.float32) -> bool:
    before, around, after = a + centre - (b + b), b + d - (centre + centre), centre + e - (d + d)
    in_line = (abs(before) < limit) | (abs(around) < limit) | (abs(after) < limit)
    # The middle of a blurred step is straight, but bends one way before it and the other way after.
    stepping = (before * after < 0) & (abs(before) > limit) & (abs(after) > limit)
    return bool(in_line & ~stepping & ~(abs(around) > f32(_JUMP_LIMITS) * limit))


@kernel
def _mark_rows(
    coordinate: Floats, sigma: Floats, usual: np.float32, reasons: NDArray[np.uint8], first: int, end: int
) -> None:
    height, width = coordinate.shape
    outside, padded = np.empty(width, np.float32), np.empty(width + 4, np.float32)
    outside[:] = padded[:] = np.nan
    flying = np.empty(width, np.uint8)
    left_2, left_1, centre, right_1, right_2 = padded, padded[1:], padded[2:], padded[3:], padded[4:]
    for y in range(first, end):
        up_2 = coordinate[y - 2] if y >= 2 else outside
        up_1 = coordinate[y - 1] if y >= 1 else outside
        down_1 = coordinate[y + 1] if y + 1 < height else outside
        down_2 = coordinate[y + 2] if y + 2 < height else outside
        row, row_sigma, row_reasons = coordinate[y], sigma[y], reasons[y]
        for i in range(width):
            centre[i] = row[i]
        for i in range(width):
            limit = f32(BEND_UNITS) + f32(BEND_SIGMAS) * row_sigma[i]
            limit = limit if limit > usual else usual
            across = _in_line(left_2[i], left_1[i], centre[i], right_1[i], right_2[i], limit)
            down = _in_line(up_2[i], up_1[i], centre[i], down_1[i], down_2[i], limit)
            flying[i] = 0 if across & down else _FLYING_PIXEL
        for i in range(width):
            row_reasons[i] += flying[i] * (row_reasons[i] == 0)


def widen_at_bends(
    coordinate: Floats, sigma: Floats, excess: NDArray[np.uint8], blur_variance: float
) -> None:
    """Multiply the excess into sigma, and add what blur may have done at a step or a crease."""
    share, usual = f32(_BEND_ERROR * blur_variance), usual_bend(coordinate)
    over_rows(len(coordinate), partial(_widen_rows, coordinate, sigma, excess, usual, share))


@inline
def _sharpest(a: float, b: float, centre: float, d: float, e: float, most: np.float32) -> np.float32:
    """The largest second difference, or ``most``. A hole counts for nothing."""
    before, around, after = (
        abs(a + centre - (b + b)),
        abs(b + d - (centre + centre)),
        abs(centre + e - (d + d)),
    )
    for bend in (before, around, after):
        most = f32(bend) if bend > most else most
    return most


@kernel
def _widen_rows(
    coordinate: Floats,
    sigma: Floats,
    excess: NDArray[np.uint8],
    usual: np.float32,
    share: np.float32,
    first: int,
    end: int,
) -> None:
    height, width = coordinate.shape
    outside, padded = np.empty(width, np.float32), np.empty(width + 4, np.float32)
    outside[:] = padded[:] = np.nan
    left_2, left_1, centre, right_1, right_2 = padded, padded[1:], padded[2:], padded[3:], padded[4:]
    for y in range(first, end):
        up_2 = coordinate[y - 2] if y >= 2 else outside
        up_1 = coordinate[y - 1] if y >= 1 else outside
        down_1 = coordinate[y + 1] if y + 1 < height else outside
        down_2 = coordinate[y + 2] if y + 2 < height else outside
        row, row_sigma, row_excess = coordinate[y], sigma[y], excess[y]
        for i in range(width):
            centre[i] = row[i]
        for i in range(width):
            noise = f32(BEND_SIGMAS) * row_sigma[i]
            noise = noise if noise > usual else usual
            most = _sharpest(left_2[i], left_1[i], centre[i], right_1[i], right_2[i], noise)
            most = _sharpest(up_2[i], up_1[i], centre[i], down_1[i], down_2[i], most)
            bend, own = most - noise, row_sigma[i] * f32(row_excess[i]) * f32(1 / EXCESS_STEPS)
            bend = share * (bend if bend < f32(_JUMP_LIMITS * BEND_UNITS) else f32(_JUMP_LIMITS * BEND_UNITS))
            row_sigma[i] = np.sqrt(own * own + bend * bend)


@kernel
def _blank(reasons: NDArray[np.uint8], image: Floats) -> None:
    for i in range(len(image)):
        image[i] += f32(np.nan) if reasons[i] else f32(0)
