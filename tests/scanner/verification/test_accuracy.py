import json
import math

import cv2
import numpy as np
import pytest

from calibration.transform import Transform
from patterns import make_sequence
from scanner import Recording, ScannerWarning, load, reconstruct
from scanner.simulation import Plane, Renderer, Scene, Sphere, ball_bar_scene, default_rig, demo_scene
from scanner.verification import VerificationError, verify


def scan(scene):
    rig, sequence = default_rig((512, 384)), make_sequence("lightcrafter")
    frames = Renderer(scene, rig).photograph_sequence(sequence)
    return reconstruct(Recording(sequence=sequence, frames=frames, rig=rig))


@pytest.fixture(scope="module")
def bar():
    return scan(ball_bar_scene())


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def plate(rng, *, side=200, z=500, count=20_000, noise=0.01):
    return np.column_stack([rng.uniform(-side / 2, side / 2, (count, 2)), rng.normal(z, noise, count)])


def ball(rng, centre=(0, 0, 450), radius=20, *, count=6000, noise=0.01, down_to=0.2):
    z, turn = rng.uniform(down_to, 1, count), rng.uniform(0, 2 * np.pi, count)
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), -z])
    return centre + directions * rng.normal(radius, noise, (count, 1))


def test_a_scanned_ball_bar_is_found_before_its_wall_and_measured(bar):
    result = verify(bar, "ball-bar", radius_mm=15, length_mm=100)
    assert abs(result.spacing_error_mm) < 0.005
    assert abs(result.size_error_mm) < 0.02
    assert result.form_error_mm < 0.15
    assert result.passed is None
    for fit, true in zip(result.fits, ball_bar_scene().shapes, strict=False):
        assert math.dist(fit.centre, true.centre) < 0.01
        assert 0 < fit.dropped <= 0.003 * fit.points
        assert fit.points > 0.96 * np.count_nonzero(np.abs(true.distance(bar.points)) < 1)


def test_an_error_of_scale_shows_in_spacing_and_size(bar):
    before, after = (verify(bar.points * k, "ball-bar", radius_mm=15, length_mm=100) for k in (1, 1.002))
    assert after.spacing_error_mm - before.spacing_error_mm == pytest.approx(0.2, abs=0.01)
    assert after.free_spacing_mm - before.free_spacing_mm == pytest.approx(0.2, abs=0.001)
    assert after.fits[0].radius_mm - before.fits[0].radius_mm == pytest.approx(0.03, abs=0.001)


def test_the_result_repeats_and_does_not_depend_on_the_seed(bar):
    first = verify(bar, "ball-bar").to_dict()
    assert json.dumps(first) == json.dumps(verify(bar.xyz, "ball-bar").to_dict())
    assert verify(bar, "ball-bar", seed=7).spacing_mm == pytest.approx(first["spacing_mm"], abs=2e-4)


def test_a_sphere_resting_on_a_wall_and_the_wall_are_told_apart():
    cloud = scan(Scene([Plane.at_depth(500), Sphere((10, 5, 488), 12)]))
    assert verify(cloud, "sphere").fits[0].radius_mm == pytest.approx(12, abs=0.01)
    assert verify(cloud, "plane").flatness_mm < 0.15


def test_a_tilted_plate_is_preferred_to_the_larger_wall_behind():
    pose = Transform(cv2.Rodrigues(np.radians([10.0, 25, 0]))[0], (0, 0, 460))
    (fit,) = verify(scan(Scene([Plane.at_depth(520), Plane(pose, size=(90, 60))]))).fits
    assert fit.normal == pytest.approx(-pose.rotation[:, 2], abs=1e-4)


def test_flatness_of_noise_is_the_range_of_all_but_three_in_a_thousand(rng):
    result = verify(plate(rng))
    assert (result.points, result.dropped) == (20_000, 60)
    assert result.flatness_mm == pytest.approx(2 * 2.968 * 0.01, rel=0.04)
    assert result.rms_mm == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize("sag", [0.05, 0.5, 3])
def test_a_bowed_plane_keeps_every_point(rng, sag):
    points = plate(rng, noise=0)
    points[:, 2] += sag * (points[:, 0] / 100) ** 2
    result = verify(points)
    assert result.points == len(points)
    assert result.flatness_mm == pytest.approx(sag, rel=0.03)


@pytest.mark.parametrize(("artefact", "make"), [("plane", plate), ("sphere", ball)])
@pytest.mark.parametrize(("share", "shows"), [(0.002, False), (0.004, True), (0.05, True)])
@pytest.mark.parametrize("together", [False, True])
def test_selection_hides_no_bad_points(rng, artefact, make, share, shows, together):
    points = make(rng)
    if together:
        points = points[np.argsort(np.hypot(points[:, 0] - 3, points[:, 1]))]
    bad = points[: int(share * len(points))]
    bad += (0, 0, -2) if artefact == "plane" else (bad - (0, 0, 450)) / 10  # 2 mm outwards
    (fit,) = verify(points, artefact).fits
    assert fit.points == len(points)
    assert fit.range_mm > 1.5 if shows else fit.range_mm < 0.1


def test_a_known_error_of_form_is_measured(rng):
    points = ball(rng, (0, 0, 0), noise=0, down_to=-1) * (1, 1, 1.01)
    assert verify(points, "sphere").form_error_mm == pytest.approx(0.2, rel=0.03)


def test_the_sphere_fit_is_geometric(rng):
    from scipy.optimize import least_squares

    points = ball(rng, count=300, noise=0.3, down_to=0.4)  # too few for any to be dropped
    best = least_squares(lambda p: np.linalg.norm(points - p[:3], axis=1) - p[3], (0, 0, 450, 20)).x
    (fit,) = verify(points, "sphere").fits
    assert (*fit.centre, fit.radius_mm) == pytest.approx(best, abs=1e-3)


def test_a_small_sphere_is_found_among_strays(rng):
    strays = rng.uniform((-150, -150, 300), (150, 150, 600), (2000, 3))
    points = np.vstack([plate(rng, count=150_000), ball(rng, radius=5, count=500), strays])
    assert verify(points, "sphere").fits[0].radius_mm == pytest.approx(5, abs=0.01)


def test_many_strays_just_out_of_reach_are_counted_and_warned_of(rng):
    points = plate(rng)
    points[:200, 2] += rng.uniform(8, 20, 200)
    with pytest.warns(ScannerWarning, match="200 stray points"):
        assert verify(points).fits[0].strays == 200


def test_a_box_or_a_size_chooses_among_spheres(rng):
    points = np.vstack([ball(rng), ball(rng, (80, 0, 450), 10, count=2000), ball(rng, (0, 120, 450))])
    assert verify(points, "sphere", box=((100, 30, 500), (60, -30, 400))).points == 2000
    assert verify(points, "sphere", radius_mm=10).points == 2000
    assert verify(points, "ball-bar", length_mm=120.1, radius_mm=20).spacing_error_mm == pytest.approx(
        -0.1, abs=0.002
    )
    with pytest.warns(ScannerWarning, match="3 spheres"):
        verify(points, "sphere")


def test_tolerances_decide_whatever_the_sign(rng):
    result = verify(ball(rng), "sphere", radius_mm=20.05, tolerances_mm={"form": 0.1, "size": 0.08})
    assert result.size_error_mm == pytest.approx(-0.1, abs=0.003)
    assert (result.passed, result.failed) == (False, ("size",))
    assert str(result).endswith("over 0.08 mm\nFAIL")


def pipe(rng):
    turn = rng.uniform(0, np.pi, 20_000)
    return np.column_stack([rng.uniform(-60, 60, 20_000), 15 * np.cos(turn), 450 - 15 * np.sin(turn)])


NOTHING = {
    "fog": lambda rng: rng.uniform(0, 100, (20_000, 3)),
    "pipe": pipe,
    "line": lambda rng: np.outer(np.arange(500), (1, 2, 3)),
    "two places": lambda rng: np.repeat([(0, 0, 400), (9, 9, 400)], 200, axis=0),
}


@pytest.mark.parametrize("artefact", ["plane", "sphere", "ball-bar"])
@pytest.mark.parametrize("name", NOTHING)
def test_no_artefact_is_made_up(rng, name, artefact):
    with pytest.raises(VerificationError, match=r"no \w+ was found"):
        verify(NOTHING[name](rng), artefact)


def test_one_artefact_is_not_taken_for_another(rng):
    for points, artefact in [(ball(rng), "plane"), (plate(rng), "sphere"), (scan(demo_scene()), "sphere")]:
        with pytest.raises(VerificationError, match=f"no {artefact} was found"):
            verify(points, artefact)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"artefact": "ballbar"}, "Did you mean 'ball-bar'"),
        ({"artefact": "ball-bar"}, "only one sphere"),
        ({"artefact": "sphere", "radius_mm": 40}, "only of 20. Give the radius, not the diameter"),
        ({"artefact": "sphere", "radius_mm": math.nan}, "positive number"),
        ({"artefact": "sphere", "tolerances_mm": {"size": 1}}, "calibrated radius"),
        ({"tolerances_mm": {"form": 1}}, "no form error"),
        ({"length_mm": 3}, "has no length"),
        ({"box": (1, 2, 3)}, "two opposite corners"),
        ({"box": ((0, 0, 0), (1, 1, 1))}, "box holds no points. They span x -19"),
        ({"rig": "rig.json"}, "finished cloud"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(rng, options, message):
    with pytest.raises(VerificationError, match=message):
        verify(ball(rng), **options)


def test_a_cloud_in_metres_does_not_pass_unremarked(rng):
    with pytest.warns(ScannerWarning, match="metres"):
        verify(plate(rng) / 1000)


def test_a_real_board_is_as_flat_as_a_plain_decode_finds_it(shared, request):
    folder = shared / "data/slstudio-lc4500/calibration"
    layout = request.config.rootpath / "datasets/slstudio-lc4500/calibration.toml"
    cloud = reconstruct(load(folder / "calseq1", layout, rig=folder / "calibration.xml"))
    with pytest.warns(ScannerWarning, match="To test the one at"):  # the table
        assert verify(cloud).fits[0].centre[2] == pytest.approx(321, abs=3)
    printed = verify(cloud, box=((25, -60, 290), (105, 50, 350)))
    assert printed.rms_mm == pytest.approx(0.153, abs=0.01)
