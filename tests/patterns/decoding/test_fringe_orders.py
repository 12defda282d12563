from dataclasses import replace

import cv2
import numpy as np
import pytest

from patterns import Gray, PatternSequence, Reason, Skip, Waves, decode, draw, make_sequence
from patterns.axes import mirror_coordinates
from patterns.decoding import fringe_orders
from patterns.decoding.order_templates import least_distances, order_plan, templates
from patterns.drawing import profiles
from patterns.duty import balance, duty_map
from patterns.errors import PatternError
from tools.micro_waves import MAX_LEAK, leak

MICRO = make_sequence("lightcrafter", "micro")
FRINGES, WAVES = MICRO.blocks
TRUTH = np.linspace(150, 1050, 900) + np.linspace(0, 9, 40)[:, None]


def light(at=TRUTH, blur=1.2, sequence=MICRO):
    """Each frame's light, from 0 to 1, at projector columns `at`."""
    extent = sequence.projector.size[0]
    fine = np.concatenate([profiles(block, extent) for block in sequence.blocks]).repeat(8, axis=1)
    fine = cv2.GaussianBlur(fine, (2 * int(32 * blur) + 1, 1), 8 * blur)
    return np.array([np.interp(at, (np.arange(8 * extent) - 3.5) / 8, row) for row in fine])


def sense(levels, noise=1.0, top=255):
    levels = (levels + noise * np.random.default_rng(0).standard_normal(levels.shape)) * top / 255
    return np.rint(levels).clip(0, top).astype(np.uint8 if top == 255 else np.uint16)


def shares(frames, sequence=MICRO, truth=TRUTH):
    """Of all pixels: those that are right, and those that are wrong."""
    error = np.abs(decode(frames, sequence).coordinates["x"] - truth)
    return np.mean(error < 1), np.mean(error >= 1)


@pytest.mark.parametrize(("extent", "first_blur"), [(1216, 0), (4096, 1)])
def test_the_orders_lie_far_apart(extent, first_blur):
    places = templates(FRINGES, WAVES, extent)[:, first_blur:]
    assert min(least_distances(place).min() for place in places) > 0.29


def test_the_frames_are_few_binary_and_even_under_a_wide_blur():
    assert (MICRO.frame_count, MICRO.bit_depth) == (24, 1)
    assert make_sequence("lightcrafter").blocks[0] == FRINGES
    assert max(map(leak, WAVES.periods, WAVES.offsets)) < MAX_LEAK < leak(11.05, 0)


@pytest.mark.parametrize(
    ("projector", "axes"),
    [
        ("3840x8", "x"),
        ("8x2160", "y"),
        ("2048x8:diamond", "x"),
        ("608x684:diamond", "x"),
        ("8x684:diamond", "y"),
    ],
)
def test_every_mirror_decodes_to_its_own_place(projector, axes):
    sequence = make_sequence(projector, "micro", axes=axes)
    found = decode(20 + 200 * draw(sequence), sequence, keep_flying=True).coordinates[axes]
    assert np.nanmax(np.abs(found - mirror_coordinates(axes, sequence.projector))) < 0.05
    # With no blur at all, a few columns of a wide projector look alike.
    assert np.isnan(found).mean() <= (0.02 if max(sequence.projector.size) > 1216 else 0)


@pytest.mark.parametrize("top", [255, 4095, 65535])
@pytest.mark.parametrize("blur", [0.3, 1.2, 3])
def test_any_depth_of_samples_and_any_focus(top, blur):
    assert shares(sense(20 + 200 * light(blur=blur), top=top)) == (pytest.approx(1, abs=0.005), 0)


def test_bounced_light_that_outvotes_a_gray_code_does_no_harm():
    def scene(sequence):
        return sense(5 + 50 * light(sequence=sequence) + 180 * light(1200 - TRUTH, 15, sequence))

    default = make_sequence("lightcrafter")
    assert shares(scene(default), default)[0] < 0.2
    assert shares(scene(MICRO)) == (pytest.approx(1, abs=0.01), 0)


@pytest.mark.parametrize(("dark", "swing", "noise", "good"), [(20, 450, 1, 0.95), (150, 16, 2, 0.8)])
def test_clipped_and_dim_frames(dark, swing, noise, good):
    right, wrong = shares(sense(dark + swing * light(), noise))
    assert right > good
    assert wrong < 0.002


def test_two_equal_lights_are_rejected():
    found = decode(sense(20 + 100 * light() + 100 * light(TRUTH + 96)), MICRO, keep_flying=True)
    assert np.mean(found.reasons == Reason.CODES_DISAGREE) > 0.99
    assert np.isnan(found.sigmas["x"][found.reasons != 0]).all()


def test_a_sharp_reflection_beside_a_crease_is_rejected_and_the_faces_stay():
    reflected = 200 * np.exp(-np.abs(np.arange(900) - 450) / 9)
    # Further from the crease there is as much bounced light, but it carries no stripes.
    frames = sense(110 + 30 * light() + reflected * (light(TRUTH[:, ::-1] + 130) - 0.5))
    assert shares(frames) == (pytest.approx(0.95, abs=0.05), 0)


@pytest.mark.parametrize("wall_albedo", [1, 0.3])
@pytest.mark.parametrize("jump", [54, 100, 131])
@pytest.mark.parametrize("part", [np.s_[12:28, 400:416], np.s_[:, 400:416]])
def test_a_small_part_or_a_rib_before_a_wall_stays(part, jump, wall_albedo):
    truth, albedo = TRUTH.copy(), np.full_like(TRUTH, wall_albedo)
    truth[part], albedo[part] = truth[part] + jump, 1
    levels = np.array([cv2.GaussianBlur(frame * albedo, (0, 0), 1) for frame in light(truth)])
    found = decode(sense(20 + 200 * levels), MICRO).coordinates["x"]
    assert np.abs(found - truth)[16:24, 404:412].max() < 0.2


def test_the_shortcut_and_the_bands_change_nothing(monkeypatch):
    frames = sense(40 + 60 * light() + np.linspace(0, 40, 900) * light(TRUTH[:, ::-1]), 3)
    quick = decode(frames, MICRO).coordinates["x"]
    plan = order_plan(MICRO, "x")
    never = plan._replace(by_order=plan.by_order * 0 + np.float32([0] * 12 + [1]))
    monkeypatch.setattr(fringe_orders, "order_plan", lambda *_: never)
    monkeypatch.setattr(fringe_orders, "over_rows", lambda rows, work: [work(y, y + 1) for y in range(rows)])
    assert 0.3 < np.isfinite(quick).mean() < 0.95
    np.testing.assert_array_equal(decode(frames, MICRO).coordinates["x"], quick)


def test_light_from_beyond_the_projector_is_out_of_range():
    narrow = PatternSequence("600x8", MICRO.blocks)
    reasons = decode(sense(20 + 200 * light()), narrow, keep_flying=True).reasons
    assert (reasons[TRUTH < 599] == 0).all()
    assert (reasons[(TRUTH > 601) & (TRUTH < 610)] == Reason.OUT_OF_RANGE).all()


def test_balanced_waves_gain_inverses_and_still_decode():
    balanced = balance(MICRO)
    assert (duty_map(draw(balanced), 1) == 0.5).all()
    assert shares(sense(20 + 200 * light(sequence=balanced)), balanced) == (pytest.approx(1, abs=0.005), 0)


@pytest.mark.parametrize("changes", [{"wave": "sine", "steps": 5, "period": 17.3}, {"axis": "x+y"}])
def test_a_users_own_blocks_decode(changes):
    fringes = replace(FRINGES, **changes)
    waves = Waves(axis=fringes.axis, periods=WAVES.periods[::-1], offsets=WAVES.offsets[::-1])
    sequence = PatternSequence("400x20", [waves, Skip(), fringes])
    frames = (10 + 3000 / (2**sequence.bit_depth - 1) * draw(sequence)).astype(np.uint16)
    found = decode(frames, sequence, keep_flying=True).coordinates[fringes.axis]
    assert np.abs(found - mirror_coordinates(fringes.axis, sequence.projector)).max() < 0.05


@pytest.mark.parametrize(
    ("blocks", "message"),
    [
        ([FRINGES, Waves(axis="x", periods=(10, 14, 20), offsets=(0, 1, 2))], "look alike"),
        ([FRINGES, Waves(axis="x", periods=(2,), offsets=(0,))], "look alike"),
        ([WAVES], "one phase block"),
        ([FRINGES, WAVES, Gray(axis="x", bits=8, cell=6)], "no other block"),
        ([replace(FRINGES, period=1e9), WAVES], "can number"),
    ],
)
def test_waves_that_cannot_number_the_fringes_are_refused(blocks, message):
    sequence = PatternSequence("lightcrafter", blocks)
    with pytest.raises(PatternError, match=message):
        decode(np.zeros((sequence.frame_count, 8, 8), np.uint8), sequence)


@pytest.mark.parametrize(
    "keys",
    [{"periods": 10}, {"periods": ()}, {"periods": (1,) * 12}, {"offsets": (0,)}, {"offsets": ("a",) * 12}],
)
def test_bad_keys_are_named(keys):
    with pytest.raises(PatternError, match=next(iter(keys))):
        replace(WAVES, **keys)


def test_too_wide_a_projector_is_refused():
    with pytest.raises(PatternError, match="up to 4096"):
        make_sequence("7680x4320", "micro")
