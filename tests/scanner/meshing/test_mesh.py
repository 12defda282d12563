import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import scanner
from scanner import Points, ScannerError
from scanner.clouds.topology import close_holes, is_closed, part_twins
from scanner.meshing import _solver
from scanner.meshing.simplifying import simplified
from tests.shapes import ball, ball_before_wall

RECORDING = Path(__file__).parents[3] / "datasets/simulated-format-1"


def off_the_ball(vertices):
    return np.linalg.norm(vertices - [0, 0, 500], axis=1) - 20


@pytest.mark.parametrize("saved", [False, True])
def test_the_grid_covers_both_surfaces_and_not_the_jump(tmp_path, saved):
    cloud = ball_before_wall()
    cloud.save(tmp_path / "a.ply")
    mesh = scanner.mesh(tmp_path / "a.ply" if saved else cloud)
    on_wall = mesh.vertices[mesh.faces, 2] > 550
    assert (on_wall.all(axis=1) == on_wall.any(axis=1)).all()
    assert len(mesh.faces) > 0.96 * 2 * 63 * 79
    assert set(map(tuple, mesh.vertices)) <= set(map(tuple, cloud.points))
    assert (np.sum(mesh.normals * mesh.vertices, axis=1) < 0).all()
    assert not mesh.watertight


@pytest.mark.parametrize("saved", [False, True])
def test_the_grid_leaves_a_missing_column_open(saved):
    points = scanner.as_points(ball_before_wall(), normals=False)
    points = points.selected(points.pixels[:, 0] != 40)
    mesh = scanner.mesh(Points(points=points.points) if saved else points)
    left = mesh.vertices[mesh.faces, 0] < 0
    assert (left.all(axis=1) == left.any(axis=1)).all()


def test_poisson_is_trimmed_to_the_points_and_prints_nothing(capfd):
    mesh = scanner.mesh(scanner.as_points(ball_before_wall()).without_backdrop(), method="poisson")
    assert mesh.vertices[:, 2].max() < 501
    assert np.sqrt(np.mean(off_the_ball(mesh.vertices) ** 2)) < 0.1
    assert len(mesh.to_open3d().triangles) == len(mesh.faces) > 1000
    assert capfd.readouterr() == ("", "")


def test_a_ball_with_a_hole_closes_to_its_volume(tmp_path, solver_at_hand):
    points = Points(points=20 * ball()[150:] + [0, 0, 500])
    scanner.mesh(points, watertight=True).save(tmp_path / "a.stl")
    solid = trimesh.load(tmp_path / "a.stl")
    assert solid.is_volume
    assert solid.volume == pytest.approx(4 / 3 * np.pi * 20**3, rel=0.02)


def test_one_scan_becomes_a_solid_with_a_flat_back(run_cli, tmp_path, solver_at_hand):
    ball_before_wall().save(tmp_path / "a.ply")
    options = "--remove-backdrop", "--watertight", "--faces", 2000, "--json"
    result = run_cli("mesh", tmp_path / "a.ply", *options, "--out", tmp_path / "a.stl")
    summary = json.loads(result.stdout)
    assert summary["watertight"]
    assert summary["faces"] == pytest.approx(2000, rel=0.02)
    assert 0.4 < summary["invented_share"] < 0.6
    assert 0 < summary["moved_rms_mm"] < summary["moved_max_mm"] < 0.3
    solid = trimesh.load(tmp_path / "a.stl")
    assert solid.is_volume
    assert solid.body_count == 1
    assert solid.bounds[1, 2] < 510
    assert np.abs(off_the_ball(solid.vertices[solid.vertices[:, 2] < 490])).max() < 0.3


@pytest.fixture
def solver_at_hand(monkeypatch):
    """Runs the solver's program in this process, which has Open3D loaded."""

    def run(line, **_):
        _solver._work(*line[-2:])
        return subprocess.CompletedProcess(line, 0)

    monkeypatch.setattr(_solver.subprocess, "run", run)


def test_a_round_with_no_underside_closes_flat(solver_at_hand):
    normals = ball()[750:]  # all above z = -10 mm
    solid = scanner.mesh(Points(points=20 * normals, normals=normals), watertight=True)
    assert solid.watertight
    under = solid.vertices[(np.hypot(*solid.vertices.T[:2]) < 14) & (solid.vertices[:, 2] < 0)]
    assert under[:, 2] == pytest.approx(-10, abs=0.3)
    assert solid.vertices[:, 2].min() > -10.01
    assert solid.invented_share == pytest.approx(300 / (300 + 1200), abs=0.03)


def test_views_part_of_the_way_round_stay_close_to_their_points(solver_at_hand):
    turn, z = np.meshgrid(np.radians(np.arange(-100, 101, 4)), np.arange(0, 40, 1.4))
    normals = np.c_[np.sin(turn.ravel()), np.cos(turn.ravel()), 0 * z.ravel()]
    points = 20 * normals + z.reshape(-1, 1) * [0, 0, 1]
    solid = scanner.mesh(Points(points=points, normals=normals), watertight=True)
    assert solid.watertight
    assert solid.vertices.min(axis=0) == pytest.approx(points.min(axis=0), abs=1)
    assert solid.vertices.max(axis=0) == pytest.approx(points.max(axis=0), abs=1)
    assert 0.3 < solid.invented_share < 0.6


def test_a_flat_relief_from_several_views_gets_a_back(solver_at_hand):
    points = np.random.default_rng(0).uniform(0, (40, 40, 0.01), (900, 3))
    solid = scanner.mesh(Points(points=points, normals=np.tile([0, 0, 1], (900, 1))), watertight=True)
    assert solid.watertight
    assert solid.vertices[:, 2].min() < -4


def test_simplifying_keeps_colours_and_closure_and_knows_how_far_it_moved():
    sphere = trimesh.creation.icosphere(4, 20)
    colors = np.rint(127 + 6 * sphere.vertices)
    fine = scanner.Mesh(vertices=sphere.vertices + np.array([0, 0, 500]), faces=sphere.faces, colors=colors)
    coarse = simplified(fine, 300)
    assert coarse.watertight
    assert len(coarse.faces) == pytest.approx(300, abs=6)
    assert np.abs(coarse.colors - (127 + 6 * (coarse.vertices - [0, 0, 500]))).max() < 8
    shares = np.random.default_rng(0).dirichlet([1, 1, 1], 50)
    errors = off_the_ball((shares @ coarse.vertices[coarse.faces]).reshape(-1, 3))
    assert coarse.moved_rms_mm == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.3)
    assert coarse.moved_max_mm == pytest.approx(np.abs(errors).max(), rel=0.3)
    assert simplified(fine, 10**6).moved_max_mm == 0


def test_simplifying_keeps_a_rim_and_reaches_its_count_through_many_holes():
    whole = scanner.mesh(scanner.as_points(ball_before_wall(), normals=False))
    coarse = simplified(whole, 400)
    assert coarse.moved_max_mm < 1
    assert (np.sum(coarse.normals * coarse.vertices, axis=1) < 0).mean() > 0.98
    sieve = scanner.Mesh(vertices=whole.vertices, faces=np.delete(whole.faces, np.s_[::23], axis=0))
    assert len(simplified(sieve, 100).faces) == pytest.approx(100, abs=6)


@given(st.sets(st.integers(0, 79), max_size=60), st.sets(st.integers(0, 79), max_size=3))
def test_any_holes_and_doubled_faces_are_mended(missing, doubled):
    whole = trimesh.creation.icosphere(1)
    faces = np.r_[np.delete(whole.faces, list(missing), axis=0), whole.faces[list(doubled)]]
    assert is_closed(close_holes(whole.vertices, faces)[1])


def test_twin_vertices_are_parted_by_next_to_nothing():
    parted = part_twins(np.tile([0, 1, 500], (9, 1)))
    assert len(np.unique(parted, axis=0)) == 9
    assert np.abs(parted - [0, 1, 500]).max() < 0.001


@pytest.mark.parametrize("method", ["grid", "fusion", "poisson"])
@pytest.mark.parametrize("xyz", [np.empty((0, 3)), np.ones((99, 3)), np.arange(1.0, 298).reshape(-1, 3)])
def test_degenerate_points_get_one_error_and_no_noise(xyz, method, capfd):
    with pytest.raises(ScannerError):
        scanner.mesh(Points(points=xyz), method=method)
    assert capfd.readouterr() == ("", "")


def test_a_solver_that_dies_becomes_an_error(monkeypatch, tmp_path):
    (tmp_path / "open3d.py").write_text("import os; os._exit(3)")
    points = Points(points=ball(), normals=ball())
    monkeypatch.setattr(sys, "path", [sys.path[0], str(tmp_path), *sys.path[1:]])
    with pytest.raises(ScannerError, match="exit status 3"):
        scanner.mesh(points, method="poisson")


def test_a_whole_object_has_no_grid():
    with pytest.raises(ScannerError, match="not one scan"):
        scanner.mesh(Points(points=20 * ball() + [0, 0, 500]), method="grid")


@pytest.mark.parametrize("command", ["mesh", "reconstruct"])
def test_a_recording_goes_straight_to_a_mesh(run_cli, tmp_path, command):
    assert run_cli(command, RECORDING, "--out", tmp_path / "a.obj").exit_code == 0
    assert trimesh.load(tmp_path / "a.obj").bounds[:, 2] == pytest.approx([485, 500], abs=1)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--out", "a.ply"], "would be lost"),
        (["--out", "a.stl", "--faces", "3"], "4 or more"),
        (["--out", "a.step"], "ends in"),
        (["--out", "a.stl", "--method", "grid", "--watertight"], "Use the Poisson"),
        (["--out", "a.stl", "--resolution", "0.0001"], "a.ply: A resolution"),
    ],
)
def test_the_command_refuses_and_writes_nothing(run_cli, tmp_path, monkeypatch, options, said):
    monkeypatch.chdir(tmp_path)
    ball_before_wall().save("a.ply")
    result = run_cli("mesh", "a.ply", *options)
    assert result.exit_code == 1
    assert said in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["a.ply"]
