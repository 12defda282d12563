"""Lattices of blobs: circles, or a chessboard's squares of one colour."""

from collections.abc import Iterator

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Floats
from calibration.boards.grids import Cells
from calibration.boards.images import Preview
from calibration.boards.surveying import Seed

_SEEDS = 8


def lattices(mask: NDArray[np.bool_], preview: Preview, roundness: float) -> Iterator[Seed]:
    """Nine or more like blobs in rows. An ellipse has a roundness of 1, and a square one of 0.955."""
    centres, axes = _ellipses(mask, preview, roundness)
    if len(centres) < 9:
        return
    unused = np.ones(len(centres), bool)
    seeds = np.argsort(np.linalg.norm(centres - np.median(centres, axis=0), axis=1))
    for seed in seeds[:: max(1, len(seeds) // _SEEDS)]:
        if unused[seed] and (grown := _grow(centres, axes, int(seed))) is not None:
            members, cells = grown
            unused[members] = False
            yield cells, centres[members]


def _ellipses(mask: NDArray[np.bool_], preview: Preview, roundness: float) -> tuple[Floats, Floats]:
    """The centres (n, 2) of elliptical blobs, and the maps (n, 2, 2) from a unit circle to them."""
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    centres, axes = [], []
    for contour in contours:
        if len(contour) < 12 or cv2.contourArea(contour, oriented=True) > -12:  # a speck or a hole
            continue
        m = cv2.moments(contour)
        spread = 4 * np.array([[m["mu20"], m["mu11"]], [m["mu11"], m["mu02"]]]) / m["m00"]
        area = np.pi * np.sqrt(max(np.linalg.det(spread), 0))
        # Of all shapes with these moments an ellipse has the most area.
        if m["m00"] > roundness * area and np.trace(spread) < 4 * area / np.pi:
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
