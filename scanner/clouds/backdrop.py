"""Find the table or wall behind an object."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.errors import ModelError
from scanner.clouds.neighbours import sample, spacing

_TRIALS = 400
_LEAST_SHARE = 0.1  # of the points must lie on the plane
_MOST_BEHIND = 0.05  # of the points may lie behind it
_LEAST_COSINE = 0.9  # between the plane's normal and those of its points


def find_backdrop(
    points: NDArray[Any], normals: NDArray[Any], pixels: NDArray[Any] | None, margin_mm: float | None
) -> NDArray[np.bool_]:
    """True on and behind the largest plane that has next to nothing behind it.

    The largest plane alone might be a face of the object. The margin defaults to five standard
    deviations of the plane's points, and at least their spacing.
    """
    if len(points) >= 3:
        some, facing = sample(points).astype(np.float64), sample(normals).astype(np.float64)
        pitch = spacing(points, pixels)
        band = max(margin_mm or 0, 2 * pitch)
        agree = facing[:_TRIALS] @ facing.T > _LEAST_COSINE
        heights = facing[:_TRIALS] @ some.T - np.sum(facing * some, axis=1)[:_TRIALS, None]
        members = agree & (np.abs(heights) < band)
        for trial in np.argsort(-members.sum(axis=1)):
            on, normal, centre = members[trial], facing[trial], some[trial]
            for _ in range(5):
                if on.sum() < 3:
                    break
                centre = some[on].mean(axis=0)
                fitted = np.linalg.eigh(np.cov(some[on].T))[1][:, 0]
                normal = fitted if fitted @ normal > 0 else -fitted
                height = (some - centre) @ normal
                scatter = 1.4826 * np.median(np.abs(height[on]))
                on = (np.abs(height) <= min(band, 3 * scatter + 1e-3)) & (facing @ normal > _LEAST_COSINE)
            else:
                margin = margin_mm or max(5 * scatter, pitch)
                if on.mean() >= _LEAST_SHARE and np.mean(height < -max(margin, band)) <= _MOST_BEHIND:
                    return np.asarray(np.einsum("ij,j->i", points, normal) <= margin + centre @ normal)
    raise ModelError(
        f"No table or wall was found: no plane holds {_LEAST_SHARE:.0%} of the points and has the rest "
        "in front of it. Crop the cloud instead."
    )
