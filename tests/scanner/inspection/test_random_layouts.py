"""Random layouts, photographed on the simulator or drawn, must come back as they were."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from patterns.blocks import Black, Gray, Phase, White
from patterns.drawing import draw
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.inspection.faults import find_faults
from scanner.inspection.inference import infer_sequence
from scanner.inspection.projected import sequence_of_patterns
from scanner.inspection.scale import Hints
from scanner.simulation.presets import default_rig, spheres_scene
from scanner.simulation.renderer import Renderer
from tests.scanner.inspection import draws

PROJECTOR = MirrorArray(320, 240)
RIG = default_rig((320, 240), projector=PROJECTOR)


@cache
def renderer():
    return Renderer(spheres_scene(), RIG, PROJECTOR)


def random_layout(seed):
    """A sequence, and what its user would have to say about its scale."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    family, axes = pick("gray", "both", "both", "fringes", "beats"), pick("x", "x", "xy", "yx")
    steps, direction, offset = pick(3, 4, 5, 6, 8, 12), pick(1, -1), pick(0, -180, -90)
    inverses, order = pick(True, False), pick("msb", "lsb")
    cell = pick(1, 2, 4) if family == "gray" else pick(8, 10, 16)
    centred, ratio, count = family == "gray" and pick(True, False), pick(1, 2), pick(8, 12, 16)
    blocks = []
    for axis in axes:
        extent = PROJECTOR.size["xy".index(axis)]
        bits = (-(-extent // cell) - 1).bit_length()
        start = (2**bits - extent // cell) // 2 if centred else 0
        code = Gray(axis=axis, bits=bits, cell=cell, inverses=inverses, order=order, start=start)
        fringes = Phase(
            axis=axis, period=max(cell * ratio, 2), steps=steps, direction=direction, offset_deg=offset
        )
        counts = (count, 1) if family == "fringes" else (count, count - 1)
        own = {"gray": [code], "both": [code, fringes]}.get(family) or [
            replace(fringes, period=extent / each, offset_deg=0) for each in counts
        ]
        blocks += own[:: pick(1, -1)]
    plain = [White(), Black()][:: pick(1, -1)] if family == "gray" or pick(True, False) else []
    blocks = plain + blocks if pick(True, False) else blocks + plain
    known = {"cell": cell, "centred": centred} if family in ("gray", "both") else {}
    return PatternSequence(PROJECTOR, blocks), known


def assert_same(found, shown, *, units):
    """Fringes may lie up to `units` from where they were drawn."""
    assert [block.kind for block in found.blocks] == [block.kind for block in shown.blocks]
    for ours, true in zip(found.blocks, shown.blocks, strict=True):
        if isinstance(true, Phase):
            assert ours.period == pytest.approx(true.period, rel=1e-3)
            assert abs((ours.offset_deg - true.offset_deg + 180) % 360 - 180) / 360 * true.period < units
            assert replace(ours, period=true.period, offset_deg=true.offset_deg) == true
        else:
            assert ours == true


@settings(max_examples=6, deadline=None)
@given(st.integers(0, 10**6))
def test_a_photographed_layout_is_inferred(seed):
    shown, known = random_layout(seed)
    frames = renderer().photograph_sequence(shown, seed)
    found = infer_sequence(frames, Hints(projector=PROJECTOR, rig=RIG, **known))
    assert not found.notes.needs
    assert_same(found.sequence, shown, units=0.5)


@settings(max_examples=5, deadline=None)
@given(st.integers(0, 10**6))
def test_with_only_the_rig_a_layout_is_right_or_says_what_it_assumed(seed):
    shown, _ = random_layout(seed)
    found = infer_sequence(renderer().photograph_sequence(shown, seed), Hints(rig=RIG))
    if not any("Gray cell" in each for each in found.notes.assumptions + found.notes.needs):
        assert_same(found.sequence, shown, units=0.5)


@settings(max_examples=6, deadline=None)
@given(st.integers(0, 10**6))
def test_a_drawn_layout_is_read_back(seed):
    shown, _ = random_layout(seed)
    assert_same(sequence_of_patterns(draw(shown), None)[0], shown, units=0.1)


@settings(max_examples=16, deadline=None)
@given(st.integers(0, 10**6))
def test_a_layout_is_read_through_the_faults_of_real_equipment(seed):
    drawn = draws.draw(seed)
    assert draws.outcome(drawn, **({} if drawn.usual else drawn.known)) in ("right", "asked")
    assert find_faults(drawn.frames, drawn.sequence, [""] * len(drawn.frames))[0] == []
