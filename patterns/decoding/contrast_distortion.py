"""Undo the shift that the camera's blur causes where brightness changes.

A blurred pixel measures the brightness-weighted centre of what it sees. For a Gaussian blur of sigma s
that centre lies s²·∇ln B from the pixel, B being the patterns' amplitude, so u = u_measured - s²·∇ln B·∇u.
This is what embosses print and lifts the rims of shadows. Each pixel is moved by its own amount, and
none is averaged with another.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import EXCESS_STEPS, LOG_OFFSET, LOG_STEPS
from patterns.decoding._kernels import Sensor
from patterns.shared.jit import inline, kernel

Floats = NDArray[np.float32]
Contrast = NDArray[np.uint16]
f32 = np.float32

PIXEL_VARIANCE = 1 / 12  # of a pixel's own area, which adds to the blur's
REACH = 4  # pixels to either side, over which the coordinate's slope is taken
_GRADIENT_SIGMAS = 2.0  # a gradient within this much of its noise is left alone
_NEGLIGIBLE = 0.15  # of sigma
_MODEL_ERROR = 0.04  # of the correction, since no blur is exactly Gaussian


class Distortion(NamedTuple):
    variance: np.float32  # s², in pixels². 0 moves nothing
    doubt: np.float32  # its uncertainty
    slope_x: np.float32  # typical, for where a pixel's own cannot be had
    slope_y: np.float32
    wavenumber: np.float32  # of the fringes, in radians a unit
    cell: np.float32  # of a Gray code that is interpolated between its edges, or 0
    noise_share: np.float32  # the variance of B over that of one frame
    least_gradient: np.float32  # of ln B for each pixel, below which nothing is done


@kernel
def correct_rows(
    coordinate: Floats,
    sigma: Floats,
    contrast: Contrast,
    shading: NDArray[Any],
    sensor: Sensor,
    model: Distortion,
    rows: NDArray[np.intp],
    only: NDArray[np.uint8],
    corrected: Floats,
    excess: NDArray[np.uint8],
    totals: NDArray[np.float64],
) -> None:
    """One output row for each of ``rows``: the pixels marked in ``only``, or all if that is empty.

    ``totals`` gets how many pixels moved, and their sum of squares.
    """
    height, width = coordinate.shape
    steep = np.zeros(width + 8 - width % 8, np.uint8)
    marks = steep.view(np.uint64)
    # A pixel is passed over if its gradient is within its noise, or would move it by too little.
    leverage = (model.variance + model.doubt) * np.hypot(model.slope_x, model.slope_y)
    least = f32(2 * LOG_STEPS) * model.least_gradient
    per_sigma = f32(2 * LOG_STEPS) * max(model.wavenumber, f32(_NEGLIGIBLE) / leverage)
    for index in range(len(rows)):
        y, out, own_excess = rows[index], corrected[index], excess[index]
        row, row_sigma = coordinate[y], sigma[y]
        for x in range(width):
            out[x] = row[x]
        left, right = contrast[y], contrast[y, 2:]
        up, down = contrast[max(y - 1, 0), 1:], contrast[min(y + 1, height - 1), 1:]
        steep[0] = steep[width - 1] = 0
        own_sigma, own_steep = row_sigma[1:], steep[1:]
        for x in range(width - 2):
            across, along = f32(right[x]) - f32(left[x]), f32(down[x]) - f32(up[x])
            noise = per_sigma * own_sigma[x]
            own_steep[x] = across * across + along * along > least * least + noise * noise
        if model.cell:  # a pixel is moved by the edges to either side of it
            _spread_marks(contrast, model, y, least, steep)
        for x in range(width if len(only) else 0):
            steep[x] = only[index, x]
        count = squares = 0.0
        for group in range(len(marks)):
            for x in range(8 * group, 8 * group + 8 if marks[group] else 0):
                if steep[x] and row[x] == row[x]:
                    shift, variance = _shift(coordinate, contrast, f32(shading[y, x]), sensor, model, y, x)
                    out[x] -= shift
                    added = variance * (f32(EXCESS_STEPS) / row_sigma[x]) ** 2
                    own_excess[x] = min(np.sqrt(f32(own_excess[x]) ** 2 + added) + f32(0.5), f32(255))
                    count, squares = count + (shift != 0), squares + float(shift * shift)
        totals[index, 0], totals[index, 1] = count, squares


@inline
def _spread_marks(
    contrast: Contrast, model: Distortion, y: int, least: np.float32, steep: NDArray[np.uint8]
) -> None:
    """Mark where the contrast differs a cell away, across the stripes."""
    height, width = contrast.shape
    reach = min(int(model.cell / max(abs(model.slope_x), abs(model.slope_y))) + 1, 64)
    down, across = (0, reach) if abs(model.slope_x) >= abs(model.slope_y) else (reach, 0)
    before, after, marks = (
        contrast[max(y - down, 0)],
        contrast[min(y + down, height - 1), 2 * across :],
        steep[across:],
    )
    for x in range(width - 2 * across):
        marks[x] |= abs(f32(after[x]) - f32(before[x])) > least


@inline
def _log(contrast: Contrast, y: int, x: int) -> np.float32:
    height, width = contrast.shape
    return f32(contrast[np.uintp(min(max(y, 0), height - 1)), np.uintp(min(max(x, 0), width - 1))]) * f32(
        1 / LOG_STEPS
    )


@inline
def _gradient(contrast: Contrast, y: int, x: int, down: int, across: int, third: np.float32) -> np.float32:
    """Of ln B in one direction, plus ``third`` times its third derivative."""
    near = _log(contrast, y + down, x + across) - _log(contrast, y - down, x - across)
    if third == 0:
        return f32(0.5) * near
    far = _log(contrast, y + 2 * down, x + 2 * across) - _log(contrast, y - 2 * down, x - 2 * across)
    return f32(f32(0.5) * near + third * (f32(0.5) * far - near))


@inline
def _read_gradient(
    coordinate: Floats, contrast: Contrast, model: Distortion, y: int, x: int, down: int, across: int
) -> np.float32:
    """The gradient that moved this pixel: its own, or for a Gray code those at the two edges beside it."""
    slope = model.slope_y if down else model.slope_x
    if model.cell == 0:
        # Fine fringes turn within the blur, which adds a term in the third derivative.
        turn = model.wavenumber * slope * model.variance
        return _gradient(contrast, y, x, down, across, min(turn * turn / f32(3), f32(0.5)) - f32(1 / 6))
    sideways = abs(model.slope_x) >= abs(model.slope_y)
    pitch = model.cell / (model.slope_x if sideways else model.slope_y)
    place = (coordinate[y, x] + f32(0.5)) / model.cell
    place -= np.floor(place)
    total = f32(0)
    for edge in range(2):
        away = min(max((edge - place) * pitch, f32(-64)), f32(64))
        whole = int(np.floor(away))
        for step in range(whole, whole + 2):
            share = (f32(1) - abs(f32(edge) - place)) * (f32(1) - abs(f32(step) - away))
            row, column = (y, x + step) if sideways else (y + step, x)
            total += share * _gradient(contrast, row, column, down, across, f32(0))
    return total


@inline
def _rise(
    coordinate: Floats, contrast: Contrast, model: Distortion, y: int, x: int, down: int, across: int
) -> tuple[np.float32, np.float32, np.float32]:
    """How much the coordinate rises through the pixel, and how far along and aside its ends really look."""
    height, width = coordinate.shape
    rise = along = aside = f32(0)
    for side in (-1, 1):
        row, column = y + side * REACH * down, x + side * REACH * across
        if 0 <= row < height and 0 <= column < width and coordinate[row, column] == coordinate[row, column]:
            along += f32(REACH)
        else:
            row, column = y, x
        rise += f32(side) * coordinate[row, column]
        along += f32(side) * model.variance * _gradient(contrast, row, column, down, across, f32(0))
        aside += f32(side) * model.variance * _gradient(contrast, row, column, across, down, f32(0))
    return rise, along, aside


@inline
def _shift(
    coordinate: Floats,
    contrast: Contrast,
    level: np.float32,
    sensor: Sensor,
    model: Distortion,
    y: int,
    x: int,
) -> tuple[np.float32, np.float32]:
    """What blur added to the pixel's coordinate, and the variance that is left once that is taken away."""
    gx = _read_gradient(coordinate, contrast, model, y, x, 0, 1)
    gy = _read_gradient(coordinate, contrast, model, y, x, 1, 0)
    square = gx * gx + gy * gy
    if not square > model.least_gradient * model.least_gradient:
        return f32(0), f32(0)
    per_power = np.exp(f32(2) * (f32(LOG_OFFSET) - _log(contrast, y, x)))
    noise = f32(0.5) * model.noise_share * (sensor.dark_variance + sensor.gain * level) * per_power
    doubtful = f32(_GRADIENT_SIGMAS**2) * noise / square
    kept = f32(1) - doubtful * doubtful
    if kept <= 0:
        return f32(0), f32(0)

    usual = model.slope_x * model.slope_x + model.slope_y * model.slope_y
    rise_x, along_x, aside_x = _rise(coordinate, contrast, model, y, x, 0, 1)
    rise_y, along_y, aside_y = _rise(coordinate, contrast, model, y, x, 1, 0)
    slope_x, slope_y = model.slope_x, model.slope_y
    for _ in range(2):
        slope_x = (rise_x - aside_x * slope_y) / along_x if along_x > 1 else slope_x
        slope_y = (rise_y - aside_y * slope_x) / along_y if along_y > 1 else slope_y
        if slope_x * slope_x + slope_y * slope_y > f32(4**2) * usual:  # across a jump in depth
            slope_x, slope_y = model.slope_x, model.slope_y
    unit = kept * (gx * slope_x + gy * slope_y)
    doubt = model.doubt * unit
    size = f32(_MODEL_ERROR**2) * square + kept * kept * noise
    spread = model.variance * model.variance * size * (slope_x * slope_x + slope_y * slope_y)
    return model.variance * unit, doubt * doubt + spread
