"""Hold each block of a sequence against its frames, and the blocks against each other."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from patterns.axes import Axis, axis_form
from patterns.blocks import Black, Gray, Phase, Waves, White
from patterns.code_words import shown_words
from patterns.drawing import drawn_shift_turns, square_waves
from patterns.sequence import PatternSequence, placed_blocks
from scanner.inspection.parts import (
    STRONG,
    UNPAIRED,
    Bit,
    Code,
    Fringes,
    plane,
    read_bits,
    read_fringes,
    unpaired_share,
)
from scanner.inspection.relations import COHERENT, against_code, on_edges
from scanner.inspection.samples import Floats, Samples, mean_phasor

# The worst of the public captures reach a misfit of 0.11, and run backward at 0.05 of their edges.
_MISFIT, _BACKWARD = 0.19, 0.14
_OFF_TURNS, _DRIFT_TURNS = 0.2, 0.1  # of fringes from their code: on average, and across the picture
_REORDER = "Correct their order, or their direction in the layout."


@dataclass
class Findings:
    suspects: set[int] = field(default_factory=set)
    """The places in the sequence whose frames do not show their patterns."""
    sound: set[int] = field(default_factory=set)
    """Those whose frames are seen to show them. The rest show too little to tell."""
    conflicts: list[str] = field(default_factory=list)
    """Between blocks that are each sound."""
    gradients: dict[Axis, Floats] = field(default_factory=dict)
    """Which way each coordinate grows in the picture."""


def examine(samples: Samples, sequence: PatternSequence, order: list[int], names: Sequence[str]) -> Findings:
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
            wrong, clear = _wrong_steps(fringes), fringes.contrast > 0.15 and fringes.steadiness > 0.7
            sets += [(block, fringes)] * (clear and not wrong)
        elif isinstance(block, Gray | Waves):
            groups = list(zip(frames[::2], frames[1::2], strict=True) if block.inverses else zip(frames))
            if block.inverses:
                wrong = [n for pair in groups if unpaired_share(samples, *pair) > UNPAIRED for n in pair]
            if isinstance(block, Waves):
                for phase, fringes in (each for each in sets if each[0].axis == block.axis and not wrong):
                    wrong = _wrong_waves(samples, sequence, block, groups, phase, fringes)
            elif not wrong:
                code = _read_code(samples, block, groups)
                wrong = _wrong_bits(code) if block.code == "reflected" else frames * bool(_wrong_bits(code))
                codes += [(block, code)] * (code.steadiness[code.followed - 1] > 0.6)
        found.suspects.update(first + frames.index(frame) for frame in wrong)
        found.sound.update(range(first, first + len(frames)) if clear and not wrong else ())
    if not found.suspects:
        found.gradients = {gray.axis: code.gradient(samples) * gray.cell for gray, code in codes}
        for phase, fringes in sorted(sets, key=lambda each: -each[0].period):
            own = phase.direction * fringes.gradient * phase.period
            opening = f"The fringes of {_span(fringes, names)}"
            if phase.axis not in found.gradients and fringes.steadiness < 0.85:
                continue  # a mirror image in shiny metal runs the other way
            coarser = found.gradients.setdefault(phase.axis, own)
            if np.abs(coarser).max() > phase.period / 3:
                continue  # the camera's pixels alias them
            if own @ coarser < 0:
                found.conflicts.append(f"{opening} run against the other patterns on their axis. {_REORDER}")
            else:
                found.conflicts += [
                    f"{opening} {conflict}"
                    for gray, code in codes
                    if gray.axis == phase.axis
                    for conflict in _against_cells(samples, phase, fringes, gray, code, names)
                ]
    return found


def _span(part: Code | Fringes, names: Sequence[str]) -> str:
    return f"{names[min(part.frames)]} to {names[max(part.frames)]}"


def _wrong_steps(fringes: Fringes) -> list[int]:
    if fringes.contrast > 0.15 and (worst := fringes.misfits.max()) > max(_MISFIT, 0.35 * fringes.scatter):
        return [fringes.frames[n] for n in np.flatnonzero(fringes.misfits > 0.7 * worst)]
    # Any three frames give a phase, but only fringes give one that runs on.
    return list(fringes.frames) * (
        len(fringes.frames) == 3 and fringes.contrast > 0.3 and fringes.steadiness < 0.4
    )


def _read_code(samples: Samples, block: Gray, groups: list[tuple[int, ...]]) -> Code:
    """Another code is turned into a reflected one, each of whose bits then rests on all the frames."""
    signals = [plane(samples, group) for group in groups]
    if block.code == "reflected":
        planes = list(zip(groups, signals, strict=True))
        return Code(tuple(read_bits(samples, planes[:: 1 if block.order == "msb" else -1])))
    bits = np.arange(block.bits)[::-1]
    codes = np.argsort(shown_words(block))[np.tensordot(2**bits, np.array(signals) > 0, 1)]
    planes = [
        (group, 2.0 * ((codes ^ codes >> 1) >> n & 1) - 1) for group, n in zip(groups, bits, strict=True)
    ]
    # In the long-run code the faintest bit is at an edge, where either reading is right to within a cell.
    faint = np.count_nonzero(np.abs(signals) <= 0.25, axis=0)
    read = list(read_bits(samples, planes, sure=faint <= (block.code == "long-run")))
    # No blur fades these bits as it would real ones, so those that the pixels alias are marked as faded.
    last = next((n for n, bit in enumerate(read) if bit.lag == 0 and bit.flips.max() > 0.4), len(read))
    return Code(tuple(replace(bit, contrast=0.2) if n > last else bit for n, bit in enumerate(read)))


def _wrong_bits(code: Code) -> list[int]:
    """The frames of the bits at which the code stops running one way."""
    (way, sign), bits = code.heading, code.bits
    doubts, failing, certain = {}, [], False
    for n, bit in enumerate(bits):
        backward, leaping = (bit.turning[way] - sign * bit.net[way]) / 2, bit.flips.max() - bit.turning.max()
        doubt = max(backward, leaping / 4) / max(bit.flips.max(), 1e-9)
        finest_judged = 0.45 if n and _leaves_room(bits[n - 1]) else 0.3
        if not bit.edgeless and bit.contrast > STRONG and bit.flips.max() < finest_judged:
            doubts[n] = doubt
        if n == 0 or bits[n - 1].cells <= 2:  # it has two edges at most
            impossible = bool(
                bit.contrast > STRONG and bit.lag <= 2 and bit.flips.max() > 0.12 and doubt > 0.3
            )
        else:
            impossible = _cannot_follow(bits[n - 1], bit)
        certain |= impossible
        if impossible or (n and bits[n - 1].cells > 2 if bit.edgeless else doubt > _BACKWARD):
            failing.append(n)
    # A step in the scene may upset a coarse bit. A wrong one upsets all finer ones, or else its neighbour.
    certain |= any(d > 0.8 or min(d, doubts.get(n + 1, 0)) > 2 * _BACKWARD for n, d in doubts.items())
    if bits[-1].cells < 8 or not (certain or doubts.get(max(doubts, default=0), 0) > _BACKWARD):
        return []
    first = failing[0]  # a bit with few edges or none may be the wrong one, and show it only in the next
    blamed = [first - 1] * (first > 0 and bits[first - 1].cells <= 2) + [n for n in failing if n <= first + 1]
    return [frame for n in blamed for frame in bits[n].frames]


def _leaves_room(bit: Bit) -> bool:
    """Whether the picture has pixels enough for the next finer bit."""
    return bool(bit.cells > 4 and bit.flips.max() < 0.27)


def _cannot_follow(above: Bit, bit: Bit) -> bool:
    """A finer bit is neither plain nor coarser, and blur does not wipe it out all at once."""
    vanished = _leaves_room(above) and above.contrast > 0.75 and bit.contrast < 0.15
    coarser = bit.contrast > STRONG and bit.lag > above.lag + 1 and above.flips.max() < 0.35
    return above.cells > 8 and bool(vanished or coarser or abs(bit.level) > 0.9)


def _wrong_waves(
    samples: Samples,
    sequence: PatternSequence,
    block: Waves,
    groups: list[tuple[int, ...]],
    phase: Phase,
    fringes: Fringes,
) -> list[int]:
    """Those that disagree with the fringe order that fits the others best."""
    extent = axis_form(block.axis, sequence.projector).extent
    turns = (
        phase.direction * fringes.turns[0, ::6] - phase.offset_deg / 360 - drawn_shift_turns(phase, extent)
    )
    places = np.rint((turns % 1 + np.arange(extent // phase.period + 1)[:, None]) * phase.period).astype(int)
    drawn = (2 * square_waves(block, np.arange(places.max() + 1.0)) - 1).astype(np.float32)[:, places]
    seen = np.array([plane(samples, group)[0, ::6] for group in groups])
    best = drawn[:, np.einsum("kop,kp->op", drawn, seen).argmax(axis=0), np.arange(len(turns))]
    agreement, contrast = (best * seen).sum(axis=1) / np.abs(seen).sum(axis=1).clip(1e-6), seen.std(axis=1)
    poor = (agreement < 0.7 * np.median(agreement)) & (contrast > 0.5 * np.median(contrast))
    poor |= np.median(agreement) < 0.7  # no better than the best order does by chance
    return [frame for n in np.flatnonzero(poor) for frame in groups[n]]


def _against_cells(
    samples: Samples, phase: Phase, fringes: Fringes, gray: Gray, code: Code, names: Sequence[str]
) -> Iterator[str]:
    position, turns = on_edges(samples, code, phase.direction * fringes.turns)
    if len(position) < 30:
        return
    turns = turns - ((position - gray.start) * gray.cell - 0.5) / phase.period - phase.offset_deg / 360
    left = mean_phasor(turns)
    off = float(np.angle(left)) / (2 * np.pi)
    apart = position - position.mean()
    drift = (
        apart
        @ np.sin(2 * np.pi * (turns - off))
        / max(float(apart @ apart), 1e-9)
        * np.ptp(position)
        / (2 * np.pi)
    )
    ratio = (
        np.hypot(*fringes.gradient) * phase.period / max(np.hypot(*code.gradient(samples)) * gray.cell, 1e-9)
    )
    if abs(left) < COHERENT or abs(drift) > _DRIFT_TURNS or not 0.7 < ratio < 1.4:
        line = against_code(samples, code, fringes)
        if line.coherence > 0.6 and abs(line.frequency * phase.period / gray.cell - 1) > 1e-3:
            yield (
                f"repeat every {1 / line.frequency:.4g} Gray cells, but the layout's period and cell give "
                f"{phase.period / gray.cell:.4g}. Correct one of them."
            )
    elif abs(off) > _OFF_TURNS:
        yield (
            f"lie {abs(off) * phase.period:.1f} units from where the Gray code of {_span(code, names)} "
            "puts them. Check their offset_deg in the layout and, if that is right, capture again."
        )
