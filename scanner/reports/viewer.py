"""Points or triangles, packed for the 3D view in templates/viewer.js."""

import base64
import math
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

from scanner.clouds.cloud import Cloud
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import STEEPEST, sample, spacing
from scanner.clouds.points import Points
from scanner.reports.display import dot_normals, surface_dots, thinned
from scanner.reports.page import Scale, View
from scanner.reports.pictures import (
    DEPTH_COLOURS,
    colour_ramp,
    data_uri,
    dots_image,
    relief_image,
    value_range,
    without_specks,
)
from scanner.reports.preview import crop_to_points

Array = NDArray[Any]

MOST_POINTS = 500_000
_FRAMING_POINTS = 100_000
# Positions are rounded to this share of the view's radius: far finer than a screen shows.
_STEP = 2**-14
_LEAST_RADIUS_MM = 1e-3
_NO_ROWS = np.empty((0, 3), np.int32)


def scan_view(cloud: Cloud) -> View:
    """A cloud that has points, as its camera saw it, with neighbouring pixels joined."""
    stride = math.ceil(math.sqrt(np.count_nonzero(cloud.measured) / MOST_POINTS))
    grid = tuple(slice(span.start, span.stop, stride) for span in crop_to_points(cloud.measured))
    main = without_specks(cloud)
    xyz, kept, in_main = cloud.xyz[grid], cloud.measured[grid], main[grid]
    number = np.cumsum(cloud.measured, dtype=np.int32).reshape(main.shape)[grid][kept] - 1
    colours = np.column_stack([cloud.colors.take(number, axis=0), 255 * in_main[kept]])
    framed = xyz[in_main] if in_main.any() else cloud.xyz[main]
    low, middle, high = np.percentile(framed, [0.5, 50, 99.5], axis=0).astype(np.float64)
    centre = np.append((low + high)[:2] / 2, middle[2])
    radius = max(0.58 * float((high - low)[:2].max()), _LEAST_RADIUS_MM)
    specks = int(np.count_nonzero(cloud.measured & ~main))
    data = _pack((xyz[kept] - centre) / radius, colours, _grid_faces(xyz, kept), _NO_ROWS)
    data |= {"eye": max(centre[2] / radius, 2.0), "specks": specks, "coloured": True}
    shown = "Every point" if stride == 1 else f"One row and column in {stride}"
    caption = f"{shown} is in the view, with no smoothing or filling."
    if specks:
        caption += f" {specks:,} points lie in small separate patches: press Specks to see them."
    return View(data, data_uri(relief_image(cloud)), caption)


def shape_view(shape: Points | Mesh, scale: Scale | None = None) -> View:
    """One or more points or triangles, in any frame. With a ``scale``, the points' colours are deviations."""
    given, faces = (shape.vertices, shape.faces) if isinstance(shape, Mesh) else (shape.points, _NO_ROWS)
    noun, count = ("triangle", len(faces)) if len(faces) else ("point", len(given))
    strays = 0 if len(faces) or count < 1000 else 0.5  # the percentage that the view is not framed on
    points = given.astype(np.float64)
    some = sample(points, _FRAMING_POINTS) if strays and len(points) > 4 * _FRAMING_POINTS else points
    low, high = np.percentile(some, [strays, 100 - strays], axis=0)
    middle = (low + high) / 2
    radius = 1.1 * float(np.percentile(np.linalg.norm(some - middle, axis=1), 100 - strays))
    radius = max(radius, _LEAST_RADIUS_MM)
    # What lies well ahead of the origin is in a camera's frame. Other tools' models have y up.
    ahead = low[2] > radius / 10
    turn = np.array([1, 1, 1] if ahead else [1, -1, -1])
    points -= middle
    points *= turn / radius
    points, faces, kept = thinned(points, faces, MOST_POINTS)
    colours = np.full((len(points), 4), 255)
    if shape.colors is not None:
        colours[:, :3] = shape.colors[kept]

    if len(faces):
        data = _pack(points, colours, faces, _NO_ROWS) | {"faceted": True}
        still = dots_image(*surface_dots(points, faces))
    else:
        normals, width = dot_normals(points), 1.8 * spacing(points)
        if width > 0.2:  # too few to make a surface
            width = 0.02
        data = _pack(points, colours, faces, normals) | {"dot": width}
        still = dots_image(points, normals, width, colours[:, :3] if scale else None)
    data |= {"eye": 4.0, "coloured": shape.colors is not None}
    caption = f"Every {noun} is in the view."
    if len(points) < len(given):
        caption = f"For display only, {count:,} {noun}s are thinned to {len(faces) or len(points):,}."
    caption += f" It opens looking along {'z, with y down' if ahead else '-z, with y up'}."
    return View(data, data_uri(still), caption, scale)


def _pack(points: Array, colours: Array, faces: Array, normals: Array) -> dict[str, Any]:
    """Lengths are in radii of the view. A colour's alpha is 0 for a speck. Loose points need ``normals``."""
    levels = np.rint(points / _STEP + 2**23).clip(0, 2**24 - 1)
    planes = []
    for table, size in ((levels, 3), (colours, 1), (faces, 3), (np.rint(63 * normals), 1)):
        # Differences between rows, one byte plane after another, compress to about a third.
        moves: Array = np.diff(table.astype(np.int32), axis=0, prepend=np.int32(0)).T
        planes += [(moves >> 8 * byte).astype(np.uint8).tobytes() for byte in range(size)]
    return {
        "bytes": base64.b64encode(deflate.zlib_compress(b"".join(planes), 6)).decode(),
        "rows": [len(points), len(faces), len(normals)],
        "step": _STEP,
        "depths": value_range(points[colours[:, 3] > 0, 2]),
        "ramp": colour_ramp(DEPTH_COLOURS).round(3).tolist(),
        "specks": 0,
    }


def _grid_faces(xyz: Array, kept: Array) -> Array:
    """Two triangles for each square of pixels, in an order so regular that it takes little room."""
    index = (np.cumsum(kept, dtype=np.int32) - 1).reshape(kept.shape)
    here, right, below, across = np.s_[:-1, :-1], np.s_[:-1, 1:], np.s_[1:, :-1], np.s_[1:, 1:]
    diagonal, faces = _joined(xyz[right], xyz[below]), []
    for a, b, c in ((here, below, right), (across, right, below)):
        whole = diagonal & _joined(xyz[a], xyz[b]) & _joined(xyz[a], xyz[c])
        faces.append(np.column_stack([index[corner][whole] for corner in (a, b, c)]))
    return np.vstack(faces)


def _joined(a: NDArray[np.float32], b: NDArray[np.float32]) -> NDArray[np.bool_]:
    """False across a jump in depth, where points are much further apart than their rays."""
    gap = np.linalg.norm(a - b * (a[..., 2:] / b[..., 2:]), axis=-1)
    return np.asarray(np.linalg.norm(a - b, axis=-1) < STEEPEST * gap)
