"""Hold frames against the sequence that they are said to show, and name those that do not."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis, axis_form
from patterns.blocks import Black, Gray, Phase, Skip, Waves, White
from patterns.code_words import shown_words
from patterns.drawing import drawn_shift_turns, profiles, square_waves
from patterns.sequence import PatternSequence, placed_blocks
from scanner.inspection.movement import moved_at
from scanner.inspection.parts import Code, Fringes, plane, read_bits, read_fringes, unpaired_share
from scanner.inspection.relations import COHERENT, against_code, on_edges
from scanner.inspection.samples import (
    Floats,
    NotUnderstoodError,
    Samples,
    mean_phasor,
    scattered,
    take_samples,
)

_ANCHORS = 768
# The limits lie well beyond the worst of the public captures: see docs/explanation/layouts.md.
_MISFIT, _UNPAIRED, _BACKWARD = 0.19, 0.2, 0.14
_STRONG = 0.45
_OFF_TURNS = 0.2
_AGAIN = "Correct the order of the files, or capture again."


@dataclass
class Findings:
    suspects: set[int] = field(default_factory=set)
    """The places in the sequence whose frames do not show their patterns."""
    conflicts: list[str] = field(default_factory=list)
    """Between blocks that are each sound."""
    sound: set[int] = field(default_factory=set)
    """The places whose frames are seen to show them. The rest show too little to tell."""
    gradients: dict[Axis, Floats] = field(default_factory=dict)
    """Which way each coordinate grows in the picture."""


def find_faults(
    frames: NDArray[Any], sequence: PatternSequence, names: Sequence[str]
) -> tuple[list[str], dict[Axis, Floats]]:
    """What is wrong with one pass, and the gradients if nothing is. Too little in view proves nothing."""
    shown = [n for first, block in placed_blocks(sequence) if block != Skip() for n in _span(first, block)]
    try:
        samples = take_samples(frames, _ANCHORS, levels_from=shown or [0])
    except NotUnderstoodError:
        return [], {}
    order = list(range(len(frames)))
    found = _examine(samples, sequence, order, names)
    copies = _exact_copies(frames, sequence) or [
        (a, b) for a, b in repeats(samples, found.suspects) if _differ(sequence, a, b)
    ]
    if copies:
        (earlier, later), others = copies[0], [later for _, later in copies[1:]]
        late = ", and the frames after it are late" * _are_late(samples, sequence, later, found, names)
        also = f" So do {listed(names, others)} with others." * bool(others)
        return [
            f"{names[later]} repeats {names[earlier]}{late}.{also} Capture again, with more time for each pattern."
        ], {}
    if moved := moved_at(frames, sequence, found.sound):
        since = f"between {names[moved[0]]} and {names[moved[1]]}"
        return [f"The scene's outlines shift {since}: the object or the scanner moved. Capture again."], {}
    if (found.suspects or found.conflicts) and (swap := _swap(samples, sequence, found, names)):
        return [f"{names[swap[0]]} and {names[swap[1]]} are in each other's place. {_AGAIN}"], {}
    if found.suspects:
        first = min(found.suspects)
        late = f" Those after {names[first]} are late." * _are_late(samples, sequence, first, found, names)
        return [
            f"The layout's patterns do not match {listed(names, found.suspects)}.{late} Look there for a frame "
            "that is missing, extra or out of order, and check the layout."
        ], {}
    return found.conflicts, found.gradients


def listed(names: Sequence[str], frames: Any) -> str:
    chosen = [names[frame] for frame in sorted(frames)]
    if len(chosen) > 5:
        chosen[4:] = [f"{len(chosen) - 4} more up to {chosen[-1]}"]
    return " and ".join(filter(None, [", ".join(chosen[:-1]), *chosen[-1:]]))


def repeats(samples: Samples, suspects: Collection[int] = ()) -> list[tuple[int, int]]:
    """The neighbouring frames that show the same stripes. Faint ones count only among ``suspects``."""
    signals = samples.signals[:, 0]
    changes = np.sqrt(np.mean(np.diff(signals, axis=0) ** 2, axis=1))
    same = np.flatnonzero((changes < 0.25 * signals[1:].std(axis=1)) & (changes < 0.4 * np.median(changes)))
    same = same[(signals[same].std(axis=1) > _STRONG) | np.isin(same + 1, list(suspects))]
    # Two bits may well be alike where neither has an edge in view.
    near = (np.abs(samples.neighbours(samples.signals[n]) - signals[n]) * samples.paired for n in same)
    return [
        (int(n), int(n) + 1)
        for n, steps in zip(same, near, strict=True)
        if np.mean(steps[:, -4:] > 0.4) > 0.01
    ]


def _differ(sequence: PatternSequence, first: int, second: int) -> bool:
    """Whether the patterns at two places do."""
    shown = [(block, step) for block in sequence.blocks for step in range(block.frame_count)]
    a, b = (
        (block.axis, profiles(block, axis_form(block.axis, sequence.projector).extent)[step].tobytes())
        if isinstance(block, Phase | Gray | Waves)
        else block
        for block, step in (shown[first], shown[second])
    )
    return a != b and Skip() not in (a, b)


def _exact_copies(frames: NDArray[Any], sequence: PatternSequence) -> list[tuple[int, int]]:
    """A sensor with noise never gives the same picture twice."""
    values = frames.reshape(len(frames), -1).take(scattered(frames[0].size, 2 * _ANCHORS), axis=1)
    seen: dict[bytes, int] = {}
    pairs = [(seen.setdefault(each.tobytes(), n), n) for n, each in enumerate(values)]
    pairs = [
        (a, b)
        for a, b in pairs
        if a != b and _differ(sequence, a, b) and np.array_equal(frames[a], frames[b])
    ]
    if not pairs:
        return []
    distinct = values[list(seen.values())].astype(np.int32)
    gaps = np.abs(np.diff(np.sort(distinct, axis=0), axis=0))[:, np.ptp(distinct, axis=0) > 16]
    noisy = np.count_nonzero(gaps == 0) < 3 * np.count_nonzero(
        (gaps > 0) & (gaps <= distinct.max() // 128 + 1)
    )
    return [(a, b) for a, b in pairs if noisy and len(np.unique(values[a])) > 8]


def _span(first: int, block: Any) -> range:
    return range(first, first + block.frame_count)


def _swap(
    samples: Samples, sequence: PatternSequence, found: Findings, names: Sequence[str]
) -> tuple[int, int] | None:
    """The two frames whose exchange alone mends everything."""
    count, first = len(samples.signals), sorted(found.suspects)[:2]
    mending = []
    for a, b in combinations(range(count), 2):
        if (b == a + 1 or a in first or b in first) and count <= 64:
            order = list(range(count))
            order[a], order[b] = b, a
            after = _examine(samples, sequence, order, names)
            if not (after.suspects or after.conflicts) and after.sound >= found.sound | {a, b}:
                mending.append((a, b))
    return mending[0] if len(mending) == 1 else None


def _are_late(
    samples: Samples, sequence: PatternSequence, extra: int, found: Findings, names: Sequence[str]
) -> bool:
    """Whether the frames fit better without this one. The last pattern then has no frame."""
    order = [n for n in range(len(samples.signals)) if n != extra]
    last = len(order) - (sequence.blocks[-1].frame_count - 1 if isinstance(sequence.blocks[-1], Phase) else 1)
    after = _examine(samples, sequence, [*order, order[-1]], names).suspects
    return all(n >= last for n in after) and any(extra < n < last for n in found.suspects)


def _examine(samples: Samples, sequence: PatternSequence, order: list[int], names: Sequence[str]) -> Findings:
    """``order`` gives the frame that is taken for each place in the sequence."""
    found, sets, codes = Findings(), list[tuple[Phase, Fringes]](), list[tuple[Gray, Code]]()
    for first, block in sorted(placed_blocks(sequence), key=lambda placed: isinstance(placed[1], Waves)):
        frames = order[first : first + block.frame_count]
        wrong, clear = list[int](), True
        if isinstance(block, White | Black):
            signal = samples.signals[frames[0], 0] * (1 if block == White() else -1)
            wrong = frames * bool(np.mean(signal < -0.3) > 0.2)
        elif isinstance(block, Phase):
            fringes = read_fringes(samples, frames)
            clear = fringes.contrast > 0.15 and fringes.steadiness > 0.75
            if fringes.contrast > 0.15 and fringes.misfits.max() > _MISFIT:
                wrong = [frames[n] for n in np.flatnonzero(fringes.misfits > 0.7 * fringes.misfits.max())]
            elif fringes.contrast > 0.3 and fringes.steadiness < 0.4 and block.steps == 3:
                wrong = frames  # any three frames give a phase, but only fringes give one that runs on
            elif fringes.contrast > 0.15 and fringes.steadiness > 0.6:
                sets.append((block, fringes))
        elif isinstance(block, Gray | Waves):
            groups = [
                tuple(frames[n : n + 1 + block.inverses]) for n in range(0, len(frames), 1 + block.inverses)
            ]
            wrong = [
                n
                for group in groups
                if block.inverses and unpaired_share(samples, *group) > _UNPAIRED
                for n in group
            ]
            if isinstance(block, Waves):
                wrong = wrong or _stray_waves(samples, sequence, block, groups, sets)
            elif not wrong:
                code, wrong = _read_code(samples, block, groups)
                codes += [(block, code)] * (code.steadiness[code.followed - 1] > 0.6)
        found.suspects |= {first + frames.index(frame) for frame in wrong}
        found.sound.update(_span(first, block) if clear and not wrong else ())
    if not found.suspects:
        _compare_blocks(samples, sequence, sets, codes, names, found)
    return found


def _read_code(samples: Samples, block: Gray, groups: list[tuple[int, ...]]) -> tuple[Code, list[int]]:
    """And the frames at which it stops running one way."""
    planes, sure = [(group, plane(samples, group)) for group in groups], None
    if block.code == "reflected":
        planes = planes[:: 1 if block.order == "msb" else -1]
    else:  # turned into a reflected code, each of whose bits rests on all the frames
        signals = np.array([signal for _, signal in planes])
        codes = np.argsort(shown_words(block))[np.tensordot(2 ** np.arange(block.bits)[::-1], signals > 0, 1)]
        sure = np.abs(signals).min(axis=0) > 0.25
        planes = [(groups[0], 2.0 * ((codes ^ codes >> 1) >> n & 1) - 1) for n in range(block.bits)[::-1]]
    code = Code(tuple(read_bits(samples, planes, sure)))
    way, sign = code.heading
    doubts, failing = {}, []
    for n, (above, bit) in enumerate(pairwise((None, *code.bits))):
        backward = (bit.turning[way] - sign * bit.net[way]) / 2
        doubt = max(backward, (bit.flips.max() - bit.turning.max()) / 4) / max(bit.flips.max(), 1e-9)
        room = above is not None and above.cells > 4 and above.flips.max() < 0.27  # for a finer bit to show
        if above and above.cells > 8 and block.code == "reflected":
            vanished = room and above.contrast > 0.75 and bit.contrast < 0.15
            coarse = bit.contrast > _STRONG and bit.lag > above.lag + 1 and above.flips.max() < 0.35
            if vanished or coarse or abs(planes[n][1][0].mean()) > 0.9:
                failing.append((above, bit))
                doubts[block.bits] = 1.0
        if (
            not bit.edgeless
            and bit.contrast > _STRONG
            and (bit.flips.max() < 0.3 or (room and bit.flips.max() < 0.45))
        ):
            doubts[n] = doubt
        if (above and above.cells > 2) if bit.edgeless else doubt > _BACKWARD:
            failing.append((above, bit))
    # A step in the scene may upset a coarse bit. A wrong one upsets all finer ones, or else its neighbour.
    twice = any(min(doubt, doubts.get(n + 1, 0)) > 2 * _BACKWARD for n, doubt in doubts.items())
    twice |= max(doubts.values(), default=0) > 0.8
    if not doubts or not (twice or doubts[max(doubts)] > _BACKWARD) or code.bits[-1].cells < 8:
        return code, []
    if block.code != "reflected":
        return code, [frame for group in groups for frame in group]
    return code, [frame for bit in failing[0] if bit for frame in bit.frames]


def _stray_waves(
    samples: Samples,
    sequence: PatternSequence,
    block: Waves,
    groups: list[tuple[int, ...]],
    sets: list[tuple[Phase, Fringes]],
) -> list[int]:
    """The waves that disagree with the fringe order that fits the others best."""
    extent = axis_form(block.axis, sequence.projector).extent
    for phase, fringes in (each for each in sets if each[0].axis == block.axis):
        turns = (
            phase.direction * fringes.turns[0, ::6]
            - phase.offset_deg / 360
            - drawn_shift_turns(phase, extent)
        )
        places = np.rint((turns % 1 + np.arange(extent // phase.period + 1)[:, None]) * phase.period)
        drawn = (2 * square_waves(block, np.arange(places.max() + 1)) - 1).astype(np.float32)[
            :, places.astype(int)
        ]
        seen = np.array([plane(samples, group)[0, ::6] for group in groups])
        best = np.einsum("kop,kp->op", drawn, seen).argmax(axis=0)
        agreement = (drawn[:, best, np.arange(len(best))] * seen).sum(axis=1) / np.abs(seen).sum(axis=1).clip(
            1e-6
        )
        poor = (agreement < 0.7 * np.median(agreement)) & (
            seen.std(axis=1) > 0.5 * np.median(seen.std(axis=1))
        )
        return [frame for n in np.flatnonzero(poor) for frame in groups[n]]
    return []


def _compare_blocks(
    samples: Samples,
    sequence: PatternSequence,
    sets: list[tuple[Phase, Fringes]],
    codes: list[tuple[Gray, Code]],
    names: Sequence[str],
    found: Findings,
) -> None:
    def span(part: Code | Fringes) -> str:
        return f"{names[min(part.frames)]} to {names[max(part.frames)]}"

    for gray, code in codes:
        found.gradients[gray.axis] = code.gradient(samples) * gray.cell
        for phase, fringes in (each for each in sets if each[0].axis == gray.axis):
            position, turns = on_edges(samples, code, phase.direction * fringes.turns)
            stated = ((position - gray.start) * gray.cell - 0.5) / phase.period + phase.offset_deg / 360
            left, rate = mean_phasor(turns - stated), found.gradients[gray.axis] / phase.period
            ratio = phase.direction * fringes.gradient @ rate / max(rate @ rate, 1e-12)
            off = float(np.angle(left)) / (2 * np.pi)
            opening = f"The fringes of {span(fringes)}"
            if len(position) < 30:
                continue
            if abs(left) < COHERENT or not 0.7 < ratio < 1.4:
                line = against_code(samples, code, fringes)
                if line.coherence > max(abs(left), 0.7) - 0.1 and line.direction != phase.direction:
                    found.conflicts.append(
                        f"{opening} run against the Gray code. Correct their order, or their direction in the layout."
                    )
                elif line.coherence > max(abs(left), 0.7) - 0.1:
                    found.conflicts.append(
                        f"{opening} repeat every {1 / line.frequency:.4g} Gray cells, but the layout's period and "
                        f"cell give {phase.period / gray.cell:.4g}. Correct one of them."
                    )
            elif abs(off) > _OFF_TURNS:
                found.conflicts.append(
                    f"{opening} lie {abs(off) * phase.period:.1f} units from where the Gray code of {span(code)} "
                    "puts them. Check their offset_deg in the layout and, if that is right, capture again."
                )
    for phase, fringes in sorted(sets, key=lambda each: each[0].period):
        own = phase.direction * fringes.gradient * phase.period
        other = found.gradients.setdefault(phase.axis, own)
        if own @ other < 0 and not found.conflicts:
            found.conflicts.append(
                f"The fringes of {span(fringes)} run against the others on axis {phase.axis}. Correct their "
                "order, or their direction in the layout."
            )
