"""The cleaning options, applied in their one order: the background, the box, the backdrop, the outliers."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.decoding.result import Reason
from scanner.clouds.background import Background
from scanner.clouds.cloud import Cloud, cloud_points, point_count, without
from scanner.clouds.points import Points, in_backdrop, in_box, is_outlier

_LOG = logging.getLogger(__name__)


def kept(
    points: Points,
    *,
    background: Background | None = None,
    box: ArrayLike | None = None,
    remove_backdrop: int = 0,
    remove_outliers: bool = False,
) -> NDArray[np.bool_]:
    """True for the points that stay."""
    steps: list[tuple[str, Callable[[Points], NDArray[np.bool_]]]] = []
    if background is not None:
        steps.append(("of the background", background.holds))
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
    if not cleaning or not point_count(cloud):
        return cloud
    return without(cloud, ~kept(cloud_points(cloud), **cleaning), Reason.REMOVED)
