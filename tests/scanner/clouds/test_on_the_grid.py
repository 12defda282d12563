"""What is found on the pixel grid agrees with the truth, and with a search tree."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

import scanner
from scanner import Points
from scanner.clouds.background import Background
from scanner.clouds.neighbours import Search
from scanner.clouds.topology import is_closed, pieces

PIXELS = np.mgrid[:40, :260].reshape(2, -1)[::-1].T  # wider than a tile
RAYS = np.c_[(PIXELS - (130, 20)) / 2000, np.ones(len(PIXELS))]
WIDTH = 0.25  # of a pixel, at 500 mm


def plane(degrees, depth=500):
    """Each pixel's depth, and the normal."""
    turn = np.radians(degrees)
    normal = np.array([0.8 * np.sin(turn), 0.6 * np.sin(turn), -np.cos(turn)])
    return np.c_[normal[2] * depth / (RAYS @ normal), np.tile(normal, (len(RAYS), 1))]


def scan(depths, noise=0.0, holes=0.0):
    random = np.random.default_rng(0)
    points = RAYS * random.normal(depths, noise * WIDTH)[:, None]
    kept = random.random(len(RAYS)) >= holes
    return Points(points=points[kept], pixels=PIXELS[kept]), kept


SURFACES = {
    "slope": plane(45),
    "crease": np.where(plane(0)[:, :1] < plane(70)[:, :1], plane(0), plane(70)),
    "small steps": np.where(PIXELS[:, :1] % 40 > 20, plane(10), plane(10, 500 + 3 * WIDTH)),
    "jumps": np.where(PIXELS[:, :1] % 40 > 20, plane(10), plane(10, 520)),
}


@pytest.mark.parametrize(("noise", "holes"), [(0, 0), (0.1, 0), (0.1, 0.1), (1.5, 0)])
@pytest.mark.parametrize("surface", SURFACES)
def test_normals_are_as_true_as_those_of_the_nearest_points(surface, noise, holes):
    points, kept = scan(SURFACES[surface][:, 0], noise, holes)
    patches = points.points[KDTree(points.points).query(points.points[::3], 24)[1]].astype(float)
    patches -= patches.mean(axis=1, keepdims=True)
    theirs = np.linalg.eigh(patches.mT @ patches)[1][..., 0]
    theirs *= -np.sign(np.sum(theirs * points.points[::3], axis=1))[:, None]
    true = SURFACES[surface][kept, 1:][::3]
    errors = [np.sqrt(np.mean((each - true) ** 2)) for each in (points.with_normals().normals[::3], theirs)]
    assert errors[0] < 1.1 * errors[1] + 2e-4


def littered():
    depths, random = SURFACES["crease"][:, 0].copy(), np.random.default_rng(1)
    depths[random.choice(len(depths), 150)] -= random.uniform(0, 8, 150)
    for column, side in ((20, 2), (60, 5), (100, 9), (200, 14)):
        depths[(((column, 9) <= PIXELS) & ((column + side, 9 + side) > PIXELS)).all(axis=1)] -= 20
    return scan(depths, 0.2, 0.03)[0]


@pytest.mark.parametrize(
    "options", [(16, 3, 0.002), (16, 3, 0.012), (16, 3, 0), (4, 1.5, 0.005), (40, 2, 0.01)]
)
def test_outliers_are_those_of_the_definition(options):
    points, (neighbours, ratio, share) = littered(), options
    reach, around = KDTree(points.points).query(points.points, neighbours + 1)
    dense = reach[:, -1] <= ratio * np.median(reach[:, -1])
    starts, places = np.nonzero(dense[:, None] & dense[around])
    links = coo_array((np.ones(len(starts)), (starts, around[starts, places])), (len(points),) * 2)
    island = csgraph.connected_components(links, directed=False)[1]
    wanted = points.points[dense & (np.bincount(island)[island] >= share * np.bincount(island).max())]
    assert 50 < len(points) - len(wanted) < len(points) / 2
    for each in (points, replace(points, pixels=None)):
        left = each.without_outliers(neighbours=neighbours, ratio=ratio, island_share=share)
        assert np.array_equal(left.points, wanted)


def test_sparse_or_repeated_pixels_are_searched_in_a_tree():
    points = littered()
    assert Search(points.points, points.pixels).grid is not None
    for some in (points.selected(np.arange(0, len(points), 7)), points.selected(np.r_[: len(points), 0])):
        assert Search(some.points, some.pixels).grid is None


def test_the_background_is_the_same_on_the_grid_and_in_a_tree(monkeypatch):
    empty, part = scan(SURFACES["crease"][:, 0], 0.1, 0.05)[0], littered()
    apart = (empty.pixels[:, 0] < 230) | (np.arange(len(empty)) == np.argmax(empty.pixels[:, 0]))
    empty, part = empty.selected(apart), part.selected(part.pixels[:, 0] < 225)
    on_grid = Background(empty).holds(part)
    monkeypatch.setattr("scanner.clouds.background.fit_map", lambda *_: None)
    assert 0.8 < on_grid.mean() < 0.99
    assert np.mean(on_grid != Background(empty).holds(part)) < 1e-3


def test_the_order_of_the_points_does_not_change_the_triangles():
    points = littered()
    one, other = map(scanner.mesh, (points, points.selected(np.arange(len(points))[::-1])))
    assert np.array_equal(one.vertices[one.faces], other.vertices[other.faces])


def test_a_closed_piece_does_not_hide_an_open_one():
    closed = np.array([[0, 1, 2], [0, 2, 3], [0, 3, 1], [1, 3, 2]])
    both = np.r_[closed, closed[1:] + 4]
    assert (is_closed(closed), is_closed(both)) == (True, False)
    assert pieces(both).tolist() == [0] * 4 + [1] * 3


def test_points_do_not_follow_the_array_that_they_came_from():
    array = np.ones((3, 3), np.float32)
    view = array[:]
    view.flags.writeable = False
    made = Points(points=array), Points(points=view)
    array[:] = 2
    assert all((each.points == 1).all() and not each.points.flags.writeable for each in made)
