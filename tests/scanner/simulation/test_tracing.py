import numpy as np
import pytest

from patterns import draw, make_sequence
from scanner.simulation import Optics, Renderer, default_rig, spheres_scene, tracing
from scanner.simulation.boards import board_poses, board_scene

RIG, BOARD = default_rig((320, 240)), "charuco:7x5:22"


@pytest.mark.parametrize(
    "scene",
    [spheres_scene(), board_scene(BOARD, board_poses(BOARD, RIG, 1)[0], bow_mm=1)],
    ids=["balls", "board"],
)
def test_interpolated_pixels_have_the_light_of_traced_ones(scene, monkeypatch):
    stripes = draw(make_sequence("lightcrafter"))[0]

    def light():
        return Renderer(scene, RIG, optics=Optics(noise=False)).true_light(stripes, 1)[0]

    quick = light()
    monkeypatch.setattr(tracing, "_GENTLE_UNITS", -1)
    difference = np.abs(quick - light())
    assert difference.any()
    assert np.quantile(difference, 0.999) < 0.02  # of a grey level
    assert difference.max() < 1  # one sample in 233 may fall on the other side of a printed edge
