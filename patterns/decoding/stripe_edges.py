"""Sub-pixel coordinates for a Gray code that has no fringes to refine it.

A stripe's edge lies where its bit's signal crosses zero between two pixels, and its projector
coordinate is known exactly. The pixels between two edges are interpolated.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.decoding._kernels import AxisPlan, Sensor
from patterns.decoding.exposures import AxisImages
from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
f32 = np.float32

# Next-door pixels further apart than this many cells are not on one surface.
_MAX_CELLS_A_PIXEL = 3
# A straight line through two samples of a curved edge misses its zero by about this many pixels.
_CURVATURE_ERROR = 0.01
# An edge that all patterns share can spoil this many pixels in a row.
_MAX_SPOILT = 3
_SAMPLED_LINES = 24


def refine_at_edges(frames: NDArray[Any], plan: AxisPlan, sensor: Sensor, images: AxisImages) -> None:
    """Replace cell centres, and their sigmas, wherever two edges are at hand."""
    coordinate, sigma, reasons, shading = images
    height, width = coordinate.shape
    block = plan.stripes[np.argmin(plan.stripes["cell"])]
    across = _crossings(coordinate, block["cell"]) >= _crossings(coordinate.T, block["cell"])
    lines, length, line_stride, stride = (height, width, width, 1) if across else (width, height, 1, width)
    inputs = (
        frames.reshape(len(frames), -1),
        block,
        plan.edge_frames[block["table"] :],
        sensor,
        shading.ravel(),
    )
    outputs = (coordinate.ravel(), sigma.ravel())
    over_rows(
        lines, lambda a, b: _refine(*inputs, a * line_stride, b - a, line_stride, length, stride, *outputs)
    )
    if block["shared_edges"]:
        # An XOR code's bits cannot vouch for one another, so a pixel stands only if edges confirm it.
        unconfirmed = sigma > f32(0.99 * block["cell"] / np.sqrt(12))
        reasons[unconfirmed] = Reason.CODES_DISAGREE
        coordinate[unconfirmed] = sigma[unconfirmed] = np.nan


def _crossings(coordinate: Floats, cell: float) -> float:
    """How many edges a step along a row crosses, on average."""
    steps = np.abs(np.diff(coordinate[:: max(1, len(coordinate) // _SAMPLED_LINES)], axis=1))
    smooth = steps[steps <= _MAX_CELLS_A_PIXEL * cell]
    return float(smooth.mean()) if smooth.size else 0.0


@inline
def _signal(frames: NDArray[Any], block: Any, frame: int, pixel: int, shading: NDArray[Any]) -> Any:
    if block.inverses:
        return f32(0.5) * (f32(frames[frame, pixel]) - f32(frames[frame + 1, pixel]))
    # The level was rounded down, and so was the threshold that read the bit.
    return f32(frames[frame, pixel]) - f32(shading[pixel]) - f32(0.25)


@kernel
def _refine(
    frames: NDArray[Any],
    block: Any,
    edge_frames: NDArray[np.int32],
    sensor: Sensor,
    shading: NDArray[Any],
    origin: int,
    lines: int,
    line_stride: int,
    length: int,
    stride: int,
    coordinate: Floats,
    sigma: Floats,
) -> None:
    cell, centre = f32(block.cell), f32(block.centre)
    codes = np.empty(length + 1, np.int32)
    edges = np.empty((3, _MAX_CELLS_A_PIXEL * length + 1), np.float32)
    places, values, variances = edges[0], edges[1], edges[2]
    noise_share = f32(0.5 if block.inverses else 1.5)
    for line in range(lines):
        start = origin + line * line_stride
        for i in range(length):
            value = coordinate[start + i * stride]
            codes[i] = np.int32(value / cell - centre + f32(0.5)) if value == value else -99
        codes[length] = -99
        if block.shared_edges:
            _mend(frames, block, edge_frames, shading, start, stride, codes, coordinate)

        first, count = 0, 0  # the stretch of one surface that is being followed, and its edges
        for i in range(length):
            here, ahead = codes[i], codes[i + 1]
            if here < 0 or abs(ahead - here) > _MAX_CELLS_A_PIXEL:
                if count > 1:
                    _interpolate(edges, count, first, i + 1, start, stride, cell, coordinate, sigma)
                first, count = i + 1, 0
                continue
            pixel, heading = start + i * stride, 1 if ahead > here else -1
            for code in range(here, ahead, heading):
                below = min(code, code + heading)
                a = _signal(frames, block, edge_frames[below], pixel, shading)
                b = _signal(frames, block, edge_frames[below], pixel + stride, shading)
                if a * b <= 0 and a != b:
                    per_level = f32(1) / (a - b)
                    noise = noise_share * (sensor.dark_variance + sensor.gain * f32(shading[pixel]))
                    places[count] = f32(i) + a * per_level
                    values[count] = (f32(below) + f32(0.5) + centre) * cell
                    variances[count] = noise * (a * a + b * b) * per_level**4 + f32(_CURVATURE_ERROR**2)
                    count += count == 0 or places[count] > places[count - 1]


@inline
def _mend(
    frames: NDArray[Any],
    block: Any,
    edge_frames: NDArray[np.int32],
    shading: NDArray[Any],
    start: int,
    stride: int,
    codes: NDArray[np.int32],
    coordinate: Floats,
) -> None:
    """On an XOR code's base edge every bit is in doubt at once. Let the base bit alone pick the side."""
    for i in range(len(codes) - 2):
        here = codes[i]
        if here < 0 or codes[i + 1] == here:
            continue
        for beyond in range(i + 2, min(i + 2 + _MAX_SPOILT, len(codes) - 1)):
            there = codes[beyond]
            if there >= 0 and abs(there - here) == 1:
                frame = edge_frames[min(here, there)]
                side = _signal(frames, block, frame, start + i * stride, shading) > 0
                for j in range(i + 1, beyond):
                    pixel = start + j * stride
                    code = here if (_signal(frames, block, frame, pixel, shading) > 0) == side else there
                    coordinate[pixel] += (code - codes[j]) * block.cell  # a rejected pixel stays NaN
                    codes[j] = code
                break


@inline
def _interpolate(
    edges: Floats,
    count: int,
    first: int,
    end: int,
    start: int,
    stride: int,
    cell: np.float32,
    coordinate: Floats,
    sigma: Floats,
) -> None:
    """Pixels first to end, from the two nearest edges: those around them, or else those to one side."""
    places, values, variances = edges[0], edges[1], edges[2]
    k = 0
    for i in range(first, end):
        while k + 2 < count and places[k + 1] < i:
            k += 1
        per_pixel = f32(1) / (places[k + 1] - places[k])
        share, rise = (f32(i) - places[k]) * per_pixel, values[k + 1] - values[k]
        pixel = start + i * stride
        value, rest = values[k] + share * rise, f32(1) - share
        # The same edge twice is a ridge or a valley, which says nothing about the pixels between.
        if rise != 0 and abs(value - coordinate[pixel]) <= f32(0.75) * cell:
            spread = (
                abs(rise) * per_pixel * np.sqrt(rest * rest * variances[k] + share * share * variances[k + 1])
            )
            coordinate[pixel], sigma[pixel] = value, min(spread, sigma[pixel])
