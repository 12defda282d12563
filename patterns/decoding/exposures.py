"""Merge the decodes of one scene at several exposures.

Coordinates are merged, not grey levels, so the exposures' ratios need not be known.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.result import Reason

# An exposure is averaged in if it is within this many of its sigmas of the best so far.
_AGREEMENT_SIGMAS = 5.0


class AxisImages(NamedTuple):
    coordinate: NDArray[np.float32]
    sigma: NDArray[np.float32]
    reasons: NDArray[np.uint8]
    shading: NDArray[Any]


class Quality(NamedTuple):
    """What the corrections need besides. `_fringe_quality` gives the scales."""

    contrast: NDArray[np.uint16]
    excess: NDArray[np.uint8]  # sigma is the noise alone until this is multiplied in


def merge_exposures(a: AxisImages, b: AxisImages, count: int) -> AxisImages:
    """`a` stands for `count` exposures and `b` for one more. Where they disagree, the surer one stands."""
    a_better = (a.sigma <= b.sigma) | np.isnan(b.sigma)
    coordinate, sigma = np.where(a_better, a.coordinate, b.coordinate), np.fmin(a.sigma, b.sigma)
    total = a.sigma**2 + b.sigma**2
    apart = b.coordinate - a.coordinate
    agree = apart**2 < _AGREEMENT_SIGMAS**2 * total
    np.copyto(coordinate, a.coordinate + apart * a.sigma**2 / total, where=agree)
    np.copyto(sigma, a.sigma * b.sigma / np.sqrt(total), where=agree)
    # Shadow in one exposure says less than whatever went wrong in another.
    reasons = np.where((a.reasons == Reason.SHADOW.value) | (b.reasons == 0), b.reasons, a.reasons)
    shading = (a.shading * np.float32(count) + b.shading) / (count + 1) + 0.5
    return AxisImages(coordinate, sigma, reasons, shading.astype(a.shading.dtype))
