import numpy as np
import pytest

import scanner
from calibration import Transform
from scanner import Points, ScannerError
from tests.shapes import ball, ball_before_wall


def test_normals_of_a_scan_face_its_camera():
    points = scanner.as_points(ball_before_wall())
    assert (np.sum(points.normals * points.points, axis=1) < 0).all()
    assert np.median(points.normals[points.points[:, 2] > 550, 2]) < -0.99


def test_normals_of_a_whole_object_point_outwards():
    directions = ball()
    normals = scanner.as_points(Points(points=20 * directions + [0, 0, 500])).normals
    assert np.sum(normals * directions, axis=1).min() > 0.95


def test_the_wall_goes_and_the_ball_stays():
    points = scanner.as_points(ball_before_wall(), normals=False)
    wanted = points.cropped([[-99, -99, 0], [99, 99, 550]])
    assert 0 < len(wanted) < len(points)
    assert np.array_equal(points.without_backdrop().pixels, wanted.pixels)
    with pytest.raises(ScannerError, match="No table or wall"):
        Points(points=ball()).without_backdrop()


def test_a_large_face_of_the_object_is_not_taken_for_the_wall():
    y, x = np.mgrid[-30:30, -30:30].reshape(2, -1)
    z = np.where(np.maximum(abs(x), abs(y)) < 25, 480, 500)
    kept = Points(points=np.c_[x * z / 500, y * z / 500, z]).without_backdrop()
    assert np.array_equal(kept.points[:, 2], z[z == 480])


def test_only_strays_are_outliers():
    points = Points(points=np.r_[ball(), [[3, 0, 0], [3, 0.01, 0], [0, 0, 0]]])
    assert np.array_equal(points.without_outliers().points, np.float32(ball()))


def test_a_small_dense_island_is_an_outlier():
    points = Points(points=np.r_[ball(), 0.05 * ball(20) + 3])
    assert len(points.without_outliers(island_share=0.01)) == len(ball())
    assert len(points.without_outliers(island_share=0)) == len(points)


def test_downsampling_averages_each_cube():
    xyz, colors = [[0.2, 0, 0], [1.5, 0, 0], [0.4, 0, 0]], [[0] * 3, [9] * 3, [200] * 3]
    fewer = Points(points=xyz, colors=colors, sigma=[3, 1, 4], normals=np.eye(3)).downsampled(1)
    assert fewer.points[:, 0] == pytest.approx([0.3, 1.5])
    assert fewer.colors[:, 0].tolist() == [100, 9]
    assert fewer.sigma == pytest.approx([2.5, 1])
    assert fewer.normals[0] == pytest.approx([0.5**0.5, 0, 0.5**0.5])


def test_a_transform_turns_normals_without_shifting_them():
    quarter = Transform([[0, -1, 0], [1, 0, 0], [0, 0, 1]], [0, 0, 5])
    moved = Points(points=[[2, 0, 0]], normals=[[1, 0, 0]]).transformed(quarter).to_open3d()
    assert (moved.points[0].tolist(), moved.normals[0].tolist()) == ([0, 2, 5], [0, 1, 0])


def test_a_file_cut_short_gets_one_error_and_no_noise(tmp_path, capfd):
    path = tmp_path / "a.ply"
    ball_before_wall().save(path)
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(ScannerError, match="cut short"):
        scanner.as_points(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_degenerate_points_pass_quietly(count, capfd):
    points = scanner.as_points(Points(points=np.ones((count, 3))))
    assert points.normals.shape == (count, 3)
    assert len(points.downsampled(1)) == min(count, 1)
    with pytest.raises(ScannerError):
        points.without_backdrop()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("action", "said"),
    [
        (lambda: Points(points=[[0, 0, np.nan]]), "finite"),
        (lambda: Points(points=[[0, 0, 1]], colors=[[0.5, 0.5, 0.5]]), "0 to 255"),
        (lambda: Points(points=[[0, 0, 1]], sigma=[1, 2]), "shape"),
        (lambda: Points(points=ball()).cropped([[5, 5, 5], [6, 6, 6]]), "span x -1.0 to 1.0"),
        (lambda: Points(points=ball()).cropped([1, 2]), "two opposite corners"),
        (lambda: Points(points=ball()).downsampled(0), "above zero"),
        (lambda: scanner.as_points(ball()[:, :2]), "shape"),
    ],
)
def test_bad_input_is_explained(action, said):
    with pytest.raises(ScannerError, match=said):
        action()
