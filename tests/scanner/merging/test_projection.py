import numpy as np
import pytest
from scipy.spatial import KDTree

from scanner.merging.projection import Projection
from tests.shapes import ball

RNG = np.random.default_rng(0)
CLOUDS = {
    "layer": RNG.uniform(0, (40, 30, 0.1), (2000, 3)),
    "ball with strays": RNG.permutation(np.r_[20 * ball(), RNG.normal(0, 900, (9, 3))]),
    "line": RNG.uniform(0, 40, (500, 1)) * [1, 0, 0],
}


@pytest.mark.parametrize("cloud", CLOUDS)
@pytest.mark.parametrize(("reach_mm", "rank"), [(np.inf, 1), (np.inf, 4), (3.0, 1)])
def test_projection_finds_what_a_tree_finds(cloud, reach_mm, rank):
    points = CLOUDS[cloud]
    asked = (
        points[:300] + np.random.default_rng(1).normal(size=(300, 3)) * np.geomspace(0.01, 99, 300)[:, None]
    )
    distances, nearest = Projection.of(points).nearest(asked, reach_mm, rank)
    true, which = (each[:, 0] for each in KDTree(points).query(asked, [rank], distance_upper_bound=reach_mm))
    assert distances == pytest.approx(true)
    assert (nearest == which)[np.isfinite(true)].all()
