"""Reject pixels that lie on no surface: mixed pixels at depth edges, and strays. Widen sigma at bends.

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
Bytes = NDArray[np.uint8]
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


def judge_bends(
    coordinate: Floats, sigma: Floats, excess: Bytes, blur_variance: float, reasons: Bytes, widened: Floats
) -> None:
    """Set the reason of each flying pixel, unless ``reasons`` is empty.

    ``widened`` gets sigma times the excess, with what blur may have done at a step or a crease.
    """
    share, usual = f32(_BEND_ERROR * blur_variance), usual_bend(coordinate)
    reasons = reasons if min(coordinate.shape) >= 3 else reasons[:0]
    over_rows(
        len(coordinate), partial(_judge_rows, coordinate, sigma, excess, usual, share, reasons, widened)
    )


def mark_flying_pixels(coordinate: Floats, sigma: Floats, reasons: Bytes) -> None:
    judge_bends(coordinate, sigma, np.zeros_like(reasons), 0, reasons, np.empty_like(sigma))


def blank_rejected(reasons: Bytes, *images: Floats) -> None:
    """Set the images to NaN wherever there is a reason."""

    def blank(first: int, end: int) -> None:
        for image in images:
            _blank(reasons[first:end], image[first:end])

    over_rows(len(reasons), blank)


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
def _along(
    a: float, b: float, centre: float, d: float, e: float, limit: np.float32, most: np.float32
) -> tuple[bool, np.float32]:
    """Whether the centre is in line, and the largest second difference or ``most``. A hole has none."""
    before, after = a + centre - (b + b), centre + e - (d + d)
    first, around, last = abs(before), abs(b + d - (centre + centre)), abs(after)
    in_line = (first < limit) | (around < limit) | (last < limit)
    # The middle of a blurred step is straight, but bends one way before it and the other way after.
    stepping = (before * after < 0) & (first > limit) & (last > limit)
    most = f32(first) if first > most else most
    most = f32(around) if around > most else most
    most = f32(last) if last > most else most
    return bool(in_line & ~stepping & ~(around > f32(_JUMP_LIMITS) * limit)), most


@kernel
def _judge_rows(
    coordinate: Floats,
    sigma: Floats,
    excess: Bytes,
    usual: np.float32,
    share: np.float32,
    reasons: Bytes,
    widened: Floats,
    first: int,
    end: int,
) -> None:
    height, width = coordinate.shape
    outside, padded = np.empty(width + 4, np.float32), np.empty(width + 4, np.float32)
    for i in range(width + 4):
        outside[i] = padded[i] = np.nan
    flying, jump = np.empty(width, np.uint8), f32(_JUMP_LIMITS * BEND_UNITS)
    for y in range(first, end):
        up_2 = coordinate[y - 2] if y >= 2 else outside
        up_1 = coordinate[y - 1] if y >= 1 else outside
        down_1 = coordinate[y + 1] if y + 1 < height else outside
        down_2 = coordinate[y + 2] if y + 2 < height else outside
        row, row_sigma, row_excess, out = coordinate[y], sigma[y], excess[y], widened[y]
        for i in range(width):
            padded[i + 2] = row[i]
        for i in range(width):
            centre, noise = padded[i + 2], f32(BEND_SIGMAS) * row_sigma[i]
            limit = f32(BEND_UNITS) + noise
            limit, noise = (limit if limit > usual else usual), (noise if noise > usual else usual)
            across, most = _along(
                padded[i], padded[i + 1], centre, padded[i + 3], padded[i + 4], limit, noise
            )
            down, most = _along(up_2[i], up_1[i], centre, down_1[i], down_2[i], limit, most)
            bend, own = most - noise, row_sigma[i] * f32(row_excess[i]) * f32(1 / EXCESS_STEPS)
            bend = share * (bend if bend < jump else jump)
            out[i], flying[i] = np.sqrt(own * own + bend * bend), not across & down
        if len(reasons):
            row_reasons = reasons[y]
            for i in range(width):
                row_reasons[i] += _FLYING_PIXEL * (flying[i] & (row_reasons[i] == 0))


@kernel
def _blank(reasons: Bytes, image: Floats) -> None:
    for y in range(len(image)):
        for start in range(0, image.shape[1], 256):
            some, values, found = reasons[y, start : start + 256], image[y, start:], np.uint8(0)
            for i in range(len(some)):
                found = max(found, some[i])
            for i in range(len(some) if found else 0):
                values[i] += f32(np.nan) if some[i] else f32(0)
