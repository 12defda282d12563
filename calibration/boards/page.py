"""A page of filled shapes and labels, as PDF or SVG. Lengths are in mm, and y runs down.

Matplotlib could write it, but takes three times as long to import as the whole command does to run.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

# A first point (x, y), then straight lines (x, y) and cubic curves (x1, y1, x2, y2, x, y).
Outline = list[tuple[float, ...]]

_POINTS_PER_MM = 72 / 25.4
_LETTER_WIDTH = 0.6  # of Courier, which every PDF reader has
_ARCS = 8


@dataclass(frozen=True)
class Fill:
    """One path, so that no seams show between its outlines."""

    outlines: Sequence[Outline]
    darkness: float


@dataclass(frozen=True)
class Label:
    text: str
    middle: float
    baseline: float
    size: float


@dataclass(frozen=True)
class Page:
    title: str
    left: float
    top: float
    width: float
    height: float
    fills: Sequence[Fill]
    labels: Sequence[Label]


def rectangle(left: float, top: float, right: float, bottom: float) -> Outline:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


def circle(x: float, y: float, radius: float) -> Outline:
    turn, handle = cmath.rect(1, math.tau / _ARCS), 4j / 3 * math.tan(math.tau / _ARCS / 4)
    arc = (1 + handle, turn * (1 - handle), turn)
    arcs = [[complex(x, y) + radius * turn**index * point for point in arc] for index in range(_ARCS)]
    return [(x + radius, y), *(tuple(v for point in each for v in (point.real, point.imag)) for each in arcs)]


def as_svg(page: Page) -> bytes:
    box = _numbers(page.left, page.top, page.width, page.height)
    width, height = (_numbers(side * _POINTS_PER_MM) for side in (page.width, page.height))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" viewBox="{box}">',
        f"<title>{escape(page.title)}</title>",
    ]
    paper = Fill([rectangle(page.left, page.top, page.left + page.width, page.top + page.height)], 0)
    for fill in (paper, *page.fills):
        path, grey = _path(fill, "M{}", "L{}", "C{}", "Z"), f"{round(255 * (1 - fill.darkness)):02x}"
        lines.append(f'<path fill="#{grey * 3}" d="{path}"/>')
    lines += [
        f'<text x="{_numbers(label.middle)}" y="{_numbers(label.baseline)}" font-size="{label.size}" '
        f'font-family="Courier, monospace" text-anchor="middle">{escape(label.text)}</text>'
        for label in page.labels
    ]
    return "\n".join([*lines, "</svg>\n"]).encode()


def as_pdf(page: Page) -> bytes:
    scale = _POINTS_PER_MM
    lines = [f"{_numbers(scale, 0, 0, -scale, -page.left * scale, (page.top + page.height) * scale)} cm"]
    for fill in page.fills:
        lines.append(f"{_numbers(1 - fill.darkness)} g {_path(fill, '{} m', '{} l', '{} c', 'h')} f")
    for label in page.labels:
        left = label.middle - len(label.text) * label.size * _LETTER_WIDTH / 2
        place = _numbers(1, 0, 0, -1, left, label.baseline)
        lines.append(f"0 g BT /F {label.size} Tf {place} Tm <{label.text.encode().hex()}> Tj ET")
    drawing, box = "\n".join(lines), _numbers(0, 0, page.width * scale, page.height * scale)
    objects = [
        "<< /Type /Catalog /Pages 2 0 R /ViewerPreferences << /PrintScaling /None >> >>",
        "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
        f"<< /Type /Page /Parent 2 0 R /MediaBox [{box}] /Contents 4 0 R "
        "/Resources << /Font << /F 5 0 R >> >> >>",
        f"<< /Length {len(drawing)} >>\nstream\n{drawing}\nendstream",
        "<< /Type /Font /Subtype /Type1 /BaseFont /Courier /Encoding /WinAnsiEncoding >>",
        f"<< /Title <{page.title.encode().hex()}> >>",
    ]
    text, count = "%PDF-1.6\n", len(objects) + 1
    table = f"xref\n0 {count}\n0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(text):010d} 00000 n \n"
        text += f"{number} 0 obj\n{body}\nendobj\n"
    trailer = f"trailer\n<< /Size {count} /Root 1 0 R /Info 6 0 R >>\nstartxref\n{len(text)}\n%%EOF\n"
    return (text + table + trailer).encode("ascii")


def _path(fill: Fill, move: str, line: str, curve: str, close: str) -> str:
    def steps(outline: Outline) -> str:
        forms = [move, *(line if len(step) == 2 else curve for step in outline[1:])]
        return " ".join(form.format(_numbers(*step)) for form, step in zip(forms, outline, strict=True))

    return "\n".join(f"{steps(outline)} {close}" for outline in fill.outlines)


def _numbers(*values: float) -> str:
    return " ".join(f"{value:.6f}".rstrip("0").removesuffix(".") for value in values)
