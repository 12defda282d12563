"""Stored files and the public API work in every later release. Never rewrite what is stored to pass."""

from pathlib import Path

import numpy as np
import pytest

import scanner
from scanner.merging import load_turntable
from scanner.setup.reading import read_setup
from scanner.simulation import Plane, Sphere
from tests.public_api import broken, compatible, parameters, present, promises

DATASETS = Path(__file__).parents[1] / "datasets"
FILES = DATASETS / "files-format-1"


def test_a_format_1_recording_and_rig_give_their_known_shape():
    recording = scanner.load(DATASETS / "simulated-format-1")
    assert recording.settings == {"exposure_us": 20000}
    points = scanner.reconstruct(recording).points
    distances = np.abs([shape.distance(points) for shape in (Plane.at_depth(500), Sphere((0, 0, 500), 15))])
    assert len(points) > 0.85 * 96 * 72
    assert np.median(distances.min(axis=0)) < 0.02


@pytest.mark.parametrize("name", ["rig.json", "rig.yml"])
def test_a_format_1_rig_keeps_its_meaning(name):
    rig = scanner.load_rig(FILES / name)
    assert rig.camera.matrix.tolist() == [[245, 0.01, 64], [0, 244, 47], [0, 0, 1]]
    assert tuple(rig.camera.distortion[:5]) == (-0.12, 0.18, 4e-4, -3e-4, 0.01)
    assert (rig.camera.size, rig.projector.size, rig.second_camera.fx) == ((128, 96), (1216, 684), 248)
    np.testing.assert_allclose(rig.projector_from_camera.apply([0, 0, 500]), [0, 0, 525], atol=1e-9)
    np.testing.assert_allclose(rig.second_from_camera.apply([0, 0, 500]), [0, 1, 580], atol=1e-9)
    assert rig.notes == {"bench": "Prüfstand 2"}


@pytest.mark.parametrize("name", ["rig.json", "rig.yml"])
def test_a_format_2_rig_keeps_its_blurs_in_every_form(name, tmp_path):
    stored = scanner.load_rig(DATASETS / "files-format-2" / name)
    assert stored == scanner.load_rig(FILES / name)
    for suffix in ("json", "yml", "xml"):
        scanner.save_rig(stored, tmp_path / f"rig.{suffix}")
        rig = scanner.load_rig(tmp_path / f"rig.{suffix}")
        assert (rig.camera.blur_px, rig.second_camera.blur_px, rig.projector.blur_px) == (0.72, 1.05, None)
    assert '"format": 2' in (tmp_path / "rig.json").read_text()


def test_a_rig_with_no_blur_is_still_written_as_format_1(tmp_path):
    scanner.save_rig(scanner.load_rig(FILES / "rig.json"), tmp_path / "rig.json")
    assert '"format": 1' in (tmp_path / "rig.json").read_text()


def test_a_format_1_simulated_setup_scans():
    with scanner.connect(FILES / "simulated.toml") as bench:
        recording = bench.capture()
    assert (recording.exposures, recording.sequence.axes, recording.frames.shape[1:]) == (
        2,
        ("y",),
        (96, 128),
    )
    assert recording.second_frames.dtype == np.uint16
    assert recording.texture is not None
    assert np.median(np.abs(bench.scene.distance(scanner.reconstruct(recording).points))) < 0.1


def test_a_format_1_setup_of_devices_keeps_its_meaning():
    setup = read_setup(FILES / "devices.toml")  # opens no device
    projector, (first, second) = setup.devices.projector, setup.devices.cameras
    assert (projector.port, projector.led, projector.led_current) == (21846, "blue", 300)
    assert (first.pixel_format, first.trigger_line, second.serial) == ("Mono12", "Line2", "0815-0001")
    assert (setup.devices.policy.active_cooling, setup.devices.policy.ceramic_c) == (True, 30)
    assert (setup.capture.sync, setup.capture.period_us) == ("free-running", 50000)
    assert setup.rig == scanner.load_rig(FILES / "rig.json")


def test_a_format_1_turntable_keeps_its_meaning():
    quarter_turn = load_turntable(FILES / "turntable.json").turn(90)
    np.testing.assert_allclose(quarter_turn.apply([0, 0, 510]), [10, 0, 500], atol=1e-9)


def test_the_api_and_the_commands_keep_their_promises():
    promised = promises()
    assert {"scanner.reconstruct", "scanner.Cloud.xyz", "$ scanner reconstruct --out"} <= set(promised)
    assert not broken(promised, present())


@pytest.mark.parametrize(
    ("later", "passes"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a, b=1, *, c=2, d=3: 0, True),
        (lambda a=0, b=1, c=2, **more: 0, True),
        (lambda a, b=1: 0, False),
        (lambda x, b=1, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_additions_pass_and_other_changes_fail(later, passes):
    assert compatible(parameters(lambda a, b=1, *, c=2: 0), parameters(later)) == passes


def test_a_lost_name_or_choice_and_a_newly_required_flag_are_noticed():
    promised = {"name": {}, "--flag": {"accepts": ["x", "y"]}, "command": {"keyword": ["--out"]}}
    assert not broken(
        promised, {"name": {}, "--flag": {"accepts": ["x", "y", "z"]}, "command": {}, "new": {}}
    )
    assert (
        len(broken(promised, {"--flag": {"accepts": ["x"]}, "command": {"keyword": ["--out", "--rig"]}})) == 3
    )
