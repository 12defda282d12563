"""From cells and fringe counts to projector units: what the images leave open, and what narrows it."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product, takewhile

import numpy as np

from calibration.rig import Rig
from patterns.axes import Axis
from patterns.blocks import Gray, Phase
from patterns.codecs import make_sequence
from patterns.mirrors import MirrorArray
from scanner.inspection.parts import Code, Fringes
from scanner.inspection.relations import Relation
from scanner.inspection.samples import Floats, Indices, NotUnderstoodError, Samples

# How far off their epipolar lines, as a share of the projector's width, a rough rig leaves points.
_EPIPOLAR_SLACK = 0.005
_GLANCE = 400
_MAX_CHOICES = 24
_UNFIT_COST, _ODD_COST = 1.5, 0.7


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
    cost: float = 0
    """What counts against the reading, in frames explained."""


@dataclass(frozen=True, eq=False)
class Coded:
    """One axis. Positions are in Gray cells or, with no code, in lengths of the longest period."""

    code: Code | None
    fringes: dict[Fringes, Relation]
    position: Floats
    gradient: Floats


@dataclass(frozen=True)
class Scale:
    """A position p lies at (p - start) · unit, counted from the projector's edge."""

    unit: float
    start: int = 0
    usual: bool = True
    """Whether a convention gives it."""
    first: bool = False
    """Whether the commonest convention does."""
    fills: bool = False
    """Whether the positions seen then end at both edges of the projector's image."""

    def coordinates(self, position: Floats) -> Floats:
        return (position - self.start) * self.unit - 0.5


def choose_scales(
    samples: Samples, axes: dict[Axis, Coded], projector: MirrorArray, hints: Hints, notes: Notes
) -> dict[Axis, Scale]:
    """The likeliest. Where that is a mere guess and a cloud could follow, the notes need more."""
    choices = {axis: _choices(samples, axis, coded, projector, hints) for axis, coded in axes.items()}
    if len(axes) == 2 and axes["x"].code and axes["y"].code and not (hints.cell or hints.period):
        shared = replace(hints, cell=choices["x"][0].unit)
        with suppress(NotUnderstoodError):
            same = _choices(samples, "y", axes["y"], projector, shared)
            known = {(each.unit, each.start) for each in choices["y"]}
            choices["y"] += [
                replace(each, usual=False, first=False)
                for each in same
                if (each.unit, each.start) not in known
            ]
    options = [dict(zip(choices, scales, strict=True)) for scales in product(*choices.values())]
    options.sort(key=lambda option: _oddness(option, axes))
    check = None
    if hints.rig and hints.rig.projector:
        check = RigCheck(
            hints.rig, samples.xy, {a: coded.position for a, coded in axes.items()}, projector.size
        )
        misses = [check.measure(option)[1] for option in options]
        if min(misses) > check.slack:
            notes.needs.append(
                "No usual scale puts the points where the rig's projector can light them. Check the rig and "
                "--projector, or give --cell or --period."
            )
            notes.cost += _UNFIT_COST
            return options[0]
        limit = min(check.slack, 2 * min(misses) + check.slack / 10) if len(axes) == 2 else check.slack
        options = [option for option, miss in zip(options, misses, strict=True) if miss <= limit]
        if len(axes) == 2:
            miss = check.measure(options[0])[1]
            notes.evidence.append(f"At this scale, rows and columns fit the rig to {miss:.1f} units.")
    notes.cost += 1.5 * _ODD_COST * sum(_oddness(options[0], axes)[:2])
    notes.cost += _ODD_COST * all(coded.code and not options[0][axis].first for axis, coded in axes.items())
    for axis, coded in axes.items():
        _account_for(axis, coded, options, check, notes, given=bool(hints.cell or hints.period))
    return options[0]


def _account_for(
    axis: Axis,
    coded: Coded,
    options: list[dict[Axis, Scale]],
    check: "RigCheck | None",
    notes: Notes,
    *,
    given: bool,
) -> None:
    def text(option: dict[Axis, Scale]) -> str:
        scale, depth = option[axis], f" (median depth {check.measure(option)[0]:.0f} mm)" if check else ""
        finest = 1 if coded.code else max(line.frequency for line in coded.fringes.values())
        return f"{scale.unit / finest:g} units{', centred' * bool(scale.start)}{depth}"

    best, chosen = options[0], options[0][axis]
    rivals = list({each[axis]: each for each in reversed(options) if each[axis] != chosen}.values())[::-1]
    rivals.sort(key=lambda each: (not each[axis].fills, not each[axis].usual))
    what = f"On axis {axis}, {'a Gray cell' if coded.code else 'the finest period'} is"
    remedy = "--cell, and --centred or --not-centred" if coded.code else "--period"
    others = "; ".join(map(text, rivals[:3])) + " and others" * bool(rivals[3:])
    # The rig fixes the scale across its baseline, and both axes mostly share one.
    confirmed = check is not None and len(best) == 2 and len({each.unit for each in best.values()}) == 1
    guessed = not (chosen.usual or chosen.fills or confirmed or given) and bool(rivals or not coded.code)
    disputed = not (chosen.fills or confirmed) and any(
        each[axis].fills
        or (check and each[axis].usual and max(check.off_aim(each), 0.12) < check.off_aim(best) / 2)
        for each in rivals
    )
    if check and (guessed or disputed):
        notes.needs.append(
            f"{what} perhaps {text(best)}{f', or {others}' * bool(rivals)}. No convention settles it: "
            f"give {remedy}."
        )
    elif chosen.fills:
        notes.evidence.append(f"{what} {text(best)}: the picture then shows the projector from edge to edge.")
    elif coded.code and not rivals:
        notes.evidence.append(f"{what} {text(best)}: no other whole cell fits the codes and what was given.")
    elif coded.code:
        notes.assumptions.append(
            f"{what} {text(best)}. The frames also allow {others}. If so, give {remedy}."
        )
    elif not (check and len(best) == 2):
        span = f"{what} {text(best)}, from the projector's size. If not, give --period. " * (not given)
        notes.assumptions.append(f"{span}All the fringes on axis {axis} start from one phase at 0.")


def _choices(samples: Samples, axis: Axis, coded: Coded, projector: MirrorArray, hints: Hints) -> list[Scale]:
    """The scales that keep every position seen on the projector, the likeliest first."""
    extent = projector.size["xy".index(axis)]
    finest = max((line.frequency for line in coded.fringes.values()), default=0)
    given = hints.period * finest if hints.period and finest else hints.cell if coded.code else None
    if coded.code is None:
        return [Scale(given)] if given else _spans(coded, extent, max(projector.size))
    bits = len(coded.code.bits)
    low, high = np.percentile(coded.position, [1, 99])
    ends = _ends(samples, coded)
    slack, near = 0.005 * 2**bits + 2.0 ** (bits - coded.code.followed) / 2, 0.012 * (high - low)

    def placed(unit: float, *, usual: bool = False, first: bool = False) -> list[Scale]:
        length = extent / unit
        middle = max(0, int((2**bits - length) // 2))
        may_centre = hints.centred is None and (math.log2(unit).is_integer() or given)
        return [
            Scale(
                unit,
                start,
                usual,
                first and not (start and may_centre),
                bool(ends) and np.allclose(ends, (start, start + length), 0, near),
            )
            for start in dict.fromkeys([0, middle] if may_centre else [middle * bool(hints.centred)])
            if length <= 2**bits * 1.0001 and low > start - slack and high < start + length + slack
        ]

    if given:
        choices = placed(given, usual=True, first=True)
    else:
        # A top bit that is dark all over may be one more than the projector needs.
        spare = len(list(takewhile(lambda bit: bit.edgeless and bit.codes[0].mean() < 0.5, coded.code.bits)))
        usual, *fewer = (_usual_cells(coded, axis, projector, bits - n) for n in range(spare + 1))
        rivals = [cells[0] for cells in fewer if cells[0] != usual[0] and placed(cells[0])]
        whole = range(math.ceil(extent / 2**bits), math.ceil(2 * extent / 2 ** (bits - spare)))
        units = dict.fromkeys([*usual, *rivals, *sorted(whole, key=lambda n: (-_roundness(n), -n))])
        choices = [
            each
            for unit in units
            for each in placed(unit, usual=unit in usual and not rivals, first=unit == usual[0])
        ]
    if not choices:
        raise NotUnderstoodError(
            f"The {bits}-bit Gray code on axis {axis} does not fit a projector of {extent} units. Check "
            "--projector (a diamond array needs :diamond), and any --cell, --period or --centred."
        )
    settled = [each for each in choices if each.fills and (each.usual or not choices[0].usual)]
    return settled[:1] or choices[:_MAX_CHOICES]


def _usual_cells(coded: Coded, axis: Axis, projector: MirrorArray, bits: int) -> list[float]:
    """Codes that number fringes are mostly fitted to the projector; others have cells of a power of two."""
    fitted = projector.size["xy".index(axis)] / 2**bits
    power = max(2.0 ** math.ceil(math.log2(fitted)), 1)
    cells = (
        [power]
        if fitted < 1
        else [power, fitted][:: -1 if coded.fringes and (2 * fitted).is_integer() else 1]
    )
    phase, code = make_sequence(projector, axes=axis).blocks
    assert isinstance(phase, Phase)
    assert isinstance(code, Gray)
    shown = [(len(each.frames), line.frequency, bits) for each, line in coded.fringes.items()]
    return [code.cell] * (shown == [(phase.steps, code.cell / phase.period, code.bits)]) + cells


def _spans(coded: Coded, extent: int, longer_side: int) -> list[Scale]:
    """Fringes mostly fit the projector a whole number of times, or else have whole periods."""
    counts = [line.frequency for line in coded.fringes.values()]
    whole = all(float(count).is_integer() for count in counts)
    common = math.lcm(*map(int, counts)) if whole and len(set(counts) - {1}) > 2 else math.inf
    rival = [common * math.ceil(extent / common)] if common < 2 * extent and extent % common else []
    units = dict.fromkeys([*rival, extent, longer_side, 2 ** (extent - 1).bit_length()])
    return [Scale(unit, usual=whole and unit == extent and not rival) for unit in units]


def _ends(samples: Samples, coded: Coded) -> tuple[float, ...]:
    """The lowest and highest position, unless the picture's own border cuts them off."""
    assert coded.code is not None
    way, order = coded.code.heading[0], np.argsort(coded.position)
    outer = order[[*range(3, 12), *range(-12, -3)]]
    share = samples.xy[way, outer] / samples.size[way]
    half = 2.0 ** (len(coded.code.bits) - coded.code.followed) / 2 * (not coded.fringes)
    inside = share.min() > 0.02 and share.max() < 0.98
    return (coded.position[outer[0]] - half, coded.position[outer[-1]] + half) if inside else ()


def _roundness(number: int) -> int:
    return max(step for step in (1, 2, 4, 5, 8, 10, 20, 50, 100) if number % step == 0)


def _oddness(option: dict[Axis, Scale], axes: dict[Axis, Coded]) -> tuple[bool, ...]:
    """Projector units are square, so both axes mostly share a cell."""
    if len(option) == 1:
        return ()
    x, y = option["x"], option["y"]
    rates = [option[axis].unit * float(np.hypot(*coded.gradient)) for axis, coded in axes.items()]
    usual = x.usual and y.usual
    spanned = not (axes["x"].code and axes["y"].code) or all(math.log2(s.unit).is_integer() for s in (x, y))
    return (
        abs(math.log(rates[0] / rates[1])) > 0.5,
        not (x.unit == y.unit or (usual and spanned)),
        not usual,
        bool(x.start) != bool(y.start),
    )


class RigCheck:
    """Triangulates a few samples under a choice of scales."""

    def __init__(self, rig: Rig, xy: Indices, positions: dict[Axis, Floats], size: tuple[int, int]) -> None:
        assert rig.projector is not None
        assert rig.projector_from_camera is not None
        stride = xy.shape[1] // _GLANCE + 1
        self._lens, pose, self._size = rig.projector, rig.projector_from_camera, size
        self._rays = rig.camera.unproject(xy.T[::stride]) @ pose.rotation.T
        self._ahead = pose.rotation.T[2:]
        self._shift = pose.translation
        self._positions = {axis: position[::stride] for axis, position in positions.items()}
        self._axis = max(positions, key=lambda axis: abs(self._shift["xy".index(axis)]))
        self.slack = _EPIPOLAR_SLACK * max(size)

    def off_aim(self, scales: dict[Axis, Scale]) -> float:
        """The log of the ratio between the scene's depth and that at which the two views' middles cross."""
        crossing = self._triangulate(
            self._ahead, {self._axis: np.array([self._size["xy".index(self._axis)] / 2])}
        )[0]
        depth = self.measure(scales)[0]
        return abs(math.log(depth / crossing)) if min(depth, crossing) > 0 else math.inf

    def measure(self, scales: dict[Axis, Scale]) -> tuple[float, float]:
        """The median depth in mm, and the median miss in projector units.

        With one axis a point can miss only by lying outside the projector's image.
        """
        return self._triangulate(
            self._rays, {a: scales[a].coordinates(at) for a, at in self._positions.items()}
        )

    def _triangulate(self, rays: Floats, seen: dict[Axis, Floats]) -> tuple[float, float]:
        index, lens = "xy".index(self._axis), self._lens
        focal, centre = lens.matrix[index, index], lens.matrix[index, 2]
        aim = seen[self._axis]
        with np.errstate(all="ignore"):
            for _ in range(4):  # each round takes out more of the distortion
                slope = (aim - centre) / focal
                depth = (slope * self._shift[2] - self._shift[index]) / (rays[:, index] - slope * rays[:, 2])
                pixels = lens.project(np.nan_to_num(rays * depth[:, None] + self._shift))
                aim = aim + np.nan_to_num(seen[self._axis] - pixels[:, index])
        other = pixels[:, 1 - index]
        wanted = seen.get("y" if index == 0 else "x", np.clip(other, 0, self._size[1 - index]))
        miss = np.nan_to_num(np.where(depth > 0, np.abs(other - wanted), np.nan), nan=np.inf)
        return float(np.median(np.nan_to_num(depth))), float(np.sort(miss)[len(miss) // 2])
