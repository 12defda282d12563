"""The controller's patterns are one-dimensional: a level for each column, or for each row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_whole
from scanner.errors import DeviceError


@dataclass(frozen=True)
class Line:
    """`vertical` stripes have a level for each column. The depth is 1 or 8."""

    levels: bytes = field(repr=False)
    vertical: bool
    depth: int

    @property
    def array(self) -> NDArray[np.uint8]:
        return np.frombuffer(self.levels, np.uint8)

    @property
    def inverse(self) -> "Line":
        return replace(self, levels=(self.array ^ np.uint8(2**self.depth - 1)).tobytes())


def line(shares: NDArray[np.float64], vertical: bool, bit_depth: int) -> Line:
    """From brightnesses of 0 to 1."""
    depth = 1 if bit_depth == 1 else 8
    return Line(np.rint(shares * (2**depth - 1)).astype(np.uint8).tobytes(), vertical, depth)


def lines_of(images: NDArray[np.uint8], bit_depth: int, mirrors: MirrorArray) -> list[Line]:
    check_whole("bit_depth", bit_depth, 1, 8)
    images, full = np.asarray(images), 2**bit_depth - 1
    if images.shape[1:] != (mirrors.rows, mirrors.columns) or not images.size or images.dtype != np.uint8:
        raise DeviceError(
            f"Patterns for {mirrors} must be uint8 of shape (frames, {mirrors.rows}, {mirrors.columns}), "
            f"with one frame or more, not {images.dtype} {images.shape}."
        )
    found = []
    for number, image in enumerate(images, 1):
        vertical = bool((image == image[0]).all())
        if not vertical and not (image == image[:, :1]).all():
            raise DeviceError(
                f"Pattern {number} changes along both rows and columns, but a DLPC347x stores only vertical "
                "and horizontal stripes. Choose a codec that is neither diagonal nor dithered."
            )
        levels = image[0] if vertical else image[:, 0]
        if levels.max() > full:
            raise DeviceError(
                f"{bit_depth}-bit patterns have levels up to {full}, but pattern {number} reaches "
                f"{levels.max()}. Give their true bit depth."
            )
        found.append(line(levels / full, vertical, bit_depth))
    return found


def on_fractions(lines: Sequence[Line]) -> tuple[float, float]:
    """The mean level, from 0 to 1, of the darkest mirror and of the brightest."""
    sums = [
        np.sum([each.array / (2**each.depth - 1) for each in lines if each.vertical == vertical], axis=0)
        for vertical in (True, False)
    ]
    return float(sum(map(np.min, sums)) / len(lines)), float(sum(map(np.max, sums)) / len(lines))
