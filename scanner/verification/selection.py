"""Decide which points are the artefact's, by where they are and not by how well they fit.

Every point within a generous reach of the surface counts. The one exception is where another object,
such as a rod or a table, runs into the artefact: that patch is masked, good points and bad alike.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from scanner.verification.surfaces import Ball, Flat, Floats, Mask, robust_sigma

_LOOKOUT = 4  # other objects and strays are looked for within this many reaches
_CELL_SPACINGS = 3  # a surface puts about nine points in a cell this wide; scattered strays, one
_SMALLEST_OBJECT = 12  # points beyond the reach
_SMALLEST_PIECE = 0.01  # of a plane's points
_SPACING_SAMPLE = 300_000


@dataclass(frozen=True, eq=False)
class Selection:
    points: Floats
    masked: int
    """Points on the surface that were left out because another object meets it there."""
    strays: int
    """Points beyond the reach, but near it, that are part of no surface."""


def select(surface: Flat | Ball, reach: float, cloud: Floats) -> Selection:
    from scipy.spatial import KDTree

    points = cloud.compress(np.abs(surface.heights(cloud)) <= _LOOKOUT * reach, axis=0)
    heights, feet = surface.heights(points), surface.feet(points)
    within = np.abs(heights) <= reach
    if isinstance(surface, Ball):
        within |= heights < 0  # no other object can be inside a sphere
    clear = min(max(4 * robust_sigma(heights[within]), reach / 20), reach / 2)
    on = np.abs(heights) <= clear
    cell = _CELL_SPACINGS * _spacing(feet, np.flatnonzero(on))

    # Another object is a connected surface that stands off the artefact and carries on beyond its reach.
    pieces = np.zeros(len(points), np.intp)
    pieces[~on] = _pieces(points[~on], cell)
    is_object = np.bincount(pieces, weights=~within) >= _SMALLEST_OBJECT
    is_object[0] = False
    foreign = is_object[pieces]
    masked = np.zeros(len(points), bool)
    if (foreign & within).any():
        tree = KDTree(feet[foreign & within])
        masked = np.isfinite(tree.query(feet, distance_upper_bound=cell + 2 * clear)[0])

    outline = np.ones(len(points), bool)
    if isinstance(surface, Flat):
        outline = _outline(feet, within & ~masked, on, cell, max(cell, 2 * reach))
    return Selection(
        points=points.compress(within & outline & ~masked, axis=0),
        masked=int(np.count_nonzero(on & masked & outline)),
        strays=int(np.count_nonzero(~within & outline & ~masked & ~foreign)),
    )


def _spacing(feet: Floats, which: NDArray[np.intp]) -> float:
    """The side of the square that each of these points has to itself."""
    from scipy.spatial import KDTree

    share = min(_SPACING_SAMPLE / len(which), 1)
    feet = feet[which[np.random.default_rng(0).random(len(which)) < share]]
    neighbours = min(24, len(feet) - 1)
    tree = KDTree(feet, balanced_tree=False, compact_nodes=False)
    radii = tree.query(feet[:: max(1, len(feet) // 500)], [neighbours + 1])[0]
    return max(float(np.median(radii) * np.sqrt(share * np.pi / neighbours)), 1e-5 * float(np.ptp(feet)))


def _pieces(points: Floats, cell: float) -> NDArray[np.intp]:
    """Number the connected surfaces from 1. Points too scattered to be a surface get 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    if not len(points):
        return np.zeros(0, np.intp)
    places = [((axis - axis.min()) / cell).astype(np.int64) for axis in points.T]
    cells, cell_of, counts = _occupied(places)
    dense = np.flatnonzero(counts >= 3)
    labels = np.zeros(len(cells), np.intp)
    if len(dense):
        tree = KDTree(cells[dense])
        pairs = tree.query_pairs(1, p=np.inf, output_type="ndarray")
        graph = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(dense),) * 2)
        numbers = connected_components(graph, directed=False)[1] + 1
        # A surface only clips some cells, so each cell takes the number of a dense one that it touches.
        labels[dense], thin = numbers, counts < 3
        labels[thin] = np.append(numbers, 0)[tree.query(cells[thin], distance_upper_bound=1.8)[1]]
    return labels[cell_of]


def _occupied(
    places: list[NDArray[np.int64]],
) -> tuple[NDArray[np.int64], NDArray[np.intp], NDArray[np.intp]]:
    """The distinct cells among places that are given axis by axis, each place's cell, and their counts."""
    strides = np.cumprod([1, *(axis.max() + 1 for axis in places[:-1])])
    keys = np.asarray(sum(axis * stride for axis, stride in zip(places, strides, strict=True)))
    if 0 <= keys.min() <= keys.max() < 4 * len(keys):  # a table then does the work of a sort
        cell_of = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
    else:
        cell_of = np.unique(keys, return_inverse=True)[1]
    counts = np.bincount(cell_of)
    cells = np.empty((len(places), len(counts)), np.int64)
    for row, axis in zip(cells, places, strict=True):
        row[cell_of] = axis
    return cells.T, cell_of, counts


def _outline(feet: Floats, candidates: Mask, on: Mask, cell: float, margin: float) -> Mask:
    """The points over a plane's convex outline and a margin, so with its holes and its ragged edges."""
    import cv2

    pieces = np.zeros(len(feet), np.intp)
    pieces[candidates] = _pieces(feet.T.compress(candidates, axis=1).T, cell)
    support = np.bincount(pieces, weights=on)
    support[0] = 0
    body: Mask = ((support > 0) & (support >= _SMALLEST_PIECE * support.max()))[pieces]
    if not body.any():
        return body
    corners = cv2.convexHull(_rim(feet.T.compress(body, axis=1).astype(np.float32)))[:, 0].astype(np.float64)
    others = np.flatnonzero(~body)
    for start, (dx, dy) in zip(corners, np.roll(corners, -1, axis=0) - corners, strict=True):
        others = others[(feet[others] - start) @ (-dy, dx) >= -margin * np.hypot(dx, dy)]
    body[others] = True
    return body


def _rim(feet: NDArray[np.float32]) -> NDArray[np.float32]:
    """Of feet (2, count), those (few, 2) that are not well inside the hull of a sample. It spares a sort."""
    import cv2

    some = np.ascontiguousarray(feet[:, :: 1 + feet.shape[1] // 5000].T)
    low, cell = some.min(axis=0), max(float(np.ptp(some, axis=0).max()), 1e-30) / 250
    inner = np.zeros((256, 256), np.uint8)
    cv2.fillConvexPoly(inner, cv2.convexHull(((some - low) / cell + 2).astype(np.int32)), (1,))
    inside = cv2.erode(inner, np.ones((7, 7), np.uint8)) > 0
    columns, rows = ((feet - low[:, None]) / cell + 2).clip(0, 255).astype(np.uint8)
    return np.ascontiguousarray(feet.compress(~inside[rows, columns], axis=1).T)
