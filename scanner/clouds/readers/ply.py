"""PLY, as text or in either byte order."""

import re
import struct

import numpy as np

from scanner.clouds.errors import CloudFileError
from scanner.clouds.pixel_map import checked_pixels, stated_map
from scanner.clouds.readers._parsing import Array, Found, as_text, as_utf8, from_columns, numbers, triangles

_NAMES = "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
_TYPES = dict(zip(_NAMES.split(), "bBhHiIfd" * 2, strict=True)) | {"int64": "q", "uint64": "Q", "": ""}
_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}


def read_ply(data: bytes) -> Found:
    data = as_utf8(data)
    if data[:99].lstrip()[:3].lower() != b"ply":
        raise CloudFileError("is not a PLY file. Check its extension, or export it again.")
    end = next(re.finditer(rb"(?i)[\r\n]\s*end_header[ \t]*", data)).end()
    header = as_text(data[:end])
    order = _ORDERS[re.findall(r"(?m)^\s*format\s+(\w+)", header)[0]]
    at, elements = end + 1 + (data.startswith(b"\r\n", end) and b"\r\n" in data[:end]), {}
    if text := order == "=":  # from here on, text is binary in which every value is a double
        data, at = numbers(as_text(data[end:])).tobytes(), 0
    _, *parts = re.split(r"(?m)^\s*element\s+(\S+)\s+(\d+)", header)
    for element, count, lines in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        listed = re.findall(r"(?m)^\s*property\s+(?:list\s+(\w+)\s+)?(\w+)\s+(\S+)", lines)
        fields = [(name, *(t and "d" if text else _TYPES[t] for t in types)) for *types, name in listed]
        if element == "vertex" and not int(count):
            return from_columns({}), None
        if int(count) and fields:
            elements[element], at = _element(data, at, int(count), fields, order)
        for _, kind, name in listed if text and element in elements else ():
            if kind in ("uchar", "uint8"):  # so that a very dark colour is not taken for one from 0 to 1
                elements[element][name] = elements[element][name].astype(np.int32)
    if data[at:] if text else data[at:].strip(b"\0\r\n "):
        raise ValueError("more data than the header counts")
    face = elements.get("face", {})
    key = next((name for name in ("vertex_indices", "vertex_index") if name in face), None)
    faces = triangles(face[key].ravel(), face[f"{key} count"].astype(np.intp)) if key else None
    shape = from_columns(elements.get("vertex", {}), faces)
    if shape.points is not None and (pixel_map := stated_map(header)) is not None:
        shape = shape._replace(pixels=checked_pixels(shape.points, pixel_map))
    return shape, "mm" if "\ncomment millimetres" in header else None


def _element(
    data: bytes, at: int, count: int, fields: list[tuple[str, ...]], order: str
) -> tuple[dict[str, Array], int]:
    """The columns, from fields of (name, a list's count type or "", type), and where they end."""

    def walk(rows: int) -> tuple[dict[str, Array], int]:
        columns: dict[str, list[float]] = {}
        here = at
        for _ in range(rows):
            for name, counter, kind in fields:
                length = 1
                if counter:
                    length = int(struct.unpack_from(order + counter, data, here)[0])
                    columns.setdefault(f"{name} count", []).append(length)
                    here += struct.calcsize(order + counter)
                columns.setdefault(name, []).extend(struct.unpack_from(f"{order}{length}{kind}", data, here))
                here += length * struct.calcsize(order + kind)
        return {name: np.array(values) for name, values in columns.items()}, here

    # Usually every list is as long as the first row's, and NumPy can take all the rows at once.
    first, end = walk(1)
    layout, lists = [], [f"{name} count" for name, counter, _ in fields if counter]
    for name, counter, kind in fields:
        layout += [(f"{name} count", order + counter, ())] if counter else []
        layout += [(name, order + kind, first[name].shape if counter else ())]
    if not lists or at + count * (end - at) <= len(data):
        rows = np.frombuffer(data, layout, count, at)
        if all((rows[name] == first[name]).all() for name in lists):
            return {name: rows[name] for name in first}, at + rows.nbytes
    return walk(count)
