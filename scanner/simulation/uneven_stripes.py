"""A projector whose columns and rows each end slightly off their place."""

import math

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray

_SEED = 0  # fixed: the fault belongs to the projector, whatever the scene, camera or capture


class UnevenStripes:
    """Moves the borders between mirrors, so that the edges of stripes scatter by ``error`` units."""

    def __init__(self, mirrors: MirrorArray, error: float) -> None:
        # Diamonds are two units apart along either axis, and a stripe's edge is the mean of two borders.
        self._step = step = mirrors.size[0] // mirrors.columns
        rng = np.random.default_rng(_SEED)
        across, down = (
            rng.normal(0, error / math.sqrt(step), side).clip(-0.5, 0.5).astype(np.float32)
            for side in mirrors.size
        )
        self._across = across[np.rint(mirrors.centres()[0][:, :-1]).astype(np.intp)]
        self._down = down[: mirrors.rows - step, None]

    def shift(self, brightness: NDArray[np.float32]) -> NDArray[np.float32]:
        """Each mirror's mean brightness, (rows, columns), once its neighbours have taken their slivers."""
        return _move_borders(_move_borders(brightness.T, self._across.T, 1).T, self._down, self._step)


def _move_borders(lines: NDArray[np.float32], shares: NDArray[np.float32], step: int) -> NDArray[np.float32]:
    """Move the border between lines i and i + step onwards, by a share of a mirror."""
    moved, gained = lines.copy(order="K"), shares * (lines[:-step] - lines[step:])
    moved[step:] += gained * (shares > 0)
    moved[:-step] += gained * (shares < 0)
    return moved
