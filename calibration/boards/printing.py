"""A board as a PDF or SVG page at true scale."""

from pathlib import Path

import numpy as np

from calibration.boards import markers
from calibration.boards.board import Board, BoardError
from calibration.boards.page import Fill, Label, Page, as_pdf, as_svg, circle, rectangle
from calibration.boards.spec import parse_board
from patterns.errors import suggest
from patterns.shared.files import PathLike, write_atomically

PAPERS = {"a4": (297.0, 210.0), "letter": (279.4, 215.9), "a3": (420.0, 297.0), "tabloid": (431.8, 279.4)}
_RULER_MM = 100
_EDGE_MM = 6.0  # printers leave this blank
_FOOT_MM = 16.0  # for the ruler and the caption
_TICK_MM = 0.14
_WRITERS = {"pdf": as_pdf, "svg": as_svg}


def save_board(
    board: Board | str, path: PathLike, *, paper: str | None = None, ink: float = 1.0, force: bool = False
) -> tuple[float, float]:
    """Write a ``.pdf`` or ``.svg`` with a ruler, and return the page's width and height in mm.

    ``paper`` is a4, letter, a3, tabloid, or fit for a page cut to the board. By default it is the first
    of a4, a3 and fit that holds the board. ``ink`` below 1 prints grey, on which patterns decode better.
    """
    board, path = parse_board(board), Path(path)
    form = path.suffix.lower().removeprefix(".")
    if form not in _WRITERS:
        raise BoardError(f"Cannot write {path}: a board is a PDF or an SVG. End its name in .pdf or .svg.")
    if not 0.2 <= ink <= 1:
        raise BoardError(f"The ink is from 0.2 (pale grey) to 1 (black), not {ink:g}.")
    width, height = _page(board, paper)
    if path.exists() and not force:
        raise BoardError(
            f"{path} already exists. Choose another name, or replace it with --force (force=True in Python)."
        )
    left, top, right, bottom = board.bounds()
    x, y = (left + right - width) / 2, (top + bottom - height + _FOOT_MM) / 2
    ticks, labels = _ruler(board, x + (width - _RULER_MM) / 2, y + height - _EDGE_MM)
    page = Page(str(board), x, y, width, height, [*_pattern(board, ink), ticks], labels)
    with write_atomically(path, BoardError) as file:
        file.write(_WRITERS[form](page))
    return width, height


def _border_mm(board: Board) -> float:
    """The ground that a search needs around the pattern."""
    return board.spacing_mm / 2


def _page(board: Board, paper: str | None) -> tuple[float, float]:
    left, top, right, bottom = board.bounds(_border_mm(board) + _EDGE_MM)
    needed = max(right - left, _RULER_MM + 4 * _EDGE_MM), bottom - top + _FOOT_MM
    if max(needed) > 5080:  # the largest page that PDF readers open
        raise BoardError(f"{board} is {max(needed) / 1000:.1f} m long. Give the pitch in mm.")
    for name in ("a4", "a3", "fit") if paper is None else (paper.lower(),):
        if name == "fit":
            return needed
        if name not in PAPERS:
            raise BoardError(f"Unknown paper {paper!r}. {suggest(paper, [*PAPERS, 'fit'])}")
        for width, height in (PAPERS[name], PAPERS[name][::-1]):
            if needed[0] <= width and needed[1] <= height:
                return width, height
    raise BoardError(
        f"{board} needs a page of {needed[0]:.0f} x {needed[1]:.0f} mm, which is more than {paper}. "
        "Use a smaller pitch, a larger paper, or the paper 'fit'."
    )


def _pattern(board: Board, ink: float) -> list[Fill]:
    if not board.has_circles:
        return [Fill([rectangle(x - r, y - r, x + r, y + r) for x, y, r in _dark_squares(board)], ink)]
    circles = [circle(x, y, board.motif_mm / 2) for x, y, _ in board.points]
    if board.inverted:
        return [Fill([rectangle(*board.bounds(_border_mm(board)))], ink), Fill(circles, 0)]
    return [Fill(circles, ink)]


def _dark_squares(board: Board) -> list[tuple[float, float, float]]:
    """The middle and half the side of each dark square of a chessboard, and each dark cell of a marker."""
    rows, columns = board.shape
    middles = (np.indices((columns + 1, rows + 1)).reshape(2, -1).T - 0.5) * board.pitch_mm
    # A square's own colour shows beside its marker.
    dark = board.is_dark(*(middles + (board.pitch_mm + board.motif_mm) / 4).T)
    squares = [(x, y, board.pitch_mm / 2) for x, y in middles[dark]]
    if board.kind == "charuco":
        side = markers.dark_cells(board.dictionary or markers.DEFAULT).shape[1]
        half = board.motif_mm / side / 2
        offsets = (2 * np.indices((side, side)).reshape(2, -1).T + 1 - side) * half
        cells = (middles[~dark, None] + offsets).reshape(-1, 2)
        squares += [(x, y, half) for x, y in cells[board.is_dark(*cells.T)]]
    return squares


def _ruler(board: Board, left: float, bottom: float) -> tuple[Fill, list[Label]]:
    marks, top = np.arange(_RULER_MM + 1), bottom - _FOOT_MM + 1
    lengths = np.select([marks % 10 == 0, marks % 5 == 0], [4, 3], 2)
    ticks = [
        rectangle(x - _TICK_MM / 2, top, x + _TICK_MM / 2, top + length)
        for x, length in zip(left + marks, lengths, strict=True)
    ]
    advice = f"Print at 100%, not 'fit to page'. The ruler must measure {_RULER_MM} mm."
    return Fill(ticks, 1), [
        *(Label(str(mark), left + mark, top + 6.2, 2.2) for mark in marks[::10]),
        Label(str(board), left + _RULER_MM / 2, bottom - 3.6, 2.5),
        Label(advice, left + _RULER_MM / 2, bottom - 0.6, 2.5),
    ]
