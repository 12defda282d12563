"""The passes that follow the decoding of one axis, in their order.

Each first measures its fault on a sample of the scan, and then treats every pixel from its near
neighbours alone, or is skipped if the sample shows nothing.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Phase
from patterns.decoding._fringe_quality import LOG_STEPS
from patterns.decoding._kernels import AxisPlan, Sensor
from patterns.decoding.camera_blur import measure_blur_variance
from patterns.decoding.contrast_distortion import PIXEL_VARIANCE, Distortion, shifts_at, undistort
from patterns.decoding.exposures import AxisImages, Quality
from patterns.decoding.sampling import measured_rows, median, spread, typical_slopes
from patterns.decoding.scatter import widen_sigma
from patterns.decoding.stripe_errors import remove_stripe_errors

Array = NDArray[Any]

_USUAL_VARIANCE = 0.6  # pixels², of a camera in focus. Sigma allows for it where the blur is not known
_BLUR_DOUBT = 0.1  # of a known variance, since it changes with depth
# A gradient of ln B counts from here, or from this many times the image's lowest decile, which is noise.
_LEAST_GRADIENT, _ROUGHNESSES = 0.01, 6.0


@dataclass(frozen=True)
class Blur:
    """The camera's, in pixels² and with the pixel's own area: as stated, and as the scan shows it."""

    stated: float | None = None
    seen: float | None = None
    raw: bool = False
    bound: float = math.inf  # the most that the scan allows

    @property
    def applied(self) -> float:
        return 0.0 if self.raw else self.stated or self.seen or 0.0

    @property
    def likely(self) -> float:
        return self.seen or self.stated or min(_USUAL_VARIANCE, max(self.bound, PIXEL_VARIANCE))


def blur_px(variance: float) -> float:
    return math.sqrt(max(variance - PIXEL_VARIANCE, 0))


@dataclass(frozen=True)
class DecodedAxis:
    """One exposure, as the kernel leaves it. ``fringes`` are the finest, if there are any."""

    images: AxisImages
    quality: Quality
    plan: AxisPlan
    fringes: Phase | None
    sensor: Sensor

    @cached_property
    def rows(self) -> NDArray[np.intp]:
        return measured_rows(self.images.reasons)

    @cached_property
    def slopes(self) -> tuple[float, float]:
        return typical_slopes(self.images.coordinate, self.rows)

    @cached_property
    def least_gradient(self) -> float:
        contrast, step = self.quality.contrast, self.images.sigma.shape[1] // 256 | 1
        rows = self.rows[(self.rows > 0) & (self.rows < len(contrast) - 1)]
        rows = rows[spread(len(rows), 16)]
        across = contrast[rows, 2::step].astype(np.float32) - contrast[rows, :-2:step]
        down = contrast[rows + 1, 1:-1:step].astype(np.float32) - contrast[rows - 1, 1:-1:step]
        gradients = np.hypot(across, down)[self.images.reasons[rows, 1:-1:step] == 0] / (2 * LOG_STEPS)
        return max(_LEAST_GRADIENT, _ROUGHNESSES * median(gradients, 0.1))

    @property
    def cell(self) -> float:
        return 0.0 if self.fringes else float(self.plan.stripes["cell"].min())

    @property
    def noise_share(self) -> float:
        return 2 / self.fringes.steps if self.fringes else 0.5

    def distortion(self, variance: float, doubt: float) -> Distortion:
        wavenumber = 2 * np.pi / self.fringes.period if self.fringes else 0
        terms = variance, doubt, *self.slopes, wavenumber, self.cell, self.noise_share, self.least_gradient
        return Distortion(*np.array(terms, np.float32))


def seen_blur_variance(axis: DecodedAxis) -> tuple[float | None, float]:
    def trial(variance: float, ys: Array, xs: Array) -> Array:
        places = (each.astype(np.int32).ravel() for each in (ys, xs))
        model = axis.distortion(variance, 0)
        return shifts_at(axis.images, axis.quality.contrast, axis.sensor, model, *places)[0].reshape(ys.shape)

    if not any(axis.slopes):
        return None, math.inf
    down = abs(axis.slopes[1]) > abs(axis.slopes[0])
    inputs = axis.images, axis.quality.contrast, axis.sensor, axis.noise_share
    return measure_blur_variance(*inputs, axis.rows, down, trial)


def correct(axis: DecodedAxis, blur: Blur) -> dict[str, float]:
    """Correct in place, and give each correction's size. In a raw scan nothing moves, and sigma says so."""
    images, fringes = axis.images, axis.fringes
    sizes: dict[str, float] = {}
    if not any(axis.slopes):
        return sizes
    doubt = math.hypot(_BLUR_DOUBT * blur.applied, blur.likely - blur.applied)
    if size := undistort(images, axis.quality, axis.sensor, axis.distortion(blur.applied, doubt)):
        sizes |= {"camera_blur_px": blur_px(blur.applied), "contrast_units": size}
    repeat, extent = fringes.period / fringes.steps if fringes else 0.0, float(axis.plan.extent)
    if not blur.raw and (size := remove_stripe_errors(images, extent, axis.slopes, axis.cell, repeat)):
        sizes["stripe_units"] = size
    if (factor := widen_sigma(images, axis.quality, axis.sensor, fringes.steps if fringes else 0)) > 1:
        sizes["sigma_factor"] = factor
    return sizes
