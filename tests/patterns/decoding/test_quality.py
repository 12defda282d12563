"""Gamma, clipping, several exposures, order jumps, stripe edges and bounced light."""

from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import scanner
from patterns import (
    Black,
    Gray,
    PatternSequence,
    Phase,
    Reason,
    White,
    decode,
    draw,
    make_sequence,
    separate_light,
)
from patterns.errors import PatternError
from tests.synthetic import photograph, smooth_coordinates

SINE = make_sequence("640x480", "sine")
TRUTH = smooth_coordinates(SINE.projector, (100, 900))


def errors(found, axis="x"):
    return found.coordinates[axis] - TRUTH[axis]


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


@pytest.mark.parametrize(("steps", "gamma"), [(3, 2.2), (3, 0.6), (4, 3.0)])
@pytest.mark.parametrize(("direction", "offset"), [(1, 0), (-1, 70)])
def test_gamma_is_estimated_and_its_ripple_removed(steps, gamma, direction, offset):
    fringes = Phase(axis="x", period=40, steps=steps, direction=direction, offset_deg=offset)
    sequence = PatternSequence("640x480", [fringes, Gray(axis="x", bits=5, cell=20, inverses=True)])
    found, linear = (decode(photograph(sequence, TRUTH, noise=1, gamma=g), sequence) for g in (gamma, 1))
    assert found.gamma == pytest.approx(gamma, rel=0.1)
    assert linear.gamma is None
    assert rms(errors(found)) < 2 * rms(errors(linear))


def test_a_narrow_object_is_not_taken_for_gamma():
    sequence = PatternSequence(
        "640x480", [Phase(axis="x", period=40, steps=3), Gray(axis="x", bits=5, cell=20)]
    )
    for width in (7, 20, 47, 100):
        narrow = {"x": 200 + TRUTH["x"] * width / 640}
        assert decode(photograph(sequence, narrow, noise=1), sequence).gamma is None


def test_real_gamma_ripple_is_removed(shared):
    layout = Path(__file__).parents[3] / "datasets/kamino-phase/scan.toml"
    recording = scanner.load(shared / "data/kamino-phase", layout)
    frames, columns, amplitudes = recording.frames, [], []
    for index, block in enumerate(recording.sequence.blocks[:2]):
        # Each period alone, on a projector one period wide, with no second block to reject a pixel.
        own = frames[3 * index : 3 * index + 3]
        gray = Gray(axis="x", bits=5, cell=block.period, inverses=True)
        one_cell = np.broadcast_to(
            np.array([0, 255] * 4 + [255, 0], np.uint8)[:, None, None], (10, *own.shape[1:])
        )
        found = decode(
            np.vstack([own, one_cell]), PatternSequence("1920x1080", [block, gray]), keep_flying=True
        )
        columns.append(found.coordinates["x"])
        amplitudes.append(abs(np.tensordot(np.exp(2j * np.pi * np.arange(3) / 3), own, 1)) * 2 / 3)
    common = 100 / 3  # the periods' greatest common divisor
    apart = ((columns[0] - columns[1] + common / 2) % common - common / 2)[np.minimum(*amplitudes) > 15]
    assert np.isfinite(apart).mean() > 0.98
    assert rms(apart) <= 1.8
    assert np.isfinite(decode(frames, recording.sequence).coordinates["x"]).sum() > 1_350_000


def test_clipped_samples_are_left_out_where_enough_remain():
    sequence = PatternSequence(
        "640x480", [Phase(axis="x", period=32, steps=8), Gray(axis="x", bits=6, cell=16)]
    )
    found = decode(photograph(sequence, TRUTH, swing=300, noise=1), sequence)
    assert (found.reasons == Reason.MEASURED).mean() > 0.999
    assert rms(errors(found)) < 0.03
    assert np.nanstd(errors(found) / found.sigmas["x"]) == pytest.approx(1, abs=0.15)


def test_exposures_merge_to_cover_bright_and_dark():
    albedo = np.where(np.arange(100) < 50, 1, 0.02)[:, None]
    stacks = [
        photograph(SINE, TRUTH, dark=10 * gain * albedo, swing=200 * gain * albedo, noise=1)
        for gain in (1, 40)
    ]
    assert all(np.isfinite(errors(decode(stack, SINE))).mean() < 0.55 for stack in stacks)
    merged = decode(np.vstack(stacks), SINE, exposures=2)
    assert np.isfinite(errors(merged)).mean() > 0.99
    assert rms(errors(merged)) < 0.06


def test_equal_exposures_average():
    clean = photograph(SINE, TRUTH)
    frames = (
        np.vstack([clean] * 4) + np.random.default_rng(0).normal(0, 3, (4 * len(clean), 100, 900))
    ).round()
    one, four = decode(np.uint8(frames[: len(clean)]), SINE), decode(np.uint8(frames), SINE, exposures=4)
    assert rms(errors(four)) == pytest.approx(rms(errors(one)) / 2, rel=0.1)
    assert np.nanstd(errors(four) / four.sigmas["x"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("misregistration", [-2, 2])
@pytest.mark.parametrize("turned", [False, True])
def test_order_jumps_of_plain_gray_code_are_repaired(misregistration, turned):
    sequence = make_sequence("640x480", "sine-plain")
    frames = photograph(sequence, TRUTH, noise=1)
    frames[4:] = photograph(sequence, {"x": TRUTH["x"] + misregistration}, noise=1)[4:]
    found = decode(frames.transpose(0, 2, 1) if turned else frames, sequence, keep_flying=True).coordinates[
        "x"
    ]
    assert np.abs((found.T if turned else found) - TRUTH["x"]).max() < 0.5


def blurred_view(sequence, blur, pixels_a_unit):
    """Frames of a flat wall through a Gaussian blur, and the true columns."""
    fine = gaussian_filter1d(np.repeat(draw(sequence)[:, 0], 20, axis=1).astype(float), 20 * blur)
    truth = np.arange(8, 620, 1 / pixels_a_unit) + np.linspace(0, 8, 40)[:, None]
    light = np.array([np.interp(truth, (np.arange(fine.shape[1]) - 9.5) / 20, row) for row in fine])
    return np.uint8((30 + 180 * light + np.random.default_rng(0).normal(0, 1.5, light.shape)).round()), truth


@pytest.mark.parametrize("code", ["reflected", "xor02", "xor04", "long-run"])
@pytest.mark.parametrize(("inverses", "order", "turned"), [(True, "msb", False), (False, "lsb", True)])
def test_stripe_edges_beat_whole_cells(code, inverses, order, turned):
    block = Gray(axis="x", bits=8, cell=4, inverses=inverses, order=order, start=37, code=code)
    sequence = PatternSequence("640x480", [White(), Black(), block])
    frames, truth = blurred_view(sequence, blur=1, pixels_a_unit=1.3)
    if turned:
        frames, truth = frames.transpose(0, 2, 1), truth.T
    refined = decode(frames, sequence).coordinates["x"] - truth
    assert np.isfinite(refined).mean() > 0.9
    assert rms(refined) < 0.25 * 4 / np.sqrt(12)


@pytest.mark.parametrize("order", ["msb", "lsb"])
def test_bits_that_cannot_be_resolved_are_left_out(order):
    sequence = PatternSequence("640x480", [Gray(axis="x", bits=10, inverses=True, order=order, start=191)])
    frames, truth = blurred_view(sequence, blur=3, pixels_a_unit=0.6)
    refined, whole = (
        decode(frames, sequence, whole_cells=flag).coordinates["x"] - truth for flag in (False, True)
    )
    assert np.isfinite(refined).mean() > 0.98
    assert rms(refined) < 0.3 * rms(whole)


def test_light_is_split_into_direct_and_global():
    sequence = make_sequence("64x8", "xor04")
    shown = draw(sequence).astype(float)
    frames = 7 + 120 * shown + 60 * shown.mean(axis=(1, 2), keepdims=True)
    direct, bounced = separate_light(np.uint8(frames.round()), sequence)
    assert (direct == 120).all()
    assert (bounced == 60).all()
    with pytest.raises(PatternError, match="Scan with the codec"):
        separate_light(photograph(SINE, TRUTH), SINE)
