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
# A window is one surface if it reaches no further than its nearest points foretell, by this much in the
# square, and by this many standard deviations of the noise.
_SLACK, _SIGMAS = 1.3, 6
# A tile's sides are constants, so that the compiler can vectorise along its rows.
_TILE_ROWS, _TILE_COLUMNS = 32, 128
_STRIDE = _TILE_COLUMNS + 4
_PLANE = _STRIDE * (_TILE_ROWS + 4)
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
    allowed = np.float32((_SIGMAS * _noise(grid)) ** 2)

    def band(first: int, end: int) -> None:
        tile, fitted = np.empty(3 * _PLANE, np.float32), np.empty(4 * _TILE_COLUMNS, np.float32)
        _fit_windows(grid.points, grid.index, first, end, allowed, tile, fitted, normals, left)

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
    """Of a symmetric matrix, after scaling it to a trace of 1."""
    xx, xy, xz, yy, yz, zz = matrix
    scale = np.float32(1) / (xx + yy + zz)
    xx, xy, xz, yy, yz, zz = xx * scale, xy * scale, xz * scale, yy * scale, yz * scale, zz * scale
    return (
        xx * xx + xy * xy + xz * xz,
        xx * xy + xy * yy + xz * yz,
        xx * xz + xy * yz + xz * zz,
        xy * xy + yy * yy + yz * yz,
        xy * xz + yy * yz + yz * zz,
        xz * xz + yz * yz + zz * zz,
    )


@inline
def _normal(sums: Any, count: Any, px: Any, py: Any, pz: Any) -> Any:
    """The direction of least spread, turned against (px, py, pz): all that powers of the inverse keep."""
    x, y, z, xx, xy, xz, yy, yz, zz = sums
    xx, xy, xz = xx - x * x / count, xy - x * y / count, xz - x * z / count
    yy, yz, zz = yy - y * y / count, yz - y * z / count, zz - z * z / count
    scale, floor = np.float32(1) / max(xx + yy + zz, np.float32(1e-30)), np.float32(1e-5)
    xx, yy, zz = (
        xx * scale + floor,
        yy * scale + floor,
        zz * scale + floor,
    )  # a line or a point has an inverse
    xy, xz, yz = xy * scale, xz * scale, yz * scale
    inverse = (
        yy * zz - yz * yz,
        xz * yz - xy * zz,
        xy * yz - xz * yy,
        xx * zz - xz * xz,
        xy * xz - xx * yz,
        xx * yy - xy * xy,
    )
    xx, xy, xz, yy, yz, zz = _squared(_squared(_squared(_squared(_squared(inverse)))))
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
        normals[row, 0], normals[row, 1], normals[row, 2] = _normal(sums, np.float32(count), x, y, z)


@inline
def _offset(tile: Any, centre: Any, step: int) -> Any:
    at = centre + np.uint64(step)
    y, z = np.uint64(_PLANE), np.uint64(2 * _PLANE)
    return tile[at] - tile[centre], tile[at + y] - tile[centre + y], tile[at + z] - tile[centre + z]


@inline
def _square(tile: Any, centre: Any, step: int) -> Any:
    x, y, z = _offset(tile, centre, step)
    return x * x + y * y + z * z


@inline
def _with_row(sums: Any, most: Any, tile: Any, centre: Any, row: int) -> Any:
    for column in range(-2, 3):
        x, y, z = _offset(tile, centre, row * _STRIDE + column)
        sums, most = _added(sums, x, y, z), max(most, x * x + y * y + z * z)
    return sums, most


@inline
def _fit_row(tile: Any, row: int, allowed: Any, fitted: Any) -> None:
    """Planes of x, y and z of the normals, and one that is above zero where the window is not one surface."""
    zero = np.float32(0)
    for column in range(_TILE_COLUMNS):
        centre = np.uint64((row + 2) * _STRIDE + column + 2)
        sums, most = _with_row((zero, zero, zero, zero, zero, zero, zero, zero, zero), zero, tile, centre, -2)
        sums, most = _with_row(sums, most, tile, centre, -1)
        sums, most = _with_row(sums, most, tile, centre, 0)
        sums, most = _with_row(sums, most, tile, centre, 1)
        sums, most = _with_row(sums, most, tile, centre, 2)
        falling = min(_square(tile, centre, _STRIDE + 1), _square(tile, centre, -_STRIDE - 1))
        rising = min(_square(tile, centre, _STRIDE - 1), _square(tile, centre, 1 - _STRIDE))
        limit = min(np.float32(4 * _SLACK) * max(falling, rising) + allowed, np.float32(_FAR))
        x, y, z = tile[centre], tile[centre + np.uint64(_PLANE)], tile[centre + np.uint64(2 * _PLANE)]
        x, y, z = _normal(sums, np.float32(25), x, y, z)
        fitted[column], fitted[column + _TILE_COLUMNS], fitted[column + 2 * _TILE_COLUMNS] = x, y, z
        fitted[column + 3 * _TILE_COLUMNS] = most - limit


@kernel
def _fit_windows(
    points: Any,
    index: Any,
    first: int,
    end: int,
    allowed: Any,
    tile: Any,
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
                _fit_row(tile, row, allowed, fitted)
                for u in range(min(_TILE_COLUMNS, width - start)):
                    point = index[np.uint64(top + row), np.uint64(start + u)]
                    if point >= 0:
                        x = three * np.uint64(point)
                        out[x], out[x + one] = fitted[u], fitted[u + _TILE_COLUMNS]
                        out[x + two] = fitted[u + 2 * _TILE_COLUMNS]
                        left[np.uint64(point)] = fitted[u + 3 * _TILE_COLUMNS] > 0
