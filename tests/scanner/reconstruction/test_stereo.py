from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scanner
from calibration.errors import RigError
from calibration.transform import Transform
from patterns.errors import ScannerError, ScannerWarning
from scanner.clouds.neighbours import is_one_grid, search_tree
from scanner.simulation import Plane, Scene, default_rig, simulated, spheres_scene
from scanner.simulation.accuracy import measure_accuracy

RIG = default_rig((384, 288), second_camera=True)
PAIR = replace(RIG, projector=None, projector_from_camera=None)


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stereo") / "scan"
    with simulated(scene=Scene([Plane.at_depth(480)]), rig=RIG) as bench:
        bench.scene = spheres_scene()
        bench.capture(folder)
        return scanner.load(folder), bench.true_xyz


def test_a_pair_measures_without_bias_and_knows_its_error(scan):
    recording, truth = scan
    cloud = scanner.reconstruct(recording, PAIR)
    accuracy = measure_accuracy(cloud, truth)
    assert cloud.measured.mean() > 0.75
    assert abs(accuracy.bias_um) < 10
    assert accuracy.within_sigma_percent == pytest.approx(68, abs=5)
    assert np.abs(spheres_scene().distance(cloud.points)).max() < 1
    assert cloud.rejected["no_match"] > 1000
    assert np.array_equal(np.isfinite(cloud.sigma), cloud.measured)
    assert np.array_equal(np.isfinite(cloud.xyz).all(axis=2), cloud.measured)


def test_a_wide_sigma_at_ribs_lets_no_false_matches_in():
    with simulated(rig=default_rig(second_camera=True)) as bench:
        errors = (scanner.reconstruct(bench.capture(), stereo=True).xyz - bench.true_xyz)[..., 2]
    assert errors[abs(errors) < 1].std() < 0.02


def test_a_rig_with_both_uses_its_projector_unless_told(scan):
    recording, _ = scan
    single = scanner.reconstruct(replace(recording, second_frames=None))
    np.testing.assert_array_equal(scanner.reconstruct(recording).xyz, single.xyz)
    stereo = scanner.reconstruct(recording, stereo=True)
    np.testing.assert_array_equal(stereo.xyz, scanner.reconstruct(recording, PAIR).xyz)


def test_what_is_missing_or_of_the_wrong_size_is_named(scan):
    recording, _ = scan
    with pytest.raises(RigError, match="one camera's frames"):
        scanner.reconstruct(replace(recording, second_frames=None), PAIR)
    with pytest.raises(RigError, match="the rig has one camera"):
        scanner.reconstruct(recording, default_rig((384, 288)), stereo=True)
    with pytest.raises(RigError, match=r"second camera.*384x200"):
        scanner.reconstruct(replace(recording, second_frames=recording.second_frames[:, :200]), PAIR)


def test_a_dark_second_camera_gives_advice(scan):
    recording, _ = scan
    with pytest.warns(ScannerWarning, match="second camera"):
        cloud = scanner.reconstruct(replace(recording, second_frames=recording.second_frames * 0), PAIR)
    assert not cloud.measured.any()


def test_both_cameras_fill_each_others_shadows(scan, tmp_path):
    red = np.tile(np.uint8([200, 0, 0]), (288, 384, 1))
    recording = replace(scan[0], texture=red)
    one, both = scanner.reconstruct(recording), scanner.reconstruct(recording, both_cameras=True)
    first, added = np.split(both.points, [len(one.points)])
    np.testing.assert_array_equal(first, one.points)
    assert np.sqrt(np.mean(spheres_scene().distance(added) ** 2)) < 0.1
    in_view = (np.abs(RIG.camera.project(added) - (192, 144)) < (170, 120)).all(axis=1)
    hidden = in_view & (search_tree(first).query(added, distance_upper_bound=3)[0] > 2)
    assert hidden.sum() > 200
    coloured = both.colors[len(first) :, 1] == 0
    assert not coloured[hidden].any()
    assert coloured[in_view & ~hidden].mean() > 0.9
    assert is_one_grid(first)
    assert not is_one_grid(both.points)
    with pytest.raises(ScannerError, match="scanner mesh"):
        both.save(tmp_path / "a.tif")


def test_both_cameras_are_cropped_and_saved_in_the_first_ones_frame(scan, tmp_path):
    near = scanner.reconstruct(scan[0], both_cameras=True, depth_range=(0, 450), box=(0, -99, 0, 99, 99, 999))
    near.save(tmp_path / "a.ply")
    read = scanner.as_points(tmp_path / "a.ply")
    np.testing.assert_array_equal(read.points, near.points)
    assert f"{len(read):,}" in scanner.report(near, out=tmp_path / "a.html").read_text("utf-8")
    assert len(near.second.points) > 500
    assert read.points[:, 0].min() >= 0
    assert read.points[:, 2].max() == pytest.approx(450, abs=0.1)


def test_both_cameras_must_be_there_and_agree(scan):
    recording, _ = scan
    knocked = replace(RIG, second_from_camera=Transform(np.eye(3), (0.5, 0, 0)) @ RIG.second_from_camera)
    with pytest.warns(ScannerWarning, match="mm apart where they overlap"):
        scanner.reconstruct(recording, knocked, both_cameras=True)
    for faulty, stereo, said in (
        (replace(recording, rig=PAIR), False, "no projector"),
        (replace(recording, rig=default_rig((384, 288))), False, "has one camera"),
        (replace(recording, second_frames=None), False, "one camera's frames"),
        (recording, True, "cannot go with"),
    ):
        with pytest.raises(ScannerError, match=said):
            scanner.reconstruct(faulty, both_cameras=True, stereo=stereo)


def test_the_timbrist_bust(shared):
    layout = Path(__file__).parents[3] / "datasets/timbrist-stereo/scan.toml"
    cloud = scanner.reconstruct(scanner.load(shared / "data/timbrist-stereo", layout))
    assert len(cloud.points) >= 450_000
    assert np.median(cloud.points[:, 2]) == pytest.approx(890.4, abs=3)
    assert cloud.xyz[[512, 600], [640, 500], 2] == pytest.approx([881.1, 866.2], abs=1)
