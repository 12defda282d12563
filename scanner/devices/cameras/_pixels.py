"""GenICam's Mono and Bayer pixel formats, in the camera's own counts."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOSAICS = {"RG": "RGGB", "BG": "BGGR", "GR": "GRBG", "GB": "GBRG"}


class PixelLayout(NamedTuple):
    bits: int
    mosaic: str | None = None
    """The top-left 2×2 pixels, row by row."""


def pixel_layout(name: str) -> PixelLayout | None:
    """The layout of an unpacked Mono or Bayer format of 8 to 16 bits. None for any other."""
    match = re.fullmatch(r"(?:Mono|Bayer(RG|BG|GR|GB))(8|10|12|14|16)", name)
    return None if match is None else PixelLayout(int(match[2]), _MOSAICS.get(match[1]))


def own_pixels(raw: "NDArray[Any]", mosaic: str | None) -> "NDArray[Any]":
    """A copy that outlives the driver's buffer. A mosaic is interpolated bilinearly to RGB."""
    import numpy as np

    if mosaic is None:
        return np.array(raw, order="C")
    import cv2

    return cv2.cvtColor(np.ascontiguousarray(raw), getattr(cv2, f"COLOR_Bayer{mosaic}2RGB"))
