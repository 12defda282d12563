"""What the formats have in common: text, named columns and polygons."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.formats import Geometry
from scanner.clouds.readers._decimals import rows_of_numbers

Array = NDArray[Any]
Found = tuple[Geometry, str | None]

_COLORS = ("red green blue", "r g b", "diffuse_red diffuse_green diffuse_blue")
_NORMALS = ("nx ny nz", "normal_x normal_y normal_z")


def as_utf8(data: bytes) -> bytes:
    """Without a byte-order mark. Binary data after a plain header stays as it is."""
    encoding = json.detect_encoding(data)
    return data if encoding == "utf-8" else data.decode(encoding, "replace").encode()


def as_text(data: bytes) -> str:
    """However an editor saved it, in lower case and with "\\n" line ends."""
    text = as_utf8(data).decode(errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise ValueError("not text")
    return text.lower().rstrip("\x1a")


def numbers(text: str) -> Array:
    return rows_of_numbers(text.encode())[0]


def from_columns(columns: Mapping[str, Array], faces: Array | None = None) -> Geometry:
    def stacked(*choices: str) -> Any:
        whole = (names for names in map(str.split, choices) if all(name in columns for name in names))
        return next((np.stack([columns[name] for name in names], axis=1) for names in whole), None)

    vectors = stacked(*_COLORS), stacked(*_NORMALS)
    return Geometry(stacked("x y z"), faces, *vectors, columns.get("sigma"), None, columns.get("deviation"))


def triangles(corners: Array, counts: Array) -> Array:
    """Cut polygons into fans. ``corners`` runs through them all, and ``counts`` says how many each has."""
    if (counts == 3).all():
        return corners.reshape(-1, 3)
    first = np.repeat(np.cumsum(counts) - counts, counts)
    last = np.flatnonzero(np.arange(len(corners)) - first >= 2)
    return np.stack([corners[first[last]], corners[last - 1], corners[last]], axis=1)
