"""OpenCV's dictionaries of ArUco markers."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import cv2

DEFAULT = "4x4_1000"
# A smaller dictionary is the start of its family's largest, so these cover the usual boards.
FAMILIES = (DEFAULT, "5x5_1000", "6x6_1000", "7x7_1000", "aruco_original")


@cache
def dictionaries() -> dict[str, int]:
    import cv2

    names = [name for name in dir(cv2.aruco) if name.startswith("DICT_")]
    return {name.lower().removeprefix("dict_"): getattr(cv2.aruco, name) for name in names}


@cache
def dictionary(name: str) -> "cv2.aruco.Dictionary":
    import cv2

    return cv2.aruco.getPredefinedDictionary(dictionaries()[name])


def capacity(name: str) -> int:
    return len(dictionary(name).bytesList)


@cache
def dark_cells(name: str) -> NDArray[np.bool_]:
    """Every marker (count, side, side) with its border, True where it is dark."""
    codes = dictionary(name)
    return np.array([codes.generateImageMarker(n, codes.markerSize + 2) == 0 for n in range(capacity(name))])
