"""One view, thinned and indexed for registration."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calibration.boards.board import Floats
from scanner.clouds._open3d import to_point_cloud
from scanner.merging.projection import Projection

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
        tags = np.einsum("ij,j->i", points.take(chosen, 0), np.array([1, np.pi, np.e]))
        if not np.diff(np.sort(tags)).all():
            chosen = chosen[np.sort(np.unique(tags, return_index=True)[1])]
        return cls(
            name, *(each.take(chosen[:_MOST_POINTS], 0).astype(np.float64) for each in (points, normals))
        )

    @cached_property
    def probes(self) -> "Surface":
        """The points that are matched against another view."""
        return Surface(self.name, self.points[:_PROBES], self.normals[:_PROBES])

    @cached_property
    def projection(self) -> Projection:
        return Projection.of(self.points)

    @cached_property
    def size_mm(self) -> float:
        """The diagonal of the box around all but stray points."""
        low, high = np.percentile(self.points, [1, 99], axis=0)
        return float(np.linalg.norm(high - low))

    @cached_property
    def spacing_mm(self) -> float:
        return float(np.median(self.projection.nearest(self.probes.points, rank=4)[0]))

    @cached_property
    def roughness_mm(self) -> float:
        """The scatter of points about their neighbours' tangent planes: the least residual to expect."""
        nearest = self.projection.nearest(self.probes.points, rank=2)[1]
        heights = ((self.probes.points - self.points[nearest]) * self.normals[nearest]).sum(axis=1)
        return MAD_TO_SIGMA * float(np.median(abs(heights)))

    @cached_property
    def open3d(self) -> Any:
        return to_point_cloud(self.points, None, self.normals)
