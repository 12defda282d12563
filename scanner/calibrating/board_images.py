"""Pictures of the board without stripes, and how far it moved between them."""

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Gray, Phase, Waves, White
from patterns.sequence import PatternSequence, placed_blocks

Still = NDArray[np.float32]

_WORKING_SIZE = 400  # the board is shrunk to about this many pixels, which averages the noise away
_SAME_PICTURE = 0.5  # the least correlation of two stills that show the same board in the same place


def still_frames(sequence: PatternSequence) -> list[slice]:
    """Runs of frames that add up to even light, in the order shown."""
    runs = []
    for first, block in placed_blocks(sequence):
        end = first + block.frame_count
        if isinstance(block, Phase | White):
            runs.append(slice(first, end))
        elif isinstance(block, Gray | Waves) and block.inverses:
            middle = first + block.frame_count // 4 * 2
            runs += [run for run in (slice(first, middle), slice(middle, end)) if run.stop > run.start]
    return runs


def stills(frames: NDArray[Any], sequence: PatternSequence) -> list[Still]:
    """One picture for each run of `still_frames`. Of several exposures, that with most contrast is used."""
    passes = np.split(frames, len(frames) // sequence.frame_count)
    best = max(passes, key=lambda stack: float(stack[:, ::8, ::8].std(axis=0).mean()))
    return [best[run].mean(axis=0, dtype=np.float32) for run in still_frames(sequence)]


def movement_px(pictures: Sequence[Still], features: NDArray[np.floating]) -> float:
    """The furthest that any of the board's features (n, 2) gets from its place in the first picture.

    Each picture is aligned with the first by enhanced correlation (Evangelidis and Psarakis, 2008), which
    ignores their brightness. The result is infinite if two cannot be aligned, and 0 for a lone picture.
    """
    if len(pictures) < 2:
        return 0.0
    left, top, width, height = cv2.boundingRect(features.astype(np.float32))
    left, top = max(left, 0), max(top, 0)
    step = max(1, round(max(width, height) / _WORKING_SIZE))
    window = np.s_[top : top + height // step * step, left : left + width // step * step]
    first, *others = (_detail(picture[window], step) for picture in pictures)
    points = (features - (left, top)) / step
    mask = np.zeros(first.shape, np.uint8)
    cv2.fillConvexPoly(mask, cv2.convexHull(points.astype(np.int32)), (1,))
    return step * max(_shift(first, other, mask, points) for other in others)


def _detail(picture: Still, step: int) -> Still:
    small = cv2.resize(picture, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
    return np.asarray(small / max(float(small.mean()), 1e-6), np.float32)


def _shift(first: Still, other: Still, mask: NDArray[np.uint8], points: NDArray[np.floating]) -> float:
    stop = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 20, 1e-5)
    try:
        correlation, warp = cv2.findTransformECC(
            first, other, np.eye(2, 3, dtype=np.float32), cv2.MOTION_AFFINE, stop, mask, 5
        )
    except cv2.error:
        return np.inf
    if correlation < _SAME_PICTURE:
        return np.inf
    moved = points @ warp[:, :2].T + warp[:, 2]
    return float(np.linalg.norm(moved - points, axis=1).max())
