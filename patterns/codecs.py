"""Codecs: functions that build the blocks for a projector."""

import math
from collections.abc import Callable
from functools import partial

from patterns.axes import Axis, axis_form
from patterns.blocks import Black, Block, Code, Gray, Phase, Waves, White
from patterns.errors import PatternError
from patterns.mirrors import MODELS, MirrorArray, mirror_array
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_choice

DEFAULT_CODEC = "square"
AXIS_CHOICES: dict[str, tuple[Axis, ...]] = {"x": ("x",), "y": ("y",), "xy": ("x", "y")}

# From tools/micro_waves.py, which keeps the fringes' orders far apart over this many units.
MICRO_EXTENT = 4096
_MICRO_PERIODS = (8.04, 9.72, 10.16, 11.63, 11.83, 13.79, 13.82, 15.61, 15.85, 17.64, 17.96, 19.58)
_MICRO_OFFSETS = (0.3, 7.2, 6.3, 10.4, 2.7, 13.8, 4.0, 0.9, 15.4, 8.8, 8.8, 9.7)


def make_sequence(
    projector: str | MirrorArray, codec: str = DEFAULT_CODEC, *, axes: str = "x"
) -> PatternSequence:
    """The sequence of a named codec.

    Code ``axes="x"`` when the projector stands beside the camera, ``"y"`` when it stands above or
    below, and ``"xy"`` to calibrate.
    """
    check_choice("codec", codec, CODECS)
    check_choice("axes", axes, AXIS_CHOICES)
    mirrors = mirror_array(projector)
    blocks = [block for axis in AXIS_CHOICES[axes] for block in CODECS[codec](mirrors, axis)]
    if not any(isinstance(block, Phase) for block in blocks):
        blocks = [White(), Black(), *blocks]
    return PatternSequence(mirrors, blocks)


def _bits(projector: MirrorArray, axis: Axis, cell: float) -> int:
    return max(2, (math.ceil(axis_form(axis, projector).extent / cell) - 1).bit_length())


def _numbered(fringes: Phase, projector: MirrorArray, cells_a_period: int = 2) -> list[Block]:
    """The fringes, and a Gray code that numbers them. With two cells a period it is complementary."""
    cell = fringes.period / cells_a_period
    return [fringes, Gray(axis=fringes.axis, bits=_bits(projector, fringes.axis, cell), cell=cell)]


def _square(projector: MirrorArray, axis: Axis, period: int = 12) -> list[Block]:
    # One step a unit, so every frame is the same wave and only the harmonics beside `period` alias.
    # The offset of half a unit puts the edges between mirrors.
    fringes = Phase(axis=axis, period=period, steps=period, offset_deg=180 / period, wave="square")
    return _numbered(fringes, projector)


def _micro(projector: MirrorArray, axis: Axis) -> list[Block]:
    # Under stripes this fine, bounced light is nearly the same in every frame.
    if (extent := axis_form(axis, projector).extent) > MICRO_EXTENT:
        raise PatternError(
            f"The codec 'micro' spans up to {MICRO_EXTENT} units, but the projector has {extent} on axis "
            f"{axis}. Use 'xor04'."
        )
    return [_square(projector, axis)[0], Waves(axis=axis, periods=_MICRO_PERIODS, offsets=_MICRO_OFFSETS)]


def _diagonal(projector: MirrorArray, axis: Axis) -> list[Block]:
    return _square(projector, "x+y" if axis == "x" else "x-y", 8 if projector.layout == "diamond" else 12)


def _dithered(projector: MirrorArray, axis: Axis) -> list[Block]:
    # An odd period keeps the dither from locking to the fringes, which would bias their phase.
    return _numbered(Phase(axis=axis, period=21, steps=12, wave="dithered"), projector)


def _sine(projector: MirrorArray, axis: Axis, cells_a_period: int) -> list[Block]:
    return _numbered(Phase(axis=axis, period=32, steps=4), projector, cells_a_period)


def _hierarchical(projector: MirrorArray, axis: Axis) -> list[Block]:
    # The longest period has a margin, so that noise cannot wrap one edge round to the other.
    longest = math.ceil(1.1 * axis_form(axis, projector).extent)
    periods = sorted({24, round(math.sqrt(24 * longest)), longest})
    return [Phase(axis=axis, period=period, steps=4) for period in periods]


def _heterodyne(projector: MirrorArray, axis: Axis) -> list[Block]:
    # n, n - 1 and n - √n fringes across: they beat to 1 and √n, so both steps down are about √n.
    span = math.ceil(1.1 * axis_form(axis, projector).extent)
    count = max(6, round(span / 24))
    counts = (count, count - 1, count - round(math.sqrt(count)))
    return [Phase(axis=axis, period=max(span, 24) / fringes, steps=4) for fringes in counts]


def _stripes(projector: MirrorArray, axis: Axis, code: Code, mirrors_a_cell: int) -> list[Block]:
    # Stripes one unit wide are chains of mirrors that touch only at their tips on a diamond array.
    cell = mirrors_a_cell * (2 if projector.layout == "diamond" else 1)
    return [Gray(axis=axis, bits=_bits(projector, axis, cell), cell=cell, inverses=True, code=code)]


def _built_in(projector: MirrorArray, axis: Axis) -> list[Block]:
    if projector.size != MODELS["lightcrafter"].size or projector.layout != "diamond" or axis != "x":
        raise PatternError("The built-in patterns are the LightCrafter's, and code axis x only. Use 'gray'.")
    return [Gray(axis="x", bits=10, cell=2, inverses=True, start=208)]


CODECS: dict[str, Callable[[MirrorArray, Axis], list[Block]]] = {
    "square": _square,
    "diagonal": _diagonal,
    "dithered": _dithered,
    "sine": partial(_sine, cells_a_period=2),
    "sine-plain": partial(_sine, cells_a_period=1),
    "hierarchical": _hierarchical,
    "heterodyne": _heterodyne,
    "gray": partial(_stripes, code="reflected", mirrors_a_cell=1),
    "xor02": partial(_stripes, code="xor02", mirrors_a_cell=2),
    "xor04": partial(_stripes, code="xor04", mirrors_a_cell=2),
    "long-run": partial(_stripes, code="long-run", mirrors_a_cell=1),
    "built-in": _built_in,
    "micro": _micro,
}
