"""The bytes of each export format. Open3D's writers take seconds to import and know nothing of units."""

import json
import struct
from collections.abc import Callable
from dataclasses import asdict
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibration.lens import Lens
from patterns.shared.jit import kernel
from scanner.clouds._checks import read_only
from scanner.clouds.decimals import write_table
from scanner.clouds.pixel_map import map_comments
from scanner.clouds.topology import face_vector
from scanner.files.depth_image import OPENING

GENERATOR = "structured-light-scanner"
_BLOCK = 2**14  # rows, which stay in the processor's cache until they are written
_FACET = np.dtype([("values", "<f4", 12), ("spare", "<u2")])
_Group = tuple[str, str, NDArray[Any] | None]  # the names of fields, their type, and their values if any


class Geometry(NamedTuple):
    points: NDArray[Any]
    faces: NDArray[Any] | None
    colors: NDArray[Any] | None
    normals: NDArray[Any] | None
    sigma: NDArray[Any] | None
    pixels: NDArray[Any] | None = None
    deviation: NDArray[Any] | None = None  # read from a comparison's file


def _fields(*groups: _Group) -> list[tuple[str, str, NDArray[Any]]]:
    """The name, type and column of each field. Groups without values are left out."""
    return [
        (name, kind, column)
        for names, kind, values in groups
        if values is not None
        for name, column in zip(names.split(), values.T if values.ndim > 1 else [values], strict=True)
    ]


def _write_records(file: IO[bytes], fields: list[tuple[str, str, NDArray[Any]]]) -> None:
    count = len(fields[0][2])
    block = np.empty(_BLOCK, [(name, kind) for name, kind, _ in fields])
    for first in range(0, count, _BLOCK):
        rows = block[: count - first]
        for name, _, column in fields:
            rows[name] = column[first : first + _BLOCK]
        file.write(rows.view(np.uint8).data)


def _write_lines(file: IO[bytes], *lines: str) -> None:
    file.write("".join(f"{line}\n" for line in lines).encode("ascii"))


def write_ply_with(file: IO[bytes], shape: Geometry, *more: tuple[str, str, NDArray[Any]]) -> None:
    """Each of ``more`` is another property of the vertices: its name, "<f4" or "u1", and its values."""
    fields = _fields(
        ("x y z", "<f4", shape.points),
        ("nx ny nz", "<f4", shape.normals),
        ("red green blue", "u1", shape.colors),
        ("sigma", "<f4", shape.sigma),
        *more,
    )
    _write_lines(file, "ply", "format binary_little_endian 1.0", "comment millimetres")
    _write_lines(file, *map_comments(shape.points, shape.pixels), f"element vertex {len(shape.points)}")
    _write_lines(
        file, *(f"property {'uchar' if kind == 'u1' else 'float'} {name}" for name, kind, _ in fields)
    )
    if shape.faces is not None:
        _write_lines(file, f"element face {len(shape.faces)}", "property list uchar int vertex_indices")
    _write_lines(file, "end_header")
    _write_records(file, fields)
    if shape.faces is not None:
        _write_records(
            file, _fields(("n", "u1", np.broadcast_to(3, len(shape.faces))), ("a b c", "<i4", shape.faces))
        )


def _write_pcd(file: IO[bytes], shape: Geometry) -> None:
    # PCL packs a colour into the bits of one float.
    rgb = None
    if shape.colors is not None:
        red, green, blue = shape.colors.astype("<u4").T
        rgb = (red << 16 | green << 8 | blue).view("<f4")
    fields = _fields(
        ("x y z", "<f4", shape.points),
        ("rgb", "<f4", rgb),
        ("normal_x normal_y normal_z", "<f4", shape.normals),
        ("sigma", "<f4", shape.sigma),
    )
    names, count = [name for name, _, _ in fields], len(shape.points)
    _write_lines(file, "# .PCD v0.7, millimetres", "VERSION 0.7", f"FIELDS {' '.join(names)}")
    _write_lines(file, "SIZE" + " 4" * len(names), "TYPE" + " F" * len(names), "COUNT" + " 1" * len(names))
    _write_lines(file, f"WIDTH {count}", "HEIGHT 1", "VIEWPOINT 0 0 0 1 0 0 0")
    _write_lines(file, f"POINTS {count}", "DATA binary")
    _write_records(file, fields)


def _write_xyz(file: IO[bytes], shape: Geometry) -> None:
    write_table(file, "", (shape.points, 9))  # nine digits give back the same float32


def _write_obj(file: IO[bytes], shape: Geometry) -> None:
    _write_lines(file, "# millimetres")
    colors = [] if shape.colors is None else [(shape.colors / np.float32(255), 4)]
    write_table(file, "v ", (shape.points, 9), *colors)
    if shape.faces is not None:
        write_table(file, "f ", (shape.faces + 1, 0))


def _write_stl(file: IO[bytes], shape: Geometry) -> None:
    assert shape.faces is not None
    points, faces = read_only(shape.points, np.float32), read_only(shape.faces, np.int32)
    file.write(b"binary STL, millimetres".ljust(80) + struct.pack("<I", len(faces)))
    block = np.zeros(_BLOCK, _FACET)
    for first in range(0, len(faces), _BLOCK):
        facets = block[: len(faces) - first]
        _pack_facets(points, faces[first : first + _BLOCK], facets["values"])
        file.write(facets.view(np.uint8).data)


@kernel
def _pack_facets(points: Any, faces: Any, values: Any) -> None:
    for face in range(len(faces)):
        a, b, c = np.uint32(faces[face, 0]), np.uint32(faces[face, 1]), np.uint32(faces[face, 2])
        x, y, z = face_vector(points, a, b, c)
        scale = 1 / max(np.sqrt(x * x + y * y + z * z), 1e-30)
        values[face, 0], values[face, 1], values[face, 2] = x * scale, y * scale, z * scale
        for axis in range(3):
            values[face, 3 + axis], values[face, 6 + axis] = points[a, axis], points[b, axis]
            values[face, 9 + axis] = points[c, axis]


def _write_glb(file: IO[bytes], shape: Geometry) -> None:
    """glTF 2.0 is in metres with y up and its viewer looking along -z: half a turn about x from ours."""
    turn = np.array([1, -1, -1], np.float32)
    positions = (shape.points / (1000 * turn)).astype("<f4", copy=False)
    arrays: dict[str, NDArray[Any]] = {"POSITION": positions}
    if shape.normals is not None:
        lengths = np.sqrt(np.einsum("ij,ij->i", shape.normals, shape.normals))
        arrays["NORMAL"] = shape.normals * turn / lengths.clip(1e-30)[:, None]
        arrays["NORMAL"][lengths == 0] = 0, 0, 1
    if shape.colors is not None:  # its vertex colours are linear, not sRGB
        shown = np.arange(256) / 255
        linear = np.where(shown <= 0.04045, shown / 12.92, ((shown + 0.055) / 1.055) ** 2.4)
        arrays["COLOR_0"] = linear.astype("<f4")[shape.colors]
    primitive = {"attributes": {name: n for n, name in enumerate(arrays)}, "material": 0, "mode": 0}
    blocks = [read_only(values, "<f4").ravel().view(np.uint8).data for values in arrays.values()]
    targets = [34962] * len(blocks)
    accessors: list[dict[str, Any]] = [
        {"bufferView": n, "componentType": 5126, "type": "VEC3", "count": len(positions)}
        for n in range(len(blocks))
    ]
    accessors[0] |= {
        "min": [float(v.min()) for v in positions.T],
        "max": [float(v.max()) for v in positions.T],
    }
    if shape.faces is not None:
        primitive |= {"mode": 4, "indices": len(blocks)}
        accessors.append(
            {"bufferView": len(blocks), "componentType": 5125, "type": "SCALAR", "count": shape.faces.size}
        )
        blocks.append(read_only(shape.faces, "<i4").ravel().view(np.uint8).data)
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
