"""From an image to a board's features."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.boards import chessboard, circles
from calibration.boards.board import Board
from calibration.boards.charuco import find_charuco
from calibration.boards.detection import Detection
from calibration.boards.grids import Ids, heading, most_upright
from calibration.boards.images import Picture
from calibration.boards.refining import Features
from calibration.boards.spec import parse_board
from calibration.boards.surveying import LEAST_FEATURES, Grid, undisturbed


def detect(image: ArrayLike, board: Board | str, *, like: Detection | None = None) -> Detection | None:
    """The board's features in an image of any depth, or None. ``missing_hint`` may then say why.

    Only a ChArUco board may be partly out of view. Features under glare or dirt are left out. A board
    that looks the same when turned is numbered from the upper left, or to agree with ``like``, the
    other camera's detection of the same pose.
    """
    board, picture = parse_board(board), Picture(image)
    if board.kind == "charuco":
        legacy = like.board.legacy if like and like.board else board.legacy
        part = find_charuco(picture, replace(board, legacy=legacy))
        return None if part is None else _detection(*part)
    towards = None if like is None else heading(board, like.ids, like.pixels)
    for grid in _grids(picture, board):
        if whole := grid.as_board(board, picture):
            ways, features = whole
            if board.has_circles:
                board = circles.as_printed(board, features)
            else:
                ways = [
                    way for way in ways if chessboard.starts_dark(picture, board, way, features.pixels)
                ] or ways
            return _detection(most_upright(ways, features.pixels, board, towards), features, board)
    return None


def _grids(picture: Picture, board: Board) -> Iterator[Grid]:
    """Ours first, which are quick and see in poor light. OpenCV's own searches have the last word."""
    if board.has_circles:
        yield from circles.quick_grids(picture)
        yield from circles.opencv_grids(picture, board)
    else:
        yield from chessboard.quick_grids(picture, board)
        yield from chessboard.opencv_grids(picture, board)


def _detection(ids: Ids, features: Features, board: Board) -> Detection | None:
    if len(ids) < LEAST_FEATURES:
        return None
    order = np.argsort(ids)
    kept = order[undisturbed(board.points[ids, :2] / board.spacing_mm, features)[order]]
    ids, features = ids[kept], features[kept]
    if np.linalg.matrix_rank(board.points[ids] - board.points[ids[0]]) < 2:
        return None
    sigma, blur = (float(np.median(values)) for values in (features.sigma_px, features.blur_px))
    return Detection(ids, features.pixels, sigma, blur, board)
