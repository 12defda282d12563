"""The bytes of each export format. Open3D's writers take seconds to import and know nothing of units."""

import json
import struct
from collections.abc import Callable
from dataclasses import asdict
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens
from scanner.files.depth_image import OPENING

GENERATOR = "structured-light-scanner"
_TEXT_ROWS = 2**15


class Geometry(NamedTuple):
    points: NDArray[Any]
    faces: NDArray[Any] | None
    colors: NDArray[Any] | None
    normals: NDArray[Any] | None
    sigma: NDArray[Any] | None


def _records(*groups: tuple[str, str, NDArray[Any] | None]) -> NDArray[Any]:
    """Packed rows, from groups of (field names, type, values). Groups without values are left out."""
    columns = [
        (name, kind, column)
        for names, kind, values in groups
        if values is not None
        for name, column in zip(names.split(), values.reshape(len(values), -1).T, strict=True)
    ]
    rows = np.empty(len(columns[0][2]), [(name, kind) for name, kind, _ in columns])
    for name, _, column in columns:
        rows[name] = column
    return rows


def _write_lines(file: IO[bytes], *lines: str) -> None:
    file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def _write_table(file: IO[bytes], line: str, rows: NDArray[Any]) -> None:
    for first in range(0, len(rows), _TEXT_ROWS):
        block = rows[first : first + _TEXT_ROWS]
        file.write((f"{line}\n" * len(block) % tuple(block.ravel().tolist())).encode("ascii"))


def write_ply_with(file: IO[bytes], shape: Geometry, *more: tuple[str, str, NDArray[Any]]) -> None:
    """Each of ``more`` is another property of the vertices: its name, "<f4" or "u1", and its values."""
    rows = _records(
        ("x y z", "<f4", shape.points),
        ("nx ny nz", "<f4", shape.normals),
        ("red green blue", "u1", shape.colors),
        ("sigma", "<f4", shape.sigma),
        *more,
    )
    _write_lines(file, "ply", "format binary_little_endian 1.0", "comment millimetres")
    _write_lines(file, f"element vertex {len(rows)}")
    for name in rows.dtype.names or ():
        _write_lines(file, f"property {'uchar' if rows.dtype[name] == np.uint8 else 'float'} {name}")
    if shape.faces is not None:
        _write_lines(file, f"element face {len(shape.faces)}", "property list uchar int vertex_indices")
    _write_lines(file, "end_header")
    file.write(rows.tobytes())
    if shape.faces is not None:
        file.write(
            _records(("n", "u1", np.full(len(shape.faces), 3)), ("a b c", "<i4", shape.faces)).tobytes()
        )


def _write_pcd(file: IO[bytes], shape: Geometry) -> None:
    # PCL packs a colour into the bits of one float.
    rgb = None if shape.colors is None else (shape.colors @ [2**16, 2**8, 1]).astype("<u4").view("<f4")
    rows = _records(
        ("x y z", "<f4", shape.points),
        ("rgb", "<f4", rgb),
        ("normal_x normal_y normal_z", "<f4", shape.normals),
        ("sigma", "<f4", shape.sigma),
    )
    names = rows.dtype.names or ()
    _write_lines(file, "# .PCD v0.7, millimetres", "VERSION 0.7", f"FIELDS {' '.join(names)}")
    _write_lines(file, "SIZE" + " 4" * len(names), "TYPE" + " F" * len(names), "COUNT" + " 1" * len(names))
    _write_lines(file, f"WIDTH {len(rows)}", "HEIGHT 1", "VIEWPOINT 0 0 0 1 0 0 0")
    _write_lines(file, f"POINTS {len(rows)}", "DATA binary")
    file.write(rows.tobytes())


def _write_xyz(file: IO[bytes], shape: Geometry) -> None:
    _write_table(file, "%.9g %.9g %.9g", shape.points)  # nine digits give back the same float32


def _write_obj(file: IO[bytes], shape: Geometry) -> None:
    _write_lines(file, "# millimetres")
    if shape.colors is None:
        _write_table(file, "v %.9g %.9g %.9g", shape.points)
    else:
        _write_table(file, "v %.9g %.9g %.9g %.4f %.4f %.4f", np.c_[shape.points, shape.colors / 255])
    if shape.faces is not None:
        _write_table(file, "f %d %d %d", shape.faces + 1)


def _write_stl(file: IO[bytes], shape: Geometry) -> None:
    assert shape.faces is not None
    corners = shape.points[shape.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    rows = np.zeros(len(corners), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
    rows["normal"] = normals / np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-30)
    rows["corners"] = corners
    file.write(b"binary STL, millimetres".ljust(80) + struct.pack("<I", len(rows)))
    file.write(rows.tobytes())


def _write_glb(file: IO[bytes], shape: Geometry) -> None:
    """glTF 2.0 is in metres with y up and its viewer looking along -z: half a turn about x from ours."""
    turn = np.array([1, -1, -1])
    positions = (shape.points * turn / 1000).astype("<f4")
    arrays: dict[str, NDArray[Any]] = {"POSITION": positions}
    if shape.normals is not None:
        lengths = np.linalg.norm(shape.normals, axis=1, keepdims=True)
        arrays["NORMAL"] = np.where(lengths > 0, shape.normals * turn / lengths.clip(1e-30), [0, 0, 1])
    if shape.colors is not None:  # its vertex colours are linear, not sRGB
        shown = shape.colors / 255
        arrays["COLOR_0"] = np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)
    primitive = {"attributes": {name: n for n, name in enumerate(arrays)}, "material": 0, "mode": 0}
    blocks = [values.astype("<f4").tobytes() for values in arrays.values()]
    targets = [34962] * len(blocks)
    accessors: list[dict[str, Any]] = [
        {"bufferView": n, "componentType": 5126, "type": "VEC3", "count": len(positions)}
        for n in range(len(blocks))
    ]
    accessors[0] |= {"min": positions.min(axis=0).tolist(), "max": positions.max(axis=0).tolist()}
    if shape.faces is not None:
        primitive |= {"mode": 4, "indices": len(blocks)}
        accessors.append(
            {"bufferView": len(blocks), "componentType": 5125, "type": "SCALAR", "count": shape.faces.size}
        )
        blocks.append(shape.faces.astype("<u4").tobytes())
        targets.append(34963)
    *offsets, size = np.cumsum([0, *map(len, blocks)]).tolist()
    scene = {
        "asset": {"version": "2.0", "generator": GENERATOR},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}, "doubleSided": True}],
        "accessors": accessors,
        "bufferViews": [
            {"buffer": 0, "byteOffset": offset, "byteLength": len(block), "target": target}
            for offset, block, target in zip(offsets, blocks, targets, strict=True)
        ],
        "buffers": [{"byteLength": size}],
    }
    text = json.dumps(scene).encode("ascii")
    text += b" " * (-len(text) % 4)
    file.write(struct.pack("<4sIII4s", b"glTF", 2, 28 + len(text) + size, len(text), b"JSON") + text)
    file.write(struct.pack("<I4s", size, b"BIN\0"))
    file.writelines(blocks)


def write_depth(
    file: IO[bytes], depth: NDArray[Any], sigma: NDArray[Any], camera: Lens | None = None
) -> None:
    """A TIFF of two float32 pages: z and its sigma, in mm, NaN where unmeasured. The lens is kept as JSON."""
    import io

    from PIL import Image

    first, second = (Image.fromarray(np.ascontiguousarray(page, np.float32)) for page in (depth, sigma))
    pages = io.BytesIO()  # Pillow reads back what it wrote, to link the pages
    description = f"{OPENING}; page 2: its sigma in mm; NaN where unmeasured"
    description += f"; camera: {json.dumps(asdict(camera))}" if camera else ""
    first.save(pages, "TIFF", save_all=True, append_images=[second], description=description)
    file.write(pages.getbuffer())


WRITERS: dict[str, Callable[[IO[bytes], Geometry], None]] = {
    ".ply": write_ply_with,
    ".pcd": _write_pcd,
    ".xyz": _write_xyz,
    ".obj": _write_obj,
    ".stl": _write_stl,
    ".glb": _write_glb,
}
