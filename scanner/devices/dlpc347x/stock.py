"""What goes into a block: a sequence, and whatever else a bench will ask for, so that one write is enough."""

from collections.abc import Iterable, Sequence

import numpy as np

from patterns.axes import axis_form
from patterns.blocks import Gray, Phase, Waves
from patterns.codecs import CODECS, DEFAULT_CODEC, make_sequence
from patterns.drawing import profiles
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.devices.dlpc347x import block
from scanner.devices.dlpc347x.lines import Line, line
from scanner.devices.dlpc347x.protocol import MOST_ENTRIES, Entry, Timing, led_bit
from scanner.errors import DeviceError

_SAMPLE_TIMING = Timing(5000, 250, 1000)  # TI's, for both depths. The driver never runs the stored table


def stocked_block(
    wanted: Sequence[Line], packing: block.Packing, entry_bytes: int, kept: Iterable[bytes] = ()
) -> bytes:
    """Its table shows `wanted`. Each set holds one pattern, so that a table can show any, in any order."""
    check_count(wanted)
    own = [packing.pack([each]) for each in wanted]
    others = [packing.pack([each]) for each in _companions(set(wanted), packing.board.mirrors)]
    sets = list(dict.fromkeys([*own, *others, *kept]))[: block.MOST_SETS]
    table = [Entry(sets.index(each), led_bit("green"), _SAMPLE_TIMING) for each in own]
    return block.build(sets, table, entry_bytes)


def check_count(wanted: Sequence[Line]) -> None:
    if len(wanted) > MOST_ENTRIES:
        raise DeviceError(
            f"A DLPC347x's order table holds {MOST_ENTRIES} patterns, not {len(wanted)}. Use fewer."
        )


def _companions(wanted: set[Line], mirrors: MirrorArray) -> list[Line]:
    """Black, white, the fringes for aiming, and both axes of the default codec and of the one wanted."""
    fine = 4 * max(2, round(mirrors.columns / 400))  # as in scanner.capture.aiming, which is a floor above
    aiming = [Phase(axis="x", period=period, steps=4, wave="square") for period in (8 * fine, fine)]
    found = [line(np.full(mirrors.columns, level), True, 1) for level in (0.0, 1.0)]
    found += _stripes(PatternSequence(mirrors, aiming))
    for codec in CODECS:
        try:
            x, y = (_stripes(make_sequence(mirrors, codec, axes=axis)) for axis in "xy")
        except PatternError:  # it is for another projector
            continue
        if codec == DEFAULT_CODEC or wanted.issuperset(x) or wanted.issuperset(y):
            found += x + y
    return found


def _stripes(sequence: PatternSequence) -> list[Line]:
    """Its upright and level stripes, without drawing whole images."""
    return [
        line(profile, each.axis == "x", sequence.bit_depth)
        for each in sequence.blocks
        if isinstance(each, Phase | Gray | Waves) and each.axis in ("x", "y")
        for profile in profiles(each, axis_form(each.axis, sequence.projector).extent)
    ]
