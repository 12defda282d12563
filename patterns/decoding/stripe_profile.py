"""How far the decoded coordinate lies from its local mean, along each of the projector's stripes."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows

Array = NDArray[Any]
at = np.uintp  # an unsigned index is not tested for wrapping round

BANDS = 8  # along the stripes


class Profile(NamedTuple):
    """By node along the coordinate, and zero where not ``covered``: how far it lies from its local mean."""

    common: Array  # to the whole length of the stripe
    apart: Array  # half the difference between the two halves of that length, which shows the noise
    shade: Array  # the same as `common` for the shading, as a share of it
    covered: Array


def stripe_profile(lines: list[Array], extent: float, slope: float, window: float, pitch: float) -> Profile:
    """From lines of coordinate, sigma and shading that cross the stripes. Nodes lie ``pitch`` apart."""
    means = np.full((2, BANDS, int((extent + 1) / pitch) + 2), np.nan)
    inputs: list[Any] = [*lines, window, window / slope / 2, pitch, math.ceil(slope / pitch) // 2, means]
    over_rows(len(lines[0]), partial(_gather, *inputs))
    seen = np.cumsum(np.isfinite(means[0]), axis=0)
    covered, later = seen[-1] >= 2, 2 * seen > seen[-1]
    one, other = (column_medians(np.where(half, means[0], np.nan)) for half in (~later, later))
    common, shade = map(column_medians, means)
    return Profile(common * covered, (one - other) / 2 * covered, shade * covered, covered)


def column_medians(values: Array) -> Array:
    """Of each column's finite values, or 0."""
    ordered = np.ascontiguousarray(values.T)
    count, starts = np.isfinite(values).sum(axis=0), np.arange(0, values.size, len(values))
    ordered = np.sort(ordered, axis=1).ravel()
    return np.where(count > 0, ordered[starts + (count - 1) // 2] + ordered[starts + count // 2], 0) / 2


@kernel
def _gather(
    coordinate: Array,
    sigma: Array,
    shading: Array,
    window: float,
    reach: float,
    pitch: float,
    gap: int,
    by_band: Array,
    first: int,
    end: int,
) -> None:
    """By band and node: how far coordinate and shading lie from their local means."""
    (lines, length), nodes = coordinate.shape, by_band.shape[2]
    totals, means, breaks = np.zeros((2, length + 1)), np.zeros((2, length)), np.zeros(length + 1)
    for band in range(BANDS):
        top, bottom = -(-band * lines // BANDS), -(-(band + 1) * lines // BANDS)
        if not first <= top < end:
            continue  # a band belongs to the thread that has its first line
        sums = np.zeros((3, nodes))
        for line in range(top, bottom):
            u, level, spread = coordinate[line], shading[line], sigma[line]
            _local_means(u, level, spread, window, reach, totals, breaks, means)
            for i in range(length):
                if abs(u[i] - means[0, i]) < window / 8 + 4 * spread[i]:
                    weight = 1 / (spread[i] * spread[i] + 1e-4)
                    node = at(min(max(int((means[0, i] + 0.5) / pitch + 0.5), 0), nodes - 1))
                    sums[0, node] += weight
                    sums[1, node] += weight * (u[i] - means[0, i])
                    sums[2, node] += weight * (level[i] - means[1, i]) / (means[1, i] + 1)
        for kind in range(2):
            _interpolate(sums[0], sums[1 + kind], gap, by_band[kind, band])


@inline
def _sums_to(u: Array, level: Array, totals: Array, place: float) -> tuple[float, float]:
    k = int(place)
    part = place - k
    value = u[at(k)] + (part - 1) / 4 * (u[at(k + 1)] - u[at(k - 1)])
    return totals[0, at(k)] + part * value, totals[1, at(k)] + part * level[at(k)]


@inline
def _local_means(
    u: Array,
    level: Array,
    sigma: Array,
    window: float,
    reach: float,
    totals: Array,
    breaks: Array,
    means: Array,
) -> None:
    """The means over one and two windows are mixed so that a curved surface leaves nothing."""
    length, ahead, before = len(u), int(reach) + 1, u[0]
    broken = total = light = 0.0
    for i in range(length):
        sound = abs(u[i] - before) < 2 * window / reach + 6 * sigma[i]
        broken, total, light, before = (
            broken + (not sound),
            total + (u[i] if sound else 0),
            light + level[i],
            u[i],
        )
        breaks[i + 1], totals[0, i + 1], totals[1, i + 1] = broken, total, light
        means[0, i] = means[1, i] = np.nan
    for i in range(ahead, length - ahead):
        rise = abs(u[at(i + ahead)] - u[at(i - ahead)]) + 1e-9
        half, share = window * ahead / rise, rise / (6 * window * ahead)
        inside = 1 < half < 4 * reach and 2 * half + 1 < i < length - 2 * half - 2
        if inside and breaks[at(int(i + 2 * half) + 2)] == breaks[at(int(i - 2 * half))]:
            a, b = _sums_to(u, level, totals, i + 0.5 + half), _sums_to(u, level, totals, i + 0.5 - half)
            c, d = (
                _sums_to(u, level, totals, i + 0.5 + 2 * half),
                _sums_to(u, level, totals, i + 0.5 - 2 * half),
            )
            means[0, at(i)] = share * (4 * (a[0] - b[0]) - 0.5 * (c[0] - d[0]))
            means[1, at(i)] = share * (4 * (a[1] - b[1]) - 0.5 * (c[1] - d[1]))
    # Towards an end of the surface the means run on straight.
    for step in range(1, -2, -2):
        run = 0
        for i in range(ahead if step > 0 else length - 1 - ahead, length - 1 if step > 0 else 0, step):
            here, there = at(i), at(i + step)
            if means[0, there] == means[0, there] or breaks[at(i + step + 1)] != breaks[there]:
                run = 0
            elif run < 2 * ahead:
                means[0, there] = means[0, here] + (means[0, here] - means[0, at(i - step * ahead)]) / ahead
                means[1, there], run = means[1, here], run + 1


@inline
def _interpolate(weights: Array, sums: Array, gap: int, means: Array) -> None:
    """Nodes that fell between two pixels, up to ``gap`` from one that was hit, lie on a line between hits."""
    last, count = -1, len(weights)
    for node in range(count + 1):
        if node < count and weights[node] == 0:
            continue
        if node < count:
            means[node] = sums[node] / weights[node]
        low, high = means[last if last >= 0 else min(node, count - 1)], means[node if node < count else last]
        for between in range(last + 1, node):
            if (last >= 0 and between - last <= gap) or (node < count and node - between <= gap):
                means[between] = low + (high - low) * (between - last) / (node - last)
        last = node
