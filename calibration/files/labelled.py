"""Matrices in plain text, each after its name or alone in its file.

It covers what is printed or saved by NumPy, MATLAB, OpenCV, spreadsheets and ROS's ost.txt. Nothing is run.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from calibration.files.entries import Names
from calibration.files.words import device_named, words

_NUMBER = re.compile(r"[-+]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|nan|inf)", re.IGNORECASE)
_CELL = re.compile(r"[^\s,;|\[\](){}\"']+")
_WRAPPING = re.compile(r"\b(?:(?:np|numpy)\.)?(?:array|float64|float32)(?=\()|dtype=[\w.]+|\.\.\.$|^sep=.$")
_COMMENT = re.compile(r"#|%|//")
_EMPTY_CELL = re.compile(r"(?<=\d)(?:,,+|;;+)(?=-?\d)")
_NEXT_PAIR = re.compile(r"(?<=[\d\]])[,;\s]+(?=[A-Za-z]\w* ?[:=] ?[-+\[\d])")
_LONGEST_LINE = 5000  # a longer one is no part of a rig
_MOST_LINES = 20_000


@dataclass
class _Block:
    label: str
    cells: list[float] = field(default_factory=list)
    text: str = ""


def from_text(text: str) -> list[tuple[Names, Any]]:
    """Each value under its headings and label. The empty key stands for the file's own name."""
    found: list[tuple[Names, Any]] = []
    device: Names = ()
    heading: Names = ()
    for block in _blocks(_with_decimal_points(text)):
        if block.cells or block.text:
            key = (*device, *heading, *block.label.split(".")) if block.label else ()
            found.append((key, block.cells or block.text))
        elif device_named(words(block.label)) is not None or "stereo" in words(block.label):
            device, heading = (block.label,), ()
        elif block.label:
            heading = (block.label,)
    matrices = [(key, value) for key, value in found if isinstance(value, list) and len(value) > 1]
    if len(matrices) == 1 and matrices[0][0]:  # its label may be only a title
        found.append(((), matrices[0][1]))
    return found


def _with_decimal_points(text: str) -> str:
    """Commas are decimal if no number has a point, and something else parts the numbers."""
    text = text.replace("\N{MINUS SIGN}", "-")
    if re.search(r'"-?\d+,\d+(?:[eE][-+]?\d+)?"', text):
        return re.sub(r'"(-?\d+),(\d+(?:[eE][-+]?\d+)?)"', r"\1.\2", text)
    rows = "\n".join(line for line in text.splitlines() if not _COMMENT.match(line.lstrip()))
    if re.search(r"\d\.\d|,\d+,-?\d", rows):
        return text
    column = re.findall(r"(?m)^[ \t]*-?\d+,\d+(?:[eE][-+]?\d+)?[ \t]*$", rows)
    parted = re.search(r",\d+(?:[eE][-+]?\d+)?[; \t]+-?\d|\d[; \t]+-?\d+,\d", rows)
    return re.sub(r"(?<=\d),(?=\d)", ".", text) if parted or len(column) > 1 else text


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block("")]
    for line, is_comment in _lines(text):
        label, cells, said = _parts(line)
        last = blocks[-1]
        if not is_comment:
            if label:
                blocks.append(_Block(label, cells, said))
            else:
                last.cells += cells
        elif label and not cells and (said or last.cells or not last.label or last.text):
            blocks.append(_Block(label, text=said))
        elif label and not cells and device_named(words(label)) is not None:
            blocks.append(_Block(label))
    return blocks


def _lines(text: str) -> Iterator[tuple[str, bool]]:
    """Each statement, and whether it is a comment. A comment after a statement is dropped."""
    for line in text.splitlines()[:_MOST_LINES]:
        line = line.strip()[:_LONGEST_LINE]
        is_comment = bool(_COMMENT.match(line))
        statement = _COMMENT.split(line.lstrip("#%/"))[0].strip()
        statement = _EMPTY_CELL.sub(" nan ", statement)
        for part in _NEXT_PAIR.split(_WRAPPING.sub("", statement)):
            yield part, is_comment


def _parts(line: str) -> tuple[str, list[float], str]:
    """The label, and the numbers or else the text that follows it."""
    label, *rest = re.split(
        r"[:=]", line.strip("=-*_ ") if line[:2] in ("==", "--", "**") else line, maxsplit=1
    )
    cells = list(_CELL.finditer(rest[0] if rest else label))
    if rest:
        values = [each[0] for each in cells]
        if len(values) > 1:  # as in "640 x 480" and "80.5 mm"
            label += "".join(f" {each}" for each in values[-1:] if each in ("mm", "cm", "m"))
            values = [each for each in values if each not in ("x", "mm", "cm", "m", "px", "pixels")]
        if all(map(_NUMBER.fullmatch, values)):
            return _tidy(label), [float(each) for each in values], ""
        return _tidy(label), [], _tidy(rest[0])
    first = len(cells)
    while first and _NUMBER.fullmatch(cells[first - 1][0]):
        first -= 1
    name = label[: cells[first].start()] if first < len(cells) else label
    if first == len(cells) - 1 and len(cells[first][0]) == 1 and len(name.strip()) > 4:  # "Camera 1"
        return _tidy(label), [], ""
    return _tidy(name), [float(each[0]) for each in cells[first:]], ""


def _tidy(label: str) -> str:
    label = label.strip(" \t\"',;=*-{}").lstrip("([ '\"").rstrip("([ ")
    label = label if "[" in label else label.rstrip("]")
    return label if re.search(r"\w", label) else ""
