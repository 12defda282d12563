"""Binary PLY in the plainest form, which every viewer reads: float32 coordinates and uchar colours."""

import itertools
import math
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import kernel
from scanner.clouds.pixel_map import map_comments

_VERTEX = np.dtype(
    [(axis, "<f4") for axis in "xyz"]
    + [(name, "u1") for name in ("red", "green", "blue")]
    + [("sigma", "<f4")]
)
_HEADER = """\
ply
format binary_little_endian 1.0
comment millimetres, camera frame: x right, y down, z forward
{grid}element vertex {count}
property float x
property float y
property float z
property uchar red
property uchar green
property uchar blue
property float sigma
end_header
"""
_SAMPLE = 2**15  # points at most, from which the pixel map takes its own
_BLOCK_PIXELS = 2**15  # a block's vertices stay in the processor's cache until they are written


def write_ply(
    file: IO[bytes],
    xyz: NDArray[np.float32],
    colors: NDArray[np.uint8],
    sigma: NDArray[np.float32],
    measured: NDArray[np.bool_],
) -> None:
    """Write the measured pixels of these images. ``colors`` is RGB or grey."""
    keep = np.ascontiguousarray(measured).ravel()
    points = np.ascontiguousarray(xyz, np.float32).reshape(-1, 3)
    channels = np.ascontiguousarray(colors, np.uint8).reshape(len(keep), -1)
    sigmas = np.ascontiguousarray(sigma, np.float32).ravel()
    if not len(keep) == len(points) == len(sigmas):
        raise ValueError("The images of a cloud must all have one size.")
    count = int(np.count_nonzero(keep))
    # A step that shares no factor with the width meets every column.
    step = next(n for n in itertools.count(count // _SAMPLE + 1) if math.gcd(n, measured.shape[1]) == 1)
    some = step * np.flatnonzero(keep[::step])
    grid = map_comments(points[some], np.c_[some % measured.shape[1], some // measured.shape[1]])
    file.write(_HEADER.format(count=count, grid="".join(f"{line}\n" for line in grid)).encode("ascii"))
    vertices = np.empty(_BLOCK_PIXELS, _VERTEX)
    for first in range(0, len(keep), _BLOCK_PIXELS):
        block = slice(first, first + _BLOCK_PIXELS)
        count = _pack(points[block], channels[block], sigmas[block], keep[block], vertices)
        file.write(vertices[:count].view(np.uint8).data)


@kernel
def _pack(points: Any, channels: Any, sigmas: Any, keep: Any, vertices: Any) -> int:
    step = channels.shape[1] // 3  # 0 for grey
    count = 0
    for pixel in range(len(keep)):
        if keep[pixel]:
            vertex = vertices[count]
            vertex.x, vertex.y, vertex.z = points[pixel, 0], points[pixel, 1], points[pixel, 2]
            vertex.red = channels[pixel, 0]
            vertex.green = channels[pixel, step]
            vertex.blue = channels[pixel, 2 * step]
            vertex.sigma = sigmas[pixel]
            count += 1
    return count
