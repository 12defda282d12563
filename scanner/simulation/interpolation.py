"""Values within a pixel from those at the nine nearest centres, where that is as good as a ray."""

import cv2
import numpy as np
from numpy.typing import NDArray

from scanner.simulation.shapes import Floats


def is_gentle(image: Floats, tolerance: float, *, relative: bool = False) -> NDArray[np.bool_]:
    """Where no third difference nearby exceeds the tolerance. `interpolate` errs by a sixteenth of it."""
    rough = np.ones((2, *image.shape), bool)
    for values, found in ((image, rough[0]), (image.T, rough[1].T)):
        third = np.abs(np.diff(values, 3, axis=0))
        steep = ~(third <= (tolerance * values[1:-2] if relative else tolerance))
        found[2:-2] = steep[1:] | steep[:-1]
    return np.asarray(cv2.dilate((rough[0] | rough[1]).view(np.uint8), np.ones((3, 3), np.uint8)) == 0)


def interpolate(values: Floats, width: int, pixels: NDArray[np.intp], offsets: Floats) -> Floats:
    """A flat image's biquadratic values (P, S) at ``offsets`` (S, 2) from the centres of P pixels."""
    across, down = (np.array([t * (t - 1) / 2, 1 - t * t, t * (t + 1) / 2]) for t in offsets.T)
    steps = np.arange(-1, 2)
    nine = values[pixels[:, None] + (width * steps[:, None] + steps).ravel()]
    return np.asarray(nine @ (down[:, None] * across).reshape(9, -1))
