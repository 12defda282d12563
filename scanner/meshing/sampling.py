"""Make a cloud ready for fusion. Its own roughness sets the cell, the patches' depth and the weights."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.neighbours import sample, search_tree
from scanner.clouds.points import Points
from scanner.meshing import Tell
from scanner.meshing.patches import MARGIN, WIDEST, Samples, patches

Array = NDArray[Any]

_SHALLOWEST = 2.0  # cells along its normal over which a point counts
_DEPTH = 5  # times the scatter where the points agree badly
_ROUGHEST, _MOST_GROWTH = 0.7, 4.0  # cells of that scatter. More makes the cell grow, up to so many times
_FORMLESS = WIDEST / 4  # the scatter of points that fill a deep patch
_NEIGHBOURS = 24
_WILD_DEG = 10.0  # between the typical point's normal and its patch's


@dataclass(frozen=True, eq=False)
class Sampled:
    """Points in cells of ``cell_mm`` from the ``origin``."""

    samples: Samples
    origin: Array
    cell_mm: float
    weights: Array
    depth: float
    sound_share: float = 1.0  # of the points, which form a layer across their normals

    @property
    def places(self) -> Array:
        return self.samples.rows[:, :3]

    @property
    def normals(self) -> Array:
        return self.samples.rows[:, 3:]

    def fit(self, places: Array, facing: Array | None = None, colors: Array | None = None) -> Array:
        return patches(self.samples, self.weights, self.depth, places, facing, colors)


def sampled(scan: Points, finest_mm: float, asked_mm: float, tell: Tell) -> Sampled:
    """Roughness is judged in the finest cells that the points fill, since shape passes for it in others."""
    cloud = _in_cells(scan, finest_mm)
    scatter, tilt_deg = _roughness(cloud)
    usual_mm, bad_mm = (finest_mm * np.percentile(scatter, [50, 95])).tolist()
    cell_mm = float(np.clip(bad_mm / _ROUGHEST, finest_mm, _MOST_GROWTH * finest_mm))
    sound_share = min(
        float(np.mean(scatter < _FORMLESS)), 1 - _askew_share(scan) if cell_mm > finest_mm else 1
    )
    if tilt_deg > _WILD_DEG:
        tell("Smoothing the normals")
        for _ in range(2):
            scan = _smoothed(scan, cell_mm, int((cell_mm / finest_mm) ** 2))
    cell_mm = max(cell_mm, asked_mm)
    if tilt_deg > _WILD_DEG or cell_mm > finest_mm:
        cloud = _in_cells(scan, cell_mm)
    if scan.sigma is not None:  # no point is trusted much further than the others bear out
        ratios = scan.sigma[cloud.samples.order] / np.float32(max(usual_mm, finest_mm / 1000))
        cloud = replace(cloud, weights=1 / (1 + ratios.clip(-1e6, 1e6) ** 2))
    depth = float(np.clip(_DEPTH * bad_mm / cell_mm, _SHALLOWEST, WIDEST))
    return replace(cloud, depth=depth, sound_share=sound_share)


def _askew_share(scan: Points) -> float:
    """Of points that only seem rough: their neighbours are flat, and their normal lies along that flat."""
    assert scan.normals is not None
    some = sample(np.arange(len(scan)))
    around = scan.points[search_tree(scan.points).query(scan.points[some], _NEIGHBOURS)[1]]
    _, spreads, axes = np.linalg.svd(around - around.mean(axis=1, keepdims=True), full_matrices=False)
    across = abs((axes[:, 2] * scan.normals[some]).sum(axis=1)) / np.linalg.norm(
        scan.normals[some], axis=1
    ).clip(1e-20)
    return float(np.mean((spreads[:, 2] < spreads[:, 1] / 5) & (across < 0.5)))


def _smoothed(scan: Points, cell_mm: float, stride: int) -> Points:
    """Each point gets the normal of its patch, for which every ``stride``-th point is enough."""
    assert scan.normals is not None
    few = _in_cells(scan.selected(np.arange(0, len(scan), stride)), cell_mm)
    return replace(scan, normals=few.fit((scan.points - few.origin) / cell_mm, scan.normals)["normal"])


def _in_cells(scan: Points, cell_mm: float) -> Sampled:
    assert scan.normals is not None
    origin = np.array([axis.min() for axis in scan.points.T]) - np.float32(MARGIN * cell_mm)
    lengths = np.sqrt(np.einsum("ij,ij->i", scan.normals, scan.normals))[:, None]
    samples = Samples.of((scan.points - origin) / np.float32(cell_mm), scan.normals / lengths.clip(1e-20))
    return Sampled(samples, origin, cell_mm, np.ones(len(scan), np.float32), _SHALLOWEST)


def _roughness(cloud: Sampled) -> tuple[Array, float]:
    """The scatter of some deep patches, and the usual tilt of a point's normal from its patch's."""
    some = sample(cloud.samples.rows)
    found = replace(cloud, depth=WIDEST).fit(some[:, :3], some[:, 3:])
    cosine = np.median((found["normal"] * some[:, 3:]).sum(axis=1))
    return found["scatter"], float(np.degrees(np.arccos(np.clip(cosine, -1, 1))))
