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
_WIDEST = 12  # pixels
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
    """From the 5×5 pixels round a point, or from its nearest points at a rim, a step or a steep crease.

    A scan's noise lies along the lines of sight, so the window is fitted against its columns and rows.
    """
    normals, left = np.empty(grid.points.shape, np.float32), np.empty(len(grid.points), bool)
    allowed = np.float32(_WIDTHS * grid.pitch), np.float32(_SIGMAS * _noise(grid))

    def band(first: int, end: int) -> None:
        tile, strips, fitted = (np.empty(size, np.float32) for size in (3 * _PLANE, 8 * _STRIDE, 4 * _STRIDE))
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
def _facing(x: Any, y: Any, z: Any, px: Any, py: Any, pz: Any) -> Any:
    """(x, y, z) at unit length, and turned against the point's line of sight."""
    scale = np.float32(1) / np.sqrt(x * x + y * y + z * z)
    scale = -scale if x * px + y * py + z * pz > 0 else scale
    return x * scale, y * scale, z * scale


@inline
def _least_spread(xx: float, xy: float, xz: float, yy: float, yz: float, zz: float) -> Any:
    """A direction, from sums of products about the mean: it is all that high powers of their inverse keep."""
    floor = 1e-7 * (xx + yy + zz) + 1e-30  # so that a line or a point has an inverse
    xx, yy, zz = xx + floor, yy + floor, zz + floor
    a, b, c = yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy
    d, e, f = xx * zz - xz * xz, xy * xz - xx * yz, xx * yy - xy * xy
    scale = 1 / (a + d + f)
    power = a * scale, b * scale, c * scale, d * scale, e * scale, f * scale
    for _ in range(7):
        power = _squared(power)
    xx, xy, xz, yy, yz, zz = power
    return (xz, yz, zz) if zz >= max(xx, yy) else (xx, xy, xz) if xx > yy else (xy, yy, yz)


@kernel
def _fit_planes(points: Any, around: Any, normals: Any) -> None:
    for row in range(len(around)):
        own = around[row, 0]
        px, py, pz = points[own, 0], points[own, 1], points[own, 2]
        count = sx = sy = sz = xx = xy = xz = yy = yz = zz = 0.0
        for at in range(around.shape[1]):
            other = np.uint32(around[row, at])
            if other < len(points):
                x, y, z = (
                    np.float64(points[other, 0] - px),
                    np.float64(points[other, 1] - py),
                    np.float64(points[other, 2] - pz),
                )
                count, sx, sy, sz = count + 1, sx + x, sy + y, sz + z
                xx, xy, xz, yy, yz, zz = (
                    xx + x * x,
                    xy + x * y,
                    xz + x * z,
                    yy + y * y,
                    yz + y * z,
                    zz + z * z,
                )
        u, v, w = sx / count, sy / count, sz / count
        x, y, z = _least_spread(xx - u * sx, xy - u * sy, xz - u * sz, yy - v * sy, yz - v * sz, zz - w * sz)
        normals[row, 0], normals[row, 1], normals[row, 2] = _facing(x, y, z, px, py, pz)


@inline
def _three(planes: Any, at: int, step: int) -> Any:
    return planes[np.uint64(at)], planes[np.uint64(at + step)], planes[np.uint64(at + 2 * step)]


@inline
def _five(values: Any, at: int, step: int) -> Any:
    a, b, c = _three(values, at, step)
    return a, b, c, values[np.uint64(at + 3 * step)], values[np.uint64(at + 4 * step)]


@inline
def _sum(values: Any, at: int, step: int) -> Any:
    a, b, c, d, e = _five(values, at, step)
    return a + b + c + d + e


@inline
def _slope(values: Any, at: int, step: int) -> Any:
    """Of the line that fits five values best, times ten."""
    a, b, _, d, e = _five(values, at, step)
    return np.float32(2) * (e - a) + (d - b)


@inline
def _sum_strips(tile: Any, row: int, strips: Any) -> None:
    """For each strip of five rows: its sum (3 planes), its slope (3), and its least and greatest depth."""
    for axis in range(3):
        for column in range(_STRIDE):
            at, to = axis * _PLANE + row * _STRIDE + column, axis * _STRIDE + column
            strips[to], strips[to + 3 * _STRIDE] = _sum(tile, at, _STRIDE), _slope(tile, at, _STRIDE)
    for column in range(_STRIDE):
        depths = _five(tile, 2 * _PLANE + row * _STRIDE + column, _STRIDE)
        strips[column + 6 * _STRIDE], strips[column + 7 * _STRIDE] = min(*depths), max(*depths)


@inline
def _fit_row(tile: Any, row: int, strips: Any, allowed: Any, fitted: Any) -> None:
    """The normals (3 planes), and a plane that is below zero where the window is one surface."""
    for column in range(_TILE_COLUMNS):
        ux, vx = _slope(strips, column, 1), _sum(strips, column + 3 * _STRIDE, 1)
        uy, vy = _slope(strips, column + _STRIDE, 1), _sum(strips, column + 4 * _STRIDE, 1)
        uz, vz = _slope(strips, column + 2 * _STRIDE, 1), _sum(strips, column + 5 * _STRIDE, 1)
        x, y, z = _three(tile, (row + 2) * _STRIDE + column + 2, _PLANE)
        x, y, z = _facing(uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx, x, y, z)
        fitted[column], fitted[column + _STRIDE], fitted[column + 2 * _STRIDE] = x, y, z
    for column in range(_TILE_COLUMNS):
        above = 2 * _PLANE + (row + 1) * _STRIDE + column + 1
        (a, z, b), (c, _, d) = _three(tile, above, _STRIDE + 1), _three(tile, above + 2, _STRIDE - 1)
        slope = max(min(abs(a - z), abs(b - z)), min(abs(c - z), abs(d - z)))
        least, most = (
            min(*_five(strips, column + 6 * _STRIDE, 1)),
            max(*_five(strips, column + 7 * _STRIDE, 1)),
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
                        left[np.uint64(point)] = not (
                            fitted[u + 3 * _STRIDE] < 0 and abs(out[x]) < 2
                        )  # or NaN
