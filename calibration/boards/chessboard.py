"""Proposing and measuring the corners of a chessboard."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards.blobs import lattices
from calibration.boards.board import Board, Floats
from calibration.boards.grids import Cells, local_map
from calibration.boards.images import Bytes, Picture, Preview
from calibration.boards.refining import Features, on_outline, refine_corners
from calibration.boards.surveying import Grid, Seed, survey

# The time of OpenCV's classic search grows with the square of the specks: to minutes in a large noisy image.
_MOST_SPECKS = 20_000


def quick_grids(picture: Picture, board: Board) -> Iterator[Grid]:
    """Chessboards of any counts, from searches of small copies. A near guess of the counts does better."""
    rows, columns = board.shape
    near = max(3, columns - 1), max(3, rows - 1)
    for least in dict.fromkeys([(columns, rows), near, (3, 3)]):
        for preview in picture.evened(640, 1100):
            yield from _surveyed(picture, _by_sectors(preview, least, cv2.CALIB_CB_LARGER))
    for preview in picture.evened(800):
        for seed in _by_squares(preview):
            yield from _surveyed(picture, seed)


def opencv_grids(picture: Picture, board: Board) -> Iterator[Grid]:
    """From both of OpenCV's searches as a user would call them, on a small copy and then on the image."""
    counts = board.columns, board.rows
    for preview in picture.plain(800, picture.size.max()):
        for search in (_by_sectors, _by_quadrangles):
            if seed := search(preview, counts):
                yield from (grid.vouched_for(seed) for grid in _surveyed(picture, seed))


def starts_dark(picture: Picture, board: Board, ids: NDArray[np.intp], pixels: Floats) -> bool:
    """Whether the squares of the first square's colour are the darker ones."""
    cells = np.column_stack(np.divmod(ids, board.columns)[::-1])
    _, axes = local_map(cells, pixels, cells)
    same, other = (picture.tones(pixels + axes @ step) for step in ((0.15, 0.15), (0.15, -0.15)))
    return bool(np.sign((other - same) * _alternating(cells)).sum() > 0)


def _by_squares(preview: Preview) -> Iterator[Seed]:
    """The gaps between dark squares, shrunk until they part. It needs neither counts nor a margin."""
    dark = (cv2.GaussianBlur(preview.image, (0, 0), 1.0) < 128).astype(np.uint8)
    for size in (3, 7):
        for squares, centres in lattices(cv2.erode(dark, np.ones((size, size), np.uint8)) > 0, preview, 0.9):
            gaps = np.unique(np.vstack([squares + np.array(half) for half in ((0.5, 0), (0, 0.5))]), axis=0)
            cells = np.rint(gaps @ np.array([[1, -1], [1, 1]]) - 0.5).astype(np.intp)
            yield cells, local_map(squares, centres, gaps)[0]


def _by_sectors(preview: Preview, counts: tuple[int, int], flags: int = 0) -> Seed | None:
    cv2.setRNGSeed(0)  # the search draws random numbers
    found, corners, meta = cv2.findChessboardCornersSBWithMeta(preview.image, counts, flags)
    return (_cells(*meta.shape), preview.to_full(corners)) if found else None


def _by_quadrangles(preview: Preview, counts: tuple[int, int]) -> Seed | None:
    while _specks(preview.image) > _MOST_SPECKS:
        small = cv2.resize(preview.image, None, fx=0.7, fy=0.7, interpolation=cv2.INTER_AREA)
        preview = Preview(np.asarray(small, np.uint8), preview.scale / 0.7)
    found, corners = cv2.findChessboardCorners(preview.image, counts)
    return (_cells(*counts[::-1]), preview.to_full(corners)) if found else None


def _specks(image: Bytes) -> int:
    """The dark patches that the classic search would take up as possible squares."""
    dark = cv2.adaptiveThreshold(image, 1, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY_INV, 101, 0)
    return cv2.connectedComponents(cv2.erode(dark, np.ones((2, 2), np.uint8)))[0]


def _cells(rows: int, columns: int) -> Cells:
    return np.indices((rows, columns)).reshape(2, -1)[::-1].T


def _alternating(cells: Cells) -> NDArray[np.intp]:
    return np.asarray(1 - 2 * (cells.sum(axis=1) % 2))


def _surveyed(picture: Picture, seed: Seed | None) -> Iterator[Grid]:
    def measure(cells: Cells, pixels: Floats, axes: Floats) -> Features:
        found = refine_corners(picture, pixels, axes, reach=0.5)
        return replace(found, contrast=found.contrast * _alternating(cells))

    if seed is not None and (grid := survey(picture, seed, measure, partial(on_outline, picture))):
        yield grid
