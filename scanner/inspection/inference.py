"""Work out the sequence that a stack of frames shows, and say what that rests on."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.rig import Rig
from patterns.axes import Axis
from patterns.blocks import Black, Block, Gray, Phase, Skip, White
from patterns.decoding.plan import plan_axis
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.inspection.relations import Relation, against_code, among_fringes, code_gradient
from scanner.inspection.samples import Floats, NotUnderstoodError, Samples, take_samples, wrapped
from scanner.inspection.scale import RigCheck, Scale, cell_choices, square_pairs
from scanner.inspection.structure import Fringes, Part, Stripes, find_parts

_NOMINAL_EXTENT = 2048
_SURE_UNITS = 0.2
_MAX_STRAY_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What the user knows. ``cell`` is of the Gray code and ``period`` of the finest fringes."""

    projector: MirrorArray | None = None
    rig: Rig | None = None
    cell: float | None = None
    period: float | None = None
    centred: bool | None = None


@dataclass(kw_only=True)
class Notes:
    """What decided the layout, what was only assumed, and what must be supplied before there is one."""

    evidence: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Coded:
    """One axis. Positions are in Gray cells or, with no code, in lengths of the longest period."""

    stripes: Stripes | None
    fringes: dict[Fringes, Relation]
    position: Floats
    rate: float


def infer_sequence(
    frames: NDArray[Any], hints: Hints, *, two_cameras: bool = False
) -> tuple[PatternSequence, Notes]:
    """The sequence is on a nominal projector if the notes have ``needs``. Raises NotUnderstoodError."""
    samples, notes = take_samples(frames), Notes()
    parts = find_parts(samples)
    strays = [index for index, part in parts.items() if isinstance(part, Skip)]
    if len(strays) > max(1, _MAX_STRAY_SHARE * len(frames)):
        raise NotUnderstoodError(
            f"Frames {', '.join(map(str, strays))} belong to no set of shifted fringes and no reflected "
            "Gray code that is bright for 1."
        )
    if strays:
        notes.assumptions.append(
            f"Frame {', '.join(map(str, strays))} fits no pattern and is left out as a stray. "
            "If it is a pattern, a frame near it is missing or out of order."
        )
    notes.assumptions += _top_bit_doubts(parts)
    # Two cameras only compare coordinates, so the true scale does not matter to them.
    scale_free = two_cameras and (hints.rig is None or hints.rig.projector is None)
    projector = _projector(hints, notes, scale_free)
    axes = _code_axes(samples, parts, hints.rig, notes, scale_free)
    if scale_free or notes.needs:
        extents = dict(zip("xy", projector.size, strict=True))
        scales = {
            axis: Scale(extents[axis] / 2 ** (coded.stripes.bits if coded.stripes else 0))
            for axis, coded in axes.items()
        }
        if min(scale.unit for scale in scales.values()) < 0.5:
            scales = {axis: Scale(max(scale.unit, 1)) for axis, scale in scales.items()}
    else:
        scales = _choose_scales(samples, axes, projector, hints, notes)
    blocks: dict[int, Block] = {i: p for i, p in parts.items() if not isinstance(p, Fringes | Stripes)}
    try:
        for axis, coded in axes.items():
            blocks |= _blocks(axis, coded, scales[axis], notes)
        sequence = PatternSequence(projector, [blocks[first] for first in sorted(blocks)])
        for axis in sequence.axes:
            plan_axis(sequence, axis, 0)
    except PatternError as cause:
        raise NotUnderstoodError(f"The patterns that were found cannot be decoded. {cause}") from cause
    return sequence, notes


def _top_bit_doubts(parts: dict[int, Part]) -> list[str]:
    """A bit whose one edge is out of view looks like a white or black frame."""
    doubts = []
    for code in parts.values():
        if isinstance(code, Stripes):
            beside = code.frames.stop if code.lsb_first else code.first - 1
            plain = [part for part in parts.values() if isinstance(part, White | Black)]
            if isinstance(parts.get(beside), White | Black) and len(plain) != 2:
                doubts.append(
                    f"Frame {beside} is {type(parts[beside]).__name__.lower()}, not a top bit of the Gray "
                    "code whose edge is out of view. If it is one, count it among the bits in scan.toml."
                )
    return doubts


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
    samples: Samples, parts: dict[int, Part], rig: Rig | None, notes: Notes, scale_free: bool
) -> dict[Axis, _Coded]:
    pose = rig.projector_from_camera if rig else None
    forward = np.eye(2) if pose is None else pose.rotation[:2, :2]
    if pose is not None:
        notes.evidence.append("The rig's rotation tells the projector's axes apart, and which way each runs.")
    elif not scale_free:
        notes.assumptions.append(
            "The projector stands the same way up as the camera, so upright stripes code x. A rig settles it."
        )
    gradients = {
        part: part.gradient if isinstance(part, Fringes) else code_gradient(samples, part)
        for part in parts.values()
        if isinstance(part, Fringes | Stripes)
    }
    axes: dict[Axis, _Coded] = {}
    names: tuple[Axis, Axis] = ("x", "y")
    for index, axis in enumerate(names):
        own = [part for part, slope in gradients.items() if np.argmax(np.abs(forward @ slope)) == index]
        codes, sets = [p for p in own if isinstance(p, Stripes)], [p for p in own if isinstance(p, Fringes)]
        if len(codes) > 1:
            raise NotUnderstoodError(
                f"The Gray code on axis {axis} breaks off before frame {codes[1].first}. Check for a "
                "missing, repeated or stray frame there."
            )
        if codes:
            slope = gradients[codes[0]]
            if pose is not None and forward[index] @ slope < 0:
                raise NotUnderstoodError(
                    f"The Gray code on axis {axis} runs against the rig's projector. Its image was flipped, "
                    "its first bit is inverted or out of view, or the rig is another scanner's."
                )
            related = {each: against_code(samples, codes[0], each) for each in sets}
            axes[axis] = _Coded(codes[0], related, _position(codes[0], related), float(np.hypot(*slope)))
        elif sets:
            relations, position = among_fringes(sets, forward[index])
            rate = float(np.hypot(*sets[0].gradient)) / relations[0].frequency
            if len(sets) == 1 and rate * np.ptp(samples.xy, axis=1).min() > 1.5:
                raise NotUnderstoodError(
                    f"Nothing numbers the fringes on axis {axis}: there is no Gray code or longer period."
                )
            axes[axis] = _Coded(None, dict(zip(sets, relations, strict=True)), position, rate)
    return axes


def _position(stripes: Stripes, related: dict[Fringes, Relation]) -> Floats:
    blur = 2 ** (stripes.bits - stripes.resolved)
    position: Floats = (stripes.codes // blur + 0.5) * blur
    for fringes, line in sorted(related.items(), key=lambda item: item[1].frequency)[:1]:
        left = wrapped(line.direction * fringes.turns - line.offset - line.frequency * position)
        position = position + left / line.frequency
    return position


def _choices(axis: Axis, coded: _Coded, extent: int, hints: Hints) -> list[Scale]:
    finest = max((line.frequency for line in coded.fringes.values()), default=0)
    unit = hints.period * finest if hints.period and finest else None
    if coded.stripes is None:
        return [Scale(unit or extent)]
    bits, cell = coded.stripes.bits, hints.cell or unit
    choices = cell_choices(
        coded.position, bits, extent, fringes=bool(finest), cell=cell, centred=hints.centred
    )
    if not choices:
        raise NotUnderstoodError(
            f"The {bits}-bit Gray code on axis {axis} does not fit a projector of {extent} units. Check "
            "--projector (a diamond array needs :diamond), and any --cell, --period or --centred."
        )
    return choices


def _choose_scales(
    samples: Samples, axes: dict[Axis, _Coded], projector: MirrorArray, hints: Hints, notes: Notes
) -> dict[Axis, Scale]:
    extents = dict(zip("xy", projector.size, strict=True))
    choices = {axis: _choices(axis, coded, extents[axis], hints) for axis, coded in axes.items()}
    options = square_pairs(choices, {axis: coded.rate for axis, coded in axes.items()})
    check, confirmed = None, False
    if hints.rig and hints.rig.projector:
        positions = {axis: coded.position for axis, coded in axes.items()}
        check = RigCheck(hints.rig, samples.xy, positions, projector.size)
        misses = [check.measure(option)[1] for option in options]
        if min(misses) > check.slack:
            notes.needs.append(
                "No usual scale puts the points where the rig's projector can light them. Check the rig and "
                "--projector, or give --cell or --period."
            )
            return options[0]
        limit = min(check.slack, 2 * min(misses) + check.slack / 10) if len(axes) == 2 else check.slack
        options = [option for option, miss in zip(options, misses, strict=True) if miss <= limit]
        if confirmed := len(axes) == 2:
            miss = check.measure(options[0])[1]
            notes.evidence.append(f"At this scale, rows and columns fit the rig to {miss:.1f} units.")
    for axis, coded in axes.items():
        rivals = {option[axis]: option for option in options if option[axis] != options[0][axis]}
        if coded.stripes is None:
            if not confirmed:
                span = "" if hints.period else "the longest period or beat spans the projector exactly, and "
                notes.assumptions.append(
                    f"On axis {axis}, {span}all the fringes start from one phase at 0. "
                    + (
                        "Patterns on both axes, with a rig, settle it."
                        if hints.period
                        else "If not, give --period."
                    )
                )
        elif rivals:
            shown = [options[0], *sorted(rivals.values(), key=lambda o: not o[axis].usual)[:3]]
            texts = [
                f"{each[axis]}" + (f" (median depth {check.measure(each)[0]:.0f} mm)" if check else "")
                for each in shown
            ]
            notes.assumptions.append(
                f"On axis {axis}, a Gray cell is {texts[0]}. The frames also allow {'; '.join(texts[1:])}"
                f"{' and others' if len(rivals) > 3 else ''}. "
                "To settle it, give scanner inspect --cell and --centred or --not-centred, with --write."
            )
        else:
            notes.evidence.append(
                f"On axis {axis}, a Gray cell is {options[0][axis]}: no other whole cell fits the codes seen "
                "and what was given."
            )
    return options[0]


def _blocks(axis: Axis, coded: _Coded, scale: Scale, notes: Notes) -> dict[int, Block]:
    blocks: dict[int, Block] = {}
    if stripes := coded.stripes:
        blocks[stripes.first] = Gray(
            axis=axis,
            bits=stripes.bits,
            cell=tidy(scale.unit),
            inverses=stripes.inverses,
            start=scale.start,
            order="lsb" if stripes.lsb_first else "msb",
        )
    for fringes, line in coded.fringes.items():
        period = scale.unit / line.frequency
        # A code's first edge is half a unit before coordinate 0.
        offset = line.offset + (line.frequency * scale.start + 0.5 / period if stripes else 0)
        # Blur and an uneven response move a code's edges by up to a unit.
        slack = min(max(_SURE_UNITS / period, 5 / 360), 1 / period)
        offset_deg = tidy_offset(offset, fringes.steps, slack)
        if (moved := abs(wrapped(offset_deg / 360 - offset)) * period) > _SURE_UNITS:
            notes.assumptions.append(
                f"The fringes from frame {fringes.first} have the round offset of {offset_deg:g} degrees. "
                f"Measured, it is {360 * wrapped(offset):.1f}, which lies {moved:.2f} units away."
            )
        blocks[fringes.first] = Phase(
            axis=axis,
            period=tidy(period),
            steps=fringes.steps,
            direction=line.direction,
            offset_deg=offset_deg,
        )
    return blocks


def tidy(value: float) -> float:
    return round(value) if math.isclose(value, round(value), rel_tol=1e-7) else round(value, 6)


def tidy_offset(turns: float, steps: int, tolerance: float) -> float:
    """In degrees: a whole number of quarter turns or steps if one is that near, or else as measured."""
    near = min((round(turns * parts) / parts for parts in (4, steps)), key=lambda each: abs(each - turns))
    return tidy(round(360 * wrapped(near if abs(near - turns) <= tolerance else turns), 2))
