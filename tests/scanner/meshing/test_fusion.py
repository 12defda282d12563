import warnings

import numpy as np
import pytest
import trimesh

import scanner
from calibration import Transform
from patterns.errors import ScannerWarning
from scanner import Points, ScannerError
from scanner.clouds.topology import is_closed
from scanner.meshing import workflow
from scanner.meshing.cubes import contour
from tests.shapes import ball

UP = np.array([0, 0, 1])


def sheet(count=6400, z=0.0, side=1, seed=0, **extras):
    """A square of 40 mm, as a shaken grid."""
    across = round(count**0.5)
    xy = np.argwhere(np.ones((across, across))) + np.random.default_rng(seed).uniform(
        0.2, 0.8, (across**2, 2)
    )
    extras = {name: np.full((len(xy), *np.shape(value)), value) for name, value in extras.items()}
    points = np.c_[xy * 40 / across, z + np.zeros(len(xy))]
    return Points(points=points, normals=np.tile(side * UP, (len(xy), 1)), **extras)


def joined(*parts):
    names = [name for name in ("points", "normals", "sigma", "colors") if getattr(parts[0], name) is not None]
    return Points(**{name: np.concatenate([getattr(each, name) for each in parts]) for name in names})


def fused(points, **options):
    """The mesh, which is checked to be an oriented manifold, and its number of rims."""
    mesh = scanner.mesh(points, method="fusion", **options)
    edges = mesh.faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()
    distinct = set(map(tuple, edges))
    assert len(distinct) == len(edges)
    rims = np.array([edge for edge in distinct if edge[::-1] not in distinct]).reshape(-1, 2)
    assert len(set(rims[:, 0])) == len(rims)
    shape = trimesh.Trimesh(mesh.vertices, mesh.faces, process=False)
    return shape, len(trimesh.graph.connected_components(rims))


def test_every_case_of_a_cube_fits_its_neighbours():
    values = np.pad(np.random.default_rng(0).normal(size=(18, 18, 18)), 2, constant_values=1)
    _, faces, _ = contour(lambda at: values[tuple(at.astype(int).T)][:, None], np.argwhere(values < 0))
    assert is_closed(faces)


@pytest.mark.parametrize("normal", [(0, 0, 0), (1, 0, 0)])
def test_normals_that_mean_nothing_give_no_quiet_surface(normal):
    points = Points(points=20 * ball(), normals=np.tile(normal, (3000, 1)))
    with warnings.catch_warnings(action="error"), pytest.raises((ScannerError, ScannerWarning)):
        scanner.mesh(points, method="fusion")


@pytest.mark.parametrize("side", [1, -1])
def test_a_ball_or_a_hollow_keeps_its_radius(side):
    shape, rims = fused(Points(points=20 * ball() + [0, 0, 500], normals=side * ball()))
    assert rims == 0
    assert abs(np.linalg.norm(shape.vertices - [0, 0, 500], axis=1) - 20).max() < 0.002
    assert shape.volume == pytest.approx(side * 4 / 3 * np.pi * 20**3, rel=0.02)


def test_views_count_by_their_sigma_and_give_their_colours():
    good, poor = sheet(sigma=0.01, colors=(200, 0, 0)), sheet(z=0.1, seed=1, sigma=0.3, colors=(0, 0, 200))
    mesh = scanner.mesh(joined(good, poor))
    assert mesh.vertices[:, 2].max() < 0.01
    assert (mesh.colors[:, 0] > 180).all()
    assert mesh.invented_share == 0


@pytest.mark.parametrize("apart", [0.3, 1.5, 3])
def test_views_that_disagree_far_beyond_their_sigma_give_one_surface(apart):
    shape, rims = fused(joined(sheet(sigma=0.01), sheet(z=apart, seed=1, sigma=0.02)))
    assert rims == 1
    assert shape.area == pytest.approx(1600, rel=0.1)
    assert np.percentile(shape.vertices[:, 2], [5, 95]) == pytest.approx(apart / 2, rel=0.25)


@pytest.mark.parametrize("thickness", [0.05, 0.5, 1.5])
def test_a_thin_wall_keeps_both_sides_in_their_places(thickness):
    tilt = Transform(trimesh.transformations.euler_matrix(0.4, 0.3, 0)[:3, :3], (0, 0, 0))
    shape, rims = fused(joined(sheet(z=thickness), sheet(side=-1, seed=1)).transformed(tilt))
    assert rims == 2
    assert shape.area == pytest.approx(3200, rel=0.06)
    heights = tilt.inverse().apply(shape.triangles_center)[:, 2]
    assert heights == pytest.approx(thickness * (shape.face_normals @ tilt.rotation[:, 2] > 0), abs=0.001)


def test_the_edges_of_a_block_are_closed_and_little_rounded():
    block = trimesh.creation.box((20, 20, 20))
    points, faces = trimesh.sample.sample_surface(block, 15000, seed=0)
    shape, rims = fused(Points(points=points, normals=block.face_normals[faces]))
    errors = abs(abs(shape.vertices).max(axis=1) - 10)
    assert rims == 0
    assert np.median(errors) < 0.001
    assert errors.max() < 0.4  # the spacing of the points


@pytest.mark.parametrize("resolution_mm", [None, 0.3])
def test_a_hole_stays_open_and_a_rim_stays_where_it_is(resolution_mm):
    whole = sheet()
    shape, rims = fused(
        whole.selected(np.hypot(*(whole.points[:, :2] - 20).T) > 2.5), resolution_mm=resolution_mm
    )
    assert rims == 2
    assert np.hypot(*(shape.vertices[:, :2] - 20).T).min() > 2
    assert shape.bounds[:, :2] == pytest.approx(np.array([[0, 0], [40, 40]]), abs=0.6)


def test_a_part_with_a_twentieth_of_the_density_is_whole():
    dense, sparse = sheet(20000), sheet(1000)
    shape, rims = fused(joined(dense.selected(dense.points[:, 0] < 20), sparse))
    assert rims == 1
    assert shape.area == pytest.approx(1600, rel=0.08)


def test_stray_points_and_turned_normals_leave_no_mark():
    rng, flat = np.random.default_rng(0), sheet()
    strays = Points(
        points=rng.uniform((3, 3, -9), (37, 37, 9), (200, 3)), normals=rng.permutation(ball())[:200]
    )
    turned = Points(points=flat.points[::53], normals=-flat.normals[::53])
    shape, rims = fused(joined(flat, strays, turned))
    assert rims == 1
    assert abs(shape.vertices[:, 2]).max() < 0.1
    assert (shape.face_normals[:, 2] > 0.9).all()


def test_noise_as_large_as_the_spacing_gives_a_whole_and_smoother_surface():
    noisy = sheet().points + np.random.default_rng(0).normal(500, 0.7, (6400, 1)) * UP
    shape, rims = fused(Points(points=noisy).with_normals())
    assert rims == 1
    assert shape.area == pytest.approx(1600, rel=0.1)
    assert shape.vertices[:, 2].std() < 0.35


def test_coarse_cells_do_not_take_two_shelves_for_views_that_disagree():
    shape, rims = fused(joined(sheet(), sheet(z=14, seed=1)), resolution_mm=3)
    assert rims == 2
    assert abs(shape.vertices[:, 2] - 7) == pytest.approx(7, abs=0.001)


def test_a_surface_that_misses_many_points_is_not_passed_off(monkeypatch):
    far = sheet(900)
    points = joined(sheet(), Points(points=far.points * 12 + [0, 0, 30], normals=far.normals))
    with pytest.warns(ScannerWarning, match="only 8.% of the points"):
        scanner.mesh(points, method="fusion")
    monkeypatch.setattr(workflow, "poisson_mesh", lambda *_, **__: "by Poisson")
    assert scanner.mesh(points) == "by Poisson"


def test_fusion_does_not_close():
    with pytest.raises(ScannerError, match="Use the Poisson method"):
        scanner.mesh(sheet(), method="fusion", watertight=True)


def test_the_command_fuses_a_saved_merge_and_tells_its_steps(run_cli, tmp_path):
    joined(sheet(sigma=0.01), sheet(z=0.1, seed=1, sigma=0.3)).save(tmp_path / "m.ply")
    result = run_cli("mesh", tmp_path / "m.ply", "--out", tmp_path / "m.stl")
    assert "Fusing" in result.stderr
    assert trimesh.load(tmp_path / "m.stl").bounds[1, 2] < 0.01
