"""How the parts on one axis relate: each set of fringes against the Gray cells, or against the others."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import product

import numpy as np
from numpy.typing import NDArray

from scanner.inspection.samples import Floats, Indices, NotUnderstoodError, Samples, wrapped
from scanner.inspection.structure import Fringes, Stripes

_MIN_COHERENCE = 0.5
_FIT_PIXELS = 4000
# A simple ratio is taken if it changes the phase across the view by less than this, in turns.
_SNAP_TURNS = 0.06
# Edges are found between neighbouring pixels, so a bit is used only while fewer pairs than this differ.
_MAX_EDGE_SHARE = 0.25


@dataclass(frozen=True)
class Relation:
    """The phase is frequency · position + offset, in turns, once the steps are read in ``direction``."""

    frequency: float
    offset: float
    direction: int


def fit_line(position: Floats, turns: Floats, rough: float, reach: float) -> tuple[float, float]:
    """The slope within ``reach`` of ``rough`` that wrapped phases follow best, and how well, 0 to 1."""
    stride = len(position) // _FIT_PIXELS + 1
    position, turns = position[::stride] - position.mean(), turns[::stride]
    slopes = np.linspace(rough - reach, rough + reach, min(int(8 * reach * np.ptp(position)) + 9, 2001))
    sums = [np.mean(np.exp(2j * np.pi * (turns - slope * position))) for slope in slopes]
    best = int(np.argmax(np.abs(sums)))
    slope, offset = slopes[best], np.angle(sums[best]) / (2 * np.pi)
    for _ in range(3):
        left = wrapped(turns - slope * position - offset)
        weights = np.cos(np.pi * left) ** 2
        change = np.linalg.lstsq(np.array([position * weights, weights]).T, left * weights, rcond=None)[0]
        slope, offset = slope + change[0], offset + change[1]
    return float(slope), float(abs(np.mean(np.exp(2j * np.pi * (turns - slope * position)))))


def mean_turns(turns: Floats) -> float:
    return float(np.angle(np.mean(np.exp(2j * np.pi * turns))) / (2 * np.pi))


def code_steps(samples: Samples, stripes: Stripes) -> tuple[Indices, Indices, int]:
    """A code coarse enough to follow from pixel to pixel, its steps, and the cells in one of its own."""
    for dropped in range(stripes.bits - stripes.resolved, stripes.bits):
        codes = stripes.codes >> dropped
        steps = codes[samples.before + 1] - codes[samples.before]
        if max(np.mean(steps[samples.down == down] != 0) for down in (False, True)) < _MAX_EDGE_SHARE:
            break
    return codes, steps, 2**dropped


def code_gradient(samples: Samples, stripes: Stripes) -> Floats:
    """In cells a pixel."""
    _, steps, cells = code_steps(samples, stripes)
    return samples.gradient(steps.astype(float), np.abs(steps) <= 1) * cells


def against_code(samples: Samples, stripes: Stripes, fringes: Fringes) -> Relation:
    """Positions are in cells from the code's first edge. They are known exactly on the edges."""
    codes, steps, cells = code_steps(samples, stripes)
    gradient = code_gradient(samples, stripes)
    rough = float(fringes.gradient @ gradient / (gradient @ gradient))
    direction = 1 if rough > 0 else -1
    edges = samples.before[np.abs(steps) == 1]
    position = np.maximum(codes[edges], codes[edges + 1]) * float(cells)
    even = _without_ripple(fringes)
    near, far = even[edges], even[edges + 1]
    turns = direction * (near + wrapped(far - near) / 2)
    frequency, coherence = fit_line(position, turns, abs(rough), min(0.4 * abs(rough), 0.45 / cells))
    _check(coherence, fringes, "the Gray code")
    span = float(np.ptp(np.percentile(position, [2, 98])))
    frequency = _simple(frequency, _SNAP_TURNS / max(span, 1), 8)
    left = turns - frequency * position
    middle = mean_turns(left)  # refined by a median, since some edges are steps in the scene
    return Relation(frequency, middle + float(np.median(wrapped(left - middle))), direction)


def _without_ripple(fringes: Fringes) -> Floats:
    """Over many periods all phases are equally common, unless gamma has bunched them once a step."""
    angles = 2 * np.pi * fringes.turns
    if abs(np.mean(np.exp(1j * angles))) > 0.15:
        return fringes.turns
    orders = fringes.steps * np.arange(1, 4)
    return fringes.turns + sum(np.cos(n * angles).mean() * np.sin(n * angles) / (np.pi * n) for n in orders)


def among_fringes(sets: list[Fringes], forward: Floats) -> tuple[list[Relation], Floats]:
    """The relations and each sample's position, in lengths of the longest period or beat.

    Positions grow along ``forward`` in the image. Zero is where all the sets have the same usual phase.
    """
    along = max((each.gradient for each in sets), key=lambda gradient: float(gradient @ gradient))
    along = along * np.sign(along @ forward)
    rates = np.array([each.gradient @ along for each in sets])
    directions = np.where(rates > 0, 1, -1)
    turns, rates = np.array([each.turns for each in sets]) * directions[:, None], np.abs(rates)
    mixes = _mixes(rates, turns)
    usual = (0, 0.5, -0.25, 0.25, -1 / sets[0].steps, 1 / sets[0].steps)
    attempts = []
    for common in usual[: None if mixes[0].sum() else 1]:
        position, found = _descend(turns - common, rates, mixes)
        if min(coherence for *_, coherence in found) >= _MIN_COHERENCE:
            attempts.append((common, position, found))
            if max(abs(offset) for _, offset, _ in found) < 0.12:
                found = [(frequency, 0.0, coherence) for frequency, _, coherence in found]
                attempts = [(common, position, found)]
                break
    if not attempts:
        _check(0, sets[0], "the other fringes")
    common, position, found = attempts[0]
    pairs = zip(found, directions, strict=True)
    return [Relation(each[0], each[1] + common, int(direction)) for each, direction in pairs], position


def _mixes(rates: Floats, turns: Floats) -> list[NDArray[np.int64]]:
    """The sets and the beats that are needed to number them, slowest first."""
    singles = list(np.eye(len(rates), dtype=np.int64)[np.argsort(rates)])
    ordered = np.sort(rates)
    if len(rates) == 1 or len(rates) > 4 or ordered[1] > 1.9 * ordered[0]:
        return singles
    beats = [
        np.array(mix)
        for mix in product((-1, 0, 1), repeat=len(rates))
        if sorted(filter(None, mix)) == [-1, 1]
    ]
    beats = sorted((mix for mix in beats if mix @ rates > 0), key=lambda mix: float(mix @ rates))
    if len(beats) > 1 and beats[1] @ rates < 1.5 * (beats[0] @ rates):
        beats.insert(0, beats[1] - beats[0])
    if abs(np.mean(np.exp(2j * np.pi * (beats[0] @ turns)))) > 0.99:  # the same fringes twice
        return singles
    return [*beats, *singles]


def _descend(
    turns: Floats, rates: Floats, mixes: list[NDArray[np.int64]]
) -> tuple[Floats, list[tuple[float, float, float]]]:
    position = mixes[0] @ turns % 1
    found = {tuple(mixes[0]): (1.0, 0.0, 1.0)}
    last_rate, last = float(mixes[0] @ rates), 1.0
    for mix in mixes[1:]:
        own, rough = mix @ turns, last * float(mix @ rates) / last_rate
        frequency, coherence = fit_line(position, own, rough, 0.4 * rough)
        span = float(np.ptp(np.percentile(position, [2, 98])))
        # What scatters the phases, such as ripple on the coarser stage, tilts the line too.
        scatter = np.sqrt(-2 * np.log(np.clip(coherence, 1e-9, 1))) / (2 * np.pi)
        frequency = _simple(frequency, min((0.01 + 3 * scatter) / max(span, 1e-3), 0.025 * frequency), 1)
        offset = mean_turns(own - frequency * position)
        position = position + wrapped(own - offset - frequency * position) / frequency
        found[tuple(mix)] = frequency, offset, coherence
        last_rate, last = float(mix @ rates), frequency
    return position, [found[tuple(mix)] for mix in np.eye(len(rates), dtype=np.int64)]


def _simple(value: float, tolerance: float, denominator: int) -> float:
    """The simplest fraction within the tolerance, or else the value."""
    for limit in range(1, denominator + 1):
        near = float(Fraction(value).limit_denominator(limit)) if value > 0.75 else 0.0
        if value <= 0.75 and (inverse := Fraction(1 / value).limit_denominator(limit)):
            near = float(1 / inverse)
        if abs(near - value) <= tolerance:
            return near
    return value


def _check(coherence: float, fringes: Fringes, other: str) -> None:
    if not coherence >= _MIN_COHERENCE:
        raise NotUnderstoodError(
            f"The fringes in frames {fringes.first}-{fringes.first + fringes.steps - 1} do not keep step "
            f"with {other}. Check that nothing moved and that no frame is missing."
        )
