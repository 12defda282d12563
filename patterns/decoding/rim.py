"""Reject the blurred rim of the projector's image, where only the inner part of the blur holds any code."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import LOG_STEPS
from patterns.decoding.exposures import AxisImages
from patterns.decoding.result import Reason
from patterns.shared.jit import kernel, over_rows

Floats = NDArray[np.float32]
f32 = np.float32

_WIDEST = 0.01  # of the projector's extent
# A pixel is on the rim if, this share of the way to the image's end, the contrast is this much lower.
# Both are free of scale, so the rim is as wide as the blur makes it: about 2.5 sigma.
_LOOK_AHEAD, _FADED = 0.6, 0.9
_OUT_OF_RANGE = Reason.OUT_OF_RANGE.value


def reject_rim(
    images: AxisImages,
    contrast: NDArray[np.uint16],
    extent: float,
    slopes: tuple[float, float],
) -> None:
    if any(slopes):
        per_unit = np.array(slopes) / np.dot(slopes, slopes)
        over_rows(len(contrast), partial(_mark, *images[:3], contrast, f32(extent), per_unit))


@kernel
def _mark(
    coordinate: Floats,
    sigma: Floats,
    reasons: NDArray[np.uint8],
    contrast: NDArray[np.uint16],
    extent: np.float32,
    per_unit: NDArray[np.float64],
    first: int,
    end: int,
) -> None:
    height, width = coordinate.shape
    middle, half = (extent - f32(1)) / f32(2), extent / f32(2)
    inner, pixel = half - f32(_WIDEST) * extent, 1 / max(abs(per_unit[0]), abs(per_unit[1]))
    for y in range(first, end):
        row, near = coordinate[y], np.int32(0)
        for x in range(width):
            near = np.int32(near + (abs(row[x] - middle) > inner))
        for x in range(width if near else 0):
            if abs(row[x] - middle) > inner:
                units = np.sign(row[x] - middle) * max(_LOOK_AHEAD * (half - abs(row[x] - middle)), pixel)
                ahead_x = min(max(round(x + units * per_unit[0]), 0), width - 1)
                ahead_y = min(max(round(y + units * per_unit[1]), 0), height - 1)
                if float(contrast[ahead_y, ahead_x]) - float(contrast[y, x]) < np.log(_FADED) * LOG_STEPS:
                    row[x], sigma[y, x], reasons[y, x] = np.nan, np.nan, _OUT_OF_RANGE
