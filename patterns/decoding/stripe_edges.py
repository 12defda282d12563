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
from patterns.shared.arrays import empty_together
from patterns.shared.jit import inline, kernel, over_rows

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
f32, at = np.float32, np.uintp  # an unsigned index is not tested for wrapping round

# Next-door pixels further apart than this many cells are not on one surface.
_MAX_CELLS_A_PIXEL = 3
# A straight line through two samples of a curved edge misses its zero by about this many pixels.
_CURVATURE_ERROR = 0.01
# An edge that all patterns share can spoil this many pixels in a row.
_MAX_SPOILT = 3
_SAMPLED_LINES = 24
_NO_CODE = -99
_COLUMNS_TOGETHER = 32  # which makes each thread's strip wide enough to be read quickly

# What is known of the stretch of one surface that is being followed along a line.
_STRETCH = np.dtype(
    [
        ("edges", "i4"),  # so far
        ("done", "i4"),  # pixels of the line
        *((name + age, "f4") for name in ("place", "value", "variance") for age in ("", "_before")),
    ]
)


def refine_at_edges(frames: NDArray[Any], plan: AxisPlan, sensor: Sensor, images: AxisImages) -> None:
    """Replace cell centres, and their sigmas, wherever two edges are at hand."""
    coordinate, sigma, reasons, shading = images
    height, width = coordinate.shape
    block = plan.stripes[np.argmin(plan.stripes["cell"])]
    across = _crossings(coordinate, block["cell"]) >= _crossings(coordinate.T, block["cell"])
    edge_frames, pixels = plan.edge_frames[block["table"] :], frames.reshape(len(frames), -1)
    inputs = pixels, block, edge_frames, shading.ravel(), width, not across
    lines, together = (height, 1) if across else (width, _COLUMNS_TOGETHER)

    def refine(first: int, end: int) -> None:
        """Lines that cross the stripes. They are walked in the order of memory, so columns side by side."""
        first, end = first * together, min(end * together, lines)
        part = coordinate[first:end] if across else coordinate[:, first:end]
        (codes,) = empty_together(((len(part) + 1, part.shape[1] + 1), np.int32))
        codes[-1], codes[:, -1], origin = _NO_CODE, _NO_CODE, first * width if across else first
        _read_codes(coordinate.ravel(), block, width, origin, codes)
        if block["shared_edges"]:
            _mend(*inputs, origin, codes, coordinate.ravel())
        stretches = np.zeros(end - first, _STRETCH)
        _refine(*inputs, origin, codes, sensor, stretches, coordinate.ravel(), sigma.ravel())

    over_rows(-(-lines // together), refine)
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


@kernel
def _read_codes(coordinate: Floats, block: Any, width: int, origin: int, codes: Ints) -> None:
    """``codes`` is a part of the image that starts at the pixel ``origin``, with a spare row and column."""
    per_unit, shift = f32(1 / block.cell), f32(0.5 - block.centre)
    for y in range(len(codes) - 1):
        row, out = coordinate[origin + y * width :], codes[y]
        for x in range(len(out) - 1):
            out[x] = np.int32(row[x] * per_unit + shift if row[x] == row[x] else f32(_NO_CODE))


@inline
def _signal(frames: NDArray[Any], inverses: int, frame: int, pixel: int, shading: NDArray[Any]) -> Any:
    if inverses:
        return f32(0.5) * f32(
            np.int32(frames[at(frame), at(pixel)]) - np.int32(frames[at(frame + 1), at(pixel)])
        )
    # The level was rounded down, and so was the threshold that read the bit.
    return f32(np.int32(frames[at(frame), at(pixel)]) - np.int32(shading[at(pixel)])) - f32(0.25)


@kernel
def _refine(
    frames: NDArray[Any],
    block: Any,
    edge_frames: Ints,
    shading: NDArray[Any],
    width: int,
    down: bool,
    origin: int,
    codes: Ints,
    sensor: Sensor,
    stretches: NDArray[Any],
    coordinate: Floats,
    sigma: Floats,
) -> None:
    cell, centre, inverses = f32(block.cell), f32(block.centre) + f32(0.5), block.inverses
    noise_share, stride, most = (
        f32(0.5 if inverses else 1.5),
        width if down else 1,
        _MAX_CELLS_A_PIXEL * codes.shape[1],
    )
    whole, work = np.empty((3, most), np.int32), np.empty((3, most), np.float32)
    changes, columns, belows, fractions, variances, levels = (
        whole[0],
        whole[1],
        whole[2],
        work[0],
        work[1],
        work[2],
    )
    for y in range(len(codes) - 1):
        row, following, changed, count = codes[y], codes[y + 1] if down else codes[y, 1:], 0, 0
        for x in range(len(row) - 1):
            changes[at(changed)] = x
            changed += row[x] != following[x]
        # The edges, each by the code below it and its signal on both sides, and the ends of stretches.
        for change in range(changed):
            column = changes[change]
            here, ahead, pixel = row[at(column)], following[at(column)], origin + y * width + column
            while here != ahead:
                k, count, then = at(count), count + 1, here + (1 if ahead > here else -1)
                columns[k], belows[k], levels[k] = column, min(here, then), shading[at(pixel)]
                if abs(ahead - here) > _MAX_CELLS_A_PIXEL:
                    belows[k] = _NO_CODE
                    break
                frame, here = edge_frames[at(belows[k])], then
                fractions[k] = _signal(frames, inverses, frame, pixel, shading)
                variances[k] = _signal(frames, inverses, frame, pixel + stride, shading)
        _cross(count, sensor, noise_share, levels, fractions, variances)
        for edge in range(count):
            stretch, i = stretches[at(columns[edge] if down else y)], y if down else columns[edge]
            place, end, ends = f32(i) + fractions[edge], i + 1, belows[edge] == _NO_CODE
            if not ends:
                if not place > (stretch.place if stretch.edges else f32(-1)):
                    continue
                stretch.place_before, stretch.place = stretch.place, place
                stretch.value_before, stretch.value = stretch.value, (f32(belows[edge]) + centre) * cell
                stretch.variance_before, stretch.variance = stretch.variance, variances[edge]
                stretch.edges, end = stretch.edges + 1, end + (place >= f32(end))
            start = origin + (columns[edge] if down else y * width)
            _interpolate(stretch, end, start, stride, cell, coordinate, sigma)
            if ends:
                stretch.edges, stretch.done = 0, end


@inline
def _cross(count: int, sensor: Sensor, noise_share: np.float32, levels: Floats, a: Floats, b: Floats) -> None:
    """Turn the signals of two pixels into where they cross zero, or NaN, and the variance of that place."""
    for i in range(count):
        per_level, noise = (
            f32(1) / (a[i] - b[i]),
            noise_share * (sensor.dark_variance + sensor.gain * levels[i]),
        )
        square, blank = per_level * per_level, f32(0) if a[i] * b[i] <= 0 else f32(np.nan)
        variance = noise * (a[i] * a[i] + b[i] * b[i]) * square * square + f32(_CURVATURE_ERROR**2)
        a[i], b[i] = a[i] * per_level + blank, variance


@inline
def _interpolate(
    stretch: Any, end: int, start: int, stride: int, cell: np.float32, coordinate: Floats, sigma: Floats
) -> None:
    """The line's pixels up to ``end``, from the last two edges: those around them, or else to one side."""
    if stretch.edges < 2:
        return
    place, value, rise = stretch.place_before, stretch.value_before, stretch.value - stretch.value_before
    per_pixel, before, after = f32(1) / (stretch.place - place), stretch.variance_before, stretch.variance
    # The same edge twice is a ridge or a valley, which says nothing about the pixels between.
    i = stretch.done if rise != 0 else end
    while i < end:
        share, pixel = (f32(i) - place) * per_pixel, at(start + i * stride)
        better, rest = value + share * rise, f32(1) - share
        if abs(better - coordinate[pixel]) <= f32(0.75) * cell:
            spread = abs(rise) * per_pixel * np.sqrt(rest * rest * before + share * share * after)
            coordinate[pixel], sigma[pixel] = better, spread if spread < sigma[pixel] else sigma[pixel]
        i += 1
    stretch.done = max(stretch.done, end)


@kernel
def _mend(
    frames: NDArray[Any],
    block: Any,
    edge_frames: Ints,
    shading: NDArray[Any],
    width: int,
    down: bool,
    origin: int,
    codes: Ints,
    coordinate: Floats,
) -> None:
    """On an XOR code's base edge every bit is in doubt at once. Let the base bit alone pick the side."""
    stride, line_stride = (width, 1) if down else (1, width)
    for index in range(codes.shape[int(down)] - 1):
        line, start = codes[:, index] if down else codes[index], origin + index * line_stride
        for i in range(len(line) - 2):
            here = line[i]
            if here < 0 or line[i + 1] == here:
                continue
            for beyond in range(i + 2, min(i + 2 + _MAX_SPOILT, len(line) - 1)):
                there = line[beyond]
                if there >= 0 and abs(there - here) == 1:
                    frame = edge_frames[min(here, there)]
                    side = _signal(frames, block.inverses, frame, start + i * stride, shading) > 0
                    for j in range(i + 1, beyond):
                        pixel = start + j * stride
                        same = (_signal(frames, block.inverses, frame, pixel, shading) > 0) == side
                        code = here if same else there
                        coordinate[pixel] += (code - line[j]) * block.cell  # a rejected pixel stays NaN
                        line[j] = code
                    break
