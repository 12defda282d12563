"""Number the fringes by a block of fine waves.

The fringes give a pixel's place within a period. Of the templates at that place, one for each order and
blur, the nearest to what the pixel saw wins, if no other order comes close. All have unit length, so a
squared error is 2 - 2 · correlation, which is their dot product.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.decoding._kernels import Sensor
from patterns.decoding.doubtful_orders import MIXED, NOISY, settle_doubts
from patterns.decoding.exposures import AxisImages
from patterns.decoding.order_templates import MAX_ERROR, MIN_RATIO, NOISE_MARGIN, OrderPlan, order_plan
from patterns.decoding.result import Reason
from patterns.sequence import PatternSequence
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
f32, i32, index = np.float32, np.int32, np.uintp  # an unsigned index is not tested for wrapping round

_RUN = 256
_INDEX_BITS = 1023
# An undecided pixel is only noisy if its error is within so many times the noise's, plus the model's.
_NOISE_ERRORS, _TEMPLATE_ERROR = 2.5, 0.02
_OUT_OF_RANGE = Reason.OUT_OF_RANGE.value


class _Rules(NamedTuple):
    """What other files decide. As arguments, they cannot go stale in the kernel's cache."""

    min_ratio: np.float32
    max_error: np.float32
    noise_margin: np.float32
    noisy: int
    mixed: int


def number_fringes(
    frames: NDArray[Any], sequence: PatternSequence, axis: Axis, sensor: Sensor, images: AxisImages
) -> None:
    """Move each coordinate by whole periods to its order, or reject it. Without waves, do nothing."""
    if plan := order_plan(sequence, axis):
        rules = _Rules(f32(MIN_RATIO), f32(MAX_ERROR), f32(NOISE_MARGIN), NOISY, MIXED)
        pixels, outputs = frames.reshape(len(frames), -1), (images.coordinate, images.sigma, images.reasons)
        over_rows(frames.shape[1], partial(_number_rows, pixels, plan, sensor, rules, *outputs))
        settle_doubts(images, sensor, float(plan.period))


@kernel
def _number_rows(
    frames: NDArray[Any],
    plan: OrderPlan,
    sensor: Sensor,
    rules: _Rules,
    coordinate: Floats,
    sigma: Floats,
    reasons: Bytes,
    first: int,
    end: int,
) -> None:
    waves, candidates = plan.by_value.shape[1:]
    room, work = np.empty(candidates + 16, np.float32), np.empty((waves + 2, _RUN), np.float32)
    scores = room[-np.int64(room.ctypes.data) % 64 // 4 :][:candidates]  # on a cache line
    buffers = work[2:], work[0], work[1], np.empty(_RUN, np.int32), scores, scores.view(np.int32)
    for y in range(first, end):
        _number_row(frames, y, plan, sensor, rules, coordinate[y], sigma[y], reasons[y], buffers)


@inline
def _number_row(
    frames: NDArray[Any],
    y: int,
    plan: OrderPlan,
    sensor: Sensor,
    rules: _Rules,
    coordinate: Floats,
    sigma: Floats,
    reasons: Bytes,
    buffers: tuple[Floats, Floats, Floats, Ints, Floats, Ints],
) -> None:
    seen, variance, total, place_of, scores, bits = buffers
    table, width = plan.by_order, len(coordinate)
    places, blurs, orders = table.shape[:3]
    waves, padded = len(seen), len(scores) // blurs
    # The correlation, per variance, that the triangle inequality needs to cover the noise margin as well.
    root = np.sqrt(rules.min_ratio)
    allowance = f32(rules.noise_margin / (2 * root * (1 + root)))
    # The guess only saves time. Even so it starts anew in each row, lest rounding depend on the bands.
    order = blur = last_place = 0
    for left in range(0, width, _RUN):
        n, start = min(_RUN, width - left), y * width + left
        found, spread, faults = coordinate[left:], sigma[left:], reasons[left:]
        if _all_rejected(faults[:n]):
            continue
        _observe(frames, start, n, plan, sensor, seen, variance, total)
        _split(found[:n], plan.period, places, place_of)
        for i in range(n):
            if faults[i]:
                continue
            place = place_of[i]
            order += (2 * (last_place - place) > places) - (2 * (place - last_place) > places)
            order, last_place, doubt = min(max(order, 0), orders - 1), place, 0
            for _ in range(blurs):
                at = index(place), index(blur), index(order)
                if _lead(table, at, seen, index(i)) > allowance * variance[i]:
                    break
                blur = blur + 1 if blur + 1 < blurs else 0
            else:
                order, error, second = _search(plan.by_value[place], seen, i, padded, scores, bits)
                needed = rules.min_ratio * error + rules.noise_margin * variance[i]
                if error > rules.max_error or second <= needed:
                    explained = error < _NOISE_ERRORS * waves * variance[i] + _TEMPLATE_ERROR
                    clipped = _clipped(frames, start + i, plan, sensor) and error < rules.max_error
                    doubt = rules.noisy if explained or clipped else rules.mixed
            found[i] += f32(order - 1) * plan.period
            if found[i] < -1 or found[i] > plan.extent:
                found[i] = spread[i] = np.nan
                doubt = doubt or _OUT_OF_RANGE
            faults[i] = doubt


@inline
def _all_rejected(reasons: Bytes) -> bool:
    least = np.uint8(1)
    for i in range(len(reasons)):
        least = min(least, reasons[i])
    return bool(least)


@inline
def _clipped(frames: NDArray[Any], pixel: int, plan: OrderPlan, sensor: Sensor) -> bool:
    count = 0
    for k in range(plan.first_fringe, plan.first_fringe + plan.steps):
        count += frames[k, pixel] >= sensor.clip_level
    return count > 0


@inline
def _observe(
    frames: NDArray[Any],
    start: int,
    n: int,
    plan: OrderPlan,
    sensor: Sensor,
    seen: Floats,
    variance: Floats,
    total: Floats,
) -> None:
    """What each of n pixels saw, as a template in a column of `seen`, and its noise on the same scale."""
    level, share = variance, f32(1 / plan.steps)
    for i in range(n):
        level[i] = total[i] = 0
    for k in range(plan.first_fringe, plan.first_fringe + plan.steps):
        row = frames[k, start:]
        for i in range(n):
            level[i] += share * f32(row[i])
    for k in range(len(seen)):
        frame, swing = plan.first_wave + k * (1 + plan.inverses), seen[k]
        row = frames[frame, start:]
        if plan.inverses:
            inverse = frames[frame + 1, start:]
            for i in range(n):
                level[i] = f32(0.5) * (f32(row[i]) + f32(inverse[i]))
        for i in range(n):
            swing[i] = f32(row[i]) - level[i]
            total[i] += swing[i] * swing[i]
    for i in range(n):
        total[i] = f32(1) / np.sqrt(total[i] + f32(1e-6))
        level[i] = (sensor.dark_variance + sensor.gain * level[i]) * total[i] * total[i]
    for k in range(len(seen)):
        swing = seen[k]
        for i in range(n):
            swing[i] *= total[i]


@inline
def _split(coordinate: Floats, period: np.float32, places: int, place_of: Ints) -> None:
    """Find each pixel's nearest place, and move its coordinate into the period that starts at 0."""
    for i in range(len(coordinate)):
        turns = coordinate[i] / period + f32(0.5 / places)
        turns = turns if turns == turns else f32(0)
        coordinate[i] -= np.floor(turns) * period
        place_of[i] = i32(min((turns - np.floor(turns)) * f32(places), f32(places - 1)))


@inline
def _lead(table: Floats, at: tuple[np.uintp, ...], seen: Floats, i: np.uintp) -> np.float32:
    """Pixel i's correlation to a template, less that above which a search could only agree."""
    place, blur, order = at
    correlation = -table[place, blur, order, index(len(seen))]
    for k in range(len(seen)):
        correlation += table[place, blur, order, index(k)] * seen[index(k), i]
    return f32(correlation)


@inline
def _search(
    templates: Floats, seen: Floats, i: int, orders: int, scores: Floats, bits: Ints
) -> tuple[int, float, float]:
    """The order that pixel i is most like, its squared error, and the runner-up's. `bits` views `scores`."""
    for k in range(0, len(seen), 6):
        # Six waves a sweep. Beyond the last, any row will do, with no weight.
        a, b, c = (
            _term(templates, seen, i, k),
            _term(templates, seen, i, k + 1),
            _term(templates, seen, i, k + 2),
        )
        d, e, f = (
            _term(templates, seen, i, k + 3),
            _term(templates, seen, i, k + 4),
            _term(templates, seen, i, k + 5),
        )
        for j in range(len(scores)):
            so_far = scores[j]
            # Adding 2 keeps them positive. Such floats sort as their bits do, and integers' maxima vectorise.
            total = (so_far if k else f32(2)) + a[0] * a[1][j] + b[0] * b[1][j] + c[0] * c[1][j]
            scores[j] = total + d[0] * d[1][j] + e[0] * e[1][j] + f[0] * f[1][j]
    for start in range(orders, len(scores), orders):
        other = bits[start:]
        for j in range(orders):
            bits[j] = max(bits[j], other[j])
    order = _highest(bits, orders)
    best, scores[order] = scores[order], 0
    return order, 6 - 2 * best, 6 - 2 * scores[_highest(bits, orders)]


@inline
def _term(templates: Floats, seen: Floats, i: int, k: int) -> tuple[np.float32, Floats]:
    return (seen[k, i], templates[k]) if k < len(seen) else (f32(0), templates[0])


@inline
def _highest(bits: Ints, n: int) -> int:
    """The index rides in the lowest bits, so scores that differ only there count as equal."""
    top = i32(0)
    for j in range(n):
        top = max(top, i32(bits[j] & ~_INDEX_BITS | j))
    return int(top & _INDEX_BITS)
