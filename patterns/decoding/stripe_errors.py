"""Learn how far the projector puts each stripe off, by its coordinate, and take that away.

A surface can be ridged along the stripes too, so an offset is laid to the projector only if it

- is the same along the whole stripe;
- is fine, or repeats with the code itself;
- is no stronger than at most other coordinates, and no part of a wider bump, as a ridge would be; and
- leaves the shading even, as a sloping surface does not.

What is too wide to tell from the surface stays, and goes into sigma.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.exposures import AxisImages
from patterns.decoding.sampling import measured_rows, median, spread
from patterns.shared.jit import kernel, over_rows

Array = NDArray[Any]
f32 = np.float32

_LINES = (32, 256)  # across the stripes: to look for offsets, and to learn them
_BANDS = 8  # along the stripes
_FINE_UNITS, _FINE_CELLS = 8.0, 4.0  # the longest ripple that counts as fine, under fringes and Gray code
_FEWEST_WINDOWS = 4
_SIGNIFICANCE = 3.0  # the offsets' power over that of their disagreement
_LONE = 4.0  # times the usual power
_SHADED = 0.15  # the shading's relative ripple for each unit of the offsets' slope


def remove_stripe_errors(
    images: AxisImages, extent: float, slopes: tuple[float, float], cell: float, repeat: float
) -> float:
    """Correct the coordinate and its sigma in place. Returns the offsets' RMS, or 0 if there are none.

    ``cell`` is that of a Gray code that stands alone. Errors of fringes ``repeat`` once for each step.
    """
    fine = _FINE_CELLS * cell if cell else _FINE_UNITS
    repeat = 2 * fine if cell else repeat if repeat > fine / 2 else 0
    window = repeat * math.ceil(2 * fine / repeat) if repeat else 2 * fine
    pitch = cell / 4 if cell else repeat / round(2 * repeat) if repeat else 0.5
    sideways = abs(slopes[0]) >= abs(slopes[1])
    coordinate, sigma, reasons, shading = (image if sideways else image.T for image in images)
    lines, slope = measured_rows(reasons), max(map(abs, slopes))
    if len(lines) < 2 * _BANDS or not 0 < slope < window / 4:
        return 0.0
    for count, significance in zip(_LINES, (_SIGNIFICANCE / 2, _SIGNIFICANCE), strict=True):
        some = lines[spread(len(lines), count)]
        sums = np.zeros((3, _BANDS, int((extent + 1) / pitch) + 2))
        rows = (np.ascontiguousarray(image[some], np.float32) for image in (coordinate, sigma, shading))
        _gather(*rows, window, window / slope / 2, pitch, sums)
        offsets, doubt, covered = _offsets(sums, pitch, window, fine, repeat, significance)
        if not doubt:
            return 0.0
    nodes = np.arange(len(offsets)) * pitch
    table = np.interp(nodes, np.maximum.accumulate(nodes + offsets), offsets).astype(np.float32)
    over_rows(len(images.sigma), partial(_subtract, table, f32(1 / pitch), f32(doubt**2), *images[:2]))
    return float(np.sqrt(np.mean(offsets[covered] ** 2)))


def _offsets(
    sums: Array, pitch: float, window: float, fine: float, repeat: float, significance: float
) -> tuple[Array, float, Array]:
    """The projector's offset at each node, its uncertainty, and which nodes were seen."""
    with np.errstate(invalid="ignore"):
        bands, shades = sums[1:] / sums[0]
    seen = np.cumsum(sums[0] > 0, axis=0)
    covered, span = seen[-1] >= 2, round(window / pitch)
    offsets, doubt = np.zeros(len(covered)), 0.0
    if covered.sum() < _FEWEST_WINDOWS * span:
        return offsets, doubt, covered
    # The two halves of each stripe's length: what they agree on, and how much they do not.
    one, other = (
        _middle(np.where((2 * seen > seen[-1]) == half, bands, np.nan)) * covered for half in (0, 1)
    )
    common, apart = _middle(bands) * covered, (one - other) / 2

    frequency = np.fft.rfftfreq(len(common), pitch)
    response = 1 - (4 * np.sinc(frequency * window) - np.sinc(2 * frequency * window)) / 3
    shade = _middle(shades) * covered

    def local(values: Array, windows: float = 1) -> Array:
        return _smooth(values, round(windows * span))

    def shaded(ripple: Array) -> Array:
        rise = np.gradient(ripple, pitch)
        return np.asarray(abs(local(rise * shade, 3)) > _SHADED * local(rise**2, 3))

    if period := round(repeat / pitch):
        # Turning every other period over shows how much would fold up by chance.
        turned = common * (-1) ** (np.arange(len(common)) // period)
        folded, *by_chance = (_fold(each, covered, period) for each in (common, apart, turned))
        if (
            np.var(folded) > 2 * significance * max(map(np.var, by_chance))
            and shaded(folded)[covered].mean() < 0.5
        ):
            offsets, common, doubt = folded, common - folded * covered, np.var(by_chance[0]) + 1e-12

    passed = np.clip((frequency * fine - 1) * 4, 0, 1)
    whole, noise = np.fft.rfft(common), np.fft.rfft(apart)
    gain = np.clip(1 - 2 * _smooth(abs(noise) ** 2, 15) / (_smooth(abs(whole) ** 2, 15) + 1e-20), 0, 1)
    own, unsure = (
        np.fft.irfft(each * gain * passed / response.clip(0.5), len(common)) for each in (whole, noise)
    )
    wide = np.fft.irfft(whole * gain * (1 - passed), len(common))
    energy = local(own**2)
    usual, least = median(energy[covered]), significance * 2 * np.mean(unsure[covered] ** 2) + 1e-6
    if usual > least:
        surface = shaded(own) | (energy > _LONE * usual) | (local(wide**2, 2) > local(own**2, 2))
        taken = own * local(local(surface) < 0.01, 0.5)
        offsets, common, doubt = (
            offsets + taken,
            common - taken,
            doubt + np.mean(unsure[covered] ** 2) + 1e-12,
        )
    left, by_chance = (median(local(each**2)[covered]) for each in (common, apart))
    if left > 2 * significance * by_chance and shaded(common)[covered].mean() < 0.5:
        doubt += left
    return offsets, math.sqrt(doubt), covered


def _middle(values: Array) -> Array:
    """The median of each column's finite values, or 0."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(len(count))
    return np.asarray(np.nan_to_num(ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


def _fold(values: Array, covered: Array, period: int) -> Array:
    """The part that repeats every ``period`` nodes."""
    padded = np.append(np.where(covered, values, np.nan), np.full(-len(values) % period, np.nan))
    one = _middle(padded.reshape(-1, period))
    return np.resize(one - one.mean(), len(values))


def _smooth(values: Array, count: int) -> Array:
    count = min(count | 1, len(values))
    return np.convolve(values, np.full(count, 1 / count), "same")


@kernel
def _gather(
    coordinate: Array, sigma: Array, shading: Array, window: float, reach: float, pitch: float, sums: Array
) -> None:
    """Add up, by band and node: the weights, and how far coordinate and shading lie from their local means.

    The means over one and two windows are mixed so that a curved surface leaves nothing.
    """
    lines, length = coordinate.shape
    totals, breaks, ahead = np.zeros((2, length + 1)), np.zeros(length + 1, np.int64), int(reach) + 1
    means = np.empty((2, length))
    for line in range(lines):
        u, level, band = coordinate[line], shading[line], line * sums.shape[1] // lines
        for i in range(length):
            sound = abs(u[i] - u[max(i - 1, 0)]) < 2 * window / reach + 6 * sigma[line, i]
            breaks[i + 1] = breaks[i] + (not sound)
            totals[0, i + 1], totals[1, i + 1] = (
                totals[0, i] + (u[i] if sound else 0),
                totals[1, i] + level[i],
            )
        means[:] = np.nan
        for i in range(ahead, length - ahead):
            half = window * ahead / (abs(u[i + ahead] - u[i - ahead]) + 1e-9)
            if not (1 < half < 4 * reach and 2 * half + 1 < i < length - 2 * half - 2):
                continue
            if breaks[int(i + 2 * half) + 2] != breaks[int(i - 2 * half)]:
                continue
            for kind in range(2):
                mean = 0.0
                for away, share in ((1.0, 4.0), (-1.0, -4.0), (2.0, -0.5), (-2.0, 0.5)):
                    place = i + 0.5 + away * half
                    k = int(place)
                    part = place - k
                    value = u[k] + (part - 1) / 4 * (u[k + 1] - u[k - 1]) if kind == 0 else level[k]
                    mean += share * (totals[kind, k] + part * value) / (6 * half)
                means[kind, i] = mean
        # Towards an end of the surface the means run on straight.
        for start, stop, step in ((ahead, length - 1, 1), (length - 1 - ahead, 0, -1)):
            run = 0
            for i in range(start, stop, step):
                if means[0, i + step] == means[0, i + step] or breaks[i + step + 1] != breaks[i + step]:
                    run = 0
                elif run < 2 * ahead:
                    means[0, i + step] = means[0, i] + (means[0, i] - means[0, i - step * ahead]) / ahead
                    means[1, i + step], run = means[1, i], run + 1
        for i in range(length):
            weight = 1 / (sigma[line, i] ** 2 + 1e-4)
            if abs(u[i] - means[0, i]) < window / 4 + 4 * sigma[line, i]:
                node = min(max(int((means[0, i] + 0.5) / pitch + 0.5), 0), sums.shape[2] - 1)
                sums[0, band, node] += weight
                sums[1, band, node] += weight * (u[i] - means[0, i])
                sums[2, band, node] += weight * (level[i] - means[1, i]) / (means[1, i] + 1)


@kernel
def _subtract(
    table: Array,
    per_unit: np.float32,
    variance: np.float32,
    coordinate: Array,
    sigma: Array,
    first: int,
    end: int,
) -> None:
    for y in range(first, end):
        row, row_sigma = coordinate[y], sigma[y]
        for x in range(len(row)):
            place = (row[x] + f32(0.5)) * per_unit
            if 0 <= place < len(table) - 1:
                node = np.uint32(place)
                row[x] -= table[node] + (table[node + 1] - table[node]) * (place - f32(node))
        for x in range(len(row)):
            row_sigma[x] = np.sqrt(row_sigma[x] * row_sigma[x] + variance)
