"""Learn how far the projector puts each stripe off, by its coordinate, and take that away.

A surface can be ridged along the stripes too, so an offset is laid to the projector only if it

- is the same along the whole stripe;
- is fine, or repeats with the code itself, or is what Gray edges that err independently would give;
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
from patterns.decoding.stripe_profile import BANDS, Profile, column_medians, stripe_profile
from patterns.shared.jit import kernel, over_rows

Array = NDArray[Any]
f32 = np.float32

_LINES = (32, 256)  # across the stripes: to look for offsets, and to learn them
_FINE_UNITS, _FINE_CELLS = 8.0, 4.0  # the longest ripple that counts as fine, under fringes and Gray code
_FEWEST_WINDOWS = 4
_WORTH_A_LOOK, _SIGNIFICANCE = 1.6, 3.0  # the offsets' power over that of their disagreement
_WHITE = 5.0  # the most power that independent edges give in wide ripples, over that in fine ones
_LONE = 4.0  # times the usual power
_WORTH_REMOVING = 0.12  # of the noise
_SHADED = 0.15  # the shading's relative ripple for each unit of the offsets' slope


def remove_stripe_errors(
    images: AxisImages, extent: float, slopes: tuple[float, float], cell: float, repeat: float
) -> float:
    """Correct the coordinate and its sigma in place. Returns the offsets' RMS, or 0 if there are none.

    ``cell`` is that of a Gray code that stands alone. Errors of fringes ``repeat`` once for each step.
    """
    fine = _FINE_CELLS * cell if cell else _FINE_UNITS
    # Each Gray bit's edges err in their own way, so those errors repeat as the bits do.
    repeat = 2 * fine if cell else repeat * (repeat > fine / 2)
    window = repeat * math.ceil(2 * fine / repeat) if repeat else 2 * fine
    pitch = cell / 4 if cell else repeat / round(2 * repeat) if repeat else 0.5
    sideways, slope = abs(slopes[0]) >= abs(slopes[1]), max(map(abs, slopes))
    coordinate, sigma, reasons, shading = (
        images if sideways else AxisImages(*(np.asarray(each).T for each in images))
    )
    lines, span = measured_rows(reasons), round(window / pitch)
    if len(lines) < 2 * BANDS or not 0 < slope < window / 4:
        return 0.0
    period = round(repeat / pitch)
    for count in _LINES:
        some = lines[spread(len(lines), count)]
        rows = [np.ascontiguousarray(image[some], np.float32) for image in (coordinate, sigma, shading)]
        profile, least = (
            stripe_profile(rows, extent, slope, window, pitch),
            _WORTH_REMOVING * median(rows[1][::8]),
        )
        if profile.covered.sum() < _FEWEST_WINDOWS * span:
            if repeat and count < _LINES[-1]:
                continue
            return 0.0
        power, noise = (median(_smooth(each**2, span)[profile.covered]) for each in profile[:2])
        # What repeats is summed over its periods, so it may be too faint for the first test and yet matter.
        repeats = repeat and (
            count == _LINES[-1] or _fold(profile.common, profile.covered, period).std() > least / 2
        )
        if not (repeats or power > _WORTH_A_LOOK * noise + 1e-6):
            return 0.0
    offsets, variance = _offsets(profile, pitch, window, fine, period, bool(cell))
    nodes = np.arange(len(offsets)) * pitch
    table = np.interp(nodes, np.maximum.accumulate(nodes + offsets), offsets).astype(np.float32)
    size = np.sqrt(np.mean(offsets[profile.covered] ** 2))
    if size < least:
        table[:] = size = 0
    if size or median(variance[profile.covered]) > least**2:
        over_rows(
            len(images.sigma), partial(_subtract, table, f32(1 / pitch), variance.astype(f32), *images[:2])
        )
    return float(size)


def _offsets(
    profile: Profile, pitch: float, window: float, fine: float, period: int, edges: bool
) -> tuple[Array, Array]:
    """The projector's offset at each node, and the variance of what is left there. ``period`` is in nodes."""
    covered, count = profile.covered, len(profile.covered)
    frequency = np.fft.rfftfreq(count, pitch)
    response = 1 - (4 * np.sinc(frequency * window) - np.sinc(2 * frequency * window)) / 3  # of the profile

    def filtered(values: Array, gain: Array) -> Array:
        return np.fft.irfft(np.fft.rfft(values) * gain, count)

    def local(values: Array, windows: float = 1) -> Array:
        return _smooth(values, round(windows * window / pitch))

    def shaded(ripple: Array) -> Array:
        rise = np.gradient(ripple, pitch)
        return np.asarray(abs(local(rise * profile.shade, 3)) > _SHADED * local(rise**2, 3))

    def outside(surface: Array) -> Array:
        return local(local(surface) < 0.01, 0.5)

    common, apart = (filtered(each, 1 / response.clip(0.5)) * covered for each in profile[:2])
    offsets, variance = np.zeros(count), np.zeros(count)
    if 0 < _FEWEST_WINDOWS * period <= covered.sum():
        folded = _fold(common, covered, period)
        # The variance of a median of so many periods, from how far they scatter about it.
        by_chance = 3.5 * median(abs(common - folded)[covered]) ** 2 * period / covered.sum()
        # Ridges of nearly that period drift against it, so the two halves of the range disagree.
        low = 2 * np.cumsum(covered) < covered.sum()
        drift = (_fold(common, covered & low, period) - _fold(common, covered & ~low, period)) / 2
        by_chance = max(by_chance, float(np.var(_fold(apart, covered, period))))
        clear = np.var(folded) > _SIGNIFICANCE * max(by_chance, float(np.var(drift)))
        if clear and shaded(folded)[covered].mean() < 0.5:
            offsets, common, variance = (
                offsets + folded,
                common - folded * covered,
                variance + by_chance + 1e-12,
            )

    power, noise = (_smooth(abs(np.fft.rfft(each)) ** 2, 15) for each in (common, apart))
    gain, passed = np.clip(1 - 2 * noise / (power + 1e-20), 0, 1), np.clip((frequency * fine - 1) * 4, 0, 1)
    own, wide = filtered(common, gain * passed), filtered(common, gain * (1 - passed))
    energy, unsure = local(own**2), np.mean(filtered(apart, gain * passed)[covered] ** 2)
    if (usual := median(energy[covered])) > 2 * _SIGNIFICANCE * unsure + 1e-6:
        surface = shaded(own) | (energy > _LONE * usual)
        if edges and median(local(wide**2)[covered]) < _WHITE * usual:
            # Edges that err independently do so as much in long waves as in short ones, and no more.
            level = _WHITE * median(power[(frequency * fine > 1.25) & (frequency * fine < 2)])
            wide = filtered(common, gain * (1 - passed) * np.minimum(level / (power + 1e-20), 1))
            ridged = shaded(own + wide) | (local(common**2) > _LONE * median(local(common**2)[covered]))
            treated = outside(surface)
            taken = treated * own + outside(surface | ridged) * wide
            variance += level / _WHITE * 2 * np.sum(1 - response.clip(0, 1)) / (count * covered.sum())
        else:
            treated = outside(surface | (local(wide**2, 2) > local(own**2, 2)))
            taken = treated * own
        offsets, common = offsets + taken, common - taken
        variance += unsure + _LONE * usual * (1 - treated * covered)
    left, noise_left = (median(local(each**2)[covered]) for each in (common, apart))
    if left > 2 * _SIGNIFICANCE * noise_left and shaded(common)[covered].mean() < 0.5:
        variance += left
    return offsets, variance


def _fold(values: Array, covered: Array, period: int) -> Array:
    """The part that repeats every ``period`` nodes."""
    padded = np.append(np.where(covered, values, np.nan), np.full(-len(values) % period, np.nan))
    one = column_medians(padded.reshape(-1, period))
    return np.resize(one - one.mean(), len(values))


def _smooth(values: Array, count: int) -> Array:
    count = min(count | 1, len(values))
    return np.convolve(values, np.full(count, 1 / count), "same")


@kernel
def _subtract(
    table: Array,
    per_unit: np.float32,
    variances: Array,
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
                row_sigma[x] = np.sqrt(row_sigma[x] * row_sigma[x] + variances[node])
