"""A mesh made ready for signed distances: welded, wound one way, and with a normal for every part."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import sample, search_tree
from scanner.clouds.topology import compact, face_vectors
from scanner.comparing.errors import ComparisonError
from scanner.comparing.nearest import INSIDE, Array, TriangleTree

_WELD = 3e-7  # of the greatest coordinate: a few steps of single precision
_NEARLY_CLOSED = (
    0.1  # the most that a mesh's openings may be, as a share of its area, for it to have an inside
)
_SAMPLES = 30_000
_BLOCK = 2**18
_SIZE_SAMPLE = 50_000


class Match(NamedTuple):
    deviation: Array  # positive outside; NaN out of reach
    direction: Array  # the unit vector along which the deviation grows
    off_rim: Array  # whether the point lies past the edge of an open mesh


@dataclass(frozen=True, eq=False)
class Model:
    tree: TriangleTree
    normals: Array  # (faces, 7, 3), for each part of each triangle
    rim: Array  # (faces, 7)
    samples: Array  # points strewn evenly, in random order
    sample_normals: Array
    area: float
    inside_out: bool

    @classmethod
    def of(cls, mesh: Mesh) -> "Model":
        vertices, faces = _welded(mesh)
        if not face_vectors(vertices, faces).any():
            raise ComparisonError("The model's triangles have no area. Export it again as a surface.")
        faces = _wound_alike(faces)
        vectors = face_vectors(vertices, faces)
        areas = np.linalg.norm(vectors, axis=1) / 2
        area, centres = float(areas.sum()), vertices[faces].mean(axis=1)
        volume = np.sum(vectors * (centres - areas @ centres / area)) / 6
        inside_out = volume < -1e-6 * area**1.5 and np.linalg.norm(vectors.sum(0)) / 2 < _NEARLY_CLOSED * area
        if inside_out:
            faces, vectors = faces[:, ::-1], -vectors
        corners, solid = vertices[faces], areas > 1e-12 * areas.max()
        normals, rim = _pseudonormals(corners, faces, _unit(vectors) * solid[:, None])
        rng = np.random.default_rng(0)
        strewn = rng.choice(len(faces), _SAMPLES, p=areas / area)
        samples = np.einsum("ij,ijk->ik", rng.dirichlet((1, 1, 1), _SAMPLES), corners[strewn])
        tree = TriangleTree.of(corners[solid], normals[solid, INSIDE])
        return cls(tree, normals[solid], rim[solid], samples, normals[strewn, INSIDE], area, bool(inside_out))

    def match(self, points: Array, reach: float) -> Match:
        """For points (count, 3) in the model's frame."""
        found = Match(np.empty(len(points)), np.empty(points.shape), np.empty(len(points), bool))
        for first in range(0, len(points), _BLOCK):
            for whole, part in zip(found, self._match(points[first : first + _BLOCK], reach), strict=True):
                whole[first : first + _BLOCK] = part
        return found

    def _match(self, points: Array, reach: float) -> Match:
        offsets, face, part = self.tree.nearest(points, reach)
        normals = self.normals.reshape(-1, 3).take(face * self.normals.shape[1] + part, axis=0)
        distance = np.sqrt(np.einsum("ij,ij->i", offsets, offsets))
        height = np.einsum("ij,ij->i", offsets, normals)
        deviation = np.copysign(distance, height)
        direction = np.divide(offsets, deviation[:, None], out=normals, where=distance[:, None] > 1e-9)
        # Straight above the rim is still over the surface, and so is a crack between two patches.
        off_rim = self.rim[face, part] & (distance**2 - height**2 > 0.05 * distance**2 + 1e-8)
        return Match(deviation, direction, off_rim)


def size_of(points: Array) -> float:
    """About the diameter, whatever the pose and a few strays."""
    points = sample(points, _SIZE_SAMPLE) if len(points) > 10 * _SIZE_SAMPLE else points
    return 2 * float(np.percentile(np.linalg.norm(points - np.median(points, axis=0), axis=1), 95))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-300))


def groups(count: int, one: Array, other: Array) -> Array:
    """The connected group of each of ``count`` nodes, given the two ends of each link."""
    from scipy.sparse import coo_array, csgraph

    return np.asarray(
        csgraph.connected_components(coo_array((np.ones(len(one)), (one, other)), (count,) * 2))[1]
    )


def _welded(mesh: Mesh) -> tuple[Array, Array]:
    """STL shares no vertices, and CAD none between its patches. A triangle that is repeated counts once."""
    vertices = mesh.vertices.astype(np.float64)
    twins = search_tree(vertices).query_pairs(_WELD * abs(vertices).max(initial=0), output_type="ndarray")
    _, first, group = np.unique(groups(len(vertices), *twins.T), return_index=True, return_inverse=True)
    faces = first[group][mesh.faces]
    faces = faces[(faces != faces[:, [1, 2, 0]]).all(axis=1)]
    used, faces = compact(faces[np.sort(np.unique(np.sort(faces), axis=0, return_index=True)[1])])
    return vertices[used], faces


def _edges(faces: Array) -> tuple[Array, Array]:
    """For each of the 3 × faces edges, a number that its twins share, and how many have that number."""
    ends = np.sort(np.stack([faces.ravel(), faces[:, [1, 2, 0]].ravel()]).astype(np.int64), axis=0)
    _, edge, uses = np.unique(ends[0] << 32 | ends[1], return_inverse=True, return_counts=True)
    return edge, uses[edge]


def _wound_alike(faces: Array) -> Array:
    """Each connected piece, wound as most of its faces are."""
    count, (edge, uses) = len(faces), _edges(faces)
    shared = np.flatnonzero(uses == 2)
    one, other = shared[np.argsort(edge[shared])].reshape(-1, 2).T
    # Each face has two nodes, one a side; those that are joined are the sides that agree.
    flip = count * (faces.ravel()[one] == faces.ravel()[other])
    one, other = one // 3, other // 3
    sides = groups(2 * count, np.r_[one, one + count], np.r_[other + flip, other + count - flip])
    votes = np.bincount(sides[:count], minlength=2 * count) + np.linspace(0, 0.5, 2 * count)
    return np.where((votes[sides[:count]] >= votes[sides[count:]])[:, None], faces, faces[:, ::-1])


def _pseudonormals(corners: Array, faces: Array, normals: Array) -> tuple[Array, Array]:
    """The normals that give the right sign at edges and corners too (Bærentzen and Aanæs, 2005); the rim."""
    edge, uses = _edges(faces)
    sides = _unit(corners[:, [1, 2, 0]] - corners)
    angles = np.arccos(-np.sum(sides * sides[:, [2, 0, 1]], axis=2).clip(-1, 1)).ravel()

    def summed(group: Array, weights: Array | float) -> Array:
        sums = np.column_stack([np.bincount(group, weights * np.repeat(axis, 3)) for axis in normals.T])
        return _unit(sums)[group].reshape(-1, 3, 3)

    lone = (uses == 1).reshape(-1, 3)
    ends = np.isin(faces, np.r_[faces[lone], faces[:, [1, 2, 0]][lone]])
    parts = np.concatenate([summed(faces.ravel(), angles), summed(edge, 1.0), normals[:, None]], axis=1)
    return parts, np.c_[ends, lone, np.zeros(len(faces), bool)]
