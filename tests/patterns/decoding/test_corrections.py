"""Each correction on frames made from formulas: it removes its fault, and leaves real shape alone."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from patterns import Gray, PatternSequence, Phase, Reason, decode
from patterns.errors import PatternError
from tests.synthetic import brightness

FRINGES = PatternSequence("640x480", [Phase(axis="x", period=16, steps=8), Gray(axis="x", bits=7, cell=8)])
GRAY = PatternSequence("640x480", [Gray(axis="x", bits=9, cell=2, inverses=True)])
SPLIT = 3
Y, X = (np.indices((96 * SPLIT, 400 * SPLIT)) + 0.5) / SPLIT - 0.5
FLAT = 200.3 + 0.55 * X + 0.03 * Y


def centres(image):
    return image[1::SPLIT, 1::SPLIT]


def film(
    sequence, seen=FLAT, *, albedo=1.0, blur=0.7, room=15.0, noise=0.8, alter=lambda light, block: light
):
    """`seen` is the coordinate at subpixels. `room` may differ by frame."""
    light = [alter(np.asarray(f, float), b) for b in sequence.blocks for f in brightness(b, {"x": seen})]
    levels = albedo * (150 * np.array(light) + np.reshape(room, (-1, 1, 1)))
    levels = gaussian_filter(levels, (0, SPLIT * blur, SPLIT * blur))
    pixels = levels.reshape(len(light), -1, SPLIT, X.shape[1] // SPLIT, SPLIT).mean(axis=(2, 4))
    return np.rint(pixels + np.random.default_rng(0).normal(0, noise, pixels.shape)).clip(0, 255).astype("u1")


def errors(found, truth=FLAT):
    return (found.coordinates["x"] - centres(truth))[6:-6, 20:-20]


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def beyond_5_sigma(found, truth=FLAT):
    return np.mean(abs(errors(found, truth)) > 5 * found.sigmas["x"][6:-6, 20:-20])


CHECKS = np.where((X + 0.2 * Y) // 23 % 2 == Y // 31 % 2, 1.0, 0.25)


@pytest.mark.parametrize("sequence", [FRINGES, GRAY], ids=["fringes", "gray"])
def test_a_plain_wall_is_left_as_it_was_decoded(sequence):
    frames = film(sequence)
    found, raw = decode(frames, sequence), decode(frames, sequence, raw=True)
    assert not found.corrections.keys() & {"camera_blur_px", "flicker_share"}
    assert rms(errors(found)) <= rms(errors(raw))


@pytest.mark.parametrize("blur", [0.6, 1.3])
def test_the_blur_is_measured_from_print_which_then_lies_flat(blur):
    frames = film(FRINGES, albedo=CHECKS, blur=blur, noise=0.3)
    found, raw = decode(frames, FRINGES), decode(frames, FRINGES, raw=True)
    assert found.corrections["camera_blur_px"] == pytest.approx(blur, rel=0.1)
    assert rms(errors(found)) < 0.5 * rms(errors(raw))
    assert "camera_blur_px" not in raw.corrections
    assert max(beyond_5_sigma(found), beyond_5_sigma(raw)) < 0.005


def test_a_stated_blur_is_used_as_it_is():
    found = decode(film(FRINGES, albedo=CHECKS, blur=1), FRINGES, camera_blur=0.8)
    assert found.corrections["camera_blur_px"] == pytest.approx(0.8)


@pytest.mark.parametrize("blur", [-1, 50, float("nan"), "1"])
def test_an_impossible_blur_is_refused(blur):
    with pytest.raises(PatternError, match="camera's blur"):
        decode(np.zeros((15, 8, 8), np.uint8), FRINGES, camera_blur=blur)


def test_a_flickering_lamp_is_removed():
    room = 80 * (1 + 0.08 * np.random.default_rng(1).standard_normal(15))
    frames, steady = film(FRINGES, room=room), decode(film(FRINGES, room=80), FRINGES)
    found = decode(frames, FRINGES)
    assert found.corrections["flicker_share"] > 0.005
    assert rms(errors(found)) < 1.1 * rms(errors(steady))
    assert rms(errors(decode(frames, FRINGES, raw=True))) > 2 * rms(errors(steady))


@pytest.mark.parametrize("sequence", [FRINGES, GRAY], ids=["fringes", "gray"])
@pytest.mark.parametrize("turned", [False, True])
def test_the_projectors_ripple_is_removed(sequence, turned):
    frames = film(sequence, FLAT + 0.25 * np.sin(2 * np.pi * FLAT / 5.3), blur=0.4)
    frames, back = (frames.transpose(0, 2, 1).copy(), np.transpose) if turned else (frames, np.asarray)
    found, raw = (decode(frames, sequence, raw=raw) for raw in (False, True))
    after, before = (rms((back(f.coordinates["x"]) - centres(FLAT))[6:-6, 40:-40]) for f in (found, raw))
    assert after < 0.5 * before
    assert found.corrections["stripe_units"] > 0.05
    assert after < 2 * np.nanmedian(found.sigmas["x"])


RIDGES = {
    "one": 0.4 * np.exp(-((FLAT - 310) ** 2) / 8),
    "several": 0.3 * np.exp(-((FLAT % 31 - 15) ** 2) / 8),
    "corrugated": 0.3 * np.sin(2 * np.pi * FLAT / 14),
    "fine, on part of the length": 0.2 * np.sin(2 * np.pi * FLAT / 6.3) * (Y > 60),
    "fine, aslant": 0.2 * np.sin(2 * np.pi * (FLAT + 0.2 * Y) / 6.3),
}


@pytest.mark.parametrize("sequence", [FRINGES, GRAY], ids=["fringes", "gray"])
@pytest.mark.parametrize("name", RIDGES)
def test_ridges_along_the_stripes_survive(sequence, name):
    frames = film(sequence, FLAT + RIDGES[name], blur=0.4)
    shape = (centres(RIDGES[name]) - RIDGES[name].mean())[6:-6, 20:-20]
    kept, raw = (np.nansum(errors(decode(frames, sequence, raw=raw)) * shape) for raw in (False, True))
    assert kept == pytest.approx(raw, rel=0.05)
    assert raw > 0.4 * np.sum(shape**2)


def test_a_fine_corrugation_survives_by_its_shading():
    angle = 2 * np.pi * FLAT / 6.3
    frames = film(FRINGES, FLAT + 0.2 * np.sin(angle), albedo=0.9 + 0.1 * np.cos(angle), blur=0.4)
    assert "stripe_units" not in decode(frames, FRINGES).corrections


def test_the_blurred_rim_of_the_projectors_image_is_rejected():
    seen = FLAT - 300
    found = decode(
        film(FRINGES, seen.clip(0), blur=1.5, alter=lambda light, _: light * (seen > -0.5)), FRINGES
    )
    assert np.nanmax(abs(errors(found, seen))) < 0.15
    assert (found.reasons[centres(seen) > 4] == 0).mean() > 0.99


def test_sigma_owns_up_to_a_blurred_step():
    seen = FLAT + 2.5 * ((X + 0.1 * Y) // 40 % 2)
    found = decode(film(FRINGES, seen, blur=1), FRINGES)
    assert beyond_5_sigma(found, seen) < 0.03
    assert (found.reasons == 0).mean() > 0.8


def test_a_small_part_before_black_has_the_right_sigma():
    found = decode(film(FRINGES, albedo=1.0 * ((abs(X - 200) < 20) & (abs(Y - 48) < 20))), FRINGES)
    inside = np.s_[33:63, 185:215]
    within = abs(found.coordinates["x"] - centres(FLAT))[inside] < found.sigmas["x"][inside]
    assert within.mean() == pytest.approx(0.68, abs=0.08)


def test_a_floating_patch_goes_and_a_small_part_stays():
    patch, part = (abs(X - 100) < 3.5) & (abs(Y - 40) < 3.5), (abs(X - 300) < 8) & (abs(Y - 40) < 8)
    frames = film(FRINGES, FLAT + 96 * (patch | part), blur=0.1)
    assert (decode(frames, FRINGES).reasons[38:43, 98:103] == Reason.FLYING_PIXEL).all()
    assert not decode(frames, FRINGES).reasons[36:45, 296:305].any()
    assert not decode(frames, FRINGES, keep_flying=True).reasons[38:43, 98:103].any()


def test_light_that_only_spreads_nearby_makes_no_ghosts():
    def in_marble(light, _):
        return 0.25 * light + 0.75 * gaussian_filter(light, (0, 12 * SPLIT), mode="nearest")

    found = decode(film(FRINGES, alter=in_marble), FRINGES)
    assert not (found.reasons == Reason.GHOST).any()
    assert np.isfinite(errors(found)).mean() > 0.95
