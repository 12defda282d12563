"""What a point's neighbours tell: the spacing, the surface's direction and whether the point is a stray."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds._open3d import import_open3d
from scanner.clouds.errors import ModelError

_NEIGHBOURS = 24
_SAMPLE = 4000
# A surface seen 85° from its normal moves this far for each step across the view. More is a jump.
STEEPEST = 11.5


def search_tree(points: NDArray[Any]) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def sample(points: NDArray[Any]) -> NDArray[Any]:
    """A few thousand rows, the same ones on every call."""
    return points[np.random.default_rng(0).permutation(len(points))[:_SAMPLE]]


def spacing(points: NDArray[Any]) -> float:
    """The pitch of a square grid that is as dense as these points typically are."""
    count = min(_NEIGHBOURS, len(points))
    reach = search_tree(points).query(sample(points), [count])[0]
    return float(np.median(reach) * np.sqrt(np.pi / count))


def is_one_view(points: NDArray[Any]) -> bool:
    """Whether a camera at the origin, looking along z, sees these points as a single layer."""
    if len(points) < 3 or points[:, 2].min() <= 0:
        return False
    some = sample(points)
    rays = points[:, :2] / points[:, 2:]
    across, nearest = search_tree(rays).query(some[:, :2] / some[:, 2:], range(2, min(6, len(points) + 1)))
    steps = np.abs(points[nearest, 2] - some[:, 2:]) / some[:, 2:]
    return bool(np.mean(steps > 3 * STEEPEST * across) < 0.1)


def is_one_grid(points: NDArray[Any]) -> bool:
    """Whether they are one view whose lines of sight keep apart, as pixels do. Two views' interleave."""
    if not is_one_view(points):
        return False
    rays = points[:, :2] / points[:, 2:]
    return bool(np.mean(search_tree(rays).query(sample(rays), [2])[0] < 0.3 * spacing(rays)) < 0.03)


def estimate_normals(points: NDArray[Any], *, one_view: bool) -> NDArray[np.float64]:
    """Unit normals that face the camera for one view, and otherwise agree and point outwards."""
    if not len(points):
        return np.empty((0, 3))
    open3d = import_open3d()
    centred = points - points.mean(axis=0, dtype=np.float64)
    cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(centred))
    cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(_NEIGHBOURS))
    normals = np.array(cloud.normals)
    if one_view:
        normals[np.einsum("ij,ij->i", normals, points) > 0] *= -1
        return normals
    return _agreeing(centred, normals)


def _agreeing(centred: NDArray[Any], normals: NDArray[Any]) -> NDArray[np.float64]:
    """Pass a side on along the flattest spanning tree (Hoppe et al., 1992), and turn each part outwards.

    Open3D's version needs a tetrahedral mesh, which fails on flat or repeated points.
    """
    from scipy.sparse import coo_array, csgraph

    count = len(centred)
    ends = search_tree(centred).query(centred, range(1, min(10, count) + 1))[1]
    starts, ends = np.repeat(np.arange(count), ends.shape[1]), ends.ravel()
    bend = 2 - np.abs(np.einsum("ij,ij->i", normals[starts], normals[ends]))
    tree = csgraph.minimum_spanning_tree(coo_array((bend, (starts, ends)), (count, count))).tocoo()
    # Each point has two nodes, one a side; those that stay joined are the sides that agree.
    flip = count * (np.einsum("ij,ij->i", normals[tree.row], normals[tree.col]) < 0)
    links = np.r_[tree.row, tree.row + count], np.r_[tree.col + flip, tree.col + count - flip]
    sides = csgraph.connected_components(coo_array((np.ones(len(links[0])), links), (2 * count,) * 2))[1]
    outward = np.einsum("ij,ij->i", normals, centred)
    votes = np.bincount(sides, np.r_[outward, -outward]) + 1e-9 * np.arange(sides.max() + 1)
    return np.where((votes[sides[:count]] > votes[sides[count:]])[:, None], normals, -normals)


def find_strays(
    points: NDArray[Any], neighbours: int, ratio: float, island_share: float
) -> NDArray[np.bool_]:
    """True for points with distant neighbours, and for small groups that no near neighbour joins to more."""
    from scipy.sparse import coo_array, csgraph

    count = len(points)
    if count <= neighbours:
        raise ModelError(f"{count} points are too few to compare each with {neighbours} neighbours.")
    reach, around = search_tree(points).query(points, neighbours + 1, workers=-1)
    limit = ratio * np.median(reach[:, -1])
    sparse = reach[:, -1] > limit
    near = (reach <= limit) & ~sparse[:, None] & ~sparse[around]
    links = coo_array((near[near], (np.nonzero(near)[0], around[near])), (count, count))
    island = csgraph.connected_components(links, directed=False)[1]
    sizes = np.bincount(island)
    return np.asarray(sparse | (sizes[island] < island_share * sizes.max()))
