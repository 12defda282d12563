"""What is in the 3D view, and how it is coloured. Nothing here does I/O."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from patterns.decoding.result import Reason
from scanner.clouds.advice import ADVICE
from scanner.clouds.cloud import Cloud
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import sample
from scanner.clouds.points import Points
from scanner.recordings.recording import Recording
from scanner.reports import viewer
from scanner.reports.comparison_page import deviation_colours, usual_span
from scanner.reports.pictures import DEPTH_COLOURS, in_colours, value_range
from scanner.reports.scan_page import REASON_COLOURS, reason_image

Colouring = Literal["shape", "shading", "depth", "sigma", "holes", "deviation"]
Shape = Cloud | Points | Mesh

_MODES = {"shape": 0, "shading": 1}  # of the viewer's shaders
_LIT_COLOURS = 3
_SAMPLE = 100_000
_ROOM = 1.12  # round a scan, for the buttons that lie over the view


@dataclass(frozen=True, eq=False)
class Subject:
    """A ``recording`` gave the shape with these ``options``. ``source`` is how a command would name it."""

    title: str
    shape: Shape
    recording: Recording | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    source: tuple[object, ...] | None = None
    deviation: NDArray[np.float32] | None = None
    rough: bool = False
    """Its views are placed only well enough to look at."""


def places(shape: Shape) -> NDArray[np.float32]:
    return shape.vertices if isinstance(shape, Mesh) else shape.points


def nearest(shape: Shape, place: list[float]) -> list[float]:
    """Of all the points, and not only those that are drawn."""
    points = places(shape)
    offsets = points - np.array(place, np.float32)
    return [round(float(each), 4) for each in points[np.einsum("ij,ij->i", offsets, offsets).argmin()]]


def colourings(shape: Shape, deviation: NDArray[Any] | None) -> list[Colouring]:
    offered: dict[Colouring, bool] = {
        "deviation": deviation is not None,
        "shape": True,
        "shading": isinstance(shape, Cloud) or shape.colors is not None,
        "depth": True,
        "sigma": getattr(shape, "sigma", None) is not None,
        "holes": isinstance(shape, Cloud),
    }
    return [name for name, possible in offered.items() if possible]


def framing_of(shape: Shape) -> viewer.Framing:
    if not isinstance(shape, Cloud):
        return viewer.shape_framing(shape)
    tight = viewer.scan_framing(shape)
    return replace(tight, radius=tight.radius * _ROOM, eye=tight.eye / _ROOM)


def drawn(
    shape: Shape, deviation: NDArray[Any] | None, colouring: Colouring, framing: viewer.Framing, most: int
) -> dict[str, Any]:
    """At ``most`` so many points, packed for the viewer, with their key."""
    colours, scale, legend = None, None, None
    if colouring == "holes" and isinstance(shape, Cloud):
        shape, legend = _with_holes(shape), _legend(shape)
    elif colouring == "deviation" and deviation is not None:
        colours, scale = deviation_colours(deviation, usual_span(deviation))
    elif colouring == "depth":
        colours, scale = _painted(places(shape)[:, 2], DEPTH_COLOURS, "{:.1f} mm")
    elif colouring == "sigma" and not isinstance(shape, Mesh) and shape.sigma is not None:
        sigmas = shape.sigma[shape.measured] if isinstance(shape, Cloud) else shape.sigma
        colours, scale = _painted(sigmas, "plasma", "{:.3f} mm")
    if isinstance(shape, Cloud):
        drawing = viewer.scan_drawing(shape, framing, shape.colors if colours is None else colours, most)
    else:
        drawing = viewer.shape_drawing(shape, framing, shape.colors if colours is None else colours, most)
    caption = "Holes are drawn at the depth of their nearest point." if legend else drawing.caption
    mode = _MODES.get(colouring, _LIT_COLOURS)
    return {
        "surface": drawing.packed(effort=1),
        "mode": mode,
        "scale": scale,
        "legend": legend,
        "caption": caption,
    }


def _painted(values: NDArray[Any], colours: str, label: str) -> tuple[Any, Any]:
    rgba, scale = in_colours(values, value_range(sample(values, _SAMPLE)), colours, label)
    return rgba[:, :3], scale


def _with_holes(cloud: Cloud) -> Cloud:
    """Every hole gets a point on its pixel's ray. The unlit surround and what was cropped are no holes."""
    from scipy import ndimage

    had_points = cloud.measured | (cloud.reasons == Reason.REMOVED)
    rows, columns = ndimage.distance_transform_edt(~had_points, return_distances=False, return_indices=True)
    shown = ndimage.binary_fill_holes(cloud.reasons != Reason.SHADOW) & cloud.measured[rows, columns]
    holes = np.nonzero(shown & ~cloud.measured)
    xyz, beside = cloud.xyz.copy(), cloud.xyz[rows[holes], columns[holes]]
    if cloud._camera is not None and len(beside):
        on_rays = cloud._camera.unproject(np.column_stack(holes[::-1]).astype(float)) * beside[:, 2:]
        beside = np.where(np.isfinite(on_rays), on_rays, beside)
    xyz[holes] = beside
    reasons = np.where(shown, np.uint8(Reason.MEASURED), np.uint8(Reason.SHADOW))
    return replace(cloud, xyz=xyz, reasons=reasons, texture=reason_image(cloud.reasons))


def _legend(cloud: Cloud) -> list[dict[str, str]]:
    return [
        {
            "colour": REASON_COLOURS[Reason[name.upper()]],
            "name": name.capitalize().replace("_", " "),
            "count": f"{count:,}",
            "advice": ADVICE[name],
        }
        for name, count in cloud.rejected.items()
        if count and name != "removed"
    ]
