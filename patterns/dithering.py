"""1-bit fringes by error diffusion between mirrors that really are neighbours."""

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray
from patterns.shared.jit import kernel

# (along the row, down, share of the error) in projector units. The first is Floyd and Steinberg's.
# A diamond mirror's nearest neighbours are the diagonal ones, so they take the most.
_SPREADS = {
    "orthogonal": np.array([(1, 0, 7), (-1, 1, 3), (0, 1, 5), (1, 1, 1)]),
    "diamond": np.array([(2, 0, 4), (-1, 1, 5), (1, 1, 5), (0, 2, 2)]),
}


def dither(brightness: NDArray[np.float64], projector: MirrorArray) -> NDArray[np.uint8]:
    """Levels 0 and 1 for a (rows, columns) image of brightness from 0 to 1."""
    levels = np.empty(brightness.shape, np.uint8)
    _diffuse(brightness, projector.centres()[0], _SPREADS[projector.layout], levels)
    return levels


@kernel
def _diffuse(
    brightness: NDArray[np.float64],
    x: NDArray[np.int32],
    spread: NDArray[np.int64],
    levels: NDArray[np.uint8],
) -> None:
    rows, columns = brightness.shape
    errors = np.zeros((rows + 2, 2 * columns + 4))
    for row in range(rows):
        heading = 1 - 2 * (row % 2)  # to and fro, so that the fringes are pushed neither way
        for step in range(columns):
            column = step if heading > 0 else columns - 1 - step
            at = x[row, column] + 2
            wanted = brightness[row, column] + errors[row, at]
            levels[row, column] = wanted > 0.5
            error = (wanted - levels[row, column]) / 16
            for k in range(len(spread)):
                errors[row + spread[k, 1], at + heading * spread[k, 0]] += spread[k, 2] * error
