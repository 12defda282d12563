"""Work out the sequence that a stack of frames shows: check the proposed readings, and keep the best."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.blocks import Block, Gray, Phase
from patterns.decoding.plan import plan_axis
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.inspection.faults import listed
from scanner.inspection.parts import Code, Fringes, Plain
from scanner.inspection.proposals import Part, Reading, describe, propose, strays
from scanner.inspection.relations import COHERENT, against_code, among_fringes, without_ripple
from scanner.inspection.repeats import repeats
from scanner.inspection.samples import NotUnderstoodError, Samples, take_samples, wrapped
from scanner.inspection.scale import Coded, Hints, Notes, Scale, choose_scales

_NOMINAL_EXTENT = 2048
_SURE_UNITS, _FIRM = 0.2, 0.7
_MAX_STRAY_SHARE = 0.25
# In frames explained: how far behind the best proposal a reading may be, and a lead that is no accident.
_MARGIN, _CLEAR_LEAD = 2.0, 0.6
_REVERSED_COST, _MIXED_COST = 0.4, 0.6  # for a code that runs backward, and for sets of unequal steps
_LOOK_THERE = "Look there for a frame that is missing, repeated or out of order."


@dataclass(frozen=True)
class Inferred:
    sequence: PatternSequence
    """On a nominal projector if the notes have ``needs``."""
    order: tuple[int, ...]
    """The frames as the sequence shows them."""
    notes: Notes
    score: float
    reading: Reading


def infer_sequence(
    frames: NDArray[Any], hints: Hints, *, two_cameras: bool = False, names: Sequence[str] = ()
) -> Inferred:
    """Raises NotUnderstoodError, with the closest reading."""
    names = list(names) or [f"frame {index}" for index in range(len(frames))]
    samples = take_samples(frames)
    readings = propose(samples)
    if odd := strays(readings[0]):  # strays upset the levels of a short stack
        inner = range(len(frames))[1:-1]
        for trusted in ([n for n in range(len(frames)) if n not in odd], list(inner)):
            if len(trusted) > 2 and len(frames) < 20:
                again = propose(relevelled := take_samples(frames, levels_from=trusted))
                if again[0].score > readings[0].score:
                    samples, readings = relevelled, again
    found: list[Inferred] = []
    causes = []
    for reading in readings:
        if reading.score < max([readings[0].score - _MARGIN, *(each.score - 1 for each in found)]):
            break
        try:
            found.append(_checked(samples, reading, hints, two_cameras, names))
        except NotUnderstoodError as cause:
            causes.append(str(cause))
    if not found:
        closest = describe(readings[0], names)
        copies = [f"{names[later]} repeats {names[earlier]}." for earlier, later in repeats(samples)[:3]]
        raise NotUnderstoodError(
            " ".join([f"The closest reading is {closest}."] * bool(closest) + causes[:1] + copies)
        )
    best, *others = sorted(found, key=lambda each: -each.score)
    scored = f"This reading scores {best.score:.1f} of {len(frames)} frames"
    rival = next((each for each in others if _meaning(each) != _meaning(best)), None)
    if rival and (lead := best.score - rival.score) < 1:
        said = best.notes.evidence if lead > _CLEAR_LEAD else best.notes.assumptions
        said.insert(0, f"{scored}, which is {lead:.1f} more than {describe(rival.reading, names)}.")
    else:
        best.notes.evidence.insert(0, f"{scored}, and any that gives other coordinates is at least 1 behind.")
    return best


def _meaning(found: Inferred) -> set[Any]:
    """What decides the coordinates: the fringes, and the stripes of a middle bit of each code."""
    meaning: set[Any] = set()
    for part, block in zip(found.reading.parts, found.sequence.blocks, strict=True):
        if isinstance(part, Fringes):
            meaning.add((part.frames, block))
        elif isinstance(part, Code) and isinstance(block, Gray):
            depth = next(n for n, bit in enumerate(part.bits) if bit.cells > 2)
            meaning.add(
                (part.bits[depth].frames[0], block.cell * 2 ** (block.bits - depth), block.start * block.cell)
            )
    return meaning


def _checked(
    samples: Samples, reading: Reading, hints: Hints, two_cameras: bool, names: list[str]
) -> Inferred:
    notes, odd = Notes(), strays(reading)
    if all(isinstance(part, Plain) for part in reading.parts):
        raise NotUnderstoodError(
            "The frames show neither shifted fringes nor a Gray code that is bright for 1."
        )
    unexplained = f"No pattern explains {listed(names, odd)}. " * bool(odd)
    # Two cameras only compare coordinates, so the true scale does not matter to them.
    scale_free = two_cameras and (hints.rig is None or hints.rig.projector is None)
    projector = _projector(hints, notes, scale_free)
    try:
        if len(odd) > max(2, _MAX_STRAY_SHARE * len(names)):
            raise NotUnderstoodError(_LOOK_THERE)
        axes = dict(_code_axes(samples, reading.parts, hints, notes, names, scale_free))
        if scale_free or notes.needs:
            sizes = dict(zip("xy", projector.size, strict=True))
            units = {
                a: sizes[a] / 2 ** len(coded.code.bits if coded.code else ()) for a, coded in axes.items()
            }
            scales = {
                axis: Scale(unit if min(units.values()) >= 0.5 else max(unit, 1))
                for axis, unit in units.items()
            }
        else:
            scales = choose_scales(samples, axes, projector, hints, notes)
        blocks: dict[Part, Block] = {part: part.block for part in reading.parts if isinstance(part, Plain)}
        for axis, coded in axes.items():
            blocks |= _blocks(axis, coded, scales[axis], notes, names)
        sequence = PatternSequence(projector, [blocks[part] for part in reading.parts])
        for axis in sequence.axes:
            plan_axis(sequence, axis, 0)
    except (PatternError, NotUnderstoodError) as cause:
        # Whatever else is wrong with a reading that leaves stripes out may only follow from that.
        near = (samples.neighbours(samples.signals[n])[:, :4] - samples.signals[n, 0] for n in odd)
        striped = any(np.mean((np.abs(steps) > 0.7) & samples.paired[:, :4]) > 0.02 for steps in near)
        why = _LOOK_THERE if striped or (odd and isinstance(cause, PatternError)) else cause
        raise NotUnderstoodError(f"{unexplained}{why}") from cause
    if odd:
        notes.assumptions.append(
            f"{unexplained}That is left out. If it is a pattern, a frame near it is missing or out of order."
        )
    notes.cost += _REVERSED_COST * sum(
        bool(coded.code and coded.code.heading[1] < 0) for coded in axes.values() if not hints.rig
    )
    notes.cost += _MIXED_COST * (len({len(p.frames) for p in reading.parts if isinstance(p, Fringes)}) > 1)
    order = tuple(frame for part in reading.parts for frame in part.frames)
    return Inferred(sequence, order, notes, reading.score - notes.cost, reading)


def _projector(hints: Hints, notes: Notes, scale_free: bool) -> MirrorArray:
    if hints.projector:
        return hints.projector
    if hints.rig and hints.rig.projector and (size := hints.rig.projector.size):
        notes.evidence.append(f"The projector spans {size[0]}x{size[1]} units, says the rig.")
        return MirrorArray(*size)
    if scale_free:
        notes.evidence.append("The projector's size is nominal: two cameras only compare coordinates.")
    else:
        notes.needs.append(
            "Give the projector's size with --projector, as in 1920x1080 or 912x1140:diamond. "
            "Until then, cells and periods are right only relative to each other."
        )
    return MirrorArray(_NOMINAL_EXTENT, _NOMINAL_EXTENT)


def _code_axes(
    samples: Samples, parts: Sequence[Part], hints: Hints, notes: Notes, names: list[str], scale_free: bool
) -> Iterator[tuple[Axis, Coded]]:
    pose = hints.rig.projector_from_camera if hints.rig else None
    forward = np.eye(2) if pose is None else pose.rotation[:2, :2]
    if pose is not None:
        notes.evidence.append("The rig's rotation tells the projector's axes apart, and which way each runs.")
    elif not scale_free:
        notes.assumptions.append(
            "The projector stands the same way up as the camera, so upright stripes code x. A rig settles it."
        )
    gradients = {
        part: part.gradient if isinstance(part, Fringes) else part.gradient(samples)
        for part in parts
        if not isinstance(part, Plain)
    }
    axes: tuple[Axis, Axis] = ("x", "y")
    for index, axis in enumerate(axes):
        own = [part for part, slope in gradients.items() if np.argmax(np.abs(forward @ slope)) == index]
        codes, sets = [p for p in own if isinstance(p, Code)], [p for p in own if isinstance(p, Fringes)]
        if codes:
            code, slope = codes[0], gradients[codes[0]]
            if codes[1:] or not slope.any() or max(code.steadiness[: code.followed][-2:]) < 0.7:
                raise NotUnderstoodError(
                    f"The Gray code on axis {axis} does not run steadily from {names[min(code.frames)]} to "
                    f"{names[max(codes[-1].frames)]}. Look there for a missing, repeated or stray frame."
                )
            if pose is not None and forward[index] @ slope < 0:
                raise NotUnderstoodError(
                    f"The Gray code on axis {axis} runs against the rig's projector. The frames are upside "
                    "down or mirrored, the projector's image was flipped, or the rig is another scanner's."
                )
            related, position = {each: against_code(samples, code, each) for each in sets}, code.position
            for fringes, line in sorted(related.items(), key=lambda item: item[1].frequency)[:1]:
                turns = line.direction * without_ripple(fringes, [])[0] - line.offset
                position = position + wrapped(turns - line.frequency * position) / line.frequency
        elif sets:
            if (found := among_fringes(samples, sets, forward[index])) is None:
                raise NotUnderstoodError(
                    f"Nothing numbers the fringes on axis {axis}: there is no Gray code or longer period."
                )
            code, related, position = None, dict(zip(sets, found[0], strict=True)), found[1]
            slope = sets[0].gradient / found[0][0].frequency
            if len({line.offset for line in found[0]}) > 1:
                notes.assumptions.append(
                    f"The fringes on axis {axis} never share a phase, so where they start is a guess."
                )
        else:
            continue
        for fringes, line in related.items():
            if line.coherence < COHERENT:
                raise NotUnderstoodError(
                    f"The fringes from {names[fringes.frames[0]]} keep no steady ratio to the "
                    f"{'Gray code' if code else 'other fringes'} on axis {axis}."
                )
            if line.coherence < _FIRM:
                notes.assumptions.append(
                    f"The fringes from {names[fringes.frames[0]]} keep only loosely in step with the rest, "
                    "so check their period against the patterns."
                )
        yield axis, Coded(code, related, position, slope)


def _blocks(axis: Axis, coded: Coded, scale: Scale, notes: Notes, names: list[str]) -> dict[Part, Block]:
    blocks: dict[Part, Block] = {}
    if code := coded.code:
        blocks[code] = Gray(
            axis=axis,
            bits=len(code.bits),
            cell=tidy(scale.unit),
            inverses=len(code.bits[0].frames) == 2,
            start=scale.start,
            order="lsb" if code.lsb_first else "msb",
        )
    for fringes, line in coded.fringes.items():
        period, steps = scale.unit / line.frequency, len(fringes.frames)
        # A code's first edge is half a unit before coordinate 0.
        offset = line.offset + (line.frequency * scale.start + 0.5 / period if code else 0)
        # Blur and an uneven response move a code's edges by about a unit.
        offset_deg = tidy_offset(offset, steps, min(max(_SURE_UNITS / period, 6 / 360), 1.25 / period))
        if (moved := abs(wrapped(offset_deg / 360 - offset)) * period) > _SURE_UNITS:
            notes.assumptions.append(
                f"The fringes from {names[fringes.frames[0]]} have the round offset of {offset_deg:g} "
                f"degrees. Measured, it is {360 * wrapped(offset):.1f}, which lies {moved:.2f} units away."
            )
        blocks[fringes] = Phase(
            axis=axis, period=tidy(period), steps=steps, direction=line.direction, offset_deg=offset_deg
        )
    return blocks


def tidy(value: float) -> float:
    return round(value) if math.isclose(value, round(value), rel_tol=1e-7) else round(value, 6)


def tidy_offset(turns: float, steps: int, tolerance: float) -> float:
    """In degrees: a whole number of quarter turns or steps if one is that near, or else as measured."""
    near = min((round(turns * parts) / parts for parts in (4, steps)), key=lambda each: abs(each - turns))
    return tidy(round((360 * float(near if abs(near - turns) <= tolerance else turns) + 180) % 360 - 180, 2))
