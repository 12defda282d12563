"""Proposing and measuring a grid of circles, dark or light."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import cv2
import numpy as np

from calibration.boards.blobs import lattices
from calibration.boards.board import Board, Floats
from calibration.boards.grids import Cells, local_map
from calibration.boards.images import Picture
from calibration.boards.refining import Features, refine_circles
from calibration.boards.surveying import Grid, Seed, survey

_RADII = np.linspace(0, 0.5, 51)  # in cells
_DIRECTIONS = np.array([f(np.linspace(0, 2 * np.pi, 16, endpoint=False)) for f in (np.cos, np.sin)])


def quick_grids(picture: Picture) -> Iterator[Grid]:
    """Grids of any counts, from nine or more round blobs in small copies."""
    for preview in picture.evened(800, 1600):
        smooth = cv2.medianBlur(cv2.GaussianBlur(preview.image, (0, 0), 1.0), 5)
        for fraction in (8, 24):
            window = (max(smooth.shape) // fraction | 1,) * 2
            above = smooth.astype(np.int16) - cv2.blur(smooth, window)
            for mask in (above < -30, above > 30):
                for seed in lattices(mask, preview, roundness=0.975):
                    yield from _surveyed(picture, seed)


def opencv_grids(picture: Picture, board: Board) -> Iterator[Grid]:
    """From OpenCV's search as a user would call it, on a small copy and then on the image."""
    x, y, _ = np.rint(board.points / board.pitch_mm).astype(np.intp).T
    if board.kind == "circles":
        layout, cells = cv2.CALIB_CB_SYMMETRIC_GRID, np.column_stack([x, y])
    else:
        layout, cells = cv2.CALIB_CB_ASYMMETRIC_GRID, np.column_stack([x + y, y - x]) // 2
    for preview in picture.plain(800, picture.size.max()):
        for method, image in product((0, cv2.CALIB_CB_CLUSTERING), (preview.image, ~preview.image)):
            found = False
            with suppress(cv2.error):  # some sets of blobs fail its assertions
                found, centres = cv2.findCirclesGrid(
                    image, (board.columns, board.rows), flags=layout | method
                )
            if found:
                seed = cells, preview.to_full(centres)
                yield from (grid.vouched_for(seed) for grid in _surveyed(picture, seed))


def as_printed(board: Board, features: Features) -> Board:
    """The board with the circles' diameter and tone that were seen."""
    diameter_mm = board.diameter_mm or float(f"{2 * np.median(features.shape) * board.spacing_mm:.3g}")
    return replace(board, diameter_mm=diameter_mm, inverted=bool(features.contrast[0] < 0))


def _surveyed(picture: Picture, seed: Seed) -> Iterator[Grid]:
    cells, centres = seed
    usual = np.median(_radii(picture, centres, local_map(cells, centres, cells)[1]))

    def measure(_: Cells, pixels: Floats, axes: Floats) -> Features:
        radii = _radii(picture, pixels, axes)  # some boards mark their way up with a few larger circles
        radii[(radii < 0.5 * usual) | (radii > 2.5 * usual)] = usual
        return refine_circles(picture, pixels, axes, radii)

    if (grid := survey(picture, seed, measure)) is None:
        return
    # Every other row of a staggered grid makes a square one, with more circles in its gaps.
    some = grid.cells[:: len(grid.cells) // 6]
    between = measure(some, *local_map(grid.cells, grid.features.pixels, some + np.float64(0.5)))
    if np.mean(between.contrast / np.median(grid.features.contrast) > 0.7) < 0.25:
        yield grid


def _radii(picture: Picture, pixels: Floats, axes: Floats) -> Floats:
    """In cells: how far from each centre the tone stays apart from the ground's."""
    rays = (axes @ _DIRECTIONS).transpose(0, 2, 1)
    profiles = np.median(picture.tones(pixels[:, None, None] + _RADII[:, None, None] * rays[:, None]), axis=2)
    apart = abs(profiles - profiles[:, -1:])
    inside = apart >= apart.max(axis=1, keepdims=True) / 2
    return np.asarray((_RADII * inside).max(axis=1).clip(0.02, 0.47) + 0.005)
