"""What the decoder finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.mirrors import MirrorArray

MOST_BLUR_PX = 20


class Reason(IntEnum):
    """Why a pixel has no measurement. Later releases may add reasons, but these numbers stay."""

    MEASURED = 0
    SHADOW = 1
    SATURATED = 2
    CODES_DISAGREE = 3
    OFF_EPIPOLAR_LINE = 4
    FLYING_PIXEL = 5
    OUT_OF_RANGE = 6
    NO_MATCH = 7
    REMOVED = 8
    GHOST = 9


@dataclass(frozen=True, kw_only=True, eq=False)
class Correspondences:
    """For each camera pixel, the projector coordinate on every coded axis. All are (height, width)."""

    projector: MirrorArray
    coordinates: Mapping[Axis, NDArray[np.float32]]
    """Projector units by axis; NaN where ``reasons`` is not MEASURED."""
    sigmas: Mapping[Axis, NDArray[np.float32]]
    """The standard deviation of each coordinate."""
    reasons: NDArray[np.uint8]
    shading: NDArray[Any]
    """The scene without stripes, under half the projector's light, in the frames' grey levels."""
    gamma: float | None = None
    """The gamma that the fringes show, if its ripple was found and removed."""
    corrections: Mapping[str, float] = field(default_factory=dict)
    """The size of each other correction that was applied, by name."""


def count_rejected(reasons: NDArray[np.uint8]) -> dict[str, int]:
    """The number of pixels for each reason, by its name in lower case."""
    rejections = (reason for reason in Reason if reason is not Reason.MEASURED)
    return {reason.name.lower(): int(np.count_nonzero(reasons == reason.value)) for reason in rejections}
