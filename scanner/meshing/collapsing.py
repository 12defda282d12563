"""Quadric edge collapse (Garland and Heckbert, 1997), in rounds that each take the cheapest edges."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows
from scanner.meshing import Tell

Array = NDArray[Any]

_SHARES = (0.2, 0.5, 1.0)  # of the edges that a round tries. It takes the next when little comes of one
_STALLED = 0.02  # of the faces
_PULL = 1e-4  # of a new vertex towards its edge's middle, which decides where the surface is flat


def collapsed(vertices: Array, faces: Array, count: int, tell: Tell) -> tuple[Array, Array]:
    """About ``count`` faces. Their topology changes only if that is the one way to reach the count."""
    vertices, faces = vertices.astype(np.float64), faces.astype(np.int32)
    quadrics, effort, told = np.zeros((len(vertices), 4, 4)), 0, np.inf
    while len(faces) > count + 1 and effort <= len(_SHARES):
        starts, around = np.zeros(len(vertices) + 2, np.int32), np.empty(faces.size, np.int32)
        edges, on_rim = np.empty((faces.size, 2), np.int32), np.zeros(len(vertices), bool)
        edges = edges[: _link(vertices, faces, starts, around, edges, on_rim, quadrics, told == np.inf)]
        if len(faces) < told / 2:
            tell(f"Simplifying {(told := len(faces)):,} triangles")
        offers = _offers(vertices, quadrics, edges)
        costs = offers[:, 3].astype(np.float32)
        tried = np.flatnonzero(
            costs <= np.quantile(costs[:: len(costs) // 9999 + 1], _SHARES[min(effort, 2)])
        )
        tried, marks = tried[np.argsort(costs[tried])], np.zeros((len(vertices), 2), np.int32)
        before, careful = len(faces), effort < len(_SHARES)
        links = starts, around, on_rim, marks
        _collapse(vertices, faces, quadrics, *links, edges[tried], offers[tried], before - count, careful)
        faces = faces.compress(faces[:, 0] >= 0, axis=0)
        if len(faces) == before or (careful and len(faces) > (1 - _STALLED) * before):
            effort += 1
    return vertices, faces


def _offers(vertices: Array, quadrics: Array, edges: Array) -> Array:
    """(count, 4): the best place for each edge's two vertices to meet, and its cost."""
    offers = np.empty((len(edges), 4))
    over_rows(len(edges), lambda first, end: _price(vertices, quadrics, edges[first:end], offers[first:end]))
    return offers


@inline
def _towards(vertices: Any, start: Any, end: Any) -> Any:
    return vertices[end, 0] - start[0], vertices[end, 1] - start[1], vertices[end, 2] - start[2]


@inline
def _cross(a: Any, b: Any) -> Any:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _link(
    vertices: Any, faces: Any, starts: Any, around: Any, edges: Any, on_rim: Any, quadrics: Any, first: bool
) -> int:
    """List each vertex's faces, and the edges, whose count is returned. ``first``: sum the quadrics too."""
    for face in range(len(faces)):
        for k in range(3):
            starts[faces[face, k] + 2] += 1
    for vertex in range(2, len(starts)):
        starts[vertex] += starts[vertex - 1]
    for face in range(len(faces)):
        for k in range(3):
            around[starts[faces[face, k] + 1]] = 4 * face + k
            starts[faces[face, k] + 1] += 1
    count = 0
    for a in range(len(vertices)):
        place = vertices[a, 0], vertices[a, 1], vertices[a, 2]
        for slot in range(starts[a], starts[a + 1]):
            face, k = around[slot] >> 2, around[slot] & 3
            b, rim = faces[face, k - 2], True
            for other in range(starts[a], starts[a + 1]):
                rim &= faces[around[other] >> 2, (around[other] & 3) - 1] != b
            if rim:
                on_rim[a] = on_rim[b] = True
            if rim or a < b:
                edges[count, 0], edges[count, 1] = a, b
                count += 1
            if first:
                along = _towards(vertices, place, b)
                normal = _cross(along, _towards(vertices, place, faces[face, k - 1]))
                area = np.sqrt(_dot(normal, normal))
                for turn in range(1 + 2 * rim):  # a plane across the face holds both ends of a rim in place
                    n = _cross(along, normal) if turn else normal
                    plane, weight = (n[0], n[1], n[2], -_dot(n, place)), area / (_dot(n, n) + 1e-300)
                    for i in range(16):
                        quadrics[b if turn == 2 else a, i >> 2, i & 3] += (
                            weight * plane[i >> 2] * plane[i & 3]
                        )
    return count


@kernel
def _price(vertices: Any, quadrics: Any, edges: Any, offers: Any) -> None:
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        p, q = quadrics[a], quadrics[b]
        xx, xy, xz, yy = p[0, 0] + q[0, 0], p[0, 1] + q[0, 1], p[0, 2] + q[0, 2], p[1, 1] + q[1, 1]
        yz, zz, linear = (
            p[1, 2] + q[1, 2],
            p[2, 2] + q[2, 2],
            (p[0, 3] + q[0, 3], p[1, 3] + q[1, 3], p[2, 3] + q[2, 3]),
        )
        along = _towards(vertices, (vertices[a, 0], vertices[a, 1], vertices[a, 2]), b)
        middle = vertices[a, 0] + along[0] / 2, vertices[a, 1] + along[1] / 2, vertices[a, 2] + along[2] / 2
        pull = _PULL * (xx + yy + zz) + 1e-30
        u, v, w = (xx + pull, xy, xz), (xy, yy + pull, yz), (xz, yz, zz + pull)
        right = pull * middle[0] - linear[0], pull * middle[1] - linear[1], pull * middle[2] - linear[2]
        scale = 1 / _dot(u, _cross(v, w))
        best = (
            _dot(right, _cross(v, w)) * scale,
            _dot(right, _cross(w, u)) * scale,
            _dot(right, _cross(u, v)) * scale,
        )
        # On a flat, short edges go first, or else a few vertices would gather all the faces.
        cost = (
            p[3, 3] + q[3, 3] + pull * (_dot(middle, middle) + _PULL * _dot(along, along)) - _dot(right, best)
        )
        offers[edge, 0], offers[edge, 1], offers[edge, 2], offers[edge, 3] = best[0], best[1], best[2], cost


@kernel
def _collapse(
    vertices: Any,
    faces: Any,
    quadrics: Any,
    starts: Any,
    around: Any,
    on_rim: Any,
    marks: Any,
    edges: Any,
    offers: Any,
    surplus: int,
    careful: bool,
) -> None:
    """Each vertex takes part once. A face that is gone begins with -1.

    ``marks`` has the last edge at whose first end a vertex was a neighbour, and whether it has taken part.
    """
    for edge in range(len(edges)):
        a, b = edges[edge, 0], edges[edge, 1]
        if surplus <= 0 or marks[a, 1] or marks[b, 1]:
            continue
        place = offers[edge, 0], offers[edge, 1], offers[edge, 2]
        shared, common, others, folds = 0, 0, 0, False
        for end in (a, b):
            old = vertices[end, 0], vertices[end, 1], vertices[end, 2]
            for slot in range(starts[end], starts[end + 1]):
                face, k = around[slot] >> 2, around[slot] & 3
                if faces[face, 0] < 0:
                    continue
                c, d = faces[face, k - 2], faces[face, k - 1]
                for neighbour in (c, d):
                    common += end == b and marks[neighbour, 0] == edge + 1
                    marks[neighbour, 0] = edge + 1 if end == a else 0
                if c == a + b - end or d == a + b - end:
                    shared += end == a
                else:
                    was = _cross(_towards(vertices, old, c), _towards(vertices, old, d))
                    now = _cross(_towards(vertices, place, c), _towards(vertices, place, d))
                    folds |= _dot(was, now) < 0.2 * np.sqrt(_dot(was, was) * _dot(now, now))
                    others += 1
        pinches = common != shared or (shared == 2 and (others <= 2 or (on_rim[a] and on_rim[b])))
        if careful and (folds or pinches):
            continue
        for slot in range(starts[b], starts[b + 1]):
            face, k = around[slot] >> 2, around[slot] & 3
            if faces[face, 0] >= 0:
                faces[face, k] = a
                if faces[face, k - 1] == a or faces[face, k - 2] == a:
                    faces[face, 0] = -1
                    surplus -= 1
        vertices[a, 0], vertices[a, 1], vertices[a, 2] = place
        for i in range(16):
            quadrics[a, i >> 2, i & 3] += quadrics[b, i >> 2, i & 3]
        marks[a, 1] = marks[b, 1] = 1
        on_rim[a] |= on_rim[b]
