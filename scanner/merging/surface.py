"""One view, thinned and indexed for registration."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calibration.boards.board import Floats
from scanner.clouds._open3d import to_point_cloud
from scanner.clouds.neighbours import search_tree

_MOST_POINTS = 100_000
_PROBES = 4000
MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class Surface:
    """Points in random order, so that the first few are a fair sample, and their unit normals."""

    name: str
    points: Floats
    normals: Floats

    @classmethod
    def sampled(cls, name: str, points: Any, normals: Any, rng: np.random.Generator) -> "Surface":
        chosen = rng.permutation(len(points))[: 2 * _MOST_POINTS]
        distinct = np.unique(points[chosen] @ np.array([1, np.pi, np.e]), return_index=True)[1]
        chosen = chosen[np.sort(distinct)[:_MOST_POINTS]]
        return cls(name, points[chosen].astype(np.float64), normals[chosen].astype(np.float64))

    @cached_property
    def probes(self) -> "Surface":
        """The points that are matched against another view."""
        return Surface(self.name, self.points[:_PROBES], self.normals[:_PROBES])

    @cached_property
    def tree(self) -> Any:
        return search_tree(self.points)

    @cached_property
    def size_mm(self) -> float:
        """The diagonal of the box around all but stray points."""
        low, high = np.percentile(self.points, [1, 99], axis=0)
        return float(np.linalg.norm(high - low))

    @cached_property
    def spacing_mm(self) -> float:
        return float(np.median(self.tree.query(self.probes.points, [4])[0]))

    @cached_property
    def roughness_mm(self) -> float:
        """The scatter of points about their neighbours' tangent planes: the least residual to expect."""
        nearest = self.tree.query(self.probes.points, [2])[1][:, 0]
        heights = ((self.probes.points - self.points[nearest]) * self.normals[nearest]).sum(axis=1)
        return MAD_TO_SIGMA * float(np.median(abs(heights)))

    @cached_property
    def open3d(self) -> Any:
        return to_point_cloud(self.points, None, self.normals)
