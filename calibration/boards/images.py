"""An image made ready for searching and measuring."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.boards.board import BoardError, Floats

Grey = NDArray[np.float32]
Bytes = NDArray[np.uint8]


@dataclass(frozen=True)
class Preview:
    """An 8-bit copy, perhaps smaller: good for finding features, not for measuring."""

    image: Bytes
    scale: Floats  # full pixels per pixel, in x and y

    def to_full(self, pixels: ArrayLike) -> Floats:
        return (np.asarray(pixels, np.float64).reshape(-1, 2) + 0.5) * self.scale - 0.5


class Picture:
    """``grey`` has levels of at most 1. Colours are averaged, and NaN is dark."""

    def __init__(self, image: ArrayLike) -> None:
        self._given = given = np.asarray(image)
        if given.ndim == 3 and given.shape[2] in (1, 3, 4) and given.dtype.kind in "buif":
            given = given[..., :3].mean(axis=2, dtype=np.float32)
        if given.ndim != 2 or given.size == 0 or given.dtype.kind not in "buif":
            raise BoardError(
                f"A board is found in one image of shape (height, width), not in {given.dtype} of shape "
                f"{given.shape}. Read a file first; for a stack of frames, pass their mean."
            )
        self.grey = grey = given.astype(np.float32, order="C")
        grey[~np.isfinite(grey)] = 0
        grey /= abs(grey).max() or 1
        self.size = np.array(grey.shape[::-1])
        self.smoothed = cache(lambda sigma: np.asarray(cv2.GaussianBlur(grey, (0, 0), sigma), np.float32))

    def shows(self, pixels: Floats, border: float = 3) -> NDArray[np.bool_]:
        return np.asarray(((pixels >= border) & (pixels <= self.size - 1 - border)).all(axis=-1))

    def tones(self, pixels: Floats) -> Floats:
        """The slightly smoothed grey levels at pixels (..., 2), or at the nearest in the image."""
        x, y = np.moveaxis(np.rint(pixels.clip(0, self.size - 1)).astype(np.intp), -1, 0)
        return np.asarray(self.smoothed(1.0)[y, x], np.float64)

    def evened(self, *sides: int) -> Iterator[Preview]:
        """Copies with each of these longer sides, up to the image's own, and the light evened out."""
        for size in self._sizes(sides):
            small = cv2.resize(self.grey, size, interpolation=cv2.INTER_AREA)
            yield Preview(_even(np.asarray(small, np.float32)), self.size / size)

    def plain(self, *sides: int) -> Iterator[Preview]:
        """Copies as a user would hand them to OpenCV: without ``sides``, an 8-bit image's very pixels."""
        if self._given.dtype != np.uint8:
            full = cv2.normalize(self.grey, self.grey.copy(), 0, 255, cv2.NORM_MINMAX, cv2.CV_8U)
        elif self._given.size > self.grey.size:
            full = cv2.cvtColor(np.ascontiguousarray(self._given[..., :3]), cv2.COLOR_BGR2GRAY)
        else:
            full = np.ascontiguousarray(self._given.reshape(self.grey.shape))
        for size in self._sizes(sides or (self.size.max(),)):
            small = cv2.resize(full, size, interpolation=cv2.INTER_AREA)
            yield Preview(np.asarray(small, np.uint8), self.size / size)

    def _sizes(self, sides: tuple[int, ...]) -> list[tuple[int, int]]:
        sizes = (np.rint(self.size * min(1, side / self.size.max())) for side in sides)
        return list(dict.fromkeys((int(w), int(h)) for w, h in sizes if min(w, h) >= 24))


def _even(image: Grey) -> Bytes:
    """The same mean and contrast everywhere: OpenCV's searches miss grey ink and dim parts otherwise."""
    window = (max(image.shape) // 16 | 1,) * 2
    light = cv2.blur(image, window)
    detail = image - light
    contrast = cv2.blur(abs(detail), window)
    floor = 0.02 * abs(light) + 0.05 * contrast.max() + 1e-12  # keeps blank areas blank
    return np.asarray(np.clip(128 + 110 * detail / (contrast + floor), 0, 255), np.uint8)
