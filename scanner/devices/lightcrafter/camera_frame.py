"""Frames from the LightCrafter's camera port (DLPU007D §3.16).

Pixels start at byte 5, as TI's GUI reads them: the guide's delay and pulse fields are not sent. That GUI
takes 8-bit grey only, so the other formats are read in their usual Video4Linux layouts, unconfirmed.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Annotated, Any

from scanner.devices.lightcrafter._fields import Record, Unsigned
from scanner.devices.lightcrafter.errors import SettingError

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = ["CameraFrame", "PixelFormat"]


class PixelFormat(IntEnum):
    RGB888 = 0
    GRAY8 = 1
    GRAY10 = 2
    UYVY = 3
    RGB565 = 4
    BAYER_BGGR8 = 5

    @property
    def bytes_per_pixel(self) -> int:
        return (3, 1, 2, 2, 2, 1)[self]


@dataclass(frozen=True, kw_only=True)
class CameraFrame(Record):
    """One frame as it was sent. `to_array` gives its pixels."""

    width: Annotated[int, Unsigned(2, 1, 0xFFFF)]
    height: Annotated[int, Unsigned(2, 1, 0xFFFF)]
    format: PixelFormat
    data: bytes = field(repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.data) != (size := self.width * self.height * self.format.bytes_per_pixel):
            raise SettingError(
                f"A {self.width}x{self.height} {self.format.name} frame has {size} bytes, "
                f"not {len(self.data)}."
            )
        if self.format is PixelFormat.UYVY and self.width % 2:
            raise SettingError(f"A UYVY frame holds pairs of pixels, so it cannot be {self.width} wide.")

    def to_array(self) -> "NDArray[Any]":
        """Colour formats as (height, width, 3) uint8 RGB, and the others as (height, width).

        GRAY10 is uint16 and is not rescaled. A Bayer frame stays a mosaic, with blue at the top left.
        """
        import numpy as np

        pixels = np.frombuffer(self.data, np.uint8).reshape(self.height, self.width, -1).copy()
        match self.format:
            case PixelFormat.RGB888:
                return pixels
            case PixelFormat.GRAY8 | PixelFormat.BAYER_BGGR8:
                return pixels[..., 0]
            case PixelFormat.GRAY10:
                return pixels.view("<u2")[..., 0]
        import cv2

        # OpenCV's "BGR565" has red in the top five bits, as RGB565 does.
        code = cv2.COLOR_YUV2RGB_UYVY if self.format is PixelFormat.UYVY else cv2.COLOR_BGR5652RGB
        return cv2.cvtColor(pixels, code)
