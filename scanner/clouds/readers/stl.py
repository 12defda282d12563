"""STL, binary or as text. It repeats each corner for every triangle, so equal ones are welded."""

import re

import numpy as np

from scanner.clouds.formats import Geometry
from scanner.clouds.groups import equal_rows
from scanner.clouds.readers._parsing import Found, as_text, numbers


def read_stl(data: bytes) -> Found:
    count = int.from_bytes(data[80:84], "little")
    if 0 <= len(data) - 84 - 50 * count < 50:  # a binary header may begin with "solid" too
        corners = np.frombuffer(data, "(3,)<f4, (3,3)<f4, <u2", count, 84)["f1"].reshape(-1, 3)
    else:
        text = as_text(data)
        corners = numbers(" ".join(re.findall(r"\n\s*vertex\s(.*)", text)))
        corners = corners.reshape(3 * len(re.findall(r"\n\s*endfacet", text)), 3)
        if "endsolid" not in text.rpartition("endfacet")[2]:
            raise ValueError("no end")
    firsts, faces = equal_rows(corners + 0.0)  # adding zero turns -0 into 0
    shape = Geometry(corners[firsts], faces.reshape(-1, 3), None, None, None)
    return shape, "mm" if data.startswith(b"binary STL, millimetres") else None
