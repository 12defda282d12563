"""How the parts on one axis relate: each set of fringes against the Gray cells, or against the others."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise, takewhile

import numpy as np

from scanner.inspection.parts import Code, Fringes
from scanner.inspection.samples import Floats, Samples, mean_phasor, wrapped

COHERENT = 0.5
# How common a count of fringes is, by what it shares with 80. Multiples of 8 and 10 are commonest.
_ROUND = {1: 0.65, 2: 0.7, 4: 0.8, 5: 0.8}
# A simple ratio is taken if it changes the phase across the view by less than this, in turns.
_SNAP_TURNS = 0.06


@dataclass(frozen=True)
class Relation:
    """The phase is frequency · position + offset, in turns, once the steps are read in ``direction``."""

    frequency: float
    offset: float
    direction: int
    coherence: float
    """How well it holds, from 0 to 1."""


def fit_line(position: Floats, turns: Floats, rough: float, reach: float) -> tuple[float, float]:
    """The slope within ``reach`` of ``rough`` that wrapped phases follow best, and how well, 0 to 1."""
    position = position - position.mean()
    slopes = np.linspace(rough - reach, rough + reach, min(int(8 * reach * np.ptp(position)) + 9, 2001))
    few = slice(None, None, len(position) // 400 + 1)
    slope: float = max(slopes.tolist(), key=lambda each: abs(mean_phasor(turns[few] - each * position[few])))
    offset = mean_turns(turns - slope * position)
    for _ in range(3):
        left = wrapped(turns - slope * position - offset)
        weights = np.cos(np.pi * left) ** 2
        change = np.linalg.lstsq(np.array([position * weights, weights]).T, left * weights, rcond=None)[0]
        slope, offset = slope + change[0], offset + change[1]
    return float(slope), abs(mean_phasor(turns - slope * position))


def mean_turns(turns: Floats) -> float:
    return float(np.angle(mean_phasor(turns)) / (2 * np.pi))


def without_ripple(fringes: Fringes, among: list[Fringes]) -> Floats:
    """Over many periods all phases are equally common, unless gamma has bunched them once a step."""
    steps = len(fringes.frames)
    even = [e for e in (fringes, *among) if len(e.frames) == steps and abs(mean_phasor(e.turns[0])) < 0.2]
    even.sort(key=lambda each: -float(np.hypot(*each.gradient)))
    if not even or steps > 5:
        return fringes.turns
    terms = {n: mean_phasor(n * even[0].turns[:, ::2]).real for n in range(steps, 7 * steps, steps)}
    chance = max(abs(mean_phasor(n * even[0].turns[:, ::2])) for n in (steps - 1, steps + 1))
    terms = {n: terms[n] for n in takewhile(lambda n: abs(terms[n]) > max(2 * chance, 0.03), terms)}
    return fringes.turns + sum(
        c / (np.pi * n) * np.sin(2 * np.pi * n * fringes.turns) for n, c in terms.items()
    )


def on_edges(samples: Samples, code: Code, turns: Floats) -> tuple[Floats, Floats]:
    """Where edges of the code lie, in cells from its first, and the phase there."""
    bit, way = code.bits[code.followed - 1], code.heading[0]
    steps = wrapped(samples.neighbours(turns) - turns[0])
    lags = slice(max((last := min(bit.lag, samples.reach(samples.totals(steps), 0.2))) - 1, 0), last + 1)
    beyond = samples.neighbours(bit.codes)[way, lags]
    edge = samples.paired[way, lags] & (np.abs(beyond - bit.codes[0]) == 1)
    position = np.maximum(beyond, bit.codes[0]) * 2.0 ** (len(code.bits) - code.followed)
    return position[edge], (turns[0] + steps[way, lags] / 2)[edge]


def against_code(samples: Samples, code: Code, fringes: Fringes) -> Relation:
    gradient = code.gradient(samples)
    rough = float(fringes.gradient @ gradient / max(float(gradient @ gradient), 1e-12))
    direction = 1 if rough > 0 else -1
    position, turns = on_edges(samples, code, direction * without_ripple(fringes, []))
    if len(position) < 10 or not rough:
        return Relation(1, 0, direction, 0)
    reach = min(0.4 * abs(rough), 0.45 / 2 ** (len(code.bits) - code.followed))
    frequency, coherence = fit_line(position, turns, abs(rough), reach)
    span = float(np.ptp(np.percentile(position, [2, 98])))
    frequency = _simple(frequency, _SNAP_TURNS / max(span, 1), 8)
    still = abs(mean_phasor(fringes.turns[0]))  # a phase that hardly changes follows any line
    coherence = min(coherence, (coherence - still) / max(1 - still, 1e-6) + 0.1)
    left = turns - frequency * position
    middle = mean_turns(left)
    near = wrapped(left - middle)  # the others are at steps in the scene
    return Relation(frequency, middle + float(near[np.abs(near) < 0.25].mean()), direction, coherence)


def among_fringes(
    samples: Samples, sets: list[Fringes], forward: Floats
) -> tuple[list[Relation], Floats] | None:
    """The relations and each anchor's position, in lengths of the longest period or beat.

    Positions grow along ``forward`` in the image, from where all the sets have the same usual phase if there
    is such a place. None if even the longest period repeats within the picture.
    """
    along = max((each.gradient for each in sets), key=lambda gradient: float(gradient @ gradient))
    along = along * np.sign(along @ forward)
    directions = [1 if each.gradient @ along > 0 else -1 for each in sets]
    turns = np.array([way * without_ripple(each, sets) for way, each in zip(directions, sets, strict=True)])
    ladder = _ladder(samples, turns, along)
    top, step = next(iter(ladder)), 1 / len(sets[0].frames)
    across = samples.travel(np.tensordot(top, turns, 1))[0] @ samples.xy
    if np.ptp(np.percentile(across, [2, 98])) > 1.5:
        return None
    attempts = []
    for common, usual in {0: 1.0, 0.5: 0.75, -0.25: 0.6, 0.25: 0.6, -step: 0.6, step: 0.6}.items():
        position, related, fit = _descend(turns[:, 0] - common, ladder)
        broken = np.mean(np.abs((apart := position - across) - np.median(apart)) > 0.5) > 0.1
        attempts.append((fit * usual * (0.5 if broken else 1), common, related, position))
        if not sum(top):  # a beat starts where its sets agree, whatever their phase there
            break
    _, common, related, position = max(attempts, key=lambda each: each[0])
    return [
        replace(e, offset=e.offset + common, direction=way)
        for e, way in zip(related, directions, strict=True)
    ], position


def _ladder(samples: Samples, turns: Floats, along: Floats) -> dict[tuple[int, ...], float]:
    """The sets and the beats that number them, as mixes of the sets, with their rates. The slowest first."""
    rates: dict[tuple[int, ...], float] = {}
    mixes = list(np.eye(len(turns), dtype=int))
    for level in range(4):
        for mix in mixes:
            gradient, steadiness = samples.travel(np.tensordot(mix, turns, 1))
            if steadiness > 0.4 or not level:  # two sets of one period have no beat
                rate = float(gradient @ along)
                rates[tuple(mix if rate > 0 else -mix)] = abs(rate)
        ordered = sorted(rates, key=rates.__getitem__)
        close = [(slow, fast) for slow, fast in pairwise(ordered) if rates[fast] < 1.8 * rates[slow]]
        if not close or close[0][0] != ordered[0]:
            break
        mixes = [np.subtract(fast, slow) for slow, fast in close]
    return {mix: rates[mix] for mix in ordered}


def _regressed(turns: Floats, ladder: dict[tuple[int, ...], float]) -> dict[tuple[int, ...], float]:
    """Of each mix, in those of the slowest. They are fitted to the finest fringes, which have least noise."""
    top = next(iter(ladder))
    position, found = np.dot(top, turns) % 1, {top: 1.0}
    for above, mix in pairwise(ladder):
        own, rough = np.dot(mix, turns), found[above] * ladder[mix] / ladder[above]
        found[mix] = fit_line(position, own, rough, 0.4 * rough)[0]
        left = own - found[mix] * position
        position = position + wrapped(left - mean_turns(left)) / found[mix]
    slopes = {mix: fit_line(position, np.dot(mix, turns), each, 0.1)[0] for mix, each in found.items()}
    return {mix: slope / slopes[top] for mix, slope in slopes.items()}


def _descend(turns: Floats, ladder: dict[tuple[int, ...], float]) -> tuple[Floats, list[Relation], float]:
    """The positions, each set's relation to them, and how well that keeps to convention.

    Gamma and bounced light bend a coarse phase, so a whole and round count of fringes that starts in step
    is taken unless a free line fits far better.
    """
    top = next(iter(ladder))
    rates, doubt = (ladder, 0.15) if sum(top) else (_regressed(turns, ladder), 0.05)
    position, found, fit = np.dot(top, turns) % 1, {top: Relation(1, 0, 1, 1)}, 1.0
    for above, mix in pairwise(ladder):
        own, rough = np.dot(mix, turns), found[above].frequency * rates[mix] / rates[above]
        frequency, coherence = fit_line(position, own, rough, 2 * doubt * rough)
        whole = {}
        for count in range(math.ceil(rough * (1 - 2.5 * doubt)), math.floor(rough * (1 + 2.5 * doubt)) + 1):
            phasor = mean_phasor(own - count * position)
            likely = math.exp(-0.5 * (math.log(count / rough) / doubt) ** 2)
            if sum(top) and (found[above].frequency == 1 or count % found[above].frequency):
                likely *= _ROUND.get(math.gcd(count, 80), 1) * (1 if found[above].frequency == 1 else 0.8)
            whole[count] = (phasor.real if sum(top) else abs(phasor)) * likely, phasor
        count = max(whole, key=lambda each: whole[each][0], default=0)
        if count and (strength := whole[count][1].real if sum(top) else abs(whole[count][1])) > max(
            0.15, coherence**3 * 0.9
        ):
            frequency, coherence, fit = count, max(strength, COHERENT), fit * whole[count][0]
        else:
            fit *= 0.1 * coherence
        offset = mean_turns(own - frequency * position)
        position = position + wrapped(own - offset - frequency * position) / frequency
        found[mix] = Relation(frequency, offset * (frequency != count or abs(offset) > 0.2), 1, coherence)
    return position, [found[tuple(mix)] for mix in np.eye(len(turns), dtype=int)], fit


def _simple(value: float, tolerance: float, denominator: int) -> float:
    """The simplest fraction within the tolerance (a whole ratio gets four times that), or the value."""
    for limit in range(1, denominator + 1):
        near = float(Fraction(value).limit_denominator(limit)) if value > 0.75 else 0.0
        if value <= 0.75 and (inverse := Fraction(1 / value).limit_denominator(limit)):
            near = float(1 / inverse)
        if abs(near - value) <= tolerance * (4 if limit == 1 else 1):
            return near
    return value
