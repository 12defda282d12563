"""Rigs from other tools: their files, their conventions and the usual mix-ups."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner

import scanner
from calibration.errors import RigError
from calibration.files import load_rig
from calibration.lens import Lens
from calibration.transform import Transform
from patterns.errors import ScannerWarning
from scanner.cli import main

DATASETS = Path(__file__).parents[2] / "datasets"
SAMPLE = DATASETS / "simulated-format-1"
RIG = load_rig(SAMPLE / "rig.json")
POSE = RIG.projector_from_camera
LENSES = {
    "cam_K": RIG.camera.matrix,
    "cam_kc": np.array([RIG.camera.distortion]),
    "proj_K": RIG.projector.matrix,
    "proj_kc": np.array([RIG.projector.distortion]).T,
}
VALUES = LENSES | {"R": POSE.rotation, "T": POSE.translation}
SIZELESS = replace(RIG, camera=replace(RIG.camera, size=None), projector=replace(RIG.projector, size=None))


def save(path, values):
    np.savez(path, **values) if path.suffix == ".npz" else scipy.io.savemat(path, values)
    return path


@pytest.mark.parametrize("name", ["rig.npz", "rig.mat"])
def test_arrays_among_other_variables(tmp_path, name):
    others = {"map": np.zeros((50, 50)), "by": "anyone", "om": cv2.Rodrigues(POSE.rotation)[0]}
    path = save(tmp_path / name, VALUES | others)
    assert load_rig(path) == SIZELESS
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(RigError, match=name):
        load_rig(path)


def test_pickles_are_not_loaded(tmp_path):
    with pytest.raises(RigError, match="pickled"):
        load_rig(save(tmp_path / "rig.npz", {"calibration": VALUES}))


def test_mapped_keys_reach_into_groups_and_overrule_usual_names(tmp_path):
    values = {key: value for key, value in VALUES.items() if "_K" not in key}
    path = save(tmp_path / "rig.mat", values | {"left": {"eye": LENSES["cam_K"]}, "M2": LENSES["proj_K"]})
    assert load_rig(path, keys={"cam_K": "left.eye", "proj_K": "M2"}) == SIZELESS
    for keys, cause in (
        (None, r"left\.eye.*--rig-key cam_K="),
        ({"cam_K": "left.Eye"}, "no key 'left.Eye'"),
        ({"left.eye": "cam_K"}, "Put ours first"),
    ):
        with pytest.raises(RigError, match=cause):
            load_rig(path, keys=keys)


def test_split_files_and_conventions_on_the_command_line(tmp_path):
    back = POSE.inverse()
    pose = tmp_path / "pose.json"
    pose.write_text(json.dumps({"R": back.rotation.tolist(), "shift": (back.translation / 1000).tolist()}))
    arguments = ["convert", SAMPLE, "--out", tmp_path / "out", "--rig", save(tmp_path / "lenses.npz", LENSES)]
    arguments += ["--rig", pose, "--rig-key", "T=shift", "--rig-unit", "m", "--rig-inverted"]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    found = load_rig(tmp_path / "out" / "rig.json").projector_from_camera
    np.testing.assert_allclose(found.translation, POSE.translation, atol=1e-9)
    np.testing.assert_allclose(found.rotation, POSE.rotation, atol=1e-12)


@pytest.fixture(scope="module")
def both_axes():
    with scanner.simulated() as bench:
        return bench.capture(axes="xy")


def spoiled(rig, how):
    pose, lens = rig.projector_from_camera, rig.projector
    if how == "projector grid":
        return replace(rig, projector=Lens.from_matrix(lens.matrix * [[2], [2], [1]], lens.distortion))
    poses = {
        "metres": Transform(pose.rotation, pose.translation / 1000),
        "inverted": pose.inverse(),
        "transposed": Transform(pose.rotation.T, pose.translation),
    }
    return replace(rig, projector_from_camera=poses[how])


@pytest.mark.parametrize("how", ["metres", "inverted", "transposed", "projector grid"])
def test_a_mix_up_is_named(both_axes, how):
    with pytest.raises(RigError, match=how):
        scanner.reconstruct(both_axes, spoiled(both_axes.rig, how))


def test_a_narrow_depth_range_is_not_blamed_on_the_rig(both_axes):
    middle = np.median(scanner.reconstruct(both_axes).points[:, 2])
    assert scanner.reconstruct(both_axes, depth_range=(0, middle)).points[:, 2].max() <= middle


def test_a_tiny_rig_can_be_vouched_for():
    tiny = replace(spoiled(RIG, "metres"), notes={"baseline_checked": True})
    assert 0 < np.median(scanner.reconstruct(SAMPLE, tiny).points[:, 2]) < 1


def test_real_one_axis_scans_expose_an_inverted_transform(shared):
    skull = scanner.load(
        shared / "data/slstudio-lc4500/skull_2x3", DATASETS / "slstudio-lc4500/skull_2x3.toml"
    )
    with pytest.raises(RigError, match="inverted"):
        scanner.reconstruct(skull, spoiled(skull.rig, "inverted"))
    other = scanner.load(shared / "data/slmaster-mono", DATASETS / "slmaster-mono/scan.toml")
    with pytest.warns(ScannerWarning, match="inverted"):
        scanner.reconstruct(other, spoiled(other.rig, "inverted"))
