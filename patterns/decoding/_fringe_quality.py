"""The decoding kernel's loops for flicker, for the residual of the fit and for the contrast image."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline

Floats = NDArray[np.float32]
f32, i32 = np.float32, np.int32

# The contrast image holds (ln B + LOG_OFFSET) · LOG_STEPS in 16 bits, B being the amplitude in grey levels.
LOG_OFFSET, LOG_STEPS = 2.0, 4096.0
# The excess image holds, in steps of this, the factor by which a pixel's error exceeds its noise.
EXCESS_STEPS = 8
POOLED = 9  # pixels whose residuals are averaged
# Noise alone gives a mean residual of 1, and more than this once in a hundred times.
_USUAL_RESIDUAL = 2.0

RUN = 2048  # pixels that are decoded at a time
ROW = RUN + 80  # the padding keeps rows from sharing cache sets
# A block's sums are rows of one flat array: B cos φ, B sin φ, the samples' sum, and from here the harmonics.
HARMONICS = 3 * ROW


@inline
def remove_flicker(n: int, terms: Any, steps: int, sums: Floats) -> None:
    of_total, of_amplitude, mirrored, share = terms[0], terms[1], terms[2], f32(1 / steps)
    a, b, c, d = of_total.real * share, of_total.imag * share, of_amplitude.real, of_amplitude.imag
    for i in range(n):
        x, y, total = sums[i], sums[i + ROW], sums[i + 2 * ROW]
        amplitude = np.sqrt(x * x + y * y)
        sums[i] = x - (a * total + c * amplitude + mirrored.real * x + mirrored.imag * y)
        sums[i + ROW] = y - (b * total + d * amplitude + mirrored.imag * x - mirrored.real * y)


@inline
def sum_harmonics(
    frames: NDArray[Any], start: int, stop: int, block: Any, weights: Floats, sums: Floats
) -> None:
    """The rows of ``sums`` from HARMONICS on get the cosine and sine parts of the second and the third."""
    for i in range(HARMONICS, HARMONICS + 4 * ROW):
        sums[i] = 0
    for step in range(block.steps):
        row, w = frames[block.first + step, start:stop], weights[step]
        cos_2, sin_2, cos_3, sin_3 = w[0], w[1], w[2], w[3]
        for i in range(len(row)):
            value = f32(row[i])
            sums[i + HARMONICS] += cos_2 * value
            sums[i + HARMONICS + ROW] += sin_2 * value
            sums[i + HARMONICS + 2 * ROW] += cos_3 * value
            sums[i + HARMONICS + 3 * ROW] += sin_3 * value


@inline
def _opposites(samples: NDArray[Any], i: int) -> tuple[np.float32, np.float32]:
    """The difference and the sum of two steps that are half a turn apart."""
    one, other = f32(samples[i]), f32(samples[i + 6 * ROW])
    return one - other, one + other


@inline
def sum_twelve_steps(
    frames: NDArray[Any],
    start: int,
    stop: int,
    first: int,
    weights: Floats,
    harmonics: Floats,
    samples: NDArray[Any],
    sums: Floats,
) -> np.int32:
    """All rows of ``sums`` at once, as a fast Fourier transform gives them. Returns the highest sample.

    Twelve steps are the default. The weights of all follow from those of the first few by sums and signs.
    """
    narrow = frames.dtype.type
    peak = narrow(0)
    for step in range(12):  # frames lie so that twelve rows, read side by side, would share one cache set
        row, copy = frames[first + step, start:stop], samples[step * ROW :]
        for i in range(len(row)):
            copy[i] = row[i]
            peak = max(peak, row[i])
    c0, c1, c2, c3 = weights[0, first], weights[0, first + 1], weights[0, first + 2], weights[0, first + 3]
    s0, s1, s2, s3 = weights[1, first], weights[1, first + 1], weights[1, first + 2], weights[1, first + 3]
    p0, p1, p2, p3 = harmonics[0, 0], harmonics[0, 1], harmonics[0, 2], harmonics[0, 3]
    q0, q1, q2, q3 = harmonics[1, 0], harmonics[1, 1], harmonics[1, 2], harmonics[1, 3]
    for i in range(stop - start):
        (d0, t0), (d1, t1) = _opposites(samples, i), _opposites(samples, i + ROW)
        (d2, t2), (d3, t3) = _opposites(samples, i + 2 * ROW), _opposites(samples, i + 3 * ROW)
        (d4, t4), (d5, t5) = _opposites(samples, i + 4 * ROW), _opposites(samples, i + 5 * ROW)
        a, b, c, d = d0 - d4, d1 - d5, d2 + d4, d3 + d5
        sums[i] = c0 * a + c1 * b + c2 * c + c3 * d
        sums[i + ROW] = s0 * a + s1 * b + s2 * c + s3 * d
        sums[i + 2 * ROW] = t0 + t1 + t2 + t3 + t4 + t5
        a, b = t0 - t3 - (t2 - t5), t1 - t4 + (t2 - t5)
        sums[i + HARMONICS], sums[i + HARMONICS + ROW] = p0 * a + q0 * b, p1 * a + q1 * b
        a, b = d0 - d2 + d4, d1 - d3 + d5
        sums[i + HARMONICS + 2 * ROW], sums[i + HARMONICS + 3 * ROW] = p2 * a + q2 * b, p3 * a + q3 * b
    return i32(peak)


@inline
def weigh_residual(sums: Floats, variance: Floats, squares: Floats, excess: NDArray[np.uint8]) -> None:
    """Raise the excess where the samples are lopsided by more than noise explains.

    Blur, gamma and clipping keep a fringe symmetric. Movement, bounced light and compression do not, and
    put its second and third harmonics out of phase.
    """
    n, side, threes = len(excess), POOLED // 2, sums[HARMONICS:]
    for i in range(n):
        c, s = sums[i], sums[i + ROW]
        per_power = f32(1) / (c * c + s * s + f32(1e-12))
        c2, s2 = (c * c - s * s) * per_power, f32(2) * c * s * per_power
        second = sums[i + HARMONICS + ROW] * c2 - sums[i + HARMONICS] * s2
        third = sums[i + HARMONICS + 3 * ROW] * (c2 * c - s2 * s)
        third -= sums[i + HARMONICS + 2 * ROW] * (s2 * c + c2 * s)
        squares[i + side] = (second * second + third * third * per_power) * per_power / variance[i]
    for i in range(side):
        squares[i], squares[side + n + i] = squares[side], squares[side + n - 1]
    for i in range(n + 6):
        threes[i] = squares[i] + squares[i + 1] + squares[i + 2]
    for i in range(n):
        mean = (threes[i] + threes[i + 3] + threes[i + 6]) * f32(1 / POOLED / (2 * np.pi) ** 2)
        ramp = f32(1) + f32(4) * (mean - f32(_USUAL_RESIDUAL))
        factor = ramp if ramp < mean else mean
        factor = f32(EXCESS_STEPS) * np.sqrt(factor if factor > f32(1) else f32(1)) + f32(0.5)
        excess[i] = i32(factor if factor < f32(255) else f32(255))


@inline
def store_contrast(power: Floats, power_bits: NDArray[np.int32], contrast: NDArray[np.uint16]) -> None:
    """From B², which ``power_bits`` views. The logarithm is the exponent plus a series for the mantissa."""
    for i in range(len(contrast)):
        power[i] += f32(np.exp(-2 * LOG_OFFSET) * 1.01)
    for i in range(len(contrast)):
        mantissa = f32(i32(power_bits[i] & 0x7FFFFF)) * f32(2**-23)
        t = mantissa / (mantissa + f32(2))
        log = f32(i32(power_bits[i] >> 23) - 127) * f32(np.log(2) / 2) + t * (
            f32(1) + t * t * (f32(0.3322) + t * t * f32(0.2275))
        )
        contrast[i] = i32((log + f32(LOG_OFFSET)) * f32(LOG_STEPS))


@inline
def amplitude_of(contrast: np.float32) -> np.float32:
    """B from the contrast image, as the 32nd power of a short series. Unlike exp, that vectorises."""
    t = (contrast * f32(1 / LOG_STEPS) - f32(LOG_OFFSET + 4)) * f32(1 / 32)
    root = f32(1) + t * (f32(1) + t * (f32(1 / 2) + t * (f32(1 / 6) + t * (f32(1 / 24) + t * f32(1 / 120)))))
    for _ in range(5):
        root *= root
    return f32(root * f32(np.exp(4)))
