"""The normal of the plane that fits a point's neighbours best."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel, over_rows
from scanner.clouds._checks import read_only
from scanner.clouds.pixel_grid import PixelGrid

Array = NDArray[Any]

NEIGHBOURS = 24
_BLOCK = 2**16  # points whose neighbours are held at once
_WIDEST = 6  # pixels
# A window is one surface if its depths change no more than the slope at its centre foretells, times
# the slack, plus some widths of a pixel or standard deviations of the noise.
_SLACK, _WIDTHS, _SIGMAS = 1.1, 1.2, 5
# A tile's sides are constants, so that the compiler can vectorise along its rows.
_TILE_ROWS, _STRIDE = 32, 256
_TILE_COLUMNS, _PLANE = _STRIDE - 16, _STRIDE * (_TILE_ROWS + 4) + 16
_FAR = 1e9  # where a pixel with no point is put


def plane_normals(points: Array, around: Array) -> NDArray[np.float32]:
    """For each row of point numbers, a unit normal that faces the origin. Numbers past the end are gaps."""
    points, around = read_only(points, np.float32), read_only(around, np.int32)
    normals = np.empty((len(around), 3), np.float32)
    over_rows(len(around), lambda a, b: _fit_planes(points, around[a:b], normals[a:b]))
    return normals


def grid_normals(grid: PixelGrid) -> NDArray[np.float32]:
    """From the 5×5 pixels round a point, or from its nearest points at a rim, a step or a steep crease."""
    normals, left = np.empty(grid.points.shape, np.float32), np.empty(len(grid.points), bool)
    allowed = np.float32(_WIDTHS * grid.pitch), np.float32(_SIGMAS * _noise(grid))

    def band(first: int, end: int) -> None:
        tile, strips, fitted = (
            np.empty(size, np.float32) for size in (3 * _PLANE, 11 * _STRIDE, 4 * _STRIDE)
        )
        _fit_windows(grid.points, grid.index, first, end, allowed, tile, strips, fitted, normals, left)

    over_rows(len(grid.index), band)
    rest = np.flatnonzero(left)
    for first in range(0, len(rest), _BLOCK):
        some = rest[first : first + _BLOCK]
        places, pixels = grid.points.take(some, axis=0), grid.pixels.take(some, axis=0)
        normals[some] = plane_normals(
            grid.points, grid.nearest(places, pixels, NEIGHBOURS, widest=_WIDEST)[1]
        )
    return normals


def _noise(grid: PixelGrid) -> float:
    """The typical scatter of depth from one pixel to the next."""
    columns, rows = (grid.pixels[:: len(grid.pixels) // 2000 + 1] - grid.corner).T
    threes = np.array([grid.index[rows, columns + step] for step in (-1, 0, 1)])
    a, b, c = grid.points[threes[:, (threes >= 0).all(axis=0)], 2].astype(np.float64)
    return float(1.4826 * np.median(np.abs(a - 2 * b + c)) / math.sqrt(6)) if len(a) else 0.0


@inline
def _added(sums: Any, x: Any, y: Any, z: Any) -> Any:
    sx, sy, sz, xx, xy, xz, yy, yz, zz = sums
    return sx + x, sy + y, sz + z, xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z


@inline
def _squared(matrix: Any) -> Any:
    xx, xy, xz, yy, yz, zz = matrix
    return (
        xx * xx + xy * xy + xz * xz,
        xx * xy + xy * yy + xz * yz,
        xx * xz + xy * yz + xz * zz,
        xy * xy + yy * yy + yz * yz,
        xy * xz + yy * yz + yz * zz,
        xz * xz + yz * yz + zz * zz,
    )


@inline
def _scatter(sums: Any, count: Any) -> Any:
    """The sums of products about the mean, as the upper half of a symmetric matrix."""
    x, y, z, xx, xy, xz, yy, yz, zz = sums
    mx, my, mz = x / count, y / count, z / count
    return xx - x * mx, xy - x * my, xz - x * mz, yy - y * my, yz - y * mz, zz - z * mz


@inline
def _normal(scatter: Any, px: Any, py: Any, pz: Any) -> Any:
    """The direction of least spread, turned against (px, py, pz): all that powers of the inverse keep."""
    xx, xy, xz, yy, yz, zz = scatter
    scale, floor = np.float32(1) / max(xx + yy + zz, np.float32(1e-30)), np.float32(1e-5)
    xx, yy, zz = (
        xx * scale + floor,
        yy * scale + floor,
        zz * scale + floor,
    )  # a line or a point has an inverse
    xy, xz, yz = xy * scale, xz * scale, yz * scale
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    scale = np.float32(1) / (a + d + f)
    inverse = a * scale, b * scale, c * scale, d * scale, e * scale, f * scale
    xx, xy, xz, yy, yz, zz = _squared(_squared(_squared(_squared(inverse))))
    x, y, z = (xx, xy, xz) if xx > yy else (xy, yy, yz)
    x, y, z = (x, y, z) if max(xx, yy) > zz else (xz, yz, zz)
    scale = np.float32(1) / np.sqrt(x * x + y * y + z * z)
    scale = -scale if x * px + y * py + z * pz > 0 else scale
    return x * scale, y * scale, z * scale


@kernel
def _fit_planes(points: Any, around: Any, normals: Any) -> None:
    zero = np.float32(0)
    for row in range(len(around)):
        own = around[row, 0]
        x, y, z = points[own, 0], points[own, 1], points[own, 2]
        sums, count = (zero, zero, zero, zero, zero, zero, zero, zero, zero), 0
        for at in range(around.shape[1]):
            other = np.uint32(around[row, at])
            if other < len(points):
                sums = _added(sums, points[other, 0] - x, points[other, 1] - y, points[other, 2] - z)
                count += 1
        normals[row, 0], normals[row, 1], normals[row, 2] = _normal(
            _scatter(sums, np.float32(count)), x, y, z
        )


@inline
def _three(planes: Any, at: int, step: int) -> Any:
    return planes[np.uint64(at)], planes[np.uint64(at + step)], planes[np.uint64(at + 2 * step)]


@inline
def _five(planes: Any, at: int, along: int, step: int) -> Any:
    """The mean and the scatter of five points, ``along`` apart in planes that are ``step`` apart."""
    zero, five = np.float32(0), np.float32(5)
    sums = (zero, zero, zero, zero, zero, zero, zero, zero, zero)
    cx, cy, cz = _three(planes, at + 2 * along, step)
    for place in range(4):
        x, y, z = _three(planes, at + (place + place // 2) * along, step)
        sums = _added(sums, x - cx, y - cy, z - cz)
    return (cx + sums[0] / five, cy + sums[1] / five, cz + sums[2] / five), _scatter(sums, five)


@inline
def _run(values: Any, at: int, along: int) -> Any:
    a, b, c = _three(values, at, along)
    return a, b, c, values[np.uint64(at + 3 * along)], values[np.uint64(at + 4 * along)]


@inline
def _sum_strips(tile: Any, row: int, strips: Any) -> None:
    """For each strip of five rows: its mean (3 planes), scatter (6), and least and greatest depth."""
    for column in range(_STRIDE):
        (x, y, z), (xx, xy, xz, yy, yz, zz) = _five(tile, row * _STRIDE + column, _STRIDE, _PLANE)
        depths = _run(tile, 2 * _PLANE + row * _STRIDE + column, _STRIDE)
        strips[column], strips[column + _STRIDE], strips[column + 2 * _STRIDE] = x, y, z
        strips[column + 3 * _STRIDE], strips[column + 4 * _STRIDE], strips[column + 5 * _STRIDE] = xx, xy, xz
        strips[column + 6 * _STRIDE], strips[column + 7 * _STRIDE], strips[column + 8 * _STRIDE] = yy, yz, zz
        strips[column + 9 * _STRIDE], strips[column + 10 * _STRIDE] = min(*depths), max(*depths)


@inline
def _pooled(between: Any, strips: Any, at: int) -> Any:
    a, b, c, d, e = _run(strips, at, 1)
    return np.float32(5) * between + a + b + c + d + e


@inline
def _fit_row(tile: Any, row: int, strips: Any, allowed: Any, fitted: Any) -> None:
    """The normals (3 planes), and a plane that is above zero where the window is not one surface."""
    for column in range(_TILE_COLUMNS):
        xx, xy, xz, yy, yz, zz = _five(strips, column, 1, _STRIDE)[1]
        scatter = (
            _pooled(xx, strips, column + 3 * _STRIDE),
            _pooled(xy, strips, column + 4 * _STRIDE),
            _pooled(xz, strips, column + 5 * _STRIDE),
            _pooled(yy, strips, column + 6 * _STRIDE),
            _pooled(yz, strips, column + 7 * _STRIDE),
            _pooled(zz, strips, column + 8 * _STRIDE),
        )
        x, y, z = _three(tile, (row + 2) * _STRIDE + column + 2, _PLANE)
        fitted[column], fitted[column + _STRIDE], fitted[column + 2 * _STRIDE] = _normal(scatter, x, y, z)
    for column in range(_TILE_COLUMNS):
        above = 2 * _PLANE + (row + 1) * _STRIDE + column + 1
        (a, z, b), (c, _, d) = _three(tile, above, _STRIDE + 1), _three(tile, above + 2, _STRIDE - 1)
        slope = max(min(abs(a - z), abs(b - z)), min(abs(c - z), abs(d - z)))
        least, most = (
            min(*_run(strips, column + 9 * _STRIDE, 1)),
            max(*_run(strips, column + 10 * _STRIDE, 1)),
        )
        limit = np.float32(2 * _SLACK) * slope + max(allowed[0] * abs(z), allowed[1])
        fitted[column + 3 * _STRIDE] = max(most - z, z - least) - min(limit, np.float32(_FAR / 2))


@kernel
def _fit_windows(
    points: Any,
    index: Any,
    first: int,
    end: int,
    allowed: Any,
    tile: Any,
    strips: Any,
    fitted: Any,
    normals: Any,
    left: Any,
) -> None:
    height, width = index.shape
    xyz, out = points.reshape(-1), normals.reshape(-1)
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for top in range(first, end, _TILE_ROWS):
        rows = min(_TILE_ROWS, end - top)
        for start in range(0, width, _TILE_COLUMNS):
            for at in range(len(tile)):
                tile[at] = _FAR
            for v in range(max(top - 2, 0), min(top + rows + 2, height)):
                for u in range(max(start - 2, 0), min(start + _TILE_COLUMNS + 2, width)):
                    point = index[np.uint64(v), np.uint64(u)]
                    if point >= 0:
                        to, x = np.uint64((v - top + 2) * _STRIDE + u - start + 2), three * np.uint64(point)
                        tile[to], tile[to + np.uint64(_PLANE)] = xyz[x], xyz[x + one]
                        tile[to + np.uint64(2 * _PLANE)] = xyz[x + two]
            for row in range(rows):
                _sum_strips(tile, row, strips)
                _fit_row(tile, row, strips, allowed, fitted)
                for u in range(min(_TILE_COLUMNS, width - start)):
                    point = index[np.uint64(top + row), np.uint64(start + u)]
                    if point >= 0:
                        x = three * np.uint64(point)
                        out[x], out[x + one] = fitted[u], fitted[u + _STRIDE]
                        out[x + two] = fitted[u + 2 * _STRIDE]
                        left[np.uint64(point)] = fitted[u + 3 * _STRIDE] > 0
