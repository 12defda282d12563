"""How well two placed views agree, and whether their shape could have told if they did not."""

from dataclasses import dataclass

import numpy as np

from calibration.boards.board import Floats
from calibration.transform import Transform
from scanner.merging.surface import Surface

LEAST_OVERLAP = 0.2
LEAST_EXPECTED_OVERLAP = 0.05  # where angles or known poses vouch for the match too
LEAST_AGREEMENT = 0.9
LEAST_GRIP = 0.05
_REACH = 10  # tolerances at most: surfaces further apart are taken for different parts of the object
_LEAST_MATCHES = 30


@dataclass(frozen=True, eq=False)
class Fit:
    target_from_source: Transform
    overlap: float  # the share of the source that lies over the target
    agreement: float  # the share of the overlap that is within the tolerance
    residual_mm: float  # RMS, point to plane, of that share
    error_mm: float  # the median distance from point to surface, of all the overlap
    grip: float  # how far the surfaces part, RMS, for each mm of the motion that parts them least
    information: Floats  # (6, 6), for a small turn and shift in the source's frame
    least_overlap: float = LEAST_OVERLAP

    @property
    def agrees(self) -> bool:
        return self.overlap >= self.least_overlap and self.agreement >= LEAST_AGREEMENT

    @property
    def holds(self) -> bool:
        return self.agrees and self.grip >= LEAST_GRIP


def measure(
    source: Surface, target: Surface, target_from_source: Transform, tolerance_mm: float, curved: bool = False
) -> Fit:
    """If ``curved``, heights are taken along the mean of the two normals.

    A curved surface then does not part from itself between its points. But a false match also looks better,
    so it is only for views that have been placed by other pairs.
    """
    probes = source.probes
    moved = target_from_source.apply(probes.points)
    reach = np.clip(target.size_mm / 20, 3 * tolerance_mm, _REACH * tolerance_mm) + target.spacing_mm
    distances, nearest = target.projection.nearest(moved, reach)
    near = np.isfinite(distances)
    points, own_normals, nearest = probes.points[near], probes.normals[near], nearest[near]
    between = target.normals[nearest] + curved * own_normals @ target_from_source.rotation.T
    between /= np.linalg.norm(between, axis=1, keepdims=True).clip(1e-6)
    heights = ((moved[near] - target.points[nearest]) * between).sum(axis=1)
    normals = target.normals[nearest] @ target_from_source.rotation

    # A point beyond the target's rim, or on the far side of a thin wall, is no part of the overlap.
    aside = np.sqrt(np.maximum(distances[near] ** 2 - heights**2, 0))
    over = (aside < target.spacing_mm + abs(heights) / 4) & ((normals * own_normals).sum(axis=1) > 0.5)
    good = over & (abs(heights) < tolerance_mm)
    overlap = float(over.sum() / len(moved))
    if good.sum() < _LEAST_MATCHES:
        return Fit(target_from_source, overlap, 0.0, tolerance_mm, np.inf, 0.0, np.zeros((6, 6)))
    rows = slopes(points[good], normals[good])
    return Fit(
        target_from_source,
        overlap,
        agreement=float(good.sum() / over.sum()),
        residual_mm=float(np.sqrt(np.mean(heights[good] ** 2))),
        error_mm=float(np.median(abs(heights[over]))),
        grip=_grip(points[good], own_normals[good], normals[good]),
        information=rows.T @ rows,
    )


def can_slide(surface: Surface) -> bool:
    """Whether a view has too little relief to fix its pose against any other."""
    probes = surface.probes
    neighbours = surface.projection.nearest(probes.points, rank=2)[1]
    return _grip(probes.points, probes.normals, surface.normals[neighbours]) < LEAST_GRIP


def slopes(points: Floats, normals: Floats) -> Floats:
    """How each point's height changes with a small turn and shift."""
    return np.hstack([np.cross(points, normals), normals])


def _grip(points: Floats, normals: Floats, other_normals: Floats) -> float:
    """Geometric stability (Gelfand et al., 3DIM 2003). Zero for a plane, sphere or surface of revolution.

    Each factor takes its normals from another view, so that their noise does not pass for relief.
    """
    arms = points - points.mean(axis=0)
    arms /= np.sqrt((arms**2).sum(axis=1).mean())
    product = slopes(arms, normals).T @ slopes(arms, other_normals) / len(arms)
    return float(np.sqrt(max(np.linalg.eigvalsh((product + product.T) / 2)[0], 0)))
