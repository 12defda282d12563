"""The Point Cloud Library's PCD: as text, binary or compressed."""

import re
import struct
from typing import Any

import numpy as np

from scanner.clouds.readers._parsing import Found, as_text, as_utf8, from_columns, numbers


def read_pcd(data: bytes) -> Found:
    data = as_utf8(data)
    end = next(re.finditer(rb"(?i)[\r\n]\s*DATA[ \t]+\w+[ \t]*(\r\n|\r|\n)", data)).end()
    header, body = as_text(data[:end]), memoryview(data)[end:]
    said = {key: values for key, *values in filter(None, map(str.split, header.split("\n")))}
    count = int(said["points"][0]) if "points" in said else int(said["width"][0]) * int(said["height"][0])
    names, (encoding,) = said["fields"], said["data"]
    kinds = zip(said["type"], said["size"], said.get("count", "1" * len(names)), strict=True)
    row = np.dtype([("", f"<{kind}{size}", (int(repeats),)) for kind, size, repeats in kinds])
    fields: list[Any] = [row[n] for n in range(len(names))]
    if encoding == "ascii":
        ends = np.cumsum([field.shape[0] for field in fields])
        blocks = np.split(numbers(as_text(bytes(body))).reshape(count, ends[-1]), ends[:-1], axis=1)
    elif encoding == "binary_compressed":  # one field after another
        packed = _expand(bytes(body[8:][: struct.unpack_from("<I", body)[0]]), count * row.itemsize)
        starts = np.cumsum([0, *(count * field.itemsize for field in fields)])
        blocks = [np.frombuffer(packed, field, count, at) for field, at in zip(fields, starts, strict=False)]
    elif encoding == "binary" and not bytes(body[count * row.itemsize :]).strip(b"\0\r\n"):  # PCL pads
        rows = np.frombuffer(body, row, count)
        blocks = [rows[name] for name in row.names or ()]
    else:
        raise ValueError("an unknown encoding, or more data than the header counts")
    columns = {name: block[:, 0] for name, block in zip(names, blocks, strict=True)}
    if (rgb := columns.get("rgb", columns.get("rgba"))) is not None:
        # The bits of a float or of an integer. As text, PCL prints the integer whatever the type says.
        whole = rgb.dtype.kind != "f" or (encoding == "ascii" and ((rgb % 1 == 0) & (abs(rgb) < 2**32)).all())
        bits = rgb.astype(np.int64).astype("<u4") if whole else rgb.astype("<f4")
        columns |= dict(zip("bgr", bits.view(np.uint8).reshape(-1, 4).T, strict=False))
    return from_columns(columns), "mm" if header.startswith("# .pcd v0.7, millimetres") else None


def _expand(packed: bytes, size: int) -> bytearray:
    """Undo LZF, whose every item is either a run of bytes or a copy of earlier ones."""
    out, at = bytearray(), 0
    while at < len(packed) and len(out) <= size:
        length, high = divmod(packed[at], 32)
        if not length:
            out += packed[at + 1 : at + high + 2]
            at += high + 2
            continue
        if length == 7:
            at += 1
            length += packed[at]
        back, length, at = 256 * high + packed[at + 1] + 1, length + 2, at + 2
        if back > len(out):
            raise ValueError("a copy from before the start")
        out += out[-back : length - back] if length < back else (out[-back:] * (length // back + 1))[:length]
    if len(out) != size:
        raise ValueError("another size than the header's")
    return out
