import json
from functools import cache

import numpy as np
import pytest
from click.testing import CliRunner

import scanner
from calibration.transform import Transform
from patterns import PatternSequence, White
from scanner.cli import main
from scanner.clouds.points import Points
from scanner.merging import MergeError, Turntable, calibrate_turntable, load_turntable
from scanner.merging.axis import fit_axis
from scanner.simulation import Plane, Renderer, Sphere, default_rig, demo_scene
from scanner.simulation.boards import board_scene

CENTRE = np.array([14.0, -2, 450])
TABLE = Turntable(CENTRE, (0, np.cos(np.radians(10)), np.sin(np.radians(10))))


def seen(shape, seed=0, count=9000):
    """Noisy points where random rays meet a shape."""
    rng = np.random.default_rng(seed)
    rays = CENTRE + rng.uniform(-65, 65, (count, 3)) * (1, 1, 0)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    ranges = shape.intersect(np.zeros(3), rays)
    rays, ranges = rays[np.isfinite(ranges)], ranges[np.isfinite(ranges), None]
    normals = shape.normals(rays * ranges) + rng.normal(0, 0.03, rays.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return Points(points=rays * (ranges + rng.normal(0, 0.03, ranges.shape)), normals=normals)


@cache
def view(turn):
    return seen(demo_scene(turn_deg=turn).shapes[0], turn, 20_000)


def assert_placed(merged, turns, within_mm=0.1):
    for pose, turn in zip(merged.first_from_view, turns, strict=True):
        points = view(turn).points
        assert abs(pose.apply(points) - TABLE.turn(turns[0] - turn).apply(points)).max() < within_mm


def test_freehand_views_in_any_order_are_placed_the_same_every_time():
    turns = (0, 50, 25)
    merged, again = (scanner.merge(map(view, turns)) for _ in range(2))
    assert_placed(merged, turns)
    assert merged.first_from_view == again.first_from_view
    assert [(pair.first, pair.second) for pair in merged.pairs] == [(0, 1), (0, 2), (1, 2)]
    assert all(pair.overlap > 0.5 and 0.02 < pair.residual_mm < 0.15 for pair in merged.pairs)


def test_a_rough_turntable_is_refined_round_the_loop_and_normals_stay_outward():
    turns = range(0, 360, 45)
    rough = Turntable(CENTRE + 0.5, TABLE.direction)
    merged = scanner.merge(map(view, turns), turntable=rough, step_deg=45.3)
    assert_placed(merged, turns)
    assert (0, 7) in [(pair.first, pair.second) for pair in merged.pairs]
    outward = demo_scene().shapes[0].normals(merged.cloud.points.astype(float))
    assert np.mean((outward * merged.cloud.normals).sum(axis=1) > 0.9) > 0.98


def test_a_first_view_of_the_wrong_size_is_the_one_named():
    larger = Points(points=CENTRE + (view(0).points - CENTRE) * 1.1, normals=view(0).normals)
    with pytest.raises(MergeError, match=r"Cannot place view 1\."):
        scanner.merge([larger, view(25), view(50)], turntable=TABLE, step_deg=25)


def test_a_freehand_view_of_something_else_is_named():
    other = view(25).selected(np.arange(1500))
    with pytest.raises(MergeError, match=r"Cannot place view 2\."):
        scanner.merge([view(0), Points(points=other.points * 0.5, normals=other.normals)])


def test_a_step_of_the_wrong_size_is_refused():
    with pytest.raises(MergeError, match="the step and its sign"):
        scanner.merge([view(0), view(25)], turntable=TABLE, step_deg=60)


def test_a_step_of_the_wrong_sign_is_put_right_unless_it_is_to_be_kept():
    assert_placed(scanner.merge([view(0), view(25)], turntable=TABLE, step_deg=-25), (0, 25))
    with pytest.raises(MergeError, match="the step and its sign"):
        scanner.merge([view(0), view(25)], turntable=TABLE, step_deg=-25, refine=False)


@pytest.mark.parametrize("shape", [Plane.at_depth(450), Sphere(tuple(CENTRE), 40)])
@pytest.mark.parametrize("options", [{}, {"turntable": TABLE, "step_deg": 0}])
def test_a_shape_that_can_slide_is_refused(shape, options):
    with pytest.raises(MergeError, match="does not fix a pose"):
        scanner.merge([seen(shape, seed, 2500) for seed in range(2)], **options)


def test_a_turntable_can_be_trusted_with_a_sphere():
    views = [seen(Sphere(tuple(CENTRE), 40), seed) for seed in range(2)]
    merged = scanner.merge(views, turntable=TABLE, angles_deg=[10, 40], refine=False)
    np.testing.assert_allclose(merged.first_from_view[1].rotation, TABLE.turn(-30).rotation, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"turntable": TABLE}, "either --step or --angles"),
        ({"refine": False}, "keeps known poses"),
        ({"poses": [np.eye(4)], "step_deg": 30}, "Leave out --turntable"),
        ({"poses": [np.eye(4)]}, "2 views and 1 poses"),
        ({"poses": [np.eye(4), 2 * np.eye(4)]}, "Pose 2: The last row"),
        ({"poses": [np.eye(4), np.diag([2, 2, 2, 1])]}, "Pose 2: .* not a rotation"),
        ({"turntable": TABLE, "angles_deg": [0]}, "2 views and 1 angles"),
        ({"turntable": TABLE, "step_deg": np.nan}, "finite"),
        ({"tolerance_mm": 0}, "positive"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(MergeError, match=message):
        scanner.merge([view(0), view(25)], **options)


def test_commands_from_board_poses_to_a_merged_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    board, rig = "chessboard:7x4:16", default_rig((400, 300))
    sequence = PatternSequence("lightcrafter", [White()])
    for number, turn in enumerate((-30, 0, 30)):
        scene = board_scene(board, TABLE.turn(turn) @ Transform(np.eye(3), (-34, -26, 440)))
        frames = Renderer(scene, rig, "lightcrafter").photograph_sequence(sequence)
        scanner.Recording(sequence=sequence, frames=frames, rig=rig).save(f"poses/{number}")
    result = CliRunner().invoke(main, f"turntable poses --board {board} --out table.json")
    assert result.exit_code == 0, result.output
    found = load_turntable("table.json")
    assert np.dot(found.direction, TABLE.direction) > np.cos(np.radians(0.2))
    assert np.linalg.norm(found.turn(180).apply(CENTRE) - CENTRE) < 1
    with pytest.raises(MergeError, match="does not show the board"):
        calibrate_turntable("poses", "charuco:5x5:10")

    for turn in (0, 25):
        view(turn).save(f"v{turn}.ply")
    result = CliRunner().invoke(main, "merge v*.ply --turntable table.json --step 25 --out all.ply --json")
    assert result.exit_code == 0, result.output
    assert json.loads(result.stdout)["points"] == len(view(0).points) + len(view(25).points)
    assert (tmp_path / "all.ply").exists()
    assert "is itself an input" in CliRunner().invoke(main, "merge v*.ply --out v0.ply").output


def test_an_axis_needs_a_wide_turn_of_a_board_that_stays_put():
    corners, names = CENTRE + np.mgrid[-40:41:20, -30:31:20, 5:6].reshape(3, -1).T, "abcde"
    poses = [TABLE.turn(turn).apply(corners) for turn in (40, 20, 0, -20, -40)]
    np.testing.assert_allclose(fit_axis(poses, names).turn(20).apply(poses[0]), poses[1], atol=1e-6)
    with pytest.raises(MergeError, match="span 20°"):
        fit_axis([poses[0], poses[1], poses[1]], names)
    poses[2] = poses[2] + (0, 3, 0)
    with pytest.raises(MergeError, match=r"c is \S+ mm off"):
        fit_axis(poses, names)


def test_format_1_stays_readable(tmp_path):
    path = tmp_path / "table.json"
    path.write_text('{"format": 1, "point_mm": [1, 2, 3], "direction": [0, 1, 0]}', encoding="utf-8-sig")
    assert load_turntable(path) == Turntable((1, 2, 3), (0, 1, 0))


@pytest.mark.parametrize(
    "text",
    ["", "[]", '{"format": 2}', '{"format": 1}', '{"format": 1, "point_mm": [1], "direction": [0, 1, 0]}'],
)
def test_a_bad_turntable_file_is_named(tmp_path, text):
    (tmp_path / "table.json").write_text(text)
    with pytest.raises(MergeError, match=r"table\.json"):
        load_turntable(tmp_path / "table.json")
