"""Open3D's global registration, ICP and pose graph, in this project's terms."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.clouds._open3d import import_open3d
from scanner.merging.overlap import Fit
from scanner.merging.surface import Surface

_RANSAC_TRIALS = 30_000


@contextmanager
def repeatably(seed: int) -> Iterator[None]:
    """Seeded and quiet, on one thread: with several, RANSAC's result depends on which runs first."""
    utility = import_open3d().utility
    threads = utility.get_max_threads()
    utility.set_max_threads(1)
    utility.random.seed(seed)
    try:
        with utility.VerbosityContextManager(utility.VerbosityLevel.Error):
            yield
    finally:
        utility.set_max_threads(threads)


def describe(surface: Surface, voxel_mm: float) -> tuple[Any, Any]:
    """A coarse cloud and its FPFH features (Rusu et al., ICRA 2009)."""
    open3d = import_open3d()
    coarse = surface.open3d.voxel_down_sample(voxel_mm).normalize_normals()
    around = open3d.geometry.KDTreeSearchParamHybrid(5 * voxel_mm, 100)
    return coarse, open3d.pipelines.registration.compute_fpfh_feature(coarse, around)


def search(source: tuple[Any, Any], target: tuple[Any, Any], voxel_mm: float) -> Transform:
    """A rough ``target_from_source`` between two described views, from no starting pose."""
    registration = import_open3d().pipelines.registration
    found = registration.registration_ransac_based_on_feature_matching(
        source[0],
        target[0],
        source[1],
        target[1],
        mutual_filter=True,
        max_correspondence_distance=1.5 * voxel_mm,
        checkers=[
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(1.5 * voxel_mm),
        ],
        criteria=registration.RANSACConvergenceCriteria(_RANSAC_TRIALS, 0.999),
    )
    return _transform(found.transformation)


def refine(source: Surface, target: Surface, start: Transform, *reaches_mm: float) -> Transform:
    """Point-to-plane ICP, once with each reach."""
    registration = import_open3d().pipelines.registration
    matrix = _matrix(start)
    for scale in reaches_mm:
        matrix = registration.registration_icp(
            source.probes.open3d,
            target.open3d,
            max(scale, target.spacing_mm),
            matrix,
            registration.TransformationEstimationPointToPlane(registration.TukeyLoss(scale)),
            registration.ICPConvergenceCriteria(1e-4, 1e-4, 15),
        ).transformation
    return _transform(matrix) if np.isfinite(matrix).all() else start


def close_loops(poses: Sequence[Transform], fits: Mapping[tuple[int, int], Fit]) -> list[Transform]:
    """The poses that suit all (target, source) pairs best, relative to the first."""
    registration = import_open3d().pipelines.registration
    graph = registration.PoseGraph()
    for pose in poses:
        graph.nodes.append(registration.PoseGraphNode(_matrix(pose)))
    for (target, source), fit in fits.items():
        matrix = _matrix(fit.target_from_source)
        graph.edges.append(registration.PoseGraphEdge(source, target, matrix, fit.information))
    criteria = registration.GlobalOptimizationConvergenceCriteria()
    criteria.min_relative_increment = 1e-12
    method = registration.GlobalOptimizationLevenbergMarquardt()
    registration.global_optimization(
        graph, method, criteria, registration.GlobalOptimizationOption(reference_node=0)
    )
    first, *others = (_transform(node.pose) for node in graph.nodes)
    return [Transform(np.eye(3), np.zeros(3)), *(first.inverse() @ pose for pose in others)]


def _matrix(transform: Transform) -> Floats:
    return np.vstack([np.column_stack([transform.rotation, transform.translation]), [0, 0, 0, 1]])


def _transform(matrix: Floats) -> Transform:
    return Transform(matrix[:3, :3], matrix[:3, 3])
