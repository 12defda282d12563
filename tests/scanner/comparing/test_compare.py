import json

import numpy as np
import pytest
import trimesh
from plyfile import PlyData

import scanner
from calibration import Transform
from tests.machined import BOSS, DENT, block, box, defects, random_pose, scan_of, strewn


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def in_place(points, **options):
    return scanner.compare(points, block(), **{"pose": "identity", "tolerance_mm": 0.05} | options)


def test_one_view_with_a_fixture_shows_its_dent_and_boss_from_any_pose(rng):
    part = scan_of(block(), rng, count=10_000, towards=[1, -1, 1], flaws=defects)
    clamp = np.c_[rng.uniform([0, -15], [60, -1], (1500, 2)), np.full(1500, 5)]
    result = scanner.compare(random_pose(rng).apply(np.r_[part, clamp]), block(), tolerance_mm=0.05)
    np.testing.assert_allclose(result.cloud.points[: len(part)], part, atol=0.005)
    np.testing.assert_allclose(result.deviation[: len(part)], defects(part), atol=0.05)
    for centre, height in ((DENT, -0.1), (BOSS, 0.1)):
        (place,) = (each for each in result.places if np.linalg.norm(each.position - centre) < 4)
        assert place.deviation_mm == pytest.approx(height, abs=0.01)
    assert (result.passed, result.symmetric, result.free_motions) == (False, False, 0)


def test_a_plain_box_passes_as_symmetric_and_stays_where_it_lies(rng):
    points = scan_of(box(30, 20, 10), rng, count=500)
    result = scanner.compare(points, box(30, 20, 10), tolerance_mm=0.05)
    assert (result.passed, result.symmetric) == (True, True)
    assert "symmetric" in str(result)
    np.testing.assert_allclose(result.cloud.points, points, atol=0.02)


def test_normals_say_which_side_of_a_flat_scan_is_out(rng):
    plate = box(30, 20, 2)
    points = scan_of(plate, rng, count=400, towards=[0, 0, 1]) - [0, 0, 50]
    points[:10, 2] += 0.2
    assert "signs may be reversed" in str(scanner.compare(points, plate))
    result = scanner.compare(
        scanner.Points(points=points, normals=np.tile([0, 0, -1], (len(points), 1))), plate
    )
    assert np.median(result.deviation[:10]) == pytest.approx(-0.2, abs=0.02)
    assert "reversed" not in str(result)


def test_a_given_pose_is_kept_or_refined_and_flat_faces_slide(rng):
    points = scan_of(block(), rng, count=10_000, towards=[0, 0, 1])
    lifted = Transform(np.eye(3), (0, 0, 0.2))
    assert np.median(in_place(points, pose=lifted).deviation) == pytest.approx(0.2, abs=0.002)
    refined = in_place(points, pose=lifted, refine=True)
    assert refined.rms_mm == pytest.approx(0.01, rel=0.1)
    assert refined.free_motions == 3
    assert "sliding" in str(refined)
    assert refined.seen == pytest.approx(2400 / 8700, abs=0.03)


def test_a_coat_is_shared_out_but_a_broad_defect_is_not(rng):
    def raised(points):
        return 0.2 * ((points[:, 2] == 0) & (points[:, 0] < 45))

    for flaws in (lambda points: np.full(len(points), 0.25), raised):
        points, normals = strewn(block(), 3000, rng)
        truth = flaws(points)
        points += normals * truth[:, None]
        result = in_place(points, pose=Transform(np.eye(3), (0.25, 0.25, 0.25)), refine=True)
        assert np.percentile(abs(result.deviation - truth), 90) < 0.05


def test_only_an_excess_that_is_clear_of_its_sigma_makes_a_place(rng):
    points = scan_of(block(), rng, count=10_000, flaws=defects)
    sharp, vague = (in_place(scanner.Points(points=points, sigma=np.full(10_000, s))) for s in (0.005, 0.2))
    assert (sharp.passed, len(sharp.places)) == (False, 2)
    assert np.mean(sharp.clear == (defects(points) != 0)) > 0.999
    assert (vague.passed, vague.places, vague.clear.any()) == (True, (), False)


def test_a_stray_passes_but_noise_beyond_the_tolerance_does_not(rng):
    stray = in_place(np.r_[scan_of(block(), rng, count=2000), [[5, 5, 26]]])
    assert (stray.passed, stray.max_mm, stray.clear.sum()) == (True, 1, 1)
    noisy = in_place(scan_of(block(), rng, count=5000, sigma=0.05))
    assert (noisy.passed, noisy.places) == (False, ())
    assert noisy.within == pytest.approx(0.68, abs=0.03)


@pytest.mark.parametrize("scale", [0.001, 1.2, 1000])
def test_a_scan_of_the_wrong_size_fails_even_with_no_tolerance(rng, scale):
    result = in_place(scale * scan_of(block(), rng, count=500), refine=True, tolerance_mm=None)
    assert result.passed is False
    assert "units" in result.verdict
    json.dumps(result.to_dict(), allow_nan=False)


def test_the_command_writes_every_point_and_its_status_is_the_verdict(rng, tmp_path, monkeypatch, run_cli):
    monkeypatch.chdir(tmp_path)
    points, pose = np.r_[[[0, 0, 200]], scan_of(block(), rng, count=4000, flaws=defects)], random_pose(rng)
    np.savetxt("scan.xyz", pose.inverse().apply(points) / 1000)
    np.savetxt("pose.txt", np.c_[pose.rotation, pose.translation])
    trimesh.Trimesh(block().vertices / 25.4, block().faces).export("part.stl")
    line = ["compare", "scan.xyz", "part.stl", "--unit", "m", "--model-unit", "in", "--pose"]
    run = run_cli(*line, "pose.txt", "--tolerance", "0.05", "--out", "out.ply", "--json")
    assert (run.exit_code, json.loads(run.stdout)["unmatched"]) == (1, 1)
    written = PlyData.read("out.ply")["vertex"]
    np.testing.assert_allclose(written["deviation"], np.r_[np.nan, defects(points[1:])], atol=0.05)
    np.testing.assert_allclose(written["z"], points[:, 2], atol=1e-3)
    (tmp_path / "pose.json").write_text(run.stdout)
    assert run_cli(*line, "pose.json", "--tolerance", "0.2").exit_code == 0
    for more, complaint in (
        (["scan.xyz"], "holds no pose"),
        (["pose.txt", "--out", "out.stl"], "only PLY"),
        (["pose.txt", "--tolerance", "-1"], "above zero"),
        (["pose.txt", "--tolerance", "1", "--max-distance", "0.5"], "no point could fail"),
    ):
        assert complaint in run_cli(*line, *more).stderr
    assert "--model-unit mm" in run_cli(*line[:5], "--pose", "identity").stderr
    assert "has no triangles" in run_cli("compare", "part.stl", "out.ply").stderr
