"""Binary glTF 2.0: the points and triangles of its scene, turned back from its axes to ours."""

import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from scanner.clouds.errors import CloudFileError
from scanner.clouds.formats import GENERATOR, Geometry
from scanner.clouds.readers._parsing import Array, Found, triangles

_TYPES = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_WIDTHS = {"SCALAR": 1, "VEC3": 3, "VEC4": 4}


def read_glb(data: bytes) -> Found:
    magic, version, size, length = struct.unpack_from("<4sIII", data)
    if (magic, version) != (b"glTF", 2) or size > len(data):
        raise ValueError("not a whole glTF 2 file")
    file, binary = json.loads(data[20 : 20 + length]), memoryview(data)[28 + length :]

    def values(index: int) -> Array:
        accessor = file["accessors"][index]
        view = file["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else {}
        if (
            not view
            or "sparse" in accessor
            or "extensions" in view
            or "uri" in file["buffers"][view["buffer"]]
        ):
            raise CloudFileError("has compressed, sparse or outside data. Export it as a plain GLB file.")
        kind, width = np.dtype(_TYPES[accessor["componentType"]]), _WIDTHS[accessor["type"]]
        block = binary[view.get("byteOffset", 0) :][: view["byteLength"]]
        strides = max(view.get("byteStride", 0), width * kind.itemsize), kind.itemsize
        found: Array = np.ndarray(
            (accessor["count"], width), kind, block, accessor.get("byteOffset", 0), strides
        )
        return found / np.iinfo(kind).max if accessor.get("normalized") else found

    parts, count = [], 0
    roots = file["scenes"][file.get("scene", 0)]["nodes"]
    for mesh, pose in _placed(dict(enumerate(file["nodes"])), roots, np.diag([1.0, -1, -1, 1])):
        for primitive in file["meshes"][mesh]["primitives"]:
            named, turn, colors, normals = primitive["attributes"], pose[:3, :3], None, None
            points = values(named["POSITION"]) @ turn.T + pose[:3, 3]
            corners = (
                values(primitive["indices"]).ravel() if "indices" in primitive else np.arange(len(points))
            )
            faces = _faces(corners.astype(np.intp), primitive.get("mode", 4))
            if faces.max(initial=-1) >= len(points):
                raise ValueError("a corner that is no vertex")
            if "COLOR_0" in named:
                linear = values(named["COLOR_0"])[:, :3].clip(0, 1)
                colors = np.where(linear <= 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
            if "NORMAL" in named:
                normals = values(named["NORMAL"]) @ np.linalg.pinv(turn)
            parts.append((points, count + faces[:, :: -1 if np.linalg.det(turn) < 0 else 1], colors, normals))
            count += len(points)
    joined: Any = [
        None if any(a is None for a in same) else np.vstack(same) for same in zip(*parts, strict=True)
    ] or [None] * 4
    points, faces, colors, normals = joined
    shape = Geometry(points, faces, colors, normals, None)
    return shape, "m" if file["asset"].get("generator") == GENERATOR else None


def _placed(nodes: dict[int, Any], children: list[int], parent: Array) -> Iterator[tuple[int, Array]]:
    """Each mesh with its 4×4 pose. Nodes form a tree, so taking each one out stops any circle."""
    for node in map(nodes.pop, children):
        *axis, w = node.get("rotation", (0, 0, 0, 1))
        cross = np.cross(np.eye(3), axis)
        local = np.reshape(node.get("matrix", np.eye(4)), (4, 4)).T.astype(np.float64)
        local[:3, :3] @= (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * node.get("scale", 1)
        local[:3, 3] += node.get("translation", 0)
        if "mesh" in node:
            yield node["mesh"], parent @ local
        yield from _placed(nodes, node.get("children", []), parent @ local)


def _faces(corners: Array, mode: int) -> Array:
    """Modes 4, 5 and 6 are triangles, a strip and a fan. The others are points and lines."""
    if mode == 5:
        faces = np.stack([corners[:-2], corners[1:-1], corners[2:]], axis=1)
        faces[1::2] = faces[1::2, ::-1]
        return faces
    return (
        triangles(corners, np.array([len(corners)]))
        if mode == 6
        else corners[: None if mode == 4 else 0].reshape(-1, 3)
    )
