import base64
import io
import sys

import numpy as np
import pytest
from PIL import Image
from scipy.spatial import ConvexHull

from scanner.clouds.mesh import Mesh
from scanner.clouds.points import Points
from scanner.reports import viewer
from scanner.reports.geometry_page import geometry_page
from scanner.reports.page import render_page


def ball(count=5000, radius=20.0):
    z, turn = 1 - (2 * np.arange(count) + 1) / count, 2.399963 * np.arange(count)
    return radius * np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])


def hull(points):
    found = ConvexHull(points)
    a, b, c = points[found.simplices.T]
    outwards = (np.cross(b - a, c - a) * found.equations[:, :3]).sum(axis=1, keepdims=True) > 0
    return Mesh(vertices=points, faces=np.where(outwards, found.simplices, found.simplices[:, ::-1]))


def pixels(uri):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("RGBA"), int)


def drawn(tab):
    script = "new Promise(requestAnimationFrame).then(() => document.querySelector('canvas').toDataURL())"
    return pixels(tab.evaluate(script))


@pytest.fixture
def show(visit, tmp_path):
    def open_shape(shape):
        (tmp_path / "shape.html").write_bytes(render_page(geometry_page(shape)))
        return visit(tmp_path / "shape.html")

    return open_shape


@pytest.fixture(autouse=True)
def without_open3d(monkeypatch):
    monkeypatch.setitem(sys.modules, "open3d", None)


def test_a_box_far_from_the_origin_has_its_own_figures():
    box = hull(np.indices((2, 2, 2)).reshape(3, -1).T * (30.0, 20, 10) + 5000)
    figures = geometry_page(box).figures
    assert figures["Size, mm"] == "30 × 20 × 10"
    assert (figures["Watertight"], figures["Area"], figures["Volume"]) == ("Yes", "2,200 mm²", "6,000 mm³")
    opened = geometry_page(Mesh(vertices=box.vertices, faces=box.faces[1:])).figures
    assert (opened["Triangles"], opened["Watertight"]) == ("11", "No")
    assert "Volume" not in opened


def test_points_have_a_spacing_and_a_sigma():
    figures = geometry_page(Points(points=ball(), sigma=np.full(5000, 0.025))).figures
    assert (figures["Points"], figures["Median sigma"]) == ("5,000", "0.025 mm")
    assert float(figures["Spacing"].split()[0]) == pytest.approx(1.0, rel=0.05)


@pytest.mark.parametrize("most", [500_000, 2000])
@pytest.mark.parametrize("make", [hull, lambda points: Points(points=points)], ids=["mesh", "points"])
def test_a_ball_is_solid_and_lit_from_the_upper_left(show, monkeypatch, make, most):
    monkeypatch.setattr(viewer, "MOST_POINTS", most)
    tab = show(make(ball()))
    assert ("For display only" in tab.inner_text("#view + figcaption")) == (most == 2000)
    assert not tab.is_visible("text=Photograph")
    images = [pixels(tab.get_attribute("#view img", "src")), drawn(tab)]
    tab.press("canvas", "ArrowLeft")
    press = "canvas.dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowLeft'}));"
    tab.locator("canvas").evaluate(f"canvas => {{{24 * press}}}")  # on to the far side, drawn only once
    images.append(drawn(tab))
    assert (images[2] != images[1]).any()
    for image in images:
        row, column, step = len(image) // 2, image.shape[1] // 2, min(image.shape[:2]) // 4
        middle = image[row - step : row + step, column - step : column + step]
        assert (middle[..., 3] > 0).mean() > 0.995
        assert middle[:step, :step, 0].mean() > middle[step:, step:, 0].mean() + 60
        assert not image[0, 0, 3]


@pytest.mark.parametrize(("depth", "red_is_on_top"), [(0, True), (400, False)])
def test_a_model_has_y_up_and_a_cameras_cloud_has_y_down(show, depth, red_is_on_top):
    points = np.add(ball(), (0, 0, depth))
    tab = show(Points(points=points, colors=np.where(points[:, 1:2] > 0, (255, 0, 0), (0, 0, 255))))
    tab.click("text=Photograph")
    top, bottom = np.array_split(drawn(tab)[..., 0], 2)
    assert (top.mean() > bottom.mean()) == red_is_on_top


@pytest.mark.parametrize(
    "shape",
    [
        Points(points=np.zeros((0, 3))),
        Points(points=np.ones((1, 3))),
        Points(points=np.ones((40, 3))),
        Points(points=np.vstack([ball(), (1e30, 0, 0)])),
        Mesh(vertices=np.eye(3), faces=np.zeros((0, 3), int)),
        Mesh(vertices=np.ones((3, 3)), faces=[[0, 1, 2]]),
    ],
    ids=["none", "one", "alike", "stray", "faceless", "no area"],
)
def test_degenerate_shapes_get_a_page(show, shape):
    assert "nan" not in show(shape).inner_text("main")
