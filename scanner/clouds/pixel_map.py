"""From a point's direction to its pixel, which is how a cloud in a file gets its grid back.

The map is a polynomial in x/z and y/z that takes in the usual models of a lens. It is never trusted:
points get pixels only if every one of them lands on the centre of a pixel of its own.
"""

import math
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel, over_rows
from scanner.clouds._checks import read_only
from scanner.clouds.pixel_grid import pixel_grid

Array = NDArray[Any]

_POWERS = 6  # of x² + y², each times x, y, x², xy and y²
TERMS = 1 + 5 * _POWERS
_COMMENT = "comment pixel_map"
_MOST_OFF = 0.1  # pixels
_ROUNDING = 1e-4  # pixels: what float32 does to a direction
_FEWEST_POINTS = 30
_SAMPLE, _NEAR = 1500, 300
# The standard deviation, in pixels, of a prediction that may be rounded; and of one across a wide gap.
_SURE, _FAIRLY_SURE = 0.05, 0.25
_SEEDS = (0.5, 0.27, 0.81)  # how far through the points the search starts
_BLOCK = 200  # rows: with more, the linear algebra starts threads that cost more than they save
_ROUNDS = 20


def fit_map(points: Array, pixels: Array | None) -> Array | None:
    """(TERMS, 2) coefficients for the column and the row, or None if no lens gives these pixels."""
    if pixels is None or len(points) < _FEWEST_POINTS:
        return None
    some = _spread(len(points))
    if not (points[some, 2] > 0).all() or not np.ptp(pixels[some], axis=0).all():
        return None
    terms = _terms(_rays(points[some]))
    fitted = _fit(terms, pixels[some], _ROUNDING)[0]
    return fitted if np.abs(terms @ fitted - pixels[some]).max() < _MOST_OFF else None


def map_comments(points: Array, pixels: Array | None) -> list[str]:
    """The map as lines of a PLY header, each short enough for any reader, or no lines."""
    if (fitted := fit_map(points, pixels)) is None:
        return []
    lines = np.split(fitted, range(1, TERMS, 5))
    return [_COMMENT + "".join(f" {value:.12g}" for value in line.ravel()) for line in lines]


def stated_map(header: str) -> Array | None:
    """The map in a PLY header, if it holds a whole one."""
    with suppress(ValueError):
        lines = (line.removeprefix(_COMMENT) for line in header.splitlines() if line.startswith(_COMMENT))
        return np.array(" ".join(lines).split(), np.float64).reshape(TERMS, 2)
    return None


def seen_at(points: Array, pixel_map: Array) -> tuple[NDArray[np.int32], bool]:
    """The pixel nearest to each point's line of sight, and whether all lie on their pixels' centres."""
    points, pixel_map = read_only(points, np.float32), read_only(pixel_map, np.float64)
    pixels = np.empty((len(points), 2), np.int32)
    misses: list[int] = []
    over_rows(len(points), lambda a, b: misses.append(_project(points[a:b], pixel_map.ravel(), pixels[a:b])))
    pixels.flags.writeable = False
    return pixels, not any(misses)


def checked_pixels(points: Array, pixel_map: Array) -> NDArray[np.int32] | None:
    """The points' pixels, if they form a grid under this map."""
    pixels, centred = seen_at(points, pixel_map)
    return pixels if centred and pixel_grid(points, pixels) else None


def recover_pixels(points: Array) -> NDArray[np.int32] | None:
    """The pixels of one scan in its camera's frame, counted from the first column and row in use.

    The points may come in any order. None if they are anything else.
    """
    if len(points) < _FEWEST_POINTS or not points[:, 2].min() > 0:
        return None
    with np.errstate(all="ignore"):
        x, y = points[:, 0] / points[:, 2], points[:, 1] / points[:, 2]
        if not max(-x.min(), x.max(), -y.min(), y.max()) < 10:
            return None
    for share in _SEEDS:
        seed = int(share * len(points))
        away = np.maximum(np.abs(x - x[seed]), np.abs(y - y[seed]))
        close = np.flatnonzero(
            away <= np.sort(away[_spread(len(away))])[: _NEAR * _SAMPLE // len(away) + 9][-1]
        )
        near = close[np.argsort(away[close], kind="stable")[:_NEAR]]
        pixel_map = _grow(_rays(points[np.r_[near, _spread(len(points))]]))
        if pixel_map is not None:
            pixels = checked_pixels(points, pixel_map)
            return None if pixels is None else pixels - np.array([each.min() for each in pixels.T])
    return None


def _grow(rays: Array) -> Array | None:
    """Number the first ray's neighbours, then all that the map so far predicts surely, and fit it again."""
    across, down = (rays - rays[0]).T
    sideways, upright = np.abs(down) < 0.3 * np.abs(across), np.abs(across) < 0.3 * np.abs(down)
    if not sideways.any() or not upright.any():
        return None
    first = [0, sideways.argmax(), upright.argmax()]
    pixels, known = np.zeros_like(rays), np.zeros(len(rays), bool)
    pixels[first[1], 0], pixels[first[2], 1] = np.sign(across[first[1]]), np.sign(down[first[2]])
    known[first] = True
    terms, noise = _terms(rays), _SURE / 10
    for _ in range(_ROUNDS):
        fitted, doubts = _fit(terms[known], pixels[known], noise)
        predicted = np.einsum("ij,jk->ik", terms, fitted)
        misses = (predicted - pixels)[known]
        if np.abs(misses).max() > _MOST_OFF:
            return None
        if known.all():
            return fitted
        doubt = np.linalg.norm(np.einsum("ij,ajk->aik", terms[~known], doubts), axis=2).max(axis=0)
        sure = known.copy()
        sure[~known] = doubt < np.clip(2 * doubt.min(), _SURE, _FAIRLY_SURE)
        if np.array_equal(sure, known) or np.abs(predicted - np.rint(predicted))[sure].max() > 0.3:
            return None
        if known.sum() > _FEWEST_POINTS:
            noise = max(2 * float(np.sqrt(np.mean(misses**2))), _ROUNDING)
        pixels[sure], known = np.rint(predicted[sure]), sure
    return None


def _fit(terms: Array, pixels: Array, noise: float) -> tuple[Array, Array]:
    """The map, and for each axis a square root of its covariance.

    Terms that the points leave open stay as small as a lens has them, so the map holds beyond the points.
    """
    focal = np.ptp(pixels, axis=0).max() / max(np.ptp(terms[:, 1:3], axis=0).max(), 1e-9)
    rows = np.c_[terms, pixels] / noise
    reduced: Any = rows[:0]
    for first in range(0, len(rows), _BLOCK):
        reduced = np.linalg.qr(np.r_[reduced, rows[first : first + _BLOCK]], mode="r")
    fitted, doubts = [], []
    for axis in range(2):
        usual = np.full(TERMS, 1e-3)
        usual[:3], usual[3:6], usual[6 + axis :: 5] = 10, 1e-2, 1
        usual *= focal
        rows = np.r_[np.c_[reduced[:, :TERMS] * usual, reduced[:, TERMS + axis]], np.eye(TERMS, TERMS + 1)]
        upper = np.asarray(np.linalg.qr(rows, mode="r"))[:TERMS]
        fitted.append(usual * np.linalg.solve(upper[:, :TERMS], upper[:, TERMS]))
        doubts.append(usual[:, None] * np.linalg.inv(upper[:, :TERMS]))
    return np.transpose(fitted), np.array(doubts)


def _spread(count: int) -> Array:
    """The numbers of some of the points, with the first and the last."""
    if count <= _SAMPLE:
        return np.arange(count)
    return np.append(np.random.default_rng(0).integers(count, size=_SAMPLE - 2), [0, count - 1])


def _rays(points: Array) -> Array:
    return np.asarray(points[:, :2].astype(np.float64) / points[:, 2:])


def _terms(rays: Array) -> Array:
    x, y = rays.T
    plain = np.c_[x, y, x * x, x * y, y * y]
    return np.column_stack(
        [np.ones(len(rays)), *(plain * ((x * x + y * y) ** n)[:, None] for n in range(_POWERS))]
    )


@kernel
def _project(points: Any, terms: Any, pixels: Any) -> int:
    xyz, out = points.reshape(-1), pixels.reshape(-1)
    misses = 0
    for point in range(len(points)):
        z = np.float64(xyz[3 * point + 2])
        x, y = xyz[3 * point] / z, xyz[3 * point + 1] / z
        u = v = 0.0
        for power in range(_POWERS):
            at = 2 + 10 * (_POWERS - 1 - power)
            u *= x * x + y * y
            v *= x * x + y * y
            u += x * (terms[at] + x * terms[at + 4] + y * terms[at + 6]) + y * (
                terms[at + 2] + y * terms[at + 8]
            )
            at += 1
            v += x * (terms[at] + x * terms[at + 4] + y * terms[at + 6]) + y * (
                terms[at + 2] + y * terms[at + 8]
            )
        u, v = u + terms[0], v + terms[1]
        seen = (z > 0) & (abs(u) < 2**24) & (abs(v) < 2**24)
        column, row = (math.floor(u + 0.5), math.floor(v + 0.5)) if seen else (-(2**24), -(2**24))
        misses += not (seen & (abs(u - column) < _MOST_OFF) & (abs(v - row) < _MOST_OFF))
        out[2 * point], out[2 * point + 1] = column, row
    return misses
