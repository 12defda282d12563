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


@inline
def remove_flicker(n: int, terms: Any, steps: int, total: Floats, cosine: Floats, sine: Floats) -> None:
    of_total, of_amplitude, mirrored = terms[0] * f32(1 / steps), terms[1], terms[2]
    a, b, c, d = f32(of_total.real), f32(of_total.imag), of_amplitude.real, of_amplitude.imag
    for i in range(n):
        x, y = cosine[i], sine[i]
        amplitude = np.sqrt(x * x + y * y)
        cosine[i] = x - (a * total[i] + c * amplitude + mirrored.real * x + mirrored.imag * y)
        sine[i] = y - (b * total[i] + d * amplitude + mirrored.imag * x - mirrored.real * y)


@inline
def weigh_residual(
    frames: NDArray[Any],
    start: int,
    stop: int,
    block: Any,
    weights: Floats,
    cosine: Floats,
    sine: Floats,
    work: Floats,
    variance: Floats,
    excess: NDArray[np.uint8],
) -> None:
    """Raise the excess where the samples are lopsided about it by more than noise explains.

    Blur, gamma and clipping keep a fringe symmetric. Movement, bounced light and compression do not, and
    put its second and third harmonics out of phase. ``weights`` are those of the harmonics.
    """
    n, last = stop - start, block.first + block.steps - 1
    cos_2, sin_2, cos_3, sin_3 = work[0], work[1], work[2], work[3]
    for k in range(block.first, last + 1, 4):
        row_a, row_b = frames[k, start:stop], frames[min(k + 1, last), start:stop]
        row_c, row_d = frames[min(k + 2, last), start:stop], frames[min(k + 3, last), start:stop]
        for harmonic in range(2):
            w, x, y = (
                weights[k - block.first : k - block.first + 4],
                work[2 * harmonic],
                work[2 * harmonic + 1],
            )
            xa, xb, xc, xd = w[0, harmonic, 0], w[1, harmonic, 0], w[2, harmonic, 0], w[3, harmonic, 0]
            ya, yb, yc, yd = w[0, harmonic, 1], w[1, harmonic, 1], w[2, harmonic, 1], w[3, harmonic, 1]
            more = k > block.first
            for i in range(n):
                a, b, c, d, so_x, so_y = (
                    f32(row_a[i]),
                    f32(row_b[i]),
                    f32(row_c[i]),
                    f32(row_d[i]),
                    x[i],
                    y[i],
                )
                x[i] = (so_x if more else f32(0)) + xa * a + xb * b + xc * c + xd * d
                y[i] = (so_y if more else f32(0)) + ya * a + yb * b + yc * c + yd * d
    squares, sums = work[4], work[0]
    inner = squares[POOLED // 2 :]
    for i in range(n):
        c, s = cosine[i], sine[i]
        per_power = f32(1) / (c * c + s * s + f32(1e-12))
        c2, s2 = (c * c - s * s) * per_power, f32(2) * c * s * per_power
        second = sin_2[i] * c2 - cos_2[i] * s2
        third = sin_3[i] * (c2 * c - s2 * s) - cos_3[i] * (s2 * c + c2 * s)
        inner[i] = (second * second + third * third * per_power) * per_power / variance[i]
    for i in range(POOLED // 2):
        squares[i], inner[n + i] = inner[0], inner[n - 1]
    for i in range(n + 6):
        sums[i] = squares[i] + squares[i + 1] + squares[i + 2]
    for i in range(n):
        mean = (sums[i] + sums[i + 3] + sums[i + 6]) * f32(1 / POOLED / (2 * np.pi) ** 2)
        ramp = f32(1) + f32(4) * (mean - f32(_USUAL_RESIDUAL))
        factor = ramp if ramp < mean else mean
        factor = f32(EXCESS_STEPS) * np.sqrt(factor if factor > f32(1) else f32(1)) + f32(0.5)
        squares[i] = factor if factor < f32(255) else f32(255)
    for i in range(n):
        excess[i] = i32(squares[i])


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
