"""The cleaning options, applied in their one order: the box, the backdrop, then the outliers."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.decoding.result import Reason
from scanner.clouds.cloud import Cloud, cloud_points
from scanner.clouds.points import Points, in_backdrop, in_box, is_outlier

_LOG = logging.getLogger(__name__)


def kept(
    points: Points, *, box: ArrayLike | None = None, remove_backdrop: int = 0, remove_outliers: bool = False
) -> NDArray[np.bool_]:
    """True for the points that stay."""
    steps: list[tuple[str, Callable[[Points], NDArray[np.bool_]]]] = []
    if box is not None:
        steps.append(("outside the box", lambda some: ~in_box(some, box)))
    steps += [("of the backdrop", in_backdrop)] * remove_backdrop
    steps += [("that lay apart", is_outlier)] * remove_outliers
    keep = np.ones(len(points), bool)
    for what, find in steps:
        removed = find(points.selected(keep))
        keep[keep] = ~removed
        _LOG.info(f"Removed {np.count_nonzero(removed):,} points {what}")
    return keep


def cleaned_cloud(cloud: Cloud, cleaning: Mapping[str, Any]) -> Cloud:
    """The pixels that lose their points get the reason REMOVED."""
    if not cleaning or not cloud.measured.any():
        return cloud
    gone = cloud.measured.copy()
    gone[cloud.measured] = ~kept(cloud_points(cloud), **cleaning)
    return replace(
        cloud,
        xyz=np.where(gone[..., None], np.nan, cloud.xyz),
        sigma=np.where(gone, np.nan, cloud.sigma),
        reasons=np.where(gone, np.uint8(Reason.REMOVED), cloud.reasons),
    )
