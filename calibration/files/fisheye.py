"""An equidistant lens as one of ours: OpenCV's rational model, fitted over the image and then checked."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.lens import Lens

TOLERANCE_PX = 0.05
_AMPLE_PX = 0.002  # a fit this close needs no more terms
_UNSIZED_MARGIN = 1.1  # the principal point is seldom in the very middle


def from_equidistant(pinhole: Lens, terms: Sequence[float]) -> Lens:
    """``pinhole`` with the distortion under which a ray at the angle θ lands at θ (1 + k1 θ² + … + k4 θ⁸)."""
    corner = _farthest_corner(pinhole)
    reach = math.hypot(*corner)
    angles = np.linspace(0, math.pi / 2, 2000, endpoint=False)
    radii = _radii(angles, terms)
    end = int(np.argmax(radii >= reach))
    if not end or (np.diff(radii[: end + 1]) <= 0).any():
        raise _too_wide("it has no ray in front of the lens for the corners of the image")
    angles = np.linspace(0, angles[end], 400)[1:]
    rays = np.column_stack([np.outer(np.tan(angles), corner / reach), np.ones_like(angles)])
    pixels = pinhole.project(np.column_stack([np.outer(_radii(angles, terms), corner / reach), rays[:, 2]]))
    best, error = pinhole, math.inf
    for below in range(4):
        lens = replace(pinhole, distortion=_rational(np.tan(angles), _radii(angles, terms), below))
        # The inverse is judged by where the stated lens would see its rays.
        seen = _radii(np.arctan(np.hypot(*lens.unproject(pixels).T[:2])), terms)
        misses = (
            np.hypot(*(lens.project(rays) - pixels).T),
            (seen - _radii(angles, terms)) * max(lens.fx, lens.fy),
        )
        if (worst := float(np.abs(misses).max())) < error:  # never for NaN
            best, error = lens, worst
        if error < _AMPLE_PX:
            break
    if error > TOLERANCE_PX:
        miss = f"is {error:.2g} px off" if error < math.inf else "has no inverse"
        raise _too_wide(
            f"its corners are {math.degrees(angles[-1]):.0f}° off axis, and the closest pinhole model {miss}"
        )
    return best


def _farthest_corner(lens: Lens) -> NDArray[np.float64]:
    centre = np.array([lens.cx, lens.cy])
    half = np.maximum(centre + 0.5, lens.size - centre - 0.5) if lens.size else centre * _UNSIZED_MARGIN
    return np.asarray(np.maximum(half, 1) / [lens.fx, lens.fy])


def _radii(angles: NDArray[np.float64], terms: Sequence[float]) -> NDArray[np.float64]:
    return np.asarray(angles * np.polynomial.polynomial.polyval(angles**2, [1, *terms]))


def _rational(ideal: NDArray[np.float64], radii: NDArray[np.float64], below: int) -> tuple[float, ...]:
    """OpenCV's eight terms, with ``below`` in the denominator, by reweighted linear least squares."""
    exponents = np.array([2, 4, 6])
    powers = (ideal[:, None] / ideal[-1]) ** exponents
    design = np.column_stack([ideal[:, None] * powers, -radii[:, None] * powers[:, :below]])
    solution, weights = np.zeros(6), np.ones_like(ideal)
    for _ in range(10):
        solution[: 3 + below] = np.linalg.lstsq(design * weights[:, None], (radii - ideal) * weights)[0]
        denominator = 1 + powers @ solution[3:]
        if denominator.min() <= 0:  # a pole in the image, which samples could miss
            return ()
        weights = 1 / denominator
    k1, k2, k3, k4, k5, k6 = solution / np.tile(ideal[-1] ** exponents, 2)
    return k1, k2, 0.0, 0.0, k3, k4, k5, k6


def _too_wide(why: str) -> RigError:
    return RigError(
        f"its equidistant (fisheye) lens cannot be used: {why}. Crop the frames to their middle and state "
        "that size and principal point, or undistort them and give the new camera matrix."
    )
