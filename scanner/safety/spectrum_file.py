"""Read a spectrum as spectrometers and spreadsheets save it."""

import csv
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from patterns.shared.files import PathLike, read_text
from scanner.safety._checks import ThermalError
from scanner.safety.spectrum import checked_spectrum

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand times 1.234
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_SEPARATORS = ("\t", ";", "|", ",", " ")

_Row = tuple[int, list[str]]


def read_spectrum(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Wavelengths in nm and relative power, from a text file with those two columns.

    Headings above the numbers, notes below them and lines that begin with # are passed over.
    """
    text = unicodedata.normalize("NFKC", read_text(Path(path), ThermalError)).replace("−", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not _COMMENT.match(line)]
    try:
        rows = max((_split(lines, separator) for separator in _SEPARATORS), key=_count_pairs)
        table = np.array(_numbers(_body(rows)))
        return checked_spectrum(table[:, 0], table[:, 1])
    except (ThermalError, csv.Error) as error:
        raise ThermalError(f"{path}: {error}") from None


def _split(lines: list[tuple[int, str]], separator: str) -> list[_Row]:
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if filled := [cell.strip() for cell in cells if cell.strip()]:
            rows.append((number, filled))
    return rows


def _is_pair(cells: list[str]) -> bool:
    return len(cells) == 2 and all(_NUMBER.fullmatch(cell) for cell in cells)


def _count_pairs(rows: list[_Row]) -> int:
    return sum(_is_pair(cells) for _, cells in rows)


def _body(rows: list[_Row]) -> list[_Row]:
    """The rows of data. One that is damaged is an error, even if it is the first or the last."""
    pairs = [index for index, (_, cells) in enumerate(rows) if _is_pair(cells)]
    if not pairs:
        raise ThermalError("No line holds just two numbers. Keep two columns: wavelength in nm, and power.")
    neighbours = [
        index
        for index in (pairs[0] - 1, pairs[-1] + 1)
        if 0 <= index < len(rows) and any(_NUMBER.fullmatch(cell) for cell in rows[index][1])
    ]
    body = rows[min(pairs + neighbours) : max(pairs + neighbours) + 1]
    for number, cells in body:
        if not _is_pair(cells):
            raise ThermalError(
                f"Line {number} holds {' | '.join(cells)[:60]!r}, not a wavelength and a power as two "
                "plain numbers. Correct or remove it."
            )
    return body


def _numbers(body: list[_Row]) -> list[list[float]]:
    """A comma is the decimal mark, but only in a file that shows it cannot be grouping thousands."""
    cells = [(number, cell) for number, pair in body for cell in pair]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    points = [(number, cell) for number, cell in cells if "." in cell]
    if commas and (points or all(_GROUPED.fullmatch(cell) for _, cell in commas)):
        number, cell = commas[0]
        raise ThermalError(
            f"Line {number}: the comma in {cell!r} may mark decimals or thousands. "
            "Save the numbers with decimal points and no thousands separators."
        )
    return [[float(cell.replace(",", ".")) for cell in pair] for _, pair in body]
