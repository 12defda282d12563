"""Points or triangles, packed for the 3D view in templates/viewer/."""

import base64
import math
from dataclasses import dataclass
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
# Each row is an axis of the view: to the right, down and ahead.
_AXES = {
    "z, with y down": np.eye(3),
    "-z, with y up": np.diag([1.0, -1, -1]),
    "y, with z up": np.array([(1.0, 0, 0), (0, 0, -1), (0, 1, 0)]),
}


@dataclass(frozen=True, eq=False)
class Framing:
    """What the view opens on. The ``eye`` is that many radii before the centre."""

    centre: Array
    radius: float
    eye: float
    along: str = "z, with y down"

    def placed(self, points: Array) -> Array:
        """From mm to radii of the view."""
        return np.asarray((points - self.centre) @ (_AXES[self.along].T / self.radius))


@dataclass(frozen=True, eq=False)
class Drawing:
    """Lengths are in radii of the view. A colour's alpha is 0 for a speck. Loose points need ``normals``."""

    framing: Framing
    points: Array
    colours: Array
    faces: Array
    normals: Array
    style: dict[str, Any]
    caption: str

    def packed(self, effort: int = 6) -> dict[str, Any]:
        levels = np.rint(self.points / _STEP + 2**23).clip(0, 2**24 - 1)
        planes = []
        for table, size in ((levels, 3), (self.colours, 1), (self.faces, 3), (np.rint(63 * self.normals), 1)):
            # Differences between rows, one byte plane after another, compress to about a third.
            moves: Array = np.diff(table.astype(np.int32), axis=0, prepend=np.int32(0)).T
            planes += [(moves >> 8 * byte).astype(np.uint8).tobytes() for byte in range(size)]
        return {
            "bytes": base64.b64encode(deflate.zlib_compress(b"".join(planes), effort)).decode(),
            "rows": [len(self.points), len(self.faces), len(self.normals)],
            "step": _STEP,
            "depths": value_range(self.points[self.colours[:, 3] > 0, 2]),
            "ramp": colour_ramp(DEPTH_COLOURS).round(3).tolist(),
            "specks": 0,
            "eye": self.framing.eye,
            "centre": self.framing.centre.tolist(),
            "radius": self.framing.radius,
            "axes": _AXES[self.framing.along].tolist(),
            **self.style,
        }


def scan_view(cloud: Cloud) -> View:
    """A cloud that has points, as its camera saw it, with neighbouring pixels joined."""
    drawing = scan_drawing(cloud, scan_framing(cloud), cloud.colors, MOST_POINTS)
    caption = drawing.caption
    if specks := drawing.style["specks"]:
        caption += f" {specks:,} points lie in small separate patches: press Specks to see them."
    return View(drawing.packed(), data_uri(relief_image(cloud)), caption)


def shape_view(shape: Points | Mesh, scale: Scale | None = None) -> View:
    """One or more points or triangles, in any frame. With a ``scale``, the points' colours are deviations."""
    drawn = shape_drawing(shape, shape_framing(shape), shape.colors, MOST_POINTS)
    if len(drawn.faces):
        still = dots_image(*surface_dots(drawn.points, drawn.faces))
    else:
        colours = drawn.colours[:, :3] if scale else None
        still = dots_image(drawn.points, drawn.normals, drawn.style["dot"], colours)
    caption = f"{drawn.caption} It opens looking along {drawn.framing.along}."
    return View(drawn.packed(), data_uri(still), caption, scale)


def scan_framing(cloud: Cloud) -> Framing:
    """From the camera's own place."""
    pixels = np.flatnonzero(without_specks(cloud))
    framed = cloud.xyz.reshape(-1, 3)[sample(pixels, _FRAMING_POINTS)]
    low, middle, high = np.percentile(framed, [0.5, 50, 99.5], axis=0).astype(np.float64)
    radius = max(0.58 * float((high - low)[:2].max()), _LEAST_RADIUS_MM)
    return Framing(np.append((low + high)[:2] / 2, middle[2]), radius, max(float(middle[2]) / radius, 2.0))


def shape_framing(shape: Points | Mesh) -> Framing:
    given = shape.vertices if isinstance(shape, Mesh) else shape.points
    strays = 0 if isinstance(shape, Mesh) or len(given) < 1000 else 0.5  # the percentage that is not framed
    some = sample(given, _FRAMING_POINTS) if strays and len(given) > 4 * _FRAMING_POINTS else given
    low, high = np.percentile(some.astype(np.float64), [strays, 100 - strays], axis=0)
    middle = (low + high) / 2
    radius = 1.1 * float(np.percentile(np.linalg.norm(some - middle, axis=1), 100 - strays))
    radius = max(radius, _LEAST_RADIUS_MM)
    # What lies well ahead of the origin is in a camera's frame, and what rests on z = 0 stands upright.
    # Other tools' models have y up.
    ahead, stands = low[2] > radius / 10, low[2] > -radius / 50 and high[2] > radius / 10
    return Framing(middle, radius, 4.0, list(_AXES)[0 if ahead else 2 if stands else 1])


def scan_drawing(cloud: Cloud, framing: Framing, colours: Array, most: int) -> Drawing:
    """``colours`` has a row of RGB for each of the cloud's points."""
    stride = math.ceil(math.sqrt(np.count_nonzero(cloud.measured) / most))
    grid = tuple(slice(span.start, span.stop, stride) for span in crop_to_points(cloud.measured))
    main = without_specks(cloud)
    xyz, kept = cloud.xyz[grid], cloud.measured[grid]
    number = np.cumsum(cloud.measured, dtype=np.int32).reshape(main.shape)[grid][kept] - 1
    rgba = np.column_stack([colours.take(number, axis=0), np.uint8(255) * main[grid][kept]])
    style = {"specks": int(np.count_nonzero(cloud.measured & ~main)), "coloured": True}
    shown = "Every point" if stride == 1 else f"One row and column in {stride}"
    caption = f"{shown} is in the view, with no smoothing or filling."
    return Drawing(framing, framing.placed(xyz[kept]), rgba, _grid_faces(xyz, kept), _NO_ROWS, style, caption)


def shape_drawing(shape: Points | Mesh, framing: Framing, colours: Array | None, most: int) -> Drawing:
    given, faces = (shape.vertices, shape.faces) if isinstance(shape, Mesh) else (shape.points, _NO_ROWS)
    noun, count = ("triangle", len(faces)) if len(faces) else ("point", len(given))
    points, faces, kept = thinned(framing.placed(given), faces, most)
    rgba = np.full((len(points), 4), 255, np.uint8)
    if colours is not None:
        rgba[:, :3] = colours[kept]
    caption = f"Every {noun} is in the view."
    if len(points) < len(given):
        caption = f"For display only, {count:,} {noun}s are thinned to {len(faces) or len(points):,}."
    style: dict[str, Any] = {"coloured": colours is not None}
    if len(faces):
        return Drawing(framing, points, rgba, faces, _NO_ROWS, style | {"faceted": True}, caption)
    known = (
        None if isinstance(shape, Mesh) else (shape if shape.pixels is None else shape.with_normals()).normals
    )
    normals = dot_normals(points) if known is None else known[kept] @ _AXES[framing.along].T
    width = 1.8 * spacing(points)
    style["dot"] = width if width <= 0.2 else 0.02  # or else they are too few to make a surface
    return Drawing(
        framing, points, rgba, faces, np.where(normals[:, 2:] > 0, -normals, normals), style, caption
    )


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
