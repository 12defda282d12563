"""The patch of surface that the oriented points round a place describe. All lengths are in cells.

A place's height over a point is taken along the mean of the point's normal and the patch's. That is zero
all over a sphere or a cylinder, whereas tangent planes alone would swell them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel, over_rows

Array = NDArray[Any]

MARGIN = 32  # cells between the points and the planes x, y, z = 0
_COLUMN = 2.0  # the width of the columns into which the points are sorted
_RADIUS, WIDEST, _GROWTH = 1.5, 8.0, 1.35  # of a patch, which grows where points are sparse
_ENOUGH, FEWEST = 12, 4  # points in a patch
_MOST_GAP = 0.45  # of a patch's radius, between its middle and the nearest point
_OPPOSED = -0.2  # the cosine between normals on the two sides of a wall
_NEAR = 0.2  # a point that lies closer to the patch is never taken for a stray
_STRAY = 12.0  # times the patch's variance: a point that is further off has next to no weight


@dataclass(frozen=True, eq=False)
class Samples:
    """Points in columns along z, each of which is in order."""

    rows: Array  # (count, 6): the place and the unit normal
    starts: Array  # (columns in x, columns in y + 1): each column's first row
    order: Array  # each row's index among the given points
    most: int  # more rows than any patch can hold

    @classmethod
    def of(cls, places: Array, normals: Array) -> "Samples":
        x, y = ((places[:, axis] / np.float32(_COLUMN)).astype(np.int64) for axis in (0, 1))
        shape = x.max() + MARGIN, y.max() + MARGIN
        column = x * shape[1] + y
        order = np.argsort(column << 32 | places[:, 2].view(np.int32))  # positive floats sort as integers
        counts = np.bincount(column, minlength=shape[0] * shape[1])
        starts = (np.cumsum(counts) - counts).reshape(shape)
        most = min(len(order), int(counts.max() * (2 * WIDEST / _COLUMN + 2) ** 2)) + 1
        return cls(np.hstack([places, normals]).take(order, axis=0), starts, order, most)


PATCH = np.dtype(
    [
        ("height", "f4"),  # of the place over the patch, or NaN where there are too few points
        ("normal", "f4", 3),  # or, failing that, the side that was tried
        ("offset", "f4", 3),  # of the place from the points' centroid
        ("color", "f4", 3),
        ("scatter", "f4"),  # RMS, of the points about the patch
        ("radius", "f4"),
        ("gap", "f4"),  # along the patch, to the nearest point
        ("nearest", "i4"),  # that point's row
        ("opposed", "i4"),  # how many points were left out because they face the other way
    ]
)


def patches(
    samples: Samples,
    weights: Array,
    depth: float,
    places: Array,
    facing: Array | None = None,
    colors: Array | None = None,
) -> Array:
    """A `PATCH` for each place, from the points that face about that way, with strays weighed down.

    Points count up to ``depth`` along their normals. It spans the views' disagreement, up to `WIDEST`.
    Without ``facing`` the nearest point gives the side, and the fit is a quick one, which has no scatter.
    """
    out = np.zeros(len(places), PATCH)
    asked = np.hstack([places, 0 * places if facing is None else facing], dtype=np.float32)
    paints = np.empty((0, 3), np.uint8) if colors is None else colors
    given = samples.rows, samples.starts, weights, paints, depth, 0 if facing is None else 3

    def work(first: int, end: int) -> None:
        floats = out[first:end].view(np.float32).reshape(-1, PATCH.itemsize // 4)
        scratch = np.zeros(samples.most, np.uint32), np.empty((samples.most, 7), np.float32)
        _fit(*given, *scratch, asked[first:end], floats, floats.view(np.int32))

    over_rows(len(places), work)
    return out


@kernel
def _fit(
    rows: Any,
    starts: Any,
    weights: Any,
    colors: Any,
    depth: float,
    rounds: int,
    found: Any,
    near: Any,
    asked: Any,
    out: Any,
    whole: Any,
) -> None:
    """``found`` takes a patch's rows, and ``near`` their offsets, normals and weights."""
    for index in range(len(asked)):
        x, y, z = asked[index, 0], asked[index, 1], asked[index, 2]
        radius, gap, kept, opposed, nearest = _RADIUS / _GROWTH, np.inf, 0, 0, found[0]
        while (kept < _ENOUGH or gap > _MOST_GAP * radius) and radius * _GROWTH < WIDEST:
            radius *= _GROWTH
            reach, count, least = np.float32(radius if radius > depth else depth), 0, np.float32(np.inf)
            for i in range(int((x - reach) / _COLUMN), int((x + reach) / _COLUMN) + 1):
                for j in range(int((y - reach) / _COLUMN), int((y + reach) / _COLUMN) + 1):
                    if i < 0 or j < 0 or i >= starts.shape[0] or j + 1 >= starts.shape[1]:
                        continue
                    low, high = starts[i, j], starts[i, j + 1]
                    while high - low > 4:
                        middle = (low + high) >> 1
                        low, high = (middle, high) if rows[middle, 2] < z - reach else (low, middle)
                    for row in range(np.uint32(low), np.uint32(starts[i, j + 1])):
                        dx, dy, dz = x - rows[row, 0], y - rows[row, 1], z - rows[row, 2]
                        if dz < -reach:
                            break
                        apart = dx * dx + dy * dy + dz * dz
                        found[count] = row
                        count += apart < reach * reach
                        least, nearest = (apart, row) if apart < least else (least, nearest)

            side = asked[index] if rounds else rows[nearest]
            out[index, 1], out[index, 2], out[index, 3] = side[3], side[4], side[5]
            gap, kept, opposed = np.inf, 0, 0
            for k in range(count):
                row = found[k]
                dx, dy, dz = x - rows[row, 0], y - rows[row, 1], z - rows[row, 2]
                nx, ny, nz = rows[row, 3], rows[row, 4], rows[row, 5]
                along = dx * nx + dy * ny + dz * nz
                aside = dx * dx + dy * dy + dz * dz - along * along
                share = 1 - aside / (radius * radius) - along * along / (reach * reach)
                facing = nx * side[3] + ny * side[4] + nz * side[5] > _OPPOSED
                near[kept, 0], near[kept, 1], near[kept, 2] = dx, dy, dz
                near[kept, 3], near[kept, 4], near[kept, 5] = nx, ny, nz
                near[kept, 6], found[kept] = share * share * weights[row], row
                gap = aside if (share > 0) & facing & (aside < gap) else gap
                kept += (share > 0) & facing
                opposed += (share > 0) & ~facing
            gap = np.sqrt(abs(gap))
        patch = out[index]
        patch[0], patch[11], patch[12], whole[index, 13], whole[index, 14] = (
            np.nan,
            radius,
            gap,
            nearest,
            opposed,
        )
        if kept < FEWEST or gap > _MOST_GAP * radius:
            continue

        height, nx, ny, nz, limit, total = 0.0, 0.0, 0.0, 0.0, np.inf, 1.0
        for turn in range(rounds + 1):  # a fit, then its variance, then fits with less of the strays
            total, squares, tangent, spread = 1e-30, 0.0, 0.0, 0.0
            ax, ay, az, bx, by, bz = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            for k in range(kept):
                dx, dy, dz, share = near[k, 0], near[k, 1], near[k, 2], near[k, 6]
                along = dx * near[k, 3] + dy * near[k, 4] + dz * near[k, 5]
                if turn:
                    miss = (along + dx * nx + dy * ny + dz * nz) / 2 - height
                    near[k, 6] = share = share * max(1 - miss * miss / limit, 1e-4)
                    squares += share * miss * miss
                total, tangent = total + share, tangent + share * along
                spread += share * (dx * dx + dy * dy + dz * dz)
                ax, ay, az = ax + share * dx, ay + share * dy, az + share * dz
                bx, by, bz = bx + share * near[k, 3], by + share * near[k, 4], bz + share * near[k, 5]
            ax, ay, az, bx, by, bz = ax / total, ay / total, az / total, bx / total, by / total, bz / total
            # The mean normal is the centroid's. The curvature turns it into the place's.
            spread = spread / total - ax * ax - ay * ay - az * az
            curvature = (ax * bx + ay * by + az * bz - tangent / total) / (spread + _NEAR**2)
            nx, ny, nz = bx + curvature * ax, by + curvature * ay, bz + curvature * az
            length = np.sqrt(nx * nx + ny * ny + nz * nz) + 1e-30
            nx, ny, nz = nx / length, ny / length, nz / length
            height = (tangent / total + ax * nx + ay * ny + az * nz) / 2
            limit = _STRAY * squares / total + _NEAR**2 if turn else np.inf
            patch[0], patch[1], patch[2], patch[3] = height, nx, ny, nz
            patch[4], patch[5], patch[6], patch[10] = ax, ay, az, np.sqrt(squares / total)
        for k in range(kept if len(colors) else 0):
            for band in range(3):
                patch[7 + band] += near[k, 6] / total * colors[found[k], band]
