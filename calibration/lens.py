"""A pinhole with OpenCV's distortion model. It serves cameras and projectors alike."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration import _kernels
from calibration.errors import RigError
from patterns.decoding.result import MOST_BLUR_PX
from patterns.shared.jit import over_rows

DISTORTION_TERMS = ("k1", "k2", "p1", "p2", "k3", "k4", "k5", "k6", "s1", "s2", "s3", "s4", "tau_x", "tau_y")


@dataclass(frozen=True, kw_only=True)
class Lens:
    """Intrinsics in pixels (projector units for a projector), with pixel centres at integers.

    ``distortion`` holds up to 14 terms in OpenCV's order and is kept padded to 14. ``size`` is the
    (width, height) that the lens was calibrated at, or None when its file did not say. ``blur_px`` is the
    sigma of a camera's blur, beyond a pixel's own area, if it is known. It takes no part in comparisons.
    """

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    size: tuple[int, int] | None = None
    skew: float = 0.0
    blur_px: float | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        terms = tuple(float(term) for term in np.ravel(self.distortion))
        if len(terms) > len(DISTORTION_TERMS):
            raise RigError(f"A lens has at most 14 distortion terms, not {len(terms)}.")
        object.__setattr__(self, "distortion", terms + (0.0,) * (len(DISTORTION_TERMS) - len(terms)))
        for name in ("fx", "fy", "cx", "cy", "skew"):
            object.__setattr__(self, name, float(getattr(self, name)))
        if not all(map(math.isfinite, (self.fx, self.fy, self.cx, self.cy, self.skew, *terms))):
            raise RigError("A lens parameter is NaN or infinite. Calibrate again.")
        if self.fx <= 0 or self.fy <= 0:
            raise RigError(f"Focal lengths must be positive, not {self.fx:g} and {self.fy:g}.")
        if self.blur_px is not None and not 0 <= self.blur_px <= MOST_BLUR_PX:
            raise RigError(f"A blur is a sigma from 0 to {MOST_BLUR_PX} pixels, not {self.blur_px:g}.")
        if self.size is not None:
            if len(self.size) != 2 or not all(side >= 1 and side % 1 == 0 for side in self.size):
                raise RigError(f"A size is a width and a height in whole pixels, not {self.size}.")
            object.__setattr__(self, "size", (int(self.size[0]), int(self.size[1])))

    @classmethod
    def from_matrix(
        cls, matrix: ArrayLike, distortion: ArrayLike = (), *, size: tuple[int, int] | None = None
    ) -> Self:
        """From OpenCV's 3×3 camera matrix and distortion vector."""
        k = np.asarray(matrix, dtype=np.float64)
        if k.shape != (3, 3) or not np.allclose([k[1, 0], *k[2]], [0, 0, 0, 1]):
            raise RigError(
                "A camera matrix must be [[fx, skew, cx], [0, fy, cy], [0, 0, 1]]. "
                "If it comes from MATLAB's IntrinsicMatrix, transpose it and subtract 1 from cx and cy, "
                "and transpose RotationOfCamera2 too."
            )
        terms = tuple(np.ravel(distortion))
        return cls(fx=k[0, 0], fy=k[1, 1], cx=k[0, 2], cy=k[1, 2], skew=k[0, 1], distortion=terms, size=size)

    @property
    def matrix(self) -> NDArray[np.float64]:
        """OpenCV's 3×3 camera matrix."""
        return np.array([[self.fx, self.skew, self.cx], [0, self.fy, self.cy], [0, 0, 1]])

    def project(self, points: ArrayLike) -> NDArray[np.float64]:
        """The pixels (..., 2) of points (..., 3) in the lens's frame. NaN for points behind it."""
        return _map_points(_kernels.project_points, self, points, 3, 2)

    def unproject(self, pixels: ArrayLike) -> NDArray[np.float64]:
        """The rays (..., 3), with z = 1, through pixels (..., 2). NaN where the model has no inverse."""
        return _map_points(_kernels.unproject_pixels, self, pixels, 2, 3)


def kernel_parameters(lens: Lens) -> tuple[float, ...]:
    """The lens as the kernels take it: 5 intrinsics, 12 distortion terms and the 3×3 tilt homography."""
    tau_x, tau_y = lens.distortion[12:]
    cos_x, sin_x, cos_y, sin_y = math.cos(tau_x), math.sin(tau_x), math.cos(tau_y), math.sin(tau_y)
    tilt = (cos_x, 0.0, 0.0, -sin_x * sin_y, cos_y, 0.0, sin_y, -cos_y * sin_x, cos_y * cos_x)
    return (lens.fx, lens.fy, lens.cx, lens.cy, lens.skew, *lens.distortion[:12], *tilt)


def _map_points(
    mapping: _kernels.PointMap, lens: Lens, values: ArrayLike, size_in: int, size_out: int
) -> NDArray[np.float64]:
    given = np.asarray(values, dtype=np.float64)
    if given.shape[-1:] != (size_in,):
        raise RigError(f"Expected an array of shape (..., {size_in}), not {given.shape}.")
    flat = np.require(given.reshape(-1, size_in), requirements=["C", "W"])
    mapped = np.empty((len(flat), size_out))
    parameters = kernel_parameters(lens)
    if len(flat) < 10_000:  # threads would cost more than they save
        mapping(flat, parameters, mapped)
    else:
        over_rows(len(flat), lambda first, end: mapping(flat[first:end], parameters, mapped[first:end]))
    return mapped.reshape(*given.shape[:-1], size_out)
