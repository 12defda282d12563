"""Settle, by their surroundings, the fringe orders that single pixels leave in doubt.

A pixel that is merely noisy keeps its best order if its neighbours are sure of the same. Nothing is
smoothed, and no pixel is given an order that it did not choose.

Beside a shiny crease, a reflection is sharp enough to carry the stripes, and passes for direct light.
But between it and the true surface lies a moat of pixels that see both and fit no order. So an island
of sure pixels goes if such a moat, larger than itself, makes most of its shore.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._kernels import Sensor
from patterns.decoding.exposures import AxisImages
from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]

# They stand in `reasons` until settled: no clear order, with an error that noise explains or does not.
_CONFIRMED, NOISY, MIXED = 253, 254, 255
_CODES_DISAGREE = Reason.CODES_DISAGREE.value
_MIN_VOTES = 2
_SAME_SURFACE = 0.3  # periods between next-door pixels
_EDGE_PIXELS = 1.5  # a lens mixes this much of the shore at any depth edge, so it does not count
_PUDDLE = 0.02  # of an island's area: fewer mixed pixels are no moat
# A reflection has more contrast than the surface across its moat, which then counts several times over.
_STRONGER, _STRONG_WEIGHT = 2.0, 4.0

# A run is a stretch of one row, of pixels of one kind. Sure pixels must also be of one surface.
_OTHER, _SURE, _DOUBTFUL = 0, 1, 2
_ROW, _START, _END, _KIND, _MIXED_COUNT, _REGION = range(6)


def settle_doubts(images: AxisImages, sensor: Sensor, period: float) -> None:
    """Turn every NOISY and MIXED into a measurement or CODES_DISAGREE, and reject the islands."""
    coordinate, sigma, reasons = images.coordinate, images.sigma, images.reasons
    if reasons.max() < NOISY:
        return
    step = np.float32(_SAME_SURFACE * period)
    over_rows(len(reasons), partial(_confirm, coordinate, step, reasons))
    runs, borders = _regions(coordinate, step, reasons)
    rejected = _islands(runs, borders, images, sensor) | (runs[:, _KIND] == _DOUBTFUL)
    _reject(runs[rejected], coordinate, sigma, reasons)


def _islands(runs: Ints, borders: Ints, images: AxisImages, sensor: Sensor) -> NDArray[np.bool_]:
    """By run: whether it belongs to an island in a moat."""
    is_root = runs[:, _REGION] == np.arange(len(runs))
    count, region = int(is_root.sum()), (np.cumsum(is_root) - 1)[runs[:, _REGION]]
    widths = runs[:, _END] - runs[:, _START]
    area, mixed = np.bincount(region, widths), np.bincount(region, runs[:, _MIXED_COUNT])
    # The fringes' amplitude over their level, up to a factor, at the middle of each run.
    middles = runs[:, _ROW], runs[:, _START] + widths // 2
    level = images.shading[middles] + np.float32(1)
    contrasts = np.sqrt(sensor.dark_variance + sensor.gain * level) / (images.sigma[middles] * level)
    contrast = np.bincount(region, np.where(runs[:, _KIND] == _SURE, contrasts, 0) * widths) / area

    own, other, length = region[borders[:, 0]], region[borders[:, 1]], borders[:, 2]
    wet = runs[borders[:, 1], _KIND] == _DOUBTFUL
    pairs, pair = np.unique(own[wet] * count + other[wet], return_inverse=True)
    island, moat = np.divmod(pairs, count)
    shore = np.bincount(pair, length[wet], len(pairs))
    is_moat = mixed[moat] > _PUDDLE * area[island]
    enclosed = np.bincount(island, shore * is_moat, count) > np.bincount(own, length * ~wet, count)
    # Each bank of a moat is compared with the mean over the pixels of its other banks.
    total, size = (
        np.bincount(moat, each, count)[moat] - each for each in ((area * contrast)[island], area[island])
    )
    others = total / np.maximum(size, 1)
    beyond_blur = np.maximum(mixed[moat] - _EDGE_PIXELS * shore, 0)
    weights = np.where(contrast[island] > _STRONGER * others, _STRONG_WEIGHT * mixed[moat], beyond_blur)
    return np.asarray((enclosed & (np.bincount(island, weights * is_moat, count) > area))[region])


@kernel
def _confirm(coordinate: Floats, step: np.float32, reasons: Bytes, first: int, end: int) -> None:
    """Only pixels that were sure by themselves vote, so the order of work does not matter."""
    height, width = reasons.shape
    for y in range(first, end):
        for x in range(width):
            if reasons[y, x] != NOISY:
                continue
            votes = 0
            for row in range(max(y - 1, 0), min(y + 2, height)):
                for column in range(max(x - 1, 0), min(x + 2, width)):
                    if reasons[row, column] == 0:
                        votes += 1 if abs(coordinate[row, column] - coordinate[y, x]) < step else -1
            if votes >= _MIN_VOTES:
                reasons[y, x] = _CONFIRMED


@kernel
def _regions(coordinate: Floats, step: np.float32, reasons: Bytes) -> tuple[Ints, Ints]:
    """The runs, and (a sure run, one that it borders, the border's length). _CONFIRMED becomes 0."""
    height, width = reasons.shape
    kinds, breaks = np.empty(width, np.uint8), np.ones(width + 1, np.uint8)
    count = 0
    for y in range(height):
        count += _mark_row(coordinate[y], step, reasons[y], kinds, breaks)
    runs, borders = np.zeros((count, 6), np.int32), np.empty((6 * count, 3), np.int32)
    run = above = bordered = 0
    for y in range(height):
        _mark_row(coordinate[y], step, reasons[y], kinds, breaks)
        start = 0
        while start < width:
            end, mixed = start + 1, int(reasons[y, start] == MIXED)
            while not breaks[np.uintp(end)]:
                end += 1
            for x in range(start + 1, end if kinds[start] == _DOUBTFUL else 0):
                mixed += reasons[y, x] == MIXED
            for field, value in enumerate((y, start, end, int(kinds[start] + 0), mixed, run)):
                runs[run, field] = value
            if start:
                bordered = _border(runs, run, run - 1, 1, borders, bordered)
            x = start if y else end
            while x < end:
                stop = min(end, runs[above, _END])
                middle = (x + stop) // 2
                jump = kinds[x] == _SURE and abs(coordinate[y, middle] - coordinate[y - 1, middle]) > step
                if runs[above, _KIND] == kinds[x] and not jump:
                    a, b = _root(runs, above), _root(runs, run)
                    runs[max(a, b), _REGION] = min(a, b)
                else:
                    bordered = _border(runs, run, above, stop - x, borders, bordered)
                x, above = stop, above + (stop == runs[above, _END])
            start, run = end, run + 1
    for run in range(count):
        runs[run, _REGION] = _root(runs, run)
    return runs, borders[:bordered]


@inline
def _mark_row(coordinate: Floats, step: np.float32, reasons: Bytes, kinds: Bytes, breaks: Bytes) -> int:
    """Each pixel's kind, and whether a run starts there. Returns the number of runs."""
    for x in range(len(reasons)):
        reason = np.uint8(0) if reasons[x] == _CONFIRMED else reasons[x]
        reasons[x], kinds[x] = reason, _SURE * (reason == 0) + _DOUBTFUL * (reason >= NOISY)
    count, next_coordinate, next_kind, next_break = np.int32(1), coordinate[1:], kinds[1:], breaks[1:]
    for x in range(len(reasons) - 1):
        jump = (kinds[x] == _SURE) & (abs(next_coordinate[x] - coordinate[x]) > step)
        next_break[x] = starts = jump | (next_kind[x] != kinds[x])
        count = np.int32(count + starts)
    return int(count)


@inline
def _border(runs: Ints, a: int, b: int, length: int, borders: Ints, count: int) -> int:
    for own, other in ((a, b), (b, a)):
        if runs[own, _KIND] == _SURE:
            borders[count, 0], borders[count, 1], borders[count, 2] = own, other, length
            count += 1
    return count


@inline
def _root(runs: Ints, run: int) -> int:
    while runs[run, _REGION] != run:
        runs[run, _REGION] = runs[runs[run, _REGION], _REGION]
        run = runs[run, _REGION]
    return run


@kernel
def _reject(runs: Ints, coordinate: Floats, sigma: Floats, reasons: Bytes) -> None:
    for run in runs:
        for x in range(run[_START], run[_END]):
            coordinate[run[_ROW], x] = sigma[run[_ROW], x] = np.nan
            reasons[run[_ROW], x] = _CODES_DISAGREE
