"""Read the points of a PLY file that any tool wrote."""

import codecs
import io
import re
from contextlib import redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.files import PathLike, reason
from scanner.clouds._open3d import import_open3d, muted_stderr
from scanner.clouds.errors import CloudFileError


def read_points(path: PathLike) -> NDArray[np.float64]:
    """The vertices (count, 3) of a binary or ASCII PLY cloud or mesh, without those that are not finite."""
    return np.asarray(read_vertices(path)["points"])


def read_vertices(path: PathLike) -> dict[str, Any]:
    """As `read_points`, by name: points and, if the file has them, colors and normals."""
    path = Path(path)
    try:
        original = path.read_bytes()
        data = _plain(original)
        names = _vertex_properties(path, data)
        if data == original and str(path).isascii():
            cloud = _parse(path)
        else:
            with TemporaryDirectory() as folder:
                copy = Path(folder, "cloud.ply")
                copy.write_bytes(data)
                cloud = _parse(copy)
    except OSError as error:
        raise CloudFileError(f"{path} cannot be read: {reason(error)}. Check the path.") from error
    if cloud is None:
        raise _damaged(path)
    finite = np.isfinite(np.asarray(cloud.points)).all(axis=1)
    found = {"points": np.asarray(cloud.points)[finite]}
    # Given one property of three, Open3D leaves the others uninitialised.
    if {b"red", b"green", b"blue"} <= names:
        colors = np.nan_to_num(np.asarray(cloud.colors)[finite]) * 255  # Open3D divides any type by 255
        top = colors.max(initial=0)
        white = 65535 if top > 255.5 else 1 if top <= 1 and (colors % 1).any() else 255
        found["colors"] = np.rint(colors * 255 / white).clip(0, 255)
    if {b"nx", b"ny", b"nz"} <= names:
        normals = np.nan_to_num(np.asarray(cloud.normals)[finite], posinf=0, neginf=0)
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        if np.count_nonzero(lengths) > len(lengths) / 2:  # some tools write zeros for "none"
            found["normals"] = normals / lengths.clip(1e-30)
    return found


def _plain(data: bytes) -> bytes:
    """Text as Open3D's parser needs it: no byte-order mark, one kind of line end and no infinities."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        data = data.decode("utf-16", "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    if re.match(rb"\s*ply\s+format\s+ascii", data):
        data = b"ply\n" + data.lstrip()[3:].lstrip().replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        header, end, body = data.partition(b"end_header")
        return header + end + body.lower().replace(b"infinity", b"nan").replace(b"inf", b"nan")
    return data


def _vertex_properties(path: Path, data: bytes) -> set[bytes]:
    if not data.startswith(b"ply"):
        raise CloudFileError(f"{path} is not a PLY file. Export the cloud as PLY, binary or ASCII.")
    header = data[: data.find(b"end_header")]
    vertices = re.search(rb"(?ms)^\s*element\s+vertex\s+0*([1-9]\d{0,19})(.*?)(^\s*element|\Z)", header)
    names = re.findall(rb"property\s+\w+\s+(\w+)", vertices[2]) if vertices else []
    if not vertices or not {b"x", b"y", b"z"} <= set(names):
        raise CloudFileError(f"{path} holds no vertices with x, y and z. Export the cloud again.")
    if int(vertices[1]) * len(names) > len(data):
        raise _damaged(path)
    return set(names)


def _parse(path: Path) -> Any:
    open3d = import_open3d()
    # Open3D tells of a failure only by printing, and then returns whatever was in its memory.
    level = open3d.utility.VerbosityLevel.Warning
    with (
        muted_stderr(),
        redirect_stdout(io.StringIO()) as printed,
        open3d.utility.VerbosityContextManager(level),
    ):
        cloud = open3d.io.read_point_cloud(str(path), format="ply")
    return None if "failed" in printed.getvalue() or cloud.is_empty() else cloud


def _damaged(path: Path) -> CloudFileError:
    return CloudFileError(f"{path} is damaged or cut short. Copy or export it again.")
