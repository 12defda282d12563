import numpy as np

from calibration.transform import Transform
from scanner.merging.overlap import measure
from scanner.merging.surface import Surface


def test_curvature_between_sparse_points_is_no_error_but_a_shift_is():
    normals = np.random.default_rng(0).normal(size=(2, 400, 3))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    one, other = (Surface("ball", 10 * each, each) for each in normals)
    fits = [measure(one, other, Transform(np.eye(3), (shift, 0, 0)), 0.02, curved=True) for shift in (0, 0.1)]
    assert fits[0].agreement == 1 and fits[0].error_mm < 1e-6
    assert fits[1].agreement < 0.3
