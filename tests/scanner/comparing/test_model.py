import sys

import numpy as np
import pytest

import scanner
from scanner.comparing.model import Model
from tests.machined import box, random_pose, step_ball, strewn


def with_faces(mesh, faces):
    return scanner.Mesh(vertices=mesh.vertices, faces=faces)


@pytest.mark.parametrize("flipped", [[], [0, 5, 6], range(12)], ids=["sound", "mixed", "inside out"])
@pytest.mark.parametrize("size", [(6, 4, 2), (500, 0.05, 0.2)], ids=["box", "slivers"])
def test_distances_from_a_box_are_exact_however_it_is_wound(size, flipped):
    rng, half, mesh = np.random.default_rng(0), np.divide(size, 2), box(*size)
    pose, faces = random_pose(rng), mesh.faces.copy()
    faces[flipped] = faces[flipped, ::-1]
    model = Model.of(scanner.Mesh(vertices=pose.apply(mesh.vertices), faces=faces))
    points = rng.uniform(-2, 2, (2000, 3)) * half
    beyond = abs(points) - half
    truth = np.linalg.norm(beyond.clip(0), axis=1) + beyond.max(axis=1).clip(None, 0)
    match = model.match(pose.apply(points + half), 1000)
    np.testing.assert_allclose(match.deviation, truth, atol=1e-4)
    assert model.inside_out == (len(flipped) == 12)
    assert not match.off_rim.any()


def test_the_sign_is_right_round_a_sharp_spike():
    corners = np.array([[0, 0, 0], [3, 0, 0], [0, 1, 0], [1, 0.3, 20.0]])
    faces = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]])
    model = Model.of(scanner.Mesh(vertices=corners[faces.ravel()], faces=np.arange(12).reshape(4, 3)))
    points = np.random.default_rng(0).uniform([-2, -2, -2], [4, 3, 25], (5000, 3))
    inside = (np.linalg.solve(np.c_[corners, np.ones(4)].T, np.c_[points, np.ones(5000)].T) > 0).all(axis=0)
    assert inside.any()
    assert np.array_equal(model.match(points, 100).deviation < 0, inside)


def test_an_open_mesh_has_two_sides_and_nothing_past_its_rim():
    mesh = box(10, 10, 5)
    lid = with_faces(mesh, mesh.faces[(mesh.vertices[mesh.faces, 2] == 5).all(axis=1)])
    match = Model.of(lid).match(np.array([[5, 5, 6], [2, 7, 4.5], [10, 3, 6], [11, 5, 5.1], [5, 5, 9]]), 3)
    np.testing.assert_allclose(match.deviation[[0, 1, 2, 4]], [1, -0.5, 1, np.nan])
    assert match.off_rim.tolist() == [False, False, False, True, False]


def test_step_is_read_in_its_own_axes_and_unit(tmp_path, require_extra, capfd):
    require_extra("cascadio", "step")
    path, text = tmp_path / "ball.STP", step_ball(0.0005, (0.01, 0.02, 0.03), prefix="$")
    path.write_text(text)
    points, _ = strewn(scanner.clean(path), 1000, np.random.default_rng(0))
    np.testing.assert_allclose(np.linalg.norm(points - [10, 20, 30], axis=1), 0.5, atol=0.004)
    for damaged in (text[:700], text.replace("#13=", "#13=((")):
        path.write_text(damaged)
        with pytest.raises(scanner.ScannerError, match="is damaged"):
            scanner.clean(path)
    assert not capfd.readouterr().out


def test_step_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    (tmp_path / "ball.step").write_text(step_ball(1, (0, 0, 0)))
    with pytest.raises(scanner.ScannerError, match=r"pip install .*\[step]"):
        scanner.clean(tmp_path / "ball.step")
