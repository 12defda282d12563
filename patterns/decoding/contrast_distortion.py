"""Undo the shift that the camera's blur causes where brightness changes.

A blurred pixel measures the brightness-weighted centre of what it sees. For a Gaussian blur of sigma s
that centre lies s²·∇ln B from the pixel, B being the patterns' amplitude, so u = u_measured - s²·∇ln B·∇u.
This is what embosses print and lifts the rims of shadows. Each pixel is moved by its own amount, and
none is averaged with another.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import EXCESS_STEPS, LOG_STEPS, amplitude_of
from patterns.decoding._kernels import Sensor
from patterns.decoding.exposures import AxisImages, Quality
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
Contrast = NDArray[np.uint16]
Bytes = NDArray[np.uint8]
Ints = NDArray[np.int32]
f32, at = np.float32, np.uintp  # an unsigned index is not tested for wrapping round

PIXEL_VARIANCE = 1 / 12  # of a pixel's own area, which adds to the blur's
REACH = 4  # pixels to either side, over which the coordinate's slope is taken
_GRADIENT_SIGMAS = 2.0  # a gradient within this much of its noise is left alone
_NEGLIGIBLE = 0.15  # of sigma
_MODEL_ERROR = 0.04  # of the correction, since no blur is exactly Gaussian

# Pixels are gathered in runs, so that their arithmetic vectorises. These are the rows of a run.
_RUN = 272
_GX, _GY, _CONTRAST, _LEVEL, _RISE_X, _ALONG_X, _ASIDE_X, _RISE_Y, _ALONG_Y, _ASIDE_Y = range(
    0, 10 * _RUN, _RUN
)


class Distortion(NamedTuple):
    variance: np.float32  # s², in pixels². 0 moves nothing
    doubt: np.float32  # its uncertainty
    slope_x: np.float32  # typical, for where a pixel's own cannot be had
    slope_y: np.float32
    wavenumber: np.float32  # of the fringes, in radians a unit
    cell: np.float32  # of a Gray code that is interpolated between its edges, or 0
    noise_share: np.float32  # the variance of B over that of one frame
    least_gradient: np.float32  # of ln B for each pixel, below which nothing is done


class _Scan(NamedTuple):
    coordinate: Floats  # flat, as is the contrast
    contrast: Contrast
    height: int
    width: int


def undistort(images: AxisImages, quality: Quality, sensor: Sensor, model: Distortion) -> float:
    """Move the coordinate and raise the excess, in place. Returns the RMS of the moves, or 0."""
    found, totals = {}, np.zeros((len(images.sigma), 2))

    def search(first: int, end: int) -> None:
        places = np.empty((2, (end - first) * images.sigma.shape[1] + 1), np.int32)
        count = _find_steep(quality.contrast, images.sigma, model, first, end, places[0], places[1])
        ys, xs = places[:, :count]
        found[first] = (ys, xs, *shifts_at(images, quality.contrast, sensor, model, ys, xs))

    def apply(first: int, _: int) -> None:
        totals[first] = _apply(*found[first], images.coordinate, images.sigma, quality.excess)

    for step in (search, apply):  # no pixel moves until all have read their neighbours
        over_rows(len(images.sigma), step)
    count, squares = totals.sum(axis=0)
    return math.sqrt(squares / max(count, 1))


def shifts_at(
    images: AxisImages, contrast: Contrast, sensor: Sensor, model: Distortion, ys: Ints, xs: Ints
) -> tuple[Floats, Floats]:
    """What blur added to these pixels' coordinates, and the variance that is left once that is taken away."""
    shifts, variances = np.empty((2, len(ys)), np.float32)
    scan = _Scan(images.coordinate.ravel(), contrast.ravel(), *contrast.shape)
    _shifts(scan, images.shading, sensor, model, ys, xs, shifts, variances)
    return shifts, variances


@kernel
def _find_steep(
    contrast: Contrast, sigma: Floats, model: Distortion, first: int, end: int, ys: Ints, xs: Ints
) -> int:
    """List the pixels whose gradient is beyond its noise, and would move them by enough to matter."""
    height, width = contrast.shape
    steep, count = np.zeros(width + 8 - width % 8, np.uint8), 0
    groups, inner = steep.view(np.uint64), steep[1:]
    leverage = (model.variance + model.doubt) * np.sqrt(model.slope_x**2 + model.slope_y**2)
    least = f32(2 * LOG_STEPS) * model.least_gradient
    per_sigma = f32(2 * LOG_STEPS * max(model.wavenumber, _NEGLIGIBLE / leverage))
    for y in range(first, end):
        row, row_sigma, up, down = (
            contrast[y],
            sigma[y],
            contrast[max(y - 1, 0)],
            contrast[min(y + 1, height - 1)],
        )
        steep[0] = steep[width - 1] = 0
        for x in range(width - 2):
            across, along = f32(row[x + 2]) - f32(row[x]), f32(down[x + 1]) - f32(up[x + 1])
            noise = per_sigma * row_sigma[x + 1]
            inner[x] = across * across + along * along > least * least + noise * noise
        if model.cell:  # a pixel is moved by the edges to either side of it
            _spread_marks(contrast, model, y, least, steep)
        for group in range(len(groups)):
            if groups[group]:
                for x in range(8 * group, 8 * group + 8):
                    ys[at(count)], xs[at(count)] = y, x
                    count += steep[at(x)]
    return count


@inline
def _spread_marks(contrast: Contrast, model: Distortion, y: int, least: np.float32, steep: Bytes) -> None:
    """Mark where the contrast differs a cell away, across the stripes."""
    height, width = contrast.shape
    reach = min(int(model.cell / max(abs(model.slope_x), abs(model.slope_y))) + 1, 64)
    down, across = (0, reach) if abs(model.slope_x) >= abs(model.slope_y) else (reach, 0)
    before, after = contrast[max(y - down, 0)], contrast[min(y + down, height - 1), 2 * across :]
    marks = steep[across:]
    for x in range(width - 2 * across):
        marks[x] |= abs(f32(after[x]) - f32(before[x])) > least


@kernel
def _apply(
    ys: Ints, xs: Ints, shifts: Floats, variances: Floats, coordinate: Floats, sigma: Floats, excess: Bytes
) -> tuple[int, float]:
    """Returns how many pixels moved, and their sum of squares."""
    count, squares = 0, 0.0
    for i in range(len(ys)):
        y, x = at(ys[i]), at(xs[i])
        if variances[i] > 0:
            coordinate[y, x] -= shifts[i]
            own, added = f32(excess[y, x]), variances[i] * f32(EXCESS_STEPS**2) / (sigma[y, x] * sigma[y, x])
            raised = np.sqrt(own * own + added) + f32(0.5)
            excess[y, x] = np.int32(raised if raised < f32(255) else f32(255))
            count, squares = count + (shifts[i] != 0), squares + shifts[i] * shifts[i]
    return count, squares


@kernel
def _shifts(
    scan: _Scan,
    shading: NDArray[Any],
    sensor: Sensor,
    model: Distortion,
    ys: Ints,
    xs: Ints,
    shifts: Floats,
    variances: Floats,
) -> None:
    run, margin = np.zeros(_ASIDE_Y + _RUN, np.float32), REACH + 1
    for start in range(0, len(ys), _RUN):
        stop = min(start + _RUN, len(ys))
        for i in range(stop - start):
            y, x = ys[at(start + i)] + 0, xs[at(start + i)] + 0
            run[i + _LEVEL] = shading[at(y), at(x)]
            # The first call compiles to a third of the second, and nearly every pixel takes it.
            if margin <= y < scan.height - margin and margin <= x < scan.width - margin:
                _gather(scan, model, y, x, np.bool_(False), run, i)
            else:
                _gather(scan, model, y, x, np.bool_(True), run, i)
        _solve(run, sensor, model, shifts[start:stop], variances[start:stop])


@inline
def _gather(scan: _Scan, model: Distortion, y: int, x: int, bounded: Any, run: Floats, i: int) -> None:
    """What one pixel needs of its surroundings. Those of a ``bounded`` one may end at the image's border."""
    own, gx, gy = scan.coordinate[at(y * scan.width + x)], f32(0), f32(0)
    if own == own and model.cell:
        gx, gy = _gradient_at_edges(scan, model, own, y, x)
    elif own == own:
        (gx, gy), (far_x, far_y) = _gradient(scan, y, x, 1, bounded), _gradient(scan, y, x, 2, bounded)
        gx += _third(model, model.slope_x) * (far_x - f32(2) * gx)
        gy += _third(model, model.slope_y) * (far_y - f32(2) * gy)
    run[at(i + _GX)], run[at(i + _GY)] = gx, gy
    if gx * gx + gy * gy > model.least_gradient * model.least_gradient:
        run[at(i + _CONTRAST)] = scan.contrast[at(y * scan.width + x)]
        left, right = _end(scan, y, x, 0, -REACH, bounded), _end(scan, y, x, 0, REACH, bounded)
        run[at(i + _RISE_X)], run[at(i + _ASIDE_X)] = (
            right[0] - left[0],
            model.variance * (right[3] - left[3]),
        )
        run[at(i + _ALONG_X)] = right[1] + left[1] + model.variance * (right[2] - left[2])
        up, down = _end(scan, y, x, -REACH, 0, bounded), _end(scan, y, x, REACH, 0, bounded)
        run[at(i + _RISE_Y)], run[at(i + _ASIDE_Y)] = down[0] - up[0], model.variance * (down[2] - up[2])
        run[at(i + _ALONG_Y)] = down[1] + up[1] + model.variance * (down[3] - up[3])


@inline
def _gradient(scan: _Scan, y: int, x: int, reach: int, bounded: Any) -> tuple[np.float32, np.float32]:
    """Half the rise of ln B between the pixels ``reach`` to either side: to the right, and down."""
    left = right = up = down = reach
    if bounded:
        left, right = min(reach, x), min(reach, scan.width - 1 - x)
        up, down = min(reach, y), min(reach, scan.height - 1 - y)
    pixel, log, scale = y * scan.width + x, scan.contrast, f32(0.5 / LOG_STEPS)
    across = np.int32(log[at(pixel + right)]) - np.int32(log[at(pixel - left)])
    along = np.int32(log[at(pixel + down * scan.width)]) - np.int32(log[at(pixel - up * scan.width)])
    return f32(across) * scale, f32(along) * scale


@inline
def _third(model: Distortion, slope: np.float32) -> np.float32:
    """Fine fringes turn within the blur, which adds this share of the third derivative."""
    turn = model.wavenumber * slope * model.variance
    return f32(min(turn * turn / f32(3), f32(0.5)) - f32(1 / 6))


@inline
def _gradient_at_edges(
    scan: _Scan, model: Distortion, own: np.float32, y: int, x: int
) -> tuple[np.float32, np.float32]:
    """Under a Gray code, a pixel was moved by the gradients at the two edges beside it."""
    sideways = abs(model.slope_x) >= abs(model.slope_y)
    pitch = model.cell / (model.slope_x if sideways else model.slope_y)
    place = (own + f32(0.5)) / model.cell
    place -= np.floor(place)
    total_x = total_y = f32(0)
    for corner in range(4):
        edge = f32(corner // 2)
        away = min(max((edge - place) * pitch, f32(-64)), f32(64))
        step = int(np.floor(away)) + corner % 2
        share = (f32(1) - abs(edge - place)) * (f32(1) - abs(f32(step) - away))
        row = y if sideways else min(max(y + step, 0), scan.height - 1)
        column = min(max(x + step, 0), scan.width - 1) if sideways else x
        gx, gy = _gradient(scan, row, column, 1, np.bool_(True))
        total_x, total_y = total_x + share * gx, total_y + share * gy
    return total_x, total_y


@inline
def _end(scan: _Scan, y: int, x: int, down: int, across: int, bounded: Any) -> tuple[Any, Any, Any, Any]:
    """One end of a slope, or the pixel itself if that has no point: its coordinate, distance and gradient."""
    row, column, distance = y + down, x + across, f32(REACH)
    outside = bounded and not (0 <= row < scan.height and 0 <= column < scan.width)
    value = f32(np.nan) if outside else scan.coordinate[at(row * scan.width + column)]
    if value != value:
        row, column, distance, value = y, x, f32(0), scan.coordinate[at(y * scan.width + x)]
    gx, gy = _gradient(scan, row, column, 1, bounded)
    return value, distance, gx, gy


@inline
def _slopes(
    run: Floats, i: int, model: Distortion, slope_x: np.float32, slope_y: np.float32
) -> tuple[np.float32, np.float32]:
    """Better slopes of the coordinate, given that the ends of each rise really look a little aside."""
    along_x, along_y = run[i + _ALONG_X], run[i + _ALONG_Y]
    better = (run[i + _RISE_X] - run[i + _ASIDE_X] * slope_y) / along_x
    slope_x = better if along_x > f32(1) else slope_x
    better = (run[i + _RISE_Y] - run[i + _ASIDE_Y] * slope_x) / along_y
    slope_y = better if along_y > f32(1) else slope_y
    usual = model.slope_x * model.slope_x + model.slope_y * model.slope_y
    jumps = slope_x * slope_x + slope_y * slope_y > f32(4**2) * usual  # in depth
    return (model.slope_x if jumps else slope_x), (model.slope_y if jumps else slope_y)


@inline
def _solve(run: Floats, sensor: Sensor, model: Distortion, shifts: Floats, variances: Floats) -> None:
    for i in range(len(shifts)):
        gx, gy, amplitude = run[i + _GX], run[i + _GY], amplitude_of(run[i + _CONTRAST])
        square = gx * gx + gy * gy
        noise = f32(0.5) * model.noise_share * (sensor.dark_variance + sensor.gain * run[i + _LEVEL])
        noise /= amplitude * amplitude
        doubtful = f32(_GRADIENT_SIGMAS**2) * noise / square
        kept = f32(1) - doubtful * doubtful
        slope_x, slope_y = _slopes(run, i, model, model.slope_x, model.slope_y)
        slope_x, slope_y = _slopes(run, i, model, slope_x, slope_y)
        unit = kept * (gx * slope_x + gy * slope_y)
        doubt, size = model.doubt * unit, f32(_MODEL_ERROR**2) * square + kept * kept * noise
        spread = model.variance * model.variance * size * (slope_x * slope_x + slope_y * slope_y)
        moves = (square > model.least_gradient * model.least_gradient) & (kept > 0)
        shifts[i] = model.variance * unit if moves else f32(0)
        variances[i] = doubt * doubt + spread if moves else f32(0)
