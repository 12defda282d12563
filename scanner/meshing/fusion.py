"""Fuse oriented points in a sparse signed-distance volume (Curless and Levoy, 1996), and take its surface.

The volume says how the triangles join. Each vertex is then set on the patch that the points give there.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds import topology
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import sample, search_tree, spacing
from scanner.clouds.points import Points
from scanner.meshing import Tell
from scanner.meshing.cells import cell_size, check_spread, finest_cell, without_crumbs
from scanner.meshing.cubes import contour, cube_numbers
from scanner.meshing.patches import FEWEST
from scanner.meshing.sampling import Sampled, sampled

Array = NDArray[Any]

_PITCHES = 2.0  # in a cell
_FEWEST_FACES = 50  # in a piece. A few strays can agree on a smaller one by chance
_SEED_BLOCK = 5  # cells
_THINNEST = 1.2  # cells. A thinner wall could slip between the nodes
_FURTHEST_MOVE = 1.5  # cells. A vertex that is further from its patch lay on a false surface
_MOST_GAP, _MOST_ASIDE = 0.7, 0.2  # of a patch's radius; on a straight rim, its centroid is 0.29 to one side


def fused_mesh(scan: Points, resolution_mm: float | None, tell: Tell) -> tuple[Mesh | None, float]:
    """The surface, if there is one, and the share of the points that it fits."""
    check_spread(scan.points)
    pitch = spacing(scan.points, scan.pixels)
    asked = cell_size(scan.points, pitch, _PITCHES, resolution_mm)
    tell("Fusing the points")
    cloud = sampled(scan.with_normals(), max(_PITCHES * pitch, finest_cell(scan.points)), asked, tell)
    # Finer triangles get no finer patches than the points can fill.
    step = 1.0 if resolution_mm is None else resolution_mm / cloud.cell_mm
    vertices, faces, facing = _rough_surface(cloud, step)

    tell(f"Fitting {len(vertices):,} vertices")
    found = cloud.fit(vertices, facing, None if scan.colors is None else scan.colors[cloud.samples.order])
    faces = without_crumbs(_unpinched(_supported(cloud, faces, found)), least=_FEWEST_FACES / step**2)
    if not len(faces):
        return None, 0.0
    used, faces = topology.compact(faces)
    vertices = _settled(vertices, found)[used]
    mesh = Mesh(
        vertices=topology.part_twins(vertices * np.float64(cloud.cell_mm) + cloud.origin),
        faces=faces,
        colors=None if scan.colors is None else np.rint(found["color"][used]),
        invented_share=0.0,
    )
    misses = search_tree(vertices).query(sample(cloud.places), distance_upper_bound=cloud.depth)[0]
    return mesh, min(float(np.isfinite(misses).mean()), cloud.sound_share)


def _rough_surface(cloud: Sampled, step: float) -> tuple[Array, Array, Array]:
    """Vertices, faces and the way that each vertex faces, from nodes that are ``step`` cells apart."""
    some = np.unique(cube_numbers(cloud.places / _SEED_BLOCK), return_index=True)[1]
    found = cloud.fit(cloud.places[some], cloud.normals[some])
    seeds = _settled(cloud.places[some], found) / step
    seeds = np.vstack([seeds + off * found["normal"] for off in (-0.01, 0.01)])
    seeds = seeds[np.isfinite(seeds[:, 0])]
    vertices, faces, outside = contour(lambda nodes: _signed_distances(cloud, nodes * step), seeds)
    return vertices * step, faces, outside[:, 1:]


def _signed_distances(cloud: Sampled, places: Array) -> Array:
    """(count, 4): the distance to the surface, and its normal. Thin walls come out over a cell thick."""
    found = cloud.fit(places)
    rows = np.c_[found["height"], found["normal"]]
    two = np.flatnonzero(found["opposed"] >= FEWEST)
    near, far = (cloud.fit(places[two], sign * found["normal"][two]) for sign in (1, -1))
    across = near["normal"] - far["normal"]
    thickness = ((far["offset"] - near["offset"]) * across).sum(axis=1) / np.linalg.norm(across, axis=1).clip(
        1e-6
    )
    is_near, is_far = _is_side(near, far, thickness), _is_side(far, near, thickness)
    # Sides that face each other bound a slit, unless it is too narrow to have been seen into.
    wall = is_near & is_far & (thickness > -1)
    other = is_far & (~is_near | ((far["height"] > near["height"]) == wall))
    rows[two[other]] = np.c_[far["height"], far["normal"]][other]
    rows[two[wall], 0] -= (_THINNEST - thickness[wall]).clip(0) / 2
    return np.asarray(rows)


def _is_side(own: Array, other: Array, thickness: Array) -> Array:
    """Whether points are one side of a wall. Strays are far sparser, and rough or within the other side."""
    sparse = np.isfinite(other["height"]) & (own["radius"] > 1.5 * other["radius"])
    stray = sparse & ((own["scatter"] > 3 * other["scatter"] + 0.2) | (thickness < 0.2))
    return np.asarray(np.isfinite(own["height"]) & ~stray)


def _settled(places: Array, found: Array) -> Array:
    return np.asarray(places - found["height"][:, None] * found["normal"])


def _supported(cloud: Sampled, faces: Array, found: Array) -> Array:
    """The faces whose vertices are very near a point, or lie among points, or span a mere pinhole."""
    on_patch = (abs(found["height"]) < _FURTHEST_MOVE) & (found["scatter"] < cloud.depth / 3)
    supported, narrow = on_patch & (found["gap"] < 0.5), on_patch.copy()
    unsure = on_patch & ~supported
    some = found[unsure]
    gaps = some["gap"] / cloud.fit(cloud.places[some["nearest"]])["radius"]  # sparse points have wider ones
    asides = np.linalg.norm(np.cross(some["offset"], some["normal"]), axis=1) / some["radius"]
    supported[unsure], narrow[unsure] = (gaps < _MOST_GAP) & (asides < _MOST_ASIDE), gaps < 1
    doubtful = np.flatnonzero(_touching(faces, ~supported))
    if not len(doubtful):
        return faces
    # Holes are joined by their unsupported vertices only.
    ring = faces[doubtful]
    own = ring[np.arange(len(ring)), supported[ring].argmin(axis=1)]
    holes = topology.pieces(np.where(supported[ring], own[:, None], ring))
    return np.delete(faces, doubtful[np.bincount(holes, _touching(ring, ~narrow))[holes] > 0], axis=0)


def _touching(faces: Array, marked: Array) -> Array:
    a, b, c = marked.take(faces).T
    return np.asarray(a | b | c)


def _unpinched(faces: Array) -> Array:
    """Without the faces at any vertex where two rims touch."""
    count = int(faces.max(initial=0)) + 1
    # Round an inner vertex, each neighbour comes once before it and once after, so their tags cancel.
    corners = faces.T.astype(np.intp, order="C")
    tags = np.random.default_rng(0).integers(2**40, size=count).astype(np.float64)[corners]
    on_rim = (
        np.sum([np.bincount(corners[k], tags[k - 1] - tags[k - 2], count) for k in range(3)], axis=0) != 0
    )
    keep = np.ones(len(faces), bool)
    while True:
        near = np.flatnonzero(_touching(faces, on_rim) & keep)
        starts, ends = faces[near].astype(np.int64), faces[near][:, [1, 2, 0]].astype(np.int64)
        lone = on_rim[starts] & ~np.isin(starts << 32 | ends, ends << 32 | starts, assume_unique=True)
        lost = near[(np.bincount(starts[lone], minlength=count) > 1)[starts].any(axis=1)]
        if not len(lost):
            return faces[keep]
        keep[lost], on_rim[faces[lost]] = False, True
