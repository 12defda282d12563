import hashlib

import numpy as np
import pytest

from patterns import Gray, MirrorArray, PatternSequence, Phase, draw, make_sequence
from patterns.axes import axis_form, mirror_coordinates
from patterns.code_words import code_words


def stripe_widths(code, bits):
    words = code_words(Gray(axis="x", bits=bits, code=code))
    return np.concatenate([np.diff(np.flatnonzero(np.diff(words >> bit & 1))) for bit in range(bits)])


@pytest.mark.parametrize("code", ["reflected", "xor02", "xor04", "long-run"])
def test_every_cell_has_its_own_word(code):
    for bits in range(1, 17):
        assert (np.sort(code_words(Gray(axis="x", bits=bits, code=code))) == np.arange(2**bits)).all()


def test_xor_codes_have_no_wide_stripes():
    assert (stripe_widths("xor02", 10).max(), stripe_widths("xor04", 10).max()) == (2, 4)


@pytest.mark.parametrize(("bits", "narrowest"), [(5, 4), (9, 6), (10, 7), (11, 8)])
def test_the_long_run_code_is_a_gray_code_with_no_narrow_stripes(bits, narrowest):
    words = code_words(Gray(axis="x", bits=bits, code="long-run"))
    assert (np.bitwise_count(words ^ np.roll(words, 1)) == 1).all()
    assert stripe_widths("long-run", bits).min() == narrowest


def test_the_long_run_code_never_changes():
    """Stored recordings name the code and not its words."""
    words = np.concatenate([code_words(Gray(axis="x", bits=bits, code="long-run")) for bits in range(1, 17)])
    assert hashlib.sha256(words.astype("<u2").tobytes()).hexdigest()[:16] == "0a8a2beb7b4a39c3"


@pytest.mark.parametrize("axis", ["x+y", "x-y"])
@pytest.mark.parametrize("rows", [7, 8])
@pytest.mark.parametrize(
    ("layout", "shifted"), [("diamond", "odd"), ("diamond", "even"), ("orthogonal", "odd")]
)
def test_a_diagonal_axis_numbers_straight_lines_of_mirrors(axis, rows, layout, shifted):
    mirrors = MirrorArray(9, rows, layout, shifted_rows=shifted)
    form, (x, y), coordinates = axis_form(axis, mirrors), mirrors.centres(), mirror_coordinates(axis, mirrors)
    assert (coordinates == form.per_x * x + form.per_y * y + form.origin).all()
    assert 0 <= coordinates.min() <= 1
    assert form.extent - 2 <= coordinates.max() < form.extent


@pytest.mark.parametrize("projector", ["608x684:diamond", "640x480"])
@pytest.mark.parametrize("axis", ["x", "y"])
def test_dithered_fringes_have_the_nominal_phase(projector, axis):
    fringes = make_sequence(projector, "dithered", axes=axis).blocks[0]
    sequence = PatternSequence(projector, [fringes])
    at = sequence.projector.centres()["xy".index(axis)]
    nominal = at / fringes.period + np.arange(fringes.steps)[:, None, None] / fringes.steps
    fundamental = np.mean(draw(sequence) * np.exp(-2j * np.pi * nominal))
    assert sequence.bit_depth == 1
    assert abs(np.angle(fundamental)) / (2 * np.pi) * fringes.period < 0.01
    assert abs(fundamental) == pytest.approx(0.25, rel=0.05)


def test_one_bit_fringes_beside_sine_fringes_use_the_full_range():
    blocks = [Phase(axis="x", period=8, steps=3, wave=wave) for wave in ("dithered", "square", "sine")]
    assert np.unique(draw(PatternSequence("16x8", blocks))[:6]).tolist() == [0, 255]
