"""What is in an image where the stated board was not found."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from calibration.boards import chessboard, circles, markers
from calibration.boards.board import Board, BoardError
from calibration.boards.charuco import Markers, place_markers, read_markers
from calibration.boards.images import Picture
from calibration.boards.spec import parse_board
from calibration.boards.surveying import Grid

_LEAST_FEATURES = 12  # fewer may be chance


def missing_hint(image: ArrayLike, board: Board | str) -> str | None:
    """A sentence on the board that the image does show, if it is not the one stated."""
    board, picture = parse_board(board), Picture(image)
    seen = max(read_markers(picture, None), key=lambda reading: len(reading.numbers), default=None)
    if seen is not None and (hint := _charuco_hint(seen, board)):
        return hint
    blobs = _largest(circles.quick_grids(picture))
    corners = _largest(chessboard.quick_grids(picture, board))
    if blobs is not None and (corners is None or _are_circles(blobs, corners)):
        return _grid_hint(picture, blobs, ("circles", "staggered-circles"), board)
    return None if corners is None else _grid_hint(picture, corners, ("chessboard",), board)


def _are_circles(blobs: Grid, corners: Grid) -> bool:
    """Squares can pass for blobs, and the gaps between circles for twice as many corners."""
    share = len(blobs.cells) / len(corners.cells)
    if not 0.25 <= share <= 4:
        return share > 4
    # The wrong model takes its misfit for blur.
    return bool(np.median(blobs.features.blur_px) < np.median(corners.features.blur_px))


def _largest(grids: Iterator[Grid]) -> Grid | None:
    """Of those up to the first that two searches agree on."""
    by_count: dict[int, Grid] = {}
    for grid in grids:
        if len(grid.cells) == max(by_count, default=0):
            break
        if len(grid.cells) >= _LEAST_FEATURES:
            by_count[len(grid.cells)] = grid
    return by_count[max(by_count)] if by_count else None


def _grid_hint(picture: Picture, grid: Grid, kinds: tuple[str, ...], board: Board) -> str | None:
    whole = (
        other for kind in kinds for other in _spanning(grid, kind, board) if grid.as_board(other, picture)
    )
    other = min(whole, key=lambda each: len(each.points), default=None)
    feature = "circle" if "circles" in kinds else "inner corner"
    if other is None:
        return (
            f"The image shows {len(grid.cells)} {feature}s of a grid that is not whole. "
            f"Keep every {feature} in view, lit and free of glare."
        )
    if other.kind == board.kind and grid.as_board(board, picture):
        return None
    if other.has_circles:
        return f"The image shows a grid of circles. If that is the whole board, use {other}."
    if (other.kind, other.columns + 1, other.rows + 1) == (board.kind, board.columns, board.rows):
        return f"A chessboard is counted by its inner corners, not its squares: use {other}."
    counts = f"{other.columns}x{other.rows}"
    return f"The image shows {counts} inner corners. If that is the whole board, use {other}."


def _spanning(grid: Grid, kind: str, stated: Board) -> Iterator[Board]:
    """Boards of a kind that are as large as the grid, first the one that lies as the stated one does."""
    spans = sorted(np.ptp(grid.within_sides(kind)[0], axis=0) + 1, reverse=stated.columns >= stated.rows)
    for width, height in (spans, spans[::-1]):
        with suppress(BoardError):
            yield Board(kind, width // (2 if kind == "staggered-circles" else 1), height, stated.pitch_mm)


def _charuco_hint(seen: Markers, board: Board) -> str | None:
    if board.kind == "charuco" and (placed := place_markers(seen, board)):
        if board.dictionary and board.dictionary.split("_")[0] != seen.dictionary.split("_")[0]:
            return f"The markers are not from the dictionary {board.dictionary}: use {placed[0].board}."
        return "Too few corners are clear. Show more of the board, in focus."
    fits = []
    for columns in range(4, 41):
        rows = min(markers.capacity(markers.DEFAULT) // columns, 50) * 2  # enough for any marker
        fits += place_markers(seen, Board("charuco", columns, rows, board.pitch_mm))
    if not fits:
        return None
    best = max(fits, key=lambda fit: len(fit.middles))
    rows = max(4, int(best.middles[:, 1].max() + 1.5))
    other = Board("charuco", best.board.columns, rows + (best.board.legacy and rows % 2), board.pitch_mm)
    return (
        "The image shows a ChArUco board, which is counted by its squares, along the markers' rows first. "
        f"If it has no more rows than were read, use {other}."
    )
