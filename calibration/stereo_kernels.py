"""Find where another camera saw the same light, in numba.

Each pixel has a place in the pencil of planes through the baseline: `plane` is the angle of its
epipolar plane, and `bearing` its angle from the baseline within that plane. A point has the same
plane and the same projector coordinate in both cameras. Each square of four next-door pixels makes
two triangles, and a match is a triangle that holds that pair of values. So no image is rectified,
and nothing is assumed about the order of the coordinates along a line.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.result import Reason
from patterns.shared.jit import inline, kernel

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Bytes = NDArray[np.uint8]


class View(NamedTuple):
    """One camera's pixels, flattened. `other` is a second coded axis, or holds no pixels."""

    width: int
    plane: Floats
    bearing: Floats
    coordinate: Floats
    sigma: Floats
    noise: Floats
    other: Floats
    other_sigma: Floats
    # Crossings are one match if their bearings are within near + near_per_sigma · noise.
    near: float
    near_per_sigma: float


class Grid(NamedTuple):
    """Bins of plane (rows) by coordinate (columns)."""

    first_plane: float
    per_plane: float
    rows: int
    first_coordinate: float
    per_coordinate: float
    columns: int


class Index(NamedTuple):
    """Bin n touches squares[starts[n]:starts[n + 1]]. A square is named by its top left pixel."""

    grid: Grid
    starts: Ints
    squares: Ints


class Limits(NamedTuple):
    baseline: float
    near: float
    far: float
    other_slack: float


# A square that spans more bins than this is seen edge on, or lies at an epipole.
_MAX_BINS = 24
# A point on the edge between two triangles must not be lost to rounding.
_EDGE = -1e-6
_NO_MATCH, _OUT_OF_RANGE = Reason.NO_MATCH.value, Reason.OUT_OF_RANGE.value
_OFF_EPIPOLAR_LINE = Reason.OFF_EPIPOLAR_LINE.value


@inline
def _bins(values: Floats, at: int, width: int, first: float, scale: float, count: int) -> tuple[int, int]:
    a, b, c, d = values[at], values[at + 1], values[at + width], values[at + width + 1]
    low, high = (min(a, b, c, d) - first) * scale, (max(a, b, c, d) - first) * scale
    return max(int(low), 0), min(int(high) + 1, count)


@kernel
def index_squares(view: View, whole: Ints, grid: Grid) -> tuple[Ints, Ints]:
    """Sort the `whole` squares into every bin that they touch, by counting them and then placing them."""
    starts, squares = np.zeros(grid.rows * grid.columns + 1, np.int32), np.empty(0, np.int32)
    for placing in (False, True):
        for at in whole:
            top, bottom = _bins(view.plane, at, view.width, grid.first_plane, grid.per_plane, grid.rows)
            left, right = _bins(
                view.coordinate, at, view.width, grid.first_coordinate, grid.per_coordinate, grid.columns
            )
            if max(bottom - top, right - left) > _MAX_BINS:
                continue
            for row in range(top, bottom):
                for n in range(row * grid.columns + left, row * grid.columns + right):
                    starts[n] += -1 if placing else 1
                    if placing:
                        squares[starts[n]] = at
        if not placing:
            for n in range(1, len(starts)):
                starts[n] += starts[n - 1]
            squares = np.empty(starts[-1], np.int32)
    return starts, squares


@inline
def _candidates(index: Index, plane: float, coordinate: float) -> tuple[int, int]:
    grid = index.grid
    row = (plane - grid.first_plane) * grid.per_plane
    column = (coordinate - grid.first_coordinate) * grid.per_coordinate
    if not (0 <= row < grid.rows and 0 <= column < grid.columns):
        return 0, 0
    n = int(row) * grid.columns + int(column)
    return int(index.starts[n]), int(index.starts[n + 1])


@inline
def _crossing(source: View, i: int, view: View, square: int, slack: float) -> tuple[float, float, bool]:
    """The bearing at which a square holds pixel i's values, or NaN; its variance; whether `other` agrees."""
    b, c = square + 1, square + view.width
    for a in (square + 0, c + 1):
        plane_b, plane_c = view.plane[b] - view.plane[a], view.plane[c] - view.plane[a]
        rise_b, rise_c = view.coordinate[b] - view.coordinate[a], view.coordinate[c] - view.coordinate[a]
        plane, rise = source.plane[i] - view.plane[a], source.coordinate[i] - view.coordinate[a]
        scale = 1.0 / (plane_b * rise_c - plane_c * rise_b)
        v, w = (plane * rise_c - plane_c * rise) * scale, (plane_b * rise - plane * rise_b) * scale
        u = 1 - v - w
        if u >= _EDGE and v >= _EDGE and w >= _EDGE:
            turn_b, turn_c = view.bearing[b] - view.bearing[a], view.bearing[c] - view.bearing[a]
            slope = (plane_b * turn_c - plane_c * turn_b) * scale
            noise = (u * view.sigma[a]) ** 2 + (v * view.sigma[b]) ** 2 + (w * view.sigma[c]) ** 2
            agrees = True
            if len(view.other):
                miss = u * view.other[a] + v * view.other[b] + w * view.other[c] - source.other[i]
                agrees = abs(miss) <= slack + 5 * np.hypot(source.other_sigma[i], view.other_sigma[a])
            variance = (noise + source.sigma[i] ** 2) * slope**2
            return view.bearing[a] + v * turn_b + w * turn_c, variance, agrees
    return np.nan, np.nan, False


@inline
def _depth(bearing: float, second_bearing: float, ray_length: float, limits: Limits) -> float:
    """By the law of sines. NaN if the rays do not meet within the range of depths."""
    z = limits.baseline * np.sin(second_bearing) / (np.sin(second_bearing - bearing) * ray_length)
    return float(z) if limits.near < z < limits.far else np.nan


@inline
def _match(
    one: View, i: int, two: View, index: Index, ray_length: float, limits: Limits
) -> tuple[float, float, int]:
    """The second camera's bearing for pixel i, its variance and a reason.

    Noise can make the coordinate cross its value several times in a few pixels. That is one match.
    """
    count, total, variances, low, high, reason = 0, 0.0, 0.0, np.inf, -np.inf, _NO_MATCH
    start, stop = _candidates(index, one.plane[i], one.coordinate[i])
    for n in range(start, stop):
        bearing, variance, agrees = _crossing(one, i, two, index.squares[n], limits.other_slack)
        if bearing != bearing:
            continue
        if not agrees:
            reason = _OFF_EPIPOLAR_LINE
        elif not _depth(one.bearing[i], bearing, ray_length, limits) > 0:
            reason = _OUT_OF_RANGE
        else:
            count, total, variances = count + 1, total + bearing, variances + variance
            low, high = min(low, bearing), max(high, bearing)
    if count == 0:
        return np.nan, np.nan, reason
    if high - low > two.near + two.near_per_sigma * one.noise[i]:
        return np.nan, np.nan, _NO_MATCH
    return total / count, variances / count + (high - low) ** 2 / 4, 0


@inline
def _has_rival(one: View, i: int, index: Index, match: float, ray_length: float, limits: Limits) -> bool:
    """The left-right check: could the match, sought in the first camera, land away from pixel i?"""
    start, stop = _candidates(index, one.plane[i], one.coordinate[i])
    near = one.near + one.near_per_sigma * one.noise[i]
    for n in range(start, stop):
        square = index.squares[n]
        if abs(one.bearing[square] - one.bearing[i]) > near:
            bearing, _, agrees = _crossing(one, i, one, square, limits.other_slack)
            if agrees and _depth(bearing, match, ray_length, limits) > 0:
                return True
    return False


@kernel
def match_pixels(
    one: View,
    own_index: Index,
    two: View,
    index: Index,
    limits: Limits,
    rays: Floats,
    reasons: Bytes,
    xyz: Floats,
    sigma: Floats,
    first: int,
    end: int,
) -> None:
    """Fill xyz (pixels, 3), sigma and reasons for the first camera's pixels from first to end."""
    for i in range(first, end):
        x, y, z, spread = rays[0, i], rays[1, i], np.nan, np.nan
        if reasons[i] == 0:
            length = np.sqrt(1.0 + x * x + y * y)
            match, variance, reason = _match(one, i, two, index, length, limits)
            if reason == 0 and _has_rival(one, i, own_index, match, length, limits):
                reason = _NO_MATCH
            if reason == 0:
                own = one.bearing[i]
                z = _depth(own, match, length, limits)
                spread = np.sqrt(variance) * z * np.sin(own) / (np.sin(match) * np.sin(match - own))
            reasons[i] = reason
        xyz[i, 0], xyz[i, 1], xyz[i, 2], sigma[i] = x * z, y * z, z, spread
