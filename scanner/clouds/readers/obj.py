"""Wavefront OBJ: vertices, their colours and polygons."""

import re

import numpy as np

from scanner.clouds.formats import Geometry
from scanner.clouds.readers._parsing import Array, Found, as_text, numbers, triangles


def read_obj(data: bytes) -> Found:
    text = "\n" + as_text(data).replace("\\\n", " ")
    (values, widths), (normals, _), (corners, counts) = (_rows(text, key) for key in ("v", "vn", "f"))
    if (widths < 3).any() or (counts < 3).any() or (corners == 0).any():
        raise ValueError("an incomplete vertex or face")
    at = (np.cumsum(widths) - widths)[:, None] + np.arange(3)
    if (corners < 0).any():  # counted back from the last vertex so far
        is_vertex = np.array(re.findall(r"\n[ \t]*([vf])\b", text)) == "v"
        corners += (corners < 0) * np.repeat(np.cumsum(is_vertex)[~is_vertex] + 1, counts)
    # Normals belong to corners, and so to vertices only where both are numbered alike.
    paired = len(normals) == at.size and not re.search(r"\s(-?\d+)/-?\d*/(?!\1\b)", text)
    return Geometry(
        points=values[at],
        faces=triangles(corners - 1, counts),
        colors=values[at + 3] if (widths >= 6).all() else None,
        normals=normals.reshape(-1, 3) if paired else None,
        sigma=None,
    ), "mm" if text.startswith("\n# millimetres") else None


def _rows(text: str, key: str) -> tuple[Array, Array]:
    """The numbers of all the lines with this key, and how many each has. Of v/vt/vn, only v is kept."""
    rows = re.findall(rf"\n[ \t]*{key}\b([^#\n]*)", text)
    return numbers(re.sub(r"/\S*", "", " ".join(rows))), np.array([len(row.split()) for row in rows], np.intp)
