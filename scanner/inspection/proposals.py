"""Propose parts wherever they might lie, and the ways in which they can share out all the frames."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from patterns.blocks import MAX_BITS
from scanner.inspection.parts import (
    FAINT,
    UNPAIRED,
    Bit,
    Code,
    Fringes,
    Plain,
    plane,
    read_bits,
    read_fringes,
    read_plain,
    unpaired_share,
)
from scanner.inspection.samples import Samples

Part = Plain | Fringes | Code

_MAX_STEPS = 64
_KEPT, _KEPT_ALIKE = 300, 24
# A frame scores from 0, for a stray, to 1. These score by convention, since they show no stripes.
_EDGELESS, _UNRESOLVED, _SPARE_PLAIN = 0.72, 0.6, 0.5
# Of two readings that explain as much, the one with fewer parts and the commoner order leads.
_PART_COST, _ODD_ORDER_COST = 0.3, 0.2


@dataclass(frozen=True, eq=False)
class Reading:
    parts: tuple[Part, ...]
    score: float
    """About the number of frames that it explains."""


def propose(samples: Samples) -> list[Reading]:
    """The best ways to give each frame to one part, the best first."""
    count = len(samples.signals)
    plain = [read_plain(samples, frame) for frame in range(count)]
    offers: list[tuple[Part, float]] = [(each, float(each.block.kind != "skip")) for each in plain]
    if "white" not in map(_kind, plain):
        dim = (read_plain(samples, frame, dim=True) for frame in range(count))
        offers += [(each, _SPARE_PLAIN - 0.1) for each in dim if _kind(each) == "white"]
    offers += [*_fringe_offers(samples), *_code_offers(samples)]
    best, starting = np.zeros(count), defaultdict(list)
    for part, score in offers:
        np.maximum.at(best, list(part.frames), score / len(part.frames))
    for part, score in offers:
        regret = best[list(part.frames)].sum() - score
        starting[min(part.frames)].append((part, sum(1 << frame for frame in part.frames), regret))

    # A beam search from the first frame to the last: (regret, the frames taken, the parts).
    beam: list[tuple[float, int, tuple[Part, ...]]] = [(0.0, 0, ())]
    for frame in range(count):
        grown = [each for each in beam if each[1] >> frame & 1]
        for (so_far, taken, parts), (part, own, regret) in product(beam, starting[frame]):
            if not taken & own:
                spare = (
                    isinstance(part, Plain)
                    and part.block.kind != "skip"
                    and part.block.kind in map(_kind, parts)
                )
                grown.append((so_far + regret + spare * (1 - _SPARE_PLAIN), taken | own, (*parts, part)))
        beam, alike = [], Counter[int]()
        for each in sorted(grown, key=lambda each: each[0]):
            alike[each[1]] += 1
            if alike[each[1]] <= _KEPT_ALIKE and len(beam) < _KEPT:
                beam.append(each)
    return [Reading(parts, float(best.sum()) - regret) for regret, _, parts in beam]


def _kind(part: Part) -> str | None:
    return part.block.kind if isinstance(part, Plain) else None


def _fringe_offers(samples: Samples) -> Iterator[tuple[Fringes, float]]:
    glance = samples.signals[:, 0, ::8]
    for first, steps in product(range(len(glance)), range(3, _MAX_STEPS + 1)):
        run = list(range(first, first + steps))
        # Four steps also come as a sine, a cosine and their inverses.
        orders = [run, [first, first + 2, first + 1, first + 3]][: 1 + (steps == 4)]
        for order in orders if run[-1] < len(glance) else []:
            spectrum = np.fft.rfft(glance[order], axis=0)[:2] / steps
            power = 2 * np.mean(np.abs(spectrum[1]) ** 2)
            if power > max(0.6 * glance[order].var(axis=0).mean(), 0.5 * spectrum[0].real.var(), 0.005):
                found = read_fringes(samples, order)
                fits = np.clip(1 - 1.5 * found.misfits, 0, 1) * max(1 - 0.5 * found.scatter**2, 0)
                score = min(found.steadiness / 0.85, 1) * float(fits.sum())
                # The top two bits of a Gray code are a quarter turn apart too, but have only two levels.
                bits = (
                    np.mean(np.abs(glance[order]) > 0.7) > 0.85 and np.ptp(found.gradient @ samples.xy) < 1.2
                )
                if score > 0.4 * steps and not bits:
                    yield found, score - _PART_COST - _ODD_ORDER_COST * (order is not run)


def _code_offers(samples: Samples) -> Iterator[tuple[Code, float]]:
    count = len(samples.signals)
    # (frames from a bit to the next, frames from a pattern to its inverse). Axes may take turns.
    orders = [(stride, 0) for stride in (1, 2)] + [(s, gap) for s in (2, 4) for gap in (1, -1)]
    orders += [(s, way * gap) for gap in _second_runs(samples) for s in (1, 2) for way in (1, -1)]
    for (stride, gap), way, top in product(orders, (1, -1), range(count)):
        places = range(top, -1 if way < 0 else count, way * stride)[: abs(gap) if abs(gap) > 1 else MAX_BITS]
        groups = [(n, n + gap)[: 1 + bool(gap)] for n in places[:MAX_BITS] if 0 <= n + gap < count]
        oddness = (gap < 0) + 3 * (stride > 1 + (abs(gap) == 1))
        bits: tuple[Bit, ...] = ()
        if len(groups) < 2 or groups[0][0] != top or (gap and unpaired_share(samples, *groups[0]) > UNPAIRED):
            continue
        for bit in read_bits(samples, ((group, plane(samples, group)) for group in groups)):
            bits += (bit,)
            scores = _bit_scores(Code(bits))
            if bit.unpaired > UNPAIRED or (
                scores[-1] < 0.3 and (bit.cells > 4 or (bit.lag <= 2 and not bit.edgeless))
            ):
                break
            if bit.cells > 2 and not bit.edgeless:
                total = sum(s * (1 + bool(gap) * (1 - b.unpaired)) for s, b in zip(scores, bits, strict=True))
                yield Code(bits), total - _PART_COST - _ODD_ORDER_COST * oddness


def _second_runs(samples: Samples) -> list[int]:
    """The distances at which three frames in a row are followed by their inverses."""
    glance = samples.signals[:, 0, ::4]
    varying = glance - glance.mean(axis=1, keepdims=True)
    varying /= np.maximum(np.linalg.norm(varying, axis=1, keepdims=True), 1e-6)
    inverse = np.einsum("ap,bp->ab", varying, varying) < -0.8
    diagonals = {gap: np.diagonal(inverse, gap) for gap in range(3, min(len(glance), 2 * MAX_BITS + 5))}
    return [gap for gap, each in diagonals.items() if np.any(each[:-2] & each[1:-1] & each[2:])]


def _bit_scores(code: Code) -> list[float]:
    scores = [max(each, 0.0) for each in code.steadiness]
    for index, (above, bit) in enumerate(zip((None, *code.bits), code.bits, strict=False)):
        if above is None or above.cells <= 2:  # stripes this wide have two levels, unlike fringes
            # Its few edges may lie at a step in the scene, and the finer bits then vouch for it.
            least = _EDGELESS if bit.edgeless else _UNRESOLVED * (max(scores[index + 1 :], default=0) > 0.9)
            scores[index] = max(least, scores[index] * (not bit.edgeless)) * min(bit.crisp / 0.85, 1) ** 2
        elif above.cells > 8:
            blurred = bit.contrast < FAINT and above.contrast < 0.85
            aliased = bit.even and above.lag == 0 and above.flips.max() > 0.2
            scores[index] = max(scores[index] * (not bit.edgeless), _UNRESOLVED * (blurred or aliased))
    return scores


def describe(reading: Reading, names: list[str]) -> str:
    def text(part: Part) -> str:
        first, last = names[min(part.frames)], names[max(part.frames)]
        if isinstance(part, Plain):
            return f"{part.block.kind} ({first})"
        if isinstance(part, Fringes):
            return f"{len(part.frames)} steps of fringes ({first} to {last})"
        inverses = " with inverses" * (len(part.bits[0].frames) - 1)
        return f"{len(part.bits)} Gray bits{inverses} ({first} to {last})"

    return ", ".join(text(part) for part in reading.parts if _kind(part) != "skip")


def strays(reading: Reading) -> list[int]:
    return [part.frames[0] for part in reading.parts if _kind(part) == "skip"]
