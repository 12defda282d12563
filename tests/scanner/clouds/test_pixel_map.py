"""A saved scan gets its own grid back, or none."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from plyfile import PlyData

import scanner
from calibration.lens import Lens
from scanner import Points
from scanner.clouds._open3d import import_open3d
from tests.shapes import ball, ball_before_wall

DATASETS = Path(__file__).parents[3] / "datasets"
LENSES = {
    "usual": (-0.12, 0.18, 4e-4, -3e-4),
    "barrel": (-0.3, 0.1, 1e-3, 1e-3, -0.015),
    "rational": (2, 0.5, 1e-3, 0, 0.01, 2.3, 1.1, 0.1),
    "tilted": (-0.1, 0.1, 0, 0, 0, 0, 0, 0, 1e-3, 0, -1e-3, 0, 0.05, -0.03),
}


def scan(distortion=LENSES["usual"]):
    """Two separate parts of an image, with holes and a step."""
    lens = Lens(fx=210, fy=230, cx=83.3, cy=58.6, distortion=distortion)
    random, (row, column) = np.random.default_rng(0), np.mgrid[7:120, 5:160].reshape(2, -1)
    pixels = np.c_[column, row][(abs(column - 70) > 15) & (random.random(len(row)) > 0.05)]
    depths = 500 + 20 * np.sin(pixels[:, 0] / 20) + 60 * (pixels[:, 1] > 50)
    return Points(points=lens.unproject(pixels) * depths[:, None], pixels=pixels)


def pixels_of(source, **options):
    return scanner.as_points(source, normals=False, **options).pixels


@pytest.mark.parametrize("lens", LENSES)
def test_a_ply_keeps_the_pixels_and_other_files_recover_them(tmp_path, lens):
    points = scan(LENSES[lens])
    for name, first in (("a.ply", 0), ("a.xyz", (5, 7))):
        points.save(tmp_path / name)
        assert np.array_equal(pixels_of(tmp_path / name), points.pixels - first)


def test_cleaning_keeps_the_pixels_and_other_readers_open_the_file(tmp_path):
    cloud, box = ball_before_wall(), [-10, -10, 0, 99, 99, 999]
    cloud.save(tmp_path / "a.ply")
    scanner.clean(tmp_path / "a.ply", box=box).save(path := tmp_path / "b.ply")
    wanted = scanner.as_points(cloud, box=box, normals=False)
    assert np.array_equal(pixels_of(path), wanted.pixels)
    assert np.array_equal(trimesh.load(path).vertices, wanted.points)
    assert np.array_equal(import_open3d().io.read_point_cloud(str(path)).points, wanted.points)
    assert max(map(len, path.read_bytes().partition(b"end_header")[0].split(b"\n"))) < 255


@pytest.mark.parametrize(
    "edit", ["shuffled", "shifted", "nudged", "doubled", "thinned", "mapless", "wrong map"]
)
def test_an_edited_file_gets_the_right_grid_or_none(tmp_path, edit):
    (points := scan()).save(tmp_path / "a.ply")
    file, order = PlyData.read(tmp_path / "a.ply", mmap=False), np.arange(len(points))
    shuffled = np.random.default_rng(0).permutation(order)
    order = {"shuffled": shuffled, "doubled": np.r_[order, 9], "thinned": shuffled[::2]}.get(edit, order)
    rows = file["vertex"].data = file["vertex"].data[order]
    rows["x"] += 30 * (edit == "shifted")
    rows["x"][77] += edit == "nudged"
    lines = file.comments
    file.comments = {"mapless": lines[:-1], "wrong map": [lines[0], "pixel_map 0.5 0", *lines[2:]]}.get(
        edit, lines
    )
    file.write(tmp_path / "b.ply")
    wanted = {"shuffled": points.pixels[order]} | dict.fromkeys(
        ["mapless", "wrong map"], points.pixels - (5, 7)
    )
    assert np.array_equal(pixels_of(tmp_path / "b.ply"), wanted.get(edit))


def test_other_points_have_no_grid(tmp_path):
    one = scan().points
    for points in (20 * ball() + [0, 0, 500], np.r_[one, one + np.array([1, 0, 0])], -one, np.ones((99, 3))):
        assert pixels_of(points) is None
    Points(points=one, pixels=np.random.default_rng(0).permutation(scan().pixels)).save(tmp_path / "a.ply")
    assert b"pixel_map" not in (tmp_path / "a.ply").read_bytes()


def test_stored_clouds_have_their_grids():
    old, new = (pixels_of(DATASETS / f"files-format-{n}/cloud.ply") for n in (1, 2))
    points = scanner.as_points(DATASETS / "files-format-2/cloud.ply", normals=False).points
    camera = scanner.load(DATASETS / "simulated-format-1").rig.camera
    assert new == pytest.approx(camera.project(points), abs=0.01)
    assert np.array_equal(old, new - new.min(axis=0))
