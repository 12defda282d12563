"""Patterns as the planes of 24-bit images, and their times. Nothing here does I/O."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from scanner.errors import DeviceError

Words = NDArray[np.uint32]
"""(rows, columns). Bit k is plane k."""


@dataclass(frozen=True)
class Timing:
    """A period equal to the exposure leaves no gap to trigger by, so such patterns can only be held."""

    bit_depth: int
    exposure_us: int
    period_us: int | None

    @property
    def free_running(self) -> bool:
        return self.period_us not in (None, self.exposure_us)


@dataclass(frozen=True)
class Place:
    """Where a pattern is kept: the `number`th of its depth in an image."""

    image: int
    number: int
    inverted: bool = False


def first_planes(bit_depth: int) -> range:
    """Of each pattern in an image. A DLPC350 leaves a plane out before each of depth 5 or 7."""
    spare = bit_depth in (5, 7)
    return range(spare, 24, bit_depth + spare)


def pack(patterns: Sequence[NDArray[np.uint8]] | NDArray[np.uint8], bit_depth: int) -> list[Words]:
    """In order. Planes that are left over are black."""
    planes, images = first_planes(bit_depth), []
    for first in range(0, len(patterns), len(planes)):
        images.append(words := np.zeros(patterns[0].shape, np.uint32))
        for plane, pattern in zip(planes, patterns[first:], strict=False):
            words |= np.left_shift(pattern, plane, dtype=np.uint32)
    return images


def places(count: int, bit_depth: int, first_image: int = 0) -> list[Place]:
    """Where `pack` puts each pattern."""
    each = len(first_planes(bit_depth))
    return [Place(first_image + index // each, index % each) for index in range(count)]


def to_channels(words: Words, order: Iterable[int]) -> NDArray[np.uint8]:
    """(rows, columns, 3), with the words' bytes in this `order`. Byte 0 holds planes 0 to 7."""
    return np.stack([(words >> 8 * byte).astype(np.uint8) for byte in order], axis=-1)


def check_images(images: NDArray[np.uint8], bit_depth: int, mirrors: MirrorArray) -> None:
    if images.shape[1:] != (mirrors.rows, mirrors.columns) or not len(images):
        raise DeviceError(
            f"Patterns for {mirrors} have the shape (frames, {mirrors.rows}, {mirrors.columns}), but these "
            f"have {images.shape}. Draw the sequence for this projector."
        )
    if isinstance(bit_depth, float) or bit_depth not in range(1, 9):
        raise DeviceError(f"A pattern has from 1 to 8 bits, so bit_depth cannot be {bit_depth!r}.")
    if images.dtype != np.uint8 or images.max() >= 2**bit_depth:
        raise DeviceError(f"{bit_depth}-bit patterns must be uint8, and below {2**bit_depth}. Scale them.")


def check_timing(timing: Timing, name: str, shortest_us: Sequence[int], longest_us: int, gap_us: int) -> None:
    """`shortest_us` is the least exposure for each depth, and `gap_us` the least dark time after it."""
    depth, exposure_us, period_us = timing.bit_depth, timing.exposure_us, timing.period_us
    if not shortest_us[depth - 1] <= exposure_us <= longest_us:
        raise DeviceError(
            f"The {name} cannot show a pattern of {depth} bit{'s' * (depth > 1)} for {exposure_us} µs. "
            f"Choose exposure_us from {shortest_us[depth - 1]} to {longest_us}."
        )
    if period_us is not None and timing.free_running and not gap_us <= period_us - exposure_us <= longest_us:
        raise DeviceError(
            f"The {name} cannot follow an exposure of {exposure_us} µs with another after {period_us} µs. "
            f"Choose period_us from {exposure_us + gap_us} to {exposure_us + longest_us}."
        )
