"""XYZ: a table of text with a point in each row, and no standard."""

import re
import unicodedata
from contextlib import suppress

import numpy as np

from scanner.clouds.errors import CloudFileError
from scanner.clouds.readers._decimals import rows_of_numbers
from scanner.clouds.readers._parsing import Array, Found, as_text, from_columns

_NUMBER = r"[-+]?(?:\d*[.,]?\d+\.?(?:e[-+]?\d+)?|nan|inf)"
_ADD_HEADING = "Name the columns in a first line, such as: x y z red green blue."


def read_xyz(data: bytes) -> Found:
    text = unicodedata.normalize("NFKC", as_text(data)).replace("\u2212", "-").replace("μ", "u")
    # A spreadsheet's error, such as #N/A, may not pass for a comment.
    text = re.sub(r"#(n/a|[a-z/0]+[!?])", r"\1", text.replace('","', ";").replace('"', ""))
    # Nor may a first row with one bad cell pass for a title.
    start = re.search(rf"(?m)^[ \t,;]*({_NUMBER}[ \t,;]+\S|[^#/\s,;]\S*?([ \t,;]+{_NUMBER}){{2}}\b)", text)
    if not start:
        raise CloudFileError("holds no rows of numbers. Export the cloud again, with x, y and z in each row.")
    above, body = text[: start.start()], text[start.start() :]
    body = re.sub(r"(?:#|//).*", "", body) if "#" in body or "/" in body else body
    top = next(filter(None, (_stripped(line[0]) for line in re.finditer(".+", body))))
    separator = ";" if ";" in top else "," if len(re.split(r"(?<!,)\s+(?!,)", top)) < 3 else None
    if separator != "," and "," in body and "." in body:
        raise CloudFileError("has both commas and points in its numbers. Save it with decimal points only.")
    table = _table(body, separator)
    if re.fullmatch(r"\s*\d+\s*", above) and int(above) != len(table):
        raise ValueError("another count than the first line's")

    for line in reversed(above.split("\n")):
        names = re.findall(
            r"[^\s,;#/%]+", re.sub(r"\(.*?\)|\[.*?\]|(?<=\b[xyz])[_/ ](mm|cm|um|m|in)\b", "", line)
        )
        if {"x", "y", "z"} <= set(names) and len(names) == table.shape[1]:
            unit = re.search(r"\bx\s*[(\[_/ ](mm|cm|um|m|in)\b", line)
            return from_columns(dict(zip(names, table.T, strict=True))), unit[1] if unit else None
    if table.shape[1] > 3 and separator == "," and "." not in body:
        raise CloudFileError(f"has commas that may part columns or decimals: {top[:60]!r}. {_ADD_HEADING}")
    if table.shape[1] > 3 and len(table) > 2 and (np.diff(table[:, 0]) == 1).all():
        raise CloudFileError(f"has a first column that may be x or may count the rows. {_ADD_HEADING}")
    columns = dict(zip("xyz", table.T, strict=False))
    for first in range(3, table.shape[1], 3) if table.shape[1] in (6, 9) else ():
        three = table[:, first : first + 3]
        columns |= dict(zip(_meaning(three[np.isfinite(three).all(axis=1)]), three.T, strict=False))
    return from_columns(columns), None


def _stripped(line: str) -> str:
    return line.strip().rstrip(",; \t")


def _table(body: str, separator: str | None) -> Array:
    if separator is None:
        with suppress(ValueError):
            values, widths = rows_of_numbers(body.encode())
            if (widths == widths[0]).all():
                return values.reshape(len(widths), -1)
    lines = [line for raw in body.split("\n") if (line := _stripped(raw))]
    if separator != "," and "," in body:
        lines = [line.replace(",", ".") for line in lines]
    try:
        return np.loadtxt(lines, delimiter=separator, ndmin=2)
    except ValueError:
        width = len(lines[0].split(separator))
        row = re.compile((rf"\s*{separator}\s*" if separator else r"\s+").join([_NUMBER] * width))
        odd = next(line for line in lines if not row.fullmatch(line))
        raise CloudFileError(
            f"has a row that is not {width} numbers: {odd[:60]!r}. Mend that row, or export the cloud again."
        ) from None


def _meaning(three: Array) -> list[str]:
    """The names of three columns that have no heading; none if they could be either, or neither."""
    lengths = np.linalg.norm(three, axis=1)
    if np.isin(three, (0, 1)).all():
        return []
    if ((abs(lengths - 1) < 0.02) | (lengths == 0)).all():
        return ["nx", "ny", "nz"]
    return ["r", "g", "b"] if three.min() >= 0 and (three.max() <= 1 or not (three % 1).any()) else []
