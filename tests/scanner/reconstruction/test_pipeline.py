from dataclasses import replace

import numpy as np
import pytest

import scanner
from patterns import make_sequence
from scanner.simulation import Optics, Plane, Renderer, Scene, default_rig
from tests import oracle

WALL = Scene([Plane.at_depth(500)])


@pytest.mark.parametrize(
    ("projector", "baseline", "axes", "bits"),
    [
        ("lightcrafter", "horizontal", "x", 8),
        ("lightcrafter", "vertical", "y", 12),
        ("lightcrafter", "horizontal", "xy", 16),
        ("dlp3010lc", "horizontal", "x", 8),
    ],
)
def test_a_wall_is_measured_without_bias(projector, baseline, axes, bits):
    rig = default_rig((640, 320), projector=projector, baseline=baseline)
    sequence = make_sequence(projector, axes=axes)
    frames = Renderer(WALL, rig, projector, Optics(camera_bits=bits)).photograph_sequence(sequence)
    errors = scanner.reconstruct(scanner.Recording(sequence=sequence, frames=frames), rig).points[:, 2] - 500
    assert len(errors) > 0.95 * 640 * 320
    assert abs(errors.mean()) < 0.002
    assert errors.std() < 0.025


def test_the_whole_path_matches_the_oracle(small_recording):
    rig = small_recording.rig
    expected = oracle.reconstruct(
        small_recording.frames, small_recording.sequence, oracle.camera_rays(rig.camera), rig, 0
    )
    cloud = scanner.reconstruct(small_recording)
    assert np.abs(cloud.points - expected[cloud.measured]).max() < 2e-3


def test_a_depth_range_crops_and_counts(small_recording):
    cloud = scanner.reconstruct(small_recording, depth_range=(400, 480))
    assert cloud.points[:, 2].max() < 480
    assert cloud.rejected["out_of_range"] > len(cloud.points) > 0
    assert sum(cloud.rejected.values()) + len(cloud.points) == cloud.reasons.size


def test_a_missing_rig_is_explained(small_recording):
    with pytest.raises(scanner.ScannerError, match="no rig of its own"):
        scanner.reconstruct(replace(small_recording, rig=None))


def test_a_dark_scan_says_what_to_change_and_is_not_saved(small_recording, tmp_path):
    with pytest.warns(scanner.ScannerWarning, match="only 0 points.*Raise the exposure"):
        cloud = scanner.reconstruct(replace(small_recording, frames=small_recording.frames * 0))
    with pytest.raises(scanner.ScannerError, match="no points"):
        cloud.save(tmp_path / "cloud.ply")
    assert not list(tmp_path.iterdir())


def test_frames_in_the_wrong_order_are_not_decoded_silently(small_recording):
    with pytest.warns(scanner.ScannerWarning) as said:
        scanner.reconstruct(replace(small_recording, frames=small_recording.frames[::-1]))
    assert "patterns do not match frames[" in str(said[0].message)
    assert "lists the frames as they were shown" in str(said[1].message)
