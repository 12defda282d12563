import numpy as np
import pytest

from patterns import MirrorArray
from scanner.simulation.light_field import LightField


@pytest.mark.parametrize("layout", ["diamond", "orthogonal"])
@pytest.mark.parametrize("defocus", [0, 1.2, 2.5])
@pytest.mark.parametrize("tile", [(2, 60), (51, 2), (2, 2)])
def test_a_repeating_image_gets_the_same_light_by_the_short_way(layout, defocus, tile):
    field = LightField(MirrorArray(60, 51, layout), defocus)
    image = np.tile(np.random.default_rng(0).random(tile, np.float32), (26, 30))[:51, :60]
    values, rows, columns = field.draw(image)
    assert (len(rows) - 1, len(columns) - 1) == field.shape
    assert np.abs(values[np.ix_(rows[:-1], columns[:-1])] - field._draw_whole(image)).max() < 1e-6
