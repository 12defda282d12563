"""Read a spectrum as spectrometers and spreadsheets save it."""

import csv
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from statistics import mode

import numpy as np
from numpy.typing import NDArray

from patterns.shared.files import PathLike, read_text
from scanner.safety._checks import ThermalError
from scanner.safety.spectrum import checked_spectrum
from scanner.safety.spectrum_headings import names_wavelength, pick_columns, unit_nm

_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand times 1.234
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # but not a spreadsheet's #N/A or #DIV/0!
_SEPARATORS = ("\t", ";", "|", ",", " ")

_Row = tuple[int, list[str]]


def read_spectrum(path: PathLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Wavelengths in nm and relative power, from a text file.

    The two columns are picked by their headings, which may put the wavelengths in µm or Å. Without headings
    there must be just two, in that order. Titles, notes and other lines that begin with # are passed over.
    """
    text = unicodedata.normalize("NFKC", read_text(Path(path), ThermalError)).replace("−", "-")
    lines = text.split("\n")
    try:
        separator = max(_SEPARATORS, key=lambda each: _fit(_rows(lines, each)))
        rows, scale, headed = _two_columns(lines, separator)
        table = np.array(_numbers(_body(rows)))
        in_order = [len(set(np.sign(np.diff(column)))) == 1 for column in table.T]
        if not headed and in_order == [False, True] and table[:, 1].min() >= 100:
            raise ThermalError("The second column looks like the wavelengths. Head both, as in power,nm.")
        return checked_spectrum(table[:, 0] * scale, table[:, 1])
    except (ThermalError, csv.Error) as error:
        raise ThermalError(f"{path}: {error}") from None


def _cells(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _rows(lines: list[str], separator: str) -> list[_Row]:
    rows = [(n, _cells(line, separator)) for n, line in enumerate(lines, 1) if not _COMMENT.match(line)]
    return [(number, cells) for number, cells in rows if cells]


def _numeric(cells: list[str]) -> tuple[int, ...]:
    return tuple(column for column, cell in enumerate(cells) if _NUMBER.fullmatch(cell))


def _fit(rows: list[_Row]) -> tuple[int, int]:
    """The right separator gives the most rows of numbers, and leaves the least else in them."""
    data = [cells for _, cells in rows if len(_numeric(cells)) > 1]
    return len(data), sum(len(_numeric(cells)) - sum(map(bool, cells)) for cells in data)


def _two_columns(lines: list[str], separator: str) -> tuple[list[_Row], float, bool]:
    """Rows of a wavelength and a power, the wavelengths' unit in nm, and whether headings chose them."""
    rows = _rows(lines, separator)
    numeric = mode([found for _, cells in rows[::-1] if len(found := _numeric(cells)) > 1] or [()])
    start = next((index for index, (_, cells) in enumerate(rows) if _numeric(cells) == numeric), None)
    if start is None or not numeric:
        return [], 1, False
    width = len(rows[start][1])
    while start and _numeric(rows[start - 1][1]):
        start -= 1  # a row with a gap still belongs to the data
    above = [line for line in lines[: rows[start][0] - 1] if _cells(line, separator)]
    if not (headings := _headings(above, separator, width)):
        filled = [(number, list(filter(None, cells))) for number, cells in rows]
        return filled, unit_nm("", " ".join(above)), False
    columns = pick_columns(headings, list(numeric))
    picked = []
    for number, cells in rows[start:]:  # a row that may have slipped stays unlike a pair
        slipped = len(cells) != width if separator == " " else len(cells) > len(headings)
        padded = cells + [""] * width
        picked.append((number, [*cells, ""] if slipped else [padded[column] for column in columns]))
    return picked, unit_nm(headings[columns[0]], " ".join(above)), True


def _headings(above: list[str], separator: str, width: int) -> list[str]:
    """The nearest line that has a name for each column, with its line of units. Empty if there is none."""
    lines = [re.sub(r"^\s*#(?![,;|\t])", "", line) for line in above]
    if separator == " ":  # a unit stays with its name
        lines = [re.sub(r" +(?=[(\[/])", "", line) for line in lines]
    rows = [_cells(line, separator) for line in lines]
    fitting = [row for row in rows if len(row) == width or (len(row) > width and separator != " ")]
    named = [row for row in fitting if any(map(names_wavelength, row)) and not _numeric(row)]
    if not fitting or (fitting[-1] is not rows[-1] and fitting[-1] not in named):
        return []
    if len(rows) > 1 and rows[-2] in named and rows[-1] not in named:
        return [" ".join(parts).strip() for parts in zip_longest(*rows[-2:], fillvalue="")]
    return fitting[-1]


def _is_pair(cells: list[str]) -> bool:
    return len(cells) == len(_numeric(cells)) == 2


def _body(rows: list[_Row]) -> list[_Row]:
    """The rows of data. One that is damaged is an error, even if it is the first or the last."""
    pairs = [index for index, (_, cells) in enumerate(rows) if _is_pair(cells)]
    if not pairs:
        raise ThermalError("Keep two columns of numbers, wavelength in nm and power, or head every column.")
    neighbours = [
        index
        for index in (pairs[0] - 1, pairs[-1] + 1)
        if 0 <= index < len(rows) and _numeric(rows[index][1])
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
