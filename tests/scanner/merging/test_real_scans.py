"""Still rooms, ripple, other tools' frames, known poses and second rounds."""

import json
from functools import cache

import cv2
import numpy as np
import pytest
from click.testing import CliRunner

import scanner
from calibration.transform import Transform
from patterns.errors import ScannerWarning
from scanner.cli import main
from scanner.clouds.points import Points
from scanner.merging import MergeError, Turntable
from scanner.merging.facing import with_outward_normals
from scanner.merging.poses import as_poses
from scanner.simulation import Plane, Sphere


def motion(turn_deg, shift=(0, 0, 0)):
    return Transform(cv2.Rodrigues(np.radians(turn_deg))[0], shift)


# The bench's y points down, and its disc is at y = 40. The first ball is on the axis, so it looks still.
BALLS = np.array([(0, 12, 0, 28), (22, -10, -6, 17), (-24, 0, -12, 14), (3, -18, 14, 13), (-6, -8, -24, 11)])
CAMERA = motion((25, 0, 0), (0, 0, 450))
UNMOVED = motion((0, 0, 0))


@cache
def view(turn, *, camera=CAMERA, laid=UNMOVED, room=True, ripple_mm=0.0):
    """The points, and which are the object's. The projector, to the right, casts shadows."""
    placed = camera @ motion((0, turn, 0)) @ laid
    shapes = [Sphere(tuple(placed.apply(ball[:3])), float(ball[3])) for ball in BALLS]
    if room:
        shapes += [
            Plane(camera @ motion((-90, 0, 0), (0, 40, 0)), size=(130, 130)),
            Plane(camera @ motion((-90, 0, 0), (0, 50, 0))),
            Plane(camera @ motion((0, 0, 0), (0, 0, 110))),
            Sphere(tuple(camera.apply((-75, 35, 50))), 15),
        ]
    rows, columns = np.mgrid[-55:70, -75:75].reshape(2, -1)
    rays = np.column_stack([columns / 380, rows / 380, np.ones(len(rows))])
    depths = np.array([shape.intersect(np.zeros(3), rays) for shape in shapes])
    hit = np.isfinite(depths.min(axis=0))
    points, which = rays[hit] * depths.min(axis=0)[hit, None], depths.argmin(axis=0)[hit]
    normals = np.array([shape.normals(points) for shape in shapes])[which, np.arange(len(which))]
    normals *= -np.sign((normals * points).sum(axis=1, keepdims=True))
    lamp = np.array([90.0, 0, 0])
    lit = np.min([shape.intersect(lamp, points - lamp) for shape in shapes], axis=0) > 0.999
    errors = ripple_mm * np.sin(columns[hit] / 3 + turn) + np.random.default_rng(turn).normal(
        0, 0.02, hit.sum()
    )
    cloud = Points(
        points=points + rays[hit] * errors[:, None], normals=normals, sigma=np.full(hit.sum(), 0.02)
    )
    return cloud.selected(lit), (which < len(BALLS))[lit]


def views(*turns, **options):
    return [view(turn, **options)[0] for turn in turns]


def off_the_object(points):
    """For points in the frame of a first view at 0°."""
    local = CAMERA.inverse().apply(points)
    return abs((np.linalg.norm(local[:, None] - BALLS[:, :3], axis=2) - BALLS[:, 3]).min(axis=1))


def test_a_turned_object_is_merged_whole_without_its_room_and_stands_upright():
    turns = (0, 63, 118, 181)
    merged = scanner.merge(views(*turns), angles_deg=[0, -60, -120, -180])
    assert off_the_object(merged.cloud.points).max() < 0.15
    assert len(merged.cloud) > 0.99 * sum(view(turn)[1].sum() for turn in turns)
    true = Turntable(CAMERA.translation, -CAMERA.rotation[:, 1])
    assert (
        abs(
            merged.turntable.turn(90).apply(BALLS[:, :3] + (0, 0, 450))
            - true.turn(90).apply(BALLS[:, :3] + (0, 0, 450))
        ).max()
        < 0.1
    )

    upright = merged.upright()
    middle = upright.first_from_view[0].apply(CAMERA.apply(BALLS[0, :3]))
    np.testing.assert_allclose(middle, (0, 0, 28), atol=0.05)
    np.testing.assert_allclose(
        upright.cloud.points, upright.first_from_view[0].apply(merged.cloud.points), atol=1e-3
    )
    np.testing.assert_array_equal(upright.upright().cloud.points, upright.cloud.points)
    np.testing.assert_array_equal(upright.cloud.sigma, merged.cloud.sigma)


def test_rippled_views_set_their_own_tolerance_and_the_room_can_be_kept():
    given = views(0, 30, 60, ripple_mm=0.5)
    merged = scanner.merge(given, keep_still=True)
    assert len(merged.cloud) == sum(map(len, given))
    assert 0.7 < merged.tolerance_mm < 1.5
    own = given[2].points[view(60, ripple_mm=0.5)[1]]
    assert off_the_object(merged.first_from_view[2].apply(own)).max() < 0.9


def test_the_tolerance_does_not_stretch_to_a_wrong_pose():
    wrong = CAMERA @ motion((0, -22, 0)) @ CAMERA.inverse()
    with pytest.raises(MergeError, match="Check the order of the poses"):
        scanner.merge(views(0, 30, room=False, ripple_mm=0.5), poses=[UNMOVED, wrong], refine=False)


def test_views_in_which_nothing_moved_are_no_success():
    with pytest.warns(ScannerWarning, match="Nothing moved between view 1 and view 2"):
        assert scanner.merge(views(0, 360)).turntable is None
    with pytest.raises(MergeError, match=r"Nothing moved .* although their angles differ"):
        scanner.merge(views(0, 360), step_deg=30)


def test_a_hand_held_scanner_keeps_the_whole_scene():
    camera = motion((32, 14, 4), (6, -4, 465))
    given = [view(0)[0], view(0, camera=camera)[0]]
    merged = scanner.merge(given)
    assert len(merged.cloud) == sum(map(len, given))
    assert abs(merged.first_from_view[1].apply(camera.translation) - CAMERA.translation).max() < 0.1


def test_a_second_round_in_another_room_joins_the_first_as_views_or_as_a_cloud():
    side = {"camera": motion((35, 0, 0), (5, 0, 470)), "laid": motion((0, 0, -80), (-12, 0, 0))}
    merged = scanner.merge(views(0, 40) + views(0, 40, **side), step_deg=40)
    assert off_the_object(merged.cloud.points).max() < 0.2
    assert merged.turntable is None
    assert merged.upright().cloud.points[:, 2].min() == pytest.approx(0, abs=3)
    rounds = [scanner.merge(views(0, 40, **each), step_deg=40) for each in ({}, side)]
    assert off_the_object(scanner.merge([rounds[0], rounds[1].upright()]).cloud.points).max() < 0.2


def test_a_scan_in_another_frame_gets_outward_normals():
    cloud = view(0, room=False)[0].transformed(motion((70, 40, 0)) @ CAMERA.inverse())
    found = with_outward_normals(Points(points=cloud.points)).normals
    assert np.mean((found * cloud.normals).sum(axis=1) > 0) > 0.98


def test_poses_come_back_from_a_result_or_from_matrices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for turn in (0, 30):
        view(turn, room=False)[0].save(f"v{turn}.ply")
    poses = [motion((0, -turn, 0)) @ CAMERA.inverse() for turn in (0, 31)]
    rows = [np.vstack([np.column_stack([p.rotation, p.translation]), (0, 0, 0, 1)]) for p in poses]
    np.savetxt("rough.txt", np.vstack(rows), "%.5f", header="two poses")
    result = CliRunner().invoke(main, "merge v*.ply --poses rough.txt --upright --out up.ply --json")
    assert result.exit_code == 0, result.output
    assert scanner.as_points("up.ply").points[:, 2].min() == pytest.approx(0, abs=1e-3)
    assert np.dot(json.loads(result.stdout)["turntable"]["direction"], CAMERA.rotation[:, 1]) > 0.9999
    (tmp_path / "result.json").write_text(result.stdout, encoding="utf-16")
    kept = scanner.merge("v*.ply", poses="result.json", refine=False)
    assert off_the_object(kept.cloud.points).max() < 0.15
    assert as_poses(rows, 10)[1].translation == pytest.approx(10 * as_poses(poses, 10)[1].translation)


@pytest.mark.parametrize("text", ["", "{}", "[1]", "[", "1,0;0,0;0,0;0,0", "1 0 0 0", '{"views": [{}]}'])
def test_a_bad_pose_file_is_named(tmp_path, text):
    (tmp_path / "poses.txt").write_text(text)
    with pytest.raises(MergeError, match=r"poses\.txt"):
        as_poses(tmp_path / "poses.txt", 1)
