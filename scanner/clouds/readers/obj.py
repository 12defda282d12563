"""Wavefront OBJ: vertices, their colours and polygons."""

import re

import numpy as np

from scanner.clouds.formats import Geometry
from scanner.clouds.readers._decimals import rows_of_numbers
from scanner.clouds.readers._parsing import Found, as_text, triangles


def read_obj(data: bytes) -> Found:
    text = "\n" + as_text(data).replace("\\\n", " ")
    data = text.encode()
    (values, widths), (normals, _), (corners, counts) = (
        rows_of_numbers(data, key) for key in (b"v", b"vn", b"f")
    )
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
