"""The geometry of a grid of features: its local shape in the image, and its numbering."""

import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Board, Floats

Cells = NDArray[np.intp]
Ids = NDArray[np.intp]

_QUARTER_TURN = np.array([[0, -1], [1, 0]])
_NEIGHBOURS = 20


def nearest(points: Floats | Cells, to: Floats | Cells, count: int) -> tuple[Floats, NDArray[np.intp]]:
    """The distances and indices (m, count) of the points nearest to each place, if there are so many."""
    from scipy.spatial import KDTree

    distances, indices = KDTree(points).query(to, range(1, min(count, len(points)) + 1))
    return distances, indices


def largest_group(count: int, links: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which of ``count`` things belong to the largest group that links (n, 2) join."""
    from scipy.sparse import coo_array, csgraph

    _, groups = csgraph.connected_components(coo_array((np.ones(len(links)), links.T), (count, count)))
    return np.asarray(groups == np.bincount(groups).argmax())


def local_map(
    points: Floats | Cells, pixels: Floats, at: Floats | Cells, *, leave_out: bool = False
) -> tuple[Floats, Floats]:
    """The pixels (m, 2) of board coordinates ``at``, and their derivatives (m, 2, 2) by those.

    Each comes from a homography of its own, fitted to the points around it, and so follows the lens's
    distortion. ``leave_out`` omits the nearest point, to test it against its neighbours.
    """
    distances, near = nearest(points, at, _NEIGHBOURS)
    if leave_out:
        distances, near = distances[:, 1:], near[:, 1:]
    origins = pixels[near].mean(axis=1, keepdims=True)
    scales = (pixels[near] - origins).std(axis=(1, 2), keepdims=True) + 1e-9
    source, target = points[near] - at[:, None], (pixels[near] - origins) / scales
    design = np.zeros((*near.shape, 2, 8))
    design[..., 0, :2] = design[..., 1, 3:5] = source
    design[..., 0, 2] = design[..., 1, 5] = 1
    design[..., 6:] = -target[..., None] * source[..., None, :]
    weighted = (
        (design / (1 + distances[..., None, None] ** 2) ** 2).reshape(len(at), -1, 8).transpose(0, 2, 1)
    )
    normal = weighted @ design.reshape(len(at), -1, 8) + 1e-9 * np.eye(8)
    fitted = np.linalg.solve(normal, weighted @ target.reshape(len(at), -1, 1))[..., 0]
    rows = fitted[:, :6].reshape(-1, 2, 3)
    axes = rows[..., :2] - rows[..., 2:] * fitted[:, None, 6:]
    return origins[:, 0] + rows[..., 2] * scales[:, 0], axes * scales


def numberings(cells: Cells, pixels: Floats, board: Board) -> list[Ids]:
    """The ids of features at ``cells`` (n, 2), for each way that the board lies face up and spans them."""
    wanted = np.rint(board.points[:, :2] / board.pitch_mm).astype(np.intp)
    table = np.full(wanted.max(axis=0) + 1, -1)
    table[tuple(wanted.T)] = np.arange(len(wanted))
    if np.linalg.det(_mean_axes(cells.astype(np.float64), pixels)) < 0:
        cells = cells[:, ::-1]
    ways = []
    for _ in range(4):
        cells = cells @ _QUARTER_TURN
        cells -= cells.min(axis=0)
        if tuple(cells.max(axis=0) + 1) == table.shape and (ids := table[tuple(cells.T)]).min() >= 0:
            ways.append(ids)
    return ways


def heading(board: Board, ids: Ids, pixels: Floats) -> float:
    """The angle of the board's x axis in the image, in radians."""
    x, y = _mean_axes(board.points[ids, :2], pixels)[:, 0]
    return float(np.arctan2(y, x))


def most_upright(ways: list[Ids], pixels: Floats, board: Board, towards: float | None) -> Ids:
    """The numbering whose x axis points most nearly ``towards`` an angle.

    By default the choice flips only for a board held diagonally, so that two cameras agree.
    """
    if towards is None:
        towards = np.pi / 4 if len(ways) == 2 else 0.0
    return max(ways, key=lambda way: float(np.cos(heading(board, way, pixels) - towards)))


def _mean_axes(points: Floats, pixels: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(points - points.mean(axis=0), pixels - pixels.mean(axis=0))[0].T)
