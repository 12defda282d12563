"""The decoding kernel.

It streams a run of pixels through short float32 loops, one job a loop, so that each vectorises and
its buffers stay in the cache. Stores are unconditional, because masked ones are slow.
Every block is first reduced to a phase in turns and its variance.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import (
    EXCESS_STEPS,
    HARMONICS,
    ROW,
    RUN,
    remove_flicker,
    store_contrast,
    sum_harmonics,
    sum_twelve_steps,
    weigh_residual,
)
from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Pixels = NDArray[Any]
Bytes = NDArray[np.uint8]
f32, i32 = np.float32, np.int32

FRINGE = np.dtype([("first", "i8"), ("steps", "i8"), ("clips_allowed", "i8")])
STRIPES = np.dtype(
    [
        ("first", "i8"),
        ("bits", "i8"),
        ("inverses", "i8"),
        ("table", "i8"),
        ("centre", "f8"),
        ("cell", "f8"),
        ("shared_edges", "i8"),
        ("reflected", "i8"),
        ("lsb_first", "i8"),
    ]
)
STAGE = np.dtype(
    [
        ("period", "f4"),
        ("slack", "f4"),
        ("max_variance", "f4"),
        ("averaged", "i4"),
        ("row", "i8"),
    ]
)


class AxisPlan(NamedTuple):
    fringes: NDArray[Any]  # FRINGE rows
    weights: Floats  # (2, frames): each frame's share of B cos φ and B sin φ
    finest: int  # the fringe block whose amplitude is the contrast
    harmonics: Floats  # (steps, 4): the same for its 2nd and 3rd harmonics. May be empty
    plain_frames: NDArray[np.int64]  # white and black, which give the contrast when there are no fringes
    stripes: NDArray[Any]  # STRIPES rows; a cell's centre is (code + centre) cells
    words: NDArray[np.uint32]  # the Gray blocks' tables, end to end
    edge_frames: NDArray[np.int32]  # by code, laid out like `words`
    level_frames: NDArray[np.int64]  # give the mid level when there are no fringes
    stages: NDArray[Any]  # STAGE rows
    mixes: Floats  # (stages, fringe blocks + Gray blocks)
    extent: np.float32
    wrap_period: np.float32  # where not 0, order jumps of this length are to be repaired


class Sensor(NamedTuple):
    """A sample's variance is dark_variance + gain · level. At clip_level it is saturated."""

    dark_variance: np.float32
    gain: np.float32
    clip_level: np.float32
    min_contrast: np.float32


RIPPLE_NODES = 512
# A pixel is lit if its contrast is this many times the noise of one frame...
LIT_SIGMAS = 3.0
# ...and a fringe counts if its amplitude is this many times its own noise.
FRINGE_SIGMAS = 5.0
# A Gray bit is faint below this share of the pixel's contrast.
FAINT = 0.2
# A pixel is saturated if leaving out its clipped samples raises its variance more than this.
_MAX_PENALTY = 25.0

_DIM, _CLIPPED, _DISAGREE = 1, 2, 4
_SHADOW, _SATURATED = Reason.SHADOW.value, Reason.SATURATED.value
_CODES_DISAGREE, _OUT_OF_RANGE = Reason.CODES_DISAGREE.value, Reason.OUT_OF_RANGE.value


@kernel
def decode_pixels(
    frames: Pixels,
    plan: AxisPlan,
    sensor: Sensor,
    ripples: Floats,
    flicker: NDArray[np.complex64],
    first: int,
    end: int,
    coordinate: Floats,
    sigma: Floats,
    reasons: Bytes,
    shading: Pixels,
    contrast: NDArray[np.uint16],
    excess: Bytes,
) -> None:
    """Decode pixels first to end of (frames, pixels)."""
    fringe_count, block_count = len(plan.fringes), plan.mixes.shape[1]
    # A row for each block and one for a beat.
    turns = np.empty((block_count + 1, ROW), np.float32)
    variances = np.empty((block_count + 1, ROW), np.float32)
    work = np.empty((6, ROW), np.float32)
    level, power, position, variance = work[0], work[1], work[2], work[3]
    penalty, spare, spare_bits = work[4], work[5], work[5].view(np.int32)
    sums, samples = np.empty(HARMONICS + 4 * ROW, np.float32), np.empty(12 * ROW, frames.dtype)
    cosine, sine, mean = sums, sums[ROW:], sums[2 * ROW :]
    faults, entries = np.empty(RUN, np.int32), np.empty(RUN, np.int32)
    bits, margin = np.empty((4, RUN), np.uint8), np.empty(RUN, frames.dtype)
    for b in range(fringe_count, block_count):
        for i in range(RUN):
            variances[b, i] = 1 / 12 / (1 << 2 * plan.stripes[b - fringe_count].bits)

    for start in range(first, end, RUN):
        stop = min(start + RUN, end)
        n, mid_level = stop - start, shading[start:stop]
        own_excess, own_contrast = excess[start:stop], contrast[start:stop]
        own_coordinate, own_sigma, own_reasons = (
            coordinate[start:stop],
            sigma[start:stop],
            reasons[start:stop],
        )
        for i in range(n):
            level[i] = power[i] = faults[i] = 0
            own_excess[i] = EXCESS_STEPS

        for b in range(fringe_count):
            fringes, clipped = plan.fringes[b], bits[0]
            if twelve := b == plan.finest and fringes.steps == 12:
                peak = sum_twelve_steps(
                    frames, start, stop, fringes.first, plan.weights, plan.harmonics, samples, sums
                )
            else:
                peak = _sum_fringes(frames, start, stop, fringes, plan.weights, cosine, sine, mean)
            refit = peak >= sensor.clip_level and _count_clipped(
                frames, start, stop, fringes, sensor, clipped
            )
            if refit:
                _refit(
                    frames, start, stop, fringes, plan.weights, sensor, clipped, cosine, sine, mean, penalty
                )
            flickers, rippled = flicker[b, 0] != 0, ripples[b, 0] == ripples[b, 0]
            if flickers:
                remove_flicker(n, flicker[b], fringes.steps, sums)
            _phase(n, cosine, sine, turns[b])
            _phase_variance(n, cosine, sine, mean, fringes.steps, sensor, variances[b], level, power, faults)
            if refit:
                _apply_penalty(n, penalty, variances[b], faults)
            if rippled:
                _remove_ripple(n, ripples[b], turns[b], variances[b])
            if b == plan.finest:
                # Each of these leaves a residual that is no error of the phase any more.
                if len(plan.harmonics) and not (flickers or rippled or (refit and not fringes.clips_allowed)):
                    if not twelve:
                        sum_harmonics(frames, start, stop, fringes, plan.harmonics, sums)
                    weigh_residual(sums, variances[b], spare, own_excess)
                _power(n, cosine, sine, spare)
                store_contrast(spare, spare_bits, own_contrast)
        for frame in plan.level_frames:
            _add_scaled(frames[frame, start:stop], f32(1), level)
        _finish_level(f32(1 / (fringe_count + len(plan.level_frames))), level, mid_level)
        if fringe_count == 0:
            _stripe_power(frames, start, stop, plan.stripes[0], mid_level, margin, power)
            _plain_power(frames, start, stop, plan.plain_frames, power, spare)
            store_contrast(spare, spare_bits, own_contrast)
        _flag_dim(n, level, power, sensor, LIT_SIGMAS if fringe_count else FRINGE_SIGMAS, faults)

        if _all_dim(n, faults):  # spares reading the Gray frames of a dark background
            for i in range(n):
                own_coordinate[i], own_sigma[i], own_reasons[i] = np.nan, np.nan, _SHADOW
            continue

        for b in range(fringe_count, block_count):
            block = plan.stripes[b - fringe_count]
            _faint_margin(power, FAINT * (1 + block.inverses), margin[:n])
            _read_words(frames, start, stop, block, mid_level, margin, bits)
            _look_up(n, block, plan.words[block.table :], bits, entries, turns[b], faults)

        for r in range(len(plan.stages)):
            stage = plan.stages[r]
            if stage.row == block_count:
                _mix(n, plan.mixes[r], turns, variances)
            if r == 0:
                _first_stage(
                    n, stage, plan.extent, turns[stage.row], variances[stage.row], position, variance
                )
            else:
                _unwrap(n, stage, turns[stage.row], variances[stage.row], position, variance, faults)

        _store(position, variance, faults, plan.extent, own_coordinate, own_sigma, own_reasons)


@inline
def _add_scaled(values: Pixels, scale: np.float32, total: Floats) -> None:
    for i in range(len(values)):
        total[i] += scale * f32(values[i])


@inline
def _sum_fringes(
    frames: Pixels,
    start: int,
    stop: int,
    block: Any,
    weights: Floats,
    cosine: Floats,
    sine: Floats,
    mean: Floats,
) -> np.int32:
    """B cos φ, B sin φ and the sum of the samples. Returns the highest sample."""
    first, n, peak = block.first, stop - start, i32(0)
    # Frames half a turn apart have opposite weights, so two such pairs cost about as much as one frame.
    half = block.steps // 2
    paired = half - half % 2 if block.steps % 2 == 0 else 0
    for k in range(first, first + paired, 2):
        row_a, row_b = frames[k, start:stop], frames[k + 1, start:stop]
        anti_a, anti_b = frames[k + half, start:stop], frames[k + half + 1, start:stop]
        cos_a, cos_b, sin_a, sin_b = weights[0, k], weights[0, k + 1], weights[1, k], weights[1, k + 1]
        more = k > first
        for i in range(n):
            a, b, not_a, not_b = i32(row_a[i]), i32(row_b[i]), i32(anti_a[i]), i32(anti_b[i])
            swing_a, swing_b = f32(i32(a - not_a)), f32(i32(b - not_b))
            peak = max(peak, max(max(a, b), max(not_a, not_b)))
            x, y, total = cosine[i], sine[i], mean[i]
            cosine[i] = (x if more else f32(0)) + cos_a * swing_a + cos_b * swing_b
            sine[i] = (y if more else f32(0)) + sin_a * swing_a + sin_b * swing_b
            mean[i] = (total if more else f32(0)) + f32(i32(a + b + not_a + not_b))
    for i in range(0 if paired else n):
        cosine[i] = sine[i] = mean[i] = 0
    for k in range(first + paired, first + block.steps):
        if not half <= k - first < half + paired:
            row, cos_k, sin_k = frames[k, start:stop], weights[0, k], weights[1, k]
            for i in range(n):
                value = f32(row[i])
                cosine[i] += cos_k * value
                sine[i] += sin_k * value
                mean[i] += value
                peak = max(peak, i32(row[i]))
    return peak


@inline
def _count_clipped(frames: Pixels, start: int, stop: int, block: Any, sensor: Sensor, clipped: Bytes) -> bool:
    """Count each pixel's clipped samples. True if any has more than the block can bear."""
    clip, most = frames.dtype.type(sensor.clip_level), np.uint8(0)
    for i in range(stop - start):
        clipped[i] = 0
    for k in range(block.first, block.first + block.steps):
        row = frames[k, start:stop]
        for i in range(stop - start):
            clipped[i] += row[i] == clip
    for i in range(stop - start):
        most = max(most, clipped[i])
    return bool(most > block.clips_allowed)


@inline
def _refit(
    frames: Pixels,
    start: int,
    stop: int,
    block: Any,
    weights: Floats,
    sensor: Sensor,
    clipped: Bytes,
    cosine: Floats,
    sine: Floats,
    mean: Floats,
    penalty: Floats,
) -> None:
    """Fit clipped fringes again without their clipped samples.

    `penalty` is the factor by which that raises the phase's variance, infinite if too few remain.
    """
    unit = block.steps / 2
    for i in range(stop - start):
        penalty[i] = 1 if clipped[i] <= block.clips_allowed else np.inf
        count = block.steps - clipped[i]
        if block.clips_allowed or not 3 <= count < block.steps:
            continue
        c = s = v = cc = cs = ss = cv = sv = 0.0
        for k in range(block.first, block.first + block.steps):
            if frames[k, start + i] != sensor.clip_level:
                ck, sk, vk = weights[0, k] * unit, weights[1, k] * unit, float(frames[k, start + i])
                c, s, v = c + ck, s + sk, v + vk
                cc, cs, ss, cv, sv = cc + ck * ck, cs + ck * sk, ss + sk * sk, cv + ck * vk, sv + sk * vk
        cc, cs, ss = cc - c * c / count, cs - c * s / count, ss - s * s / count
        cv, sv, determinant = cv - c * v / count, sv - s * v / count, cc * ss - cs * cs
        x, y = (ss * cv - cs * sv) / determinant, (cc * sv - cs * cv) / determinant
        level, power = (v - c * x - s * y) / count, x * x + y * y
        # The Gray bits are read against this level, so it must stay clear of the clip.
        if level + 2 * FAINT * np.sqrt(power) < sensor.clip_level and power > 0:
            cosine[i], sine[i], mean[i] = x, y, max(level, 0) * block.steps
            penalty[i] = unit * (cc * x * x + 2 * cs * x * y + ss * y * y) / (determinant * power)


@inline
def _apply_penalty(n: int, penalty: Floats, variance: Floats, faults: Ints) -> None:
    for i in range(n):
        variance[i] *= min(penalty[i], f32(_MAX_PENALTY))
        faults[i] |= _CLIPPED if penalty[i] > f32(_MAX_PENALTY) else 0


@inline
def _remove_ripple(n: int, table: Floats, turns: Floats, variance: Floats) -> None:
    for i in range(n):
        place = (turns[i] + f32(0.5)) * f32(RIPPLE_NODES)
        node = np.uint16(place)
        rise = table[node + 1] - table[node]
        turns[i] += table[node] + rise * (place - f32(node))
        stretch = max(f32(1) + rise * f32(RIPPLE_NODES), f32(0.2))
        variance[i] *= stretch * stretch


@inline
def _phase(n: int, cosine: Floats, sine: Floats, turns: Floats) -> None:
    """atan2 in turns. The minimax polynomial is within 2e-6 rad."""
    for i in range(n):
        across, up = abs(cosine[i]), abs(sine[i])
        steep = up > across
        t = (across if steep else up) / ((up if steep else across) + f32(1e-20))
        t2 = t * t
        series = f32(-0.018529839) + t2 * (f32(0.0083790743) + t2 * f32(-0.00186515375))
        angle = t * (f32(0.159151317) + t2 * (f32(-0.0529385665) + t2 * (f32(0.0308029031) + t2 * series)))
        angle = f32(0.25) - angle if steep else angle
        angle = f32(0.5) - angle if cosine[i] < 0 else angle
        turns[i] = -angle if sine[i] < 0 else angle


@inline
def _phase_variance(
    n: int,
    cosine: Floats,
    sine: Floats,
    total: Floats,
    steps: int,
    sensor: Sensor,
    variance: Floats,
    level: Floats,
    power: Floats,
    faults: Ints,
) -> None:
    """The phase's variance in turns², 2 σ² / (N B²) / (2π)². Also adds up A, and keeps the largest B²."""
    share, scale = f32(1 / steps), f32(2 / steps / (2 * np.pi) ** 2)
    dark, gain = scale * sensor.dark_variance, scale * sensor.gain
    for i in range(n):
        own, mean = cosine[i] * cosine[i] + sine[i] * sine[i] + f32(1e-12), share * total[i]
        value = (dark + gain * mean) / own
        variance[i] = value
        faults[i] |= _DIM if value > f32(1 / (2 * np.pi * FRINGE_SIGMAS) ** 2) else 0
        level[i] += mean
        power[i] = f32(0.5) * (own + power[i] + abs(own - power[i]))


@inline
def _finish_level(share: np.float32, level: Floats, whole: Pixels) -> None:
    """Turn the sum into a mean. A frame is above that exactly if it is above it rounded down."""
    for i in range(len(whole)):
        level[i] *= share
        whole[i] = i32(level[i] + f32(1e-3))


@inline
def _stripe_power(
    frames: Pixels, start: int, stop: int, block: Any, level: Pixels, largest: Pixels, power: Floats
) -> None:
    """The square of the strongest bit's distance from the mid level."""
    narrow = frames.dtype.type
    for i in range(stop - start):
        largest[i] = 0
    for k in range(block.first, block.first + block.bits * (1 + block.inverses), 1 + block.inverses):
        shown = frames[k, start:stop]
        other = frames[k + 1, start:stop] if block.inverses else level
        for i in range(stop - start):
            swing = narrow(max(shown[i], other[i]) - min(shown[i], other[i]))
            largest[i] += swing - min(swing, largest[i])
    scale = f32(0.25 if block.inverses else 1)
    for i in range(stop - start):
        power[i] = scale * f32(largest[i]) * f32(largest[i])


@inline
def _power(n: int, cosine: Floats, sine: Floats, power: Floats) -> None:
    for i in range(n):
        power[i] = cosine[i] * cosine[i] + sine[i] * sine[i]


@inline
def _plain_power(frames: Pixels, start: int, stop: int, plain: Any, strongest: Floats, power: Floats) -> None:
    """From white and black if there are both, since in some codes every bit's swing varies with position."""
    for i in range(stop - start):
        power[i] = strongest[i]
    if len(plain):
        white, black = frames[plain[0], start:stop], frames[plain[1], start:stop]
        for i in range(stop - start):
            swing = f32(0.5) * (f32(white[i]) - f32(black[i]))
            power[i] = swing * swing


@inline
def _flag_dim(n: int, level: Floats, power: Floats, sensor: Sensor, sigmas: float, faults: Ints) -> None:
    """Flag pixels whose patterns drown in noise, or are clipped even when dark."""
    dark, gain = f32(sigmas**2) * sensor.dark_variance, f32(sigmas**2) * sensor.gain
    least, nearly_clipped = sensor.min_contrast * sensor.min_contrast, sensor.clip_level - f32(0.5)
    for i in range(n):
        fault = _CLIPPED if level[i] > nearly_clipped else _DIM
        faults[i] |= fault if power[i] < max(dark + gain * level[i], least) else 0


@inline
def _all_dim(n: int, faults: Ints) -> bool:
    others = i32(0)
    for i in range(n):
        others = i32(others | faults[i] ^ _DIM)
    return bool(others == 0)


@inline
def _faint_margin(power: Floats, share: float, margin: Pixels) -> None:
    for i in range(len(margin)):
        margin[i] = i32(f32(share) * np.sqrt(power[i]) + f32(0.5))


@inline
def _read_words(
    frames: Pixels, start: int, stop: int, block: Any, level: Pixels, margin: Pixels, bits: Bytes
) -> None:
    """Compare each frame with its inverse or the mid level, in the frames' own narrow type.

    The rows of `bits` are the words' low and high bytes, then those of their faint bits.
    """
    narrow = frames.dtype.type
    for row in range(4):
        for i in range(stop - start):
            bits[row, i] = 0
    for bit in range(block.bits):
        k = block.first + bit * (1 + block.inverses)
        shown = frames[k, start:stop]
        other = frames[k + 1, start:stop] if block.inverses else level
        byte = (block.bits - 1 - bit) // 8
        word, faint = bits[byte], bits[2 + byte]
        for i in range(stop - start):
            a, b = shown[i], other[i]
            word[i] = 2 * word[i] + (a > b)
            faint[i] = 2 * faint[i] + (narrow(max(a, b) - min(a, b)) < margin[i])


@inline
def _look_up(
    n: int, block: Any, table: NDArray[np.uint32], bits: Bytes, entries: Ints, turns: Floats, faults: Ints
) -> None:
    low, high, faint_low, faint_high = bits[0], bits[1], bits[2], bits[3]
    for i in range(n):
        entries[i] = table[np.uint16(low[i] | high[i] << 8)]
    cell, centre = f32(1 / (1 << block.bits)), f32(block.centre)
    for i in range(n):
        turns[i] = (f32(i32(entries[i] & 0xFFFF)) + centre) * cell
        faults[i] |= _DISAGREE if i32((faint_low[i] | faint_high[i] << 8) & ~(entries[i] >> 16)) else 0


@inline
def _mix(n: int, mix: Floats, turns: Floats, variances: Floats) -> None:
    """Put a beat into the last row."""
    beat, beat_variance, more = turns[len(mix)], variances[len(mix)], False
    for b in range(len(mix)):
        if mix[b]:
            times, own, own_variance = mix[b], turns[b], variances[b]
            for i in range(n):
                so_far, variance = beat[i], beat_variance[i]
                beat[i] = (so_far if more else f32(0)) + times * own[i]
                beat_variance[i] = (variance if more else f32(0)) + times * times * own_variance[i]
            more = True


@inline
def _first_stage(
    n: int,
    stage: Any,
    extent: np.float32,
    turns: Floats,
    turns_variance: Floats,
    position: Floats,
    variance: Floats,
) -> None:
    """Of the positions that the stage allows, the one nearest the projector's middle."""
    period = stage.period
    shift = f32(0.5) - f32(0.5) * (extent - f32(1)) / period
    for i in range(n):
        position[i] = (turns[i] - np.floor(turns[i] + shift)) * period
        variance[i] = turns_variance[i] * period * period


@inline
def _unwrap(
    n: int,
    stage: Any,
    turns: Floats,
    turns_variance: Floats,
    position: Floats,
    variance: Floats,
    faults: Ints,
) -> None:
    """Move to the stage's nearest position, or towards it in proportion to its weight."""
    period, slack, max_variance, averaged = stage.period, stage.slack, stage.max_variance, stage.averaged != 0
    frequency = f32(1) / period
    for i in range(n):
        ahead = turns[i] - position[i] * frequency
        step = (ahead - np.floor(ahead + f32(0.5))) * period
        own = turns_variance[i] * period * period
        dim = variance[i] > max_variance
        faults[i] |= (_DISAGREE if abs(step) > slack else 0) | (_DIM if dim else 0)
        weight = variance[i] / (variance[i] + own) if averaged else f32(1)
        position[i] += weight * step
        variance[i] = weight * own


@inline
def _store(
    position: Floats,
    variance: Floats,
    faults: Ints,
    extent: np.float32,
    coordinate: Floats,
    sigma: Floats,
    reasons: Bytes,
) -> None:
    """The gravest fault is the reason. It is chosen as a float: numba's integers are twice as wide."""
    for i in range(len(coordinate)):
        reason = f32(_OUT_OF_RANGE) if (position[i] < f32(-1)) | (position[i] > extent) else f32(0)
        reason = f32(_CODES_DISAGREE) if i32(faults[i] & _DISAGREE) else reason
        reason = f32(_SHADOW) if i32(faults[i] & _DIM) else reason
        reason = f32(_SATURATED) if i32(faults[i] & _CLIPPED) else reason
        blank = f32(np.nan) if reason > 0 else f32(0)
        coordinate[i] = position[i] + blank
        sigma[i] = np.sqrt(variance[i]) + blank
        position[i] = reason
    for i in range(len(reasons)):
        reasons[i] = i32(position[i])
