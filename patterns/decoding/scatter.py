"""Hold sigma against the scatter that the scan's smoothest parts show, and raise it if it falls short."""

from functools import cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from patterns.decoding._fringe_quality import EXCESS_STEPS, LOG_OFFSET, LOG_STEPS
from patterns.decoding._kernels import Sensor
from patterns.decoding.exposures import AxisImages, Quality
from patterns.decoding.sampling import median, spread

Array = NDArray[Any]

_TILE, _MOST_TILES, _FEWEST_TILES = 15, 128, 4
_SMOOTHEST = 0.2  # the quantile of the tiles that is taken to be flat
_TOLERATED = 1.15
# Under fringes, errors of the phase come with errors of the amplitude that are at least this share as large.
_AMPLITUDE_SHARE = 0.5


def widen_sigma(images: AxisImages, quality: Quality, sensor: Sensor, steps: int) -> float:
    """Change sigma in place. Returns the factor by which a typical pixel's grew.

    ``steps`` is that of the finest fringes. Their amplitude tells errors from a rough surface, which
    a Gray code alone (0) cannot.
    """
    if min(images.sigma.shape) < _TILE:
        return 1.0
    corners = images.reasons[: 1 - _TILE : _TILE, : 1 - _TILE : _TILE] == 0
    corners &= images.reasons[_TILE - 1 :: _TILE, _TILE - 1 :: _TILE] == 0
    places = np.flatnonzero(corners)
    rows, columns = np.divmod(places[spread(len(places), _MOST_TILES)], max(corners.shape[1], 1))
    rows, columns = rows * _TILE, columns * _TILE

    def tiles(image: Array) -> Array:
        return np.asarray(sliding_window_view(image, (_TILE, _TILE))[rows, columns], float).reshape(
            -1, _TILE**2
        )

    coordinate = tiles(images.coordinate)
    whole = np.isfinite(coordinate).mean(axis=1) > 0.95
    if np.count_nonzero(whole) < _FEWEST_TILES:
        return 1.0
    rows, columns = rows[whole], columns[whole]
    scatter, excess = _scatter(coordinate[whole]), tiles(quality.excess) / EXCESS_STEPS
    sigma = np.sqrt(_mean((tiles(images.sigma) * excess) ** 2))
    factor = median(scatter / sigma, _SMOOTHEST)
    if steps and factor > _TOLERATED:
        level, log = tiles(images.shading) + 0.5, tiles(quality.contrast) / LOG_STEPS - LOG_OFFSET
        noise = (sensor.dark_variance + sensor.gain * level) / steps
        expected = np.sqrt(np.mean(2 * noise * np.exp(-2 * log) + (noise + 1 / 12) / level**2, axis=1))
        uneven = median(_scatter(log - np.log(level)) / expected, _SMOOTHEST)
        factor = min(factor, 1 + (uneven - 1) / _AMPLITUDE_SHARE**2)
    if factor <= _TOLERATED:
        return 1.0
    # What is missing may grow with the noise or be the same everywhere. The tiles tell which.
    added = (factor**2 - 1) * median(sigma) ** 2
    misfits = [np.log(scatter / each + 1e-9) for each in (factor * sigma, np.sqrt(sigma**2 + added))]
    scaled, shifted = (median(abs(each - median(each))) for each in misfits)
    if scaled < shifted:
        np.multiply(images.sigma, np.float32(factor), out=images.sigma)
    else:  # a tile's sigma is mostly that of its worst pixels, and the excess is still to be applied
        added = (factor**2 - 1) * median(tiles(images.sigma)) ** 2
        np.square(images.sigma, out=images.sigma)
        np.sqrt(np.add(images.sigma, np.float32(added), out=images.sigma), out=images.sigma)
    return factor


def _mean(tiles: Array) -> Array:
    sound = tiles == tiles
    return np.asarray(tiles.sum(axis=1, where=sound) / np.maximum(sound.sum(axis=1), 1))


def _scatter(tiles: Array) -> Array:
    """The RMS of each tile about the quadratic surface that fits it, holes apart."""
    basis, holes = _quadratics(), np.isnan(tiles)
    values = np.where(holes, 0, tiles - _mean(tiles)[:, None])
    sides = values @ basis.T
    terms, torn = sides.copy(), np.flatnonzero(holes.any(axis=1))
    normals = (basis * ~holes[torn, None]) @ basis.T + 1e-12 * np.eye(len(basis))
    terms[torn] = np.linalg.solve(normals, sides[torn, :, None])[..., 0]
    squares = np.einsum("tp,tp->t", values, values) - np.einsum("tk,tk->t", terms, sides)
    return np.asarray(np.sqrt(np.maximum(squares, 0) / (tiles.shape[1] - holes.sum(axis=1) - len(basis))))


@cache
def _quadratics() -> Array:
    y, x = np.indices((_TILE, _TILE)).reshape(2, -1)
    return np.asarray(np.linalg.qr(np.stack([x**0, x, y, x * x, x * y, y * y], axis=1))[0].T.copy())
