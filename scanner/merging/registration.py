"""Open3D's global registration and pose graph in this project's terms, and ICP."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import cv2
import numpy as np

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.clouds._open3d import import_open3d
from scanner.merging.overlap import Fit, slopes
from scanner.merging.surface import Surface

_RANSAC_TRIALS = 30_000
_LEAST_MUTUAL = 0.1  # of the matches of features. With fewer, those that hold one way only are used too
_ICP_STEPS, _ROUGH_PROBES = 20, 1500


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
    features = open3d.pipelines.registration.compute_fpfh_feature(coarse, around)
    return coarse, np.array(features.data.T, np.float32)


def _matches(features: Any, others: Any) -> Any:
    """(count, 2): features and their nearest others. In 33 dimensions, trying all is quicker than a tree."""
    # The product of two such rows is minus half their squared distance.
    own, theirs = (
        np.c_[each, -(each**2).sum(axis=1) / 2, np.ones_like(each[:, 0])] for each in (features, others)
    )
    theirs[:, [-2, -1]] = theirs[:, [-1, -2]]
    nearest, scores, their_scores = [], [], np.full(len(others), -np.inf, np.float32)
    for block in np.array_split(own, len(own) // 1024 + 1):
        likeness = block @ theirs.T
        nearest.append(likeness.argmax(axis=1))
        scores.append(likeness[np.arange(len(block)), nearest[-1]])
        their_scores = np.maximum(their_scores, likeness.max(axis=0))
    pairs = np.c_[np.arange(len(own)), np.concatenate(nearest)].astype(np.int32)
    mutual = np.concatenate(scores) == their_scores[pairs[:, 1]]
    return pairs[mutual] if mutual.mean() >= _LEAST_MUTUAL else pairs


def search(source: tuple[Any, Any], target: tuple[Any, Any], voxel_mm: float) -> Transform:
    """A rough ``target_from_source`` between two described views, from no starting pose."""
    open3d = import_open3d()
    registration = open3d.pipelines.registration
    found = registration.registration_ransac_based_on_correspondence(
        source[0],
        target[0],
        open3d.utility.Vector2iVector(_matches(source[1], target[1])),
        max_correspondence_distance=1.5 * voxel_mm,
        checkers=[
            registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            registration.CorrespondenceCheckerBasedOnDistance(1.5 * voxel_mm),
        ],
        criteria=registration.RANSACConvergenceCriteria(_RANSAC_TRIALS, 0.999),
    )
    return _transform(found.transformation)


def refine(source: Surface, target: Surface, start: Transform, *reaches_mm: float) -> Transform:
    """Point-to-plane ICP with Tukey's weights, once with each reach. All but the last are on fewer points.

    Open3D's would index the target anew on every call, and match the two sides of a thin wall.
    """
    pose = start
    for stage, reach in enumerate(reaches_mm, 1):
        some = slice(None if stage == len(reaches_mm) else _ROUGH_PROBES)
        for _ in range(_ICP_STEPS):
            points = pose.apply(source.probes.points[some])
            distances, nearest = target.projection.nearest(points, max(reach, target.spacing_mm))
            normals = target.normals[nearest]
            facing = (source.probes.normals[some] @ pose.rotation.T * normals).sum(axis=1)
            good = np.isfinite(distances) & (facing > 0.5)
            if good.sum() < 6:
                return pose
            points, normals = points[good], normals[good]
            heights = ((points - target.points[nearest[good]]) * normals).sum(axis=1)
            middle, weights = points.mean(axis=0), (1 - (heights / reach) ** 2).clip(0)
            rows = slopes((points - middle) / source.size_mm, normals) * weights[:, None]
            step = np.linalg.lstsq(rows, -heights * weights, rcond=1e-4)[0]
            rotation = cv2.Rodrigues(step[:3] / source.size_mm)[0]
            pose = Transform(rotation, middle + step[3:] - rotation @ middle) @ pose
            if np.linalg.norm(step) < reach / 100:
                break
    return pose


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
