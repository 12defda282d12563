"""Proposing and measuring a grid of circles, dark or light."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Board, Floats
from calibration.boards.grids import Cells, local_map
from calibration.boards.images import Picture, Preview
from calibration.boards.refining import Features, refine_circles
from calibration.boards.surveying import Grid, Seed, survey

_SEEDS = 8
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
                for seed in _lattices(*_ellipses(mask, preview)):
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


def _lattices(centres: Floats, axes: Floats) -> Iterator[Seed]:
    if len(centres) < 9:
        return
    unused = np.ones(len(centres), bool)
    seeds = np.argsort(np.linalg.norm(centres - np.median(centres, axis=0), axis=1))
    for seed in seeds[:: max(1, len(seeds) // _SEEDS)]:
        if unused[seed] and (grown := _grow(centres, axes, int(seed))) is not None:
            members, cells = grown
            unused[members] = False
            yield cells, centres[members]


def _ellipses(mask: NDArray[np.bool_], preview: Preview) -> tuple[Floats, Floats]:
    """The centres (n, 2) of elliptical blobs, and the maps (n, 2, 2) from a unit circle to them."""
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    centres, axes = [], []
    for contour in contours:
        if len(contour) < 12 or cv2.contourArea(contour, oriented=True) > -12:  # a speck or a hole
            continue
        m = cv2.moments(contour)
        spread = 4 * np.array([[m["mu20"], m["mu11"]], [m["mu11"], m["mu02"]]]) / m["m00"]
        area = np.pi * np.sqrt(max(np.linalg.det(spread), 0))
        # Of all shapes with these moments an ellipse has the most area. A square has 0.955 of it.
        if m["m00"] > 0.975 * area and np.trace(spread) < 4 * area / np.pi:
            centres.append((m["m10"] / m["m00"], m["m01"] / m["m00"]))
            axes.append(np.linalg.cholesky(spread))
    return preview.to_full(centres), np.reshape(axes, (-1, 2, 2)) * preview.scale[:, None]


def _grow(centres: Floats, axes: Floats, seed: int) -> tuple[NDArray[np.intp], Cells] | None:
    """The blobs that steps from the seed reach, and their cells."""
    # The seed's own shape undoes the foreshortening, so its nearest neighbours lie along the grid.
    offsets = (centres - centres[seed]) @ np.linalg.inv(axes[seed]).T
    lengths = np.linalg.norm(offsets, axis=1)
    areas = np.linalg.det(axes)
    alike = [k for k in np.argsort(lengths)[1:13] if lengths[k] > 2 and 0.5 < areas[k] / areas[seed] < 2]
    across = [k for k in alike if abs(offsets[k] @ offsets[alike[0]]) < 0.4 * lengths[k] * lengths[alike[0]]]
    if not across:
        return None
    basis = (centres[[alike[0], across[0]]] - centres[seed]).T
    cells, queue = {seed: (0, 0)}, [(seed, basis)]
    taken = {(0, 0)}
    for blob, steps in queue:
        local = (centres - centres[blob]) @ np.linalg.pinv(steps).T
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            cell = (cells[blob][0] + dx, cells[blob][1] + dy)
            if cell in taken:
                continue
            miss = np.hypot(local[:, 0] - dx, local[:, 1] - dy)
            nearest = int(miss.argmin())
            if miss[nearest] < 0.25 and nearest not in cells and 0.5 < areas[nearest] / areas[blob] < 2:
                cells[nearest] = cell
                taken.add(cell)
                onward = steps.copy()
                onward[:, abs(dy)] = (centres[nearest] - centres[blob]) * (dx + dy)
                queue.append((nearest, onward))
    return (np.array(list(cells)), np.array(list(cells.values()))) if len(cells) >= 9 else None
