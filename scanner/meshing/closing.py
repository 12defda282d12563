"""Span the openings of a surface that was seen from several sides, without leaving its convex hull.

The solid is where the points' winding number (Barill et al., 2018) is high: where much of the view, all
round, is filled by the surface's inner side.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.neighbours import search_tree
from scanner.clouds.points import Points

Array = NDArray[Any]

_INSIDE = 0.35  # a flat opening has 0.5, less what other openings take. Below that, the hull cuts it flat
_PLANES = 200  # the hull's largest faces are those that span openings
_MARGIN = 3  # cells round the points
_NEIGHBOURS = 12


def hull_planes(points: Array) -> Array:
    """(count, 4): the outward normals and the offsets of the convex hull's largest faces."""
    from scipy.spatial import ConvexHull

    hull = ConvexHull(points, qhull_options="QJ")
    a, b, c = hull.points[hull.simplices.T]
    return np.asarray(hull.equations[np.argsort(-np.linalg.norm(np.cross(b - a, c - a), axis=1))[:_PLANES]])


def covers(scan: Points, planes: Array, cell: float) -> tuple[Array, Array, float]:
    """Points and normals, about ``cell`` apart, on the parts of the solid's skin that were not measured.

    Last comes the share of the scan that has solid behind it, which is low for a shallow relief.
    """
    assert scan.normals is not None
    corner = scan.points.min(axis=0) - _MARGIN * cell
    winding = _winding_numbers(scan.downsampled(cell / 2), corner, cell)
    steepness = np.linalg.norm(np.gradient(winding), axis=0).clip(1e-6)
    outside = ((_INSIDE - winding) / steepness).clip(-_MARGIN, _MARGIN)  # in cells
    near = outside < _MARGIN
    outside[near] = np.maximum(outside[near], _beyond(np.argwhere(near) * cell + corner, planes)[0] / cell)
    slopes = np.stack(np.gradient(outside), axis=-1)
    places, normals = [], []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        starts = np.argwhere(np.diff(outside < 0, axis=axis))
        here, there = tuple(starts.T), tuple((starts + step).T)
        share = (outside[here] / (outside[here] - outside[there]))[:, None]
        places.append((starts + share * step) * cell + corner)
        normals.append((1 - share) * slopes[here] + share * slopes[there])
    skin, outward = np.vstack(places), np.vstack(normals)
    outward /= np.linalg.norm(outward, axis=1, keepdims=True).clip(1e-12)
    unseen = np.isinf(search_tree(scan.points).query(skin, distance_upper_bound=cell)[0])
    behind = np.rint((scan.points - corner) / cell - 1.5 * scan.normals).astype(int)
    return skin[unseen], outward[unseen], float(np.mean(outside[tuple(behind.T)] < 0))


def held_within(vertices: Array, planes: Array) -> Array:
    """The vertices, with those that lie beyond a plane moved on to it."""
    held, moving = vertices.copy(), np.arange(len(vertices))
    for _ in range(3):  # a corner has three planes
        heights, which = _beyond(held[moving], planes)
        moving, which, heights = moving[heights > 0], which[heights > 0], heights[heights > 0]
        held[moving] -= heights[:, None] * planes[which, :3]
    return held


def _beyond(points: Array, planes: Array) -> tuple[Array, Array]:
    """How far each point lies outside the plane that it is furthest outside of, and which that is."""
    blocks = np.array_split(points, len(points) // 4096 + 1)
    which = np.concatenate([(block @ planes[:, :3].T + planes[:, 3]).argmax(axis=1) for block in blocks])
    return np.einsum("ij,ij->i", points, planes[which, :3]) + planes[which, 3], which


def _winding_numbers(scan: Points, corner: Array, cell: float) -> Array:
    """On a grid from ``corner``: 1 inside a closed surface and 0 outside it."""
    from scipy import fft

    assert scan.normals is not None
    places = (scan.points - corner) / cell
    count = min(_NEIGHBOURS, len(places) - 1)
    areas = np.pi * search_tree(places).query(places, [count + 1])[0][:, 0] ** 2 / count
    areas = areas.clip(max=4 * np.median(areas))  # a stray point stands for no surface
    shape = np.ceil(places.max(axis=0)).astype(int) + _MARGIN + 1
    padded = [fft.next_fast_len(2 * side, real=True) for side in shape]
    offsets = np.meshgrid(*(np.float32(fft.fftfreq(n, 1 / n)) for n in padded), indexing="ij", sparse=True)
    falloff = (sum(each**2 for each in offsets) + np.float32(0.5)) ** -1.5 / (-4 * np.pi)
    spectrum = 0
    for offset, part in zip(offsets, scan.normals.T, strict=True):
        field = np.zeros(padded, np.float32)
        np.add.at(field, tuple(np.rint(places).astype(int).T), areas * part)
        spectrum = spectrum + fft.rfftn(field) * fft.rfftn(offset * falloff)
    return np.asarray(fft.irfftn(spectrum, padded)[tuple(map(slice, shape))])
