from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scanner
from calibration.errors import RigError
from patterns.errors import ScannerWarning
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


def test_the_timbrist_bust(shared):
    layout = Path(__file__).parents[3] / "datasets/timbrist-stereo/scan.toml"
    cloud = scanner.reconstruct(scanner.load(shared / "data/timbrist-stereo", layout))
    assert len(cloud.points) >= 450_000
    assert np.median(cloud.points[:, 2]) == pytest.approx(890.4, abs=3)
    assert cloud.xyz[[512, 600], [640, 500], 2] == pytest.approx([881.1, 866.2], abs=1)
