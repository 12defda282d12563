"""One picture of a scan: a frame, the surface, its depth and its error."""

from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from scanner.clouds.cloud import Cloud

_PAPER, _INK = "#14171c", "#e8e8e8"
_MARGIN = 0.05
_PANEL_SIDE = 750
# Directions towards a key light and a fill light, in the camera's frame, with their colours.
_LIGHTS = (((-0.55, -0.6, -0.58), (0.92, 0.84, 0.72)), ((0.7, 0.2, -0.68), (0.16, 0.21, 0.3)))


def light_surface(xyz: NDArray[np.float32]) -> NDArray[np.float32]:
    """(height, width, 4) RGBA of the surface lit afresh. It uses the measured shape alone."""
    normals = np.cross(_tangents(xyz, axis=0), _tangents(xyz, axis=1))
    normals /= np.linalg.norm(normals, axis=-1, keepdims=True) + 1e-12
    return light_normals(normals)


def light_normals(normals: NDArray[Any]) -> NDArray[np.float32]:
    """RGBA for an image of unit normals. NaN is transparent."""
    directions, colours = np.array(_LIGHTS, np.float32).transpose(1, 0, 2)
    shown = np.isfinite(normals[..., 0])
    facing = np.fmax(normals.reshape(-1, 3).astype(np.float32) @ directions.T, 0).clip(max=1)
    image = np.empty((*shown.shape, 4), np.float32)
    image[..., :3], image[..., 3] = (facing @ colours + 0.04).clip(max=1).reshape(normals.shape), 1
    image[~shown] = 0
    return image


def write_preview(
    file: IO[bytes], cloud: Cloud, frame: NDArray[Any], errors_mm: NDArray[np.floating]
) -> None:
    """A PNG of four panels, cropped to the points."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    crop = crop_to_points(cloud.measured, _PANEL_SIDE)
    depth, errors_um = cloud.xyz[..., 2][crop], 1000 * errors_mm[crop]
    near, far = np.nanpercentile(depth, [0.5, 99.5])
    span = float(np.nanpercentile(np.abs(errors_um), 99))
    ink: Any = dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK)
    with rc_context({**ink, "axes.edgecolor": _PAPER, "font.size": 11}):
        figure = Figure(figsize=(15, 7.2), facecolor=_PAPER, layout="constrained")
        panels = figure.subplot_mosaic("SSFD;SSPE")
        panels["S"].imshow(light_surface(cloud.xyz[crop]), interpolation="bicubic")
        panels["F"].imshow(frame[crop], cmap="gray")
        panels["P"].imshow(cloud.shading[crop], cmap="gray")
        depth_image = panels["D"].imshow(depth, cmap="turbo_r", vmin=near, vmax=far)
        error_image = panels["E"].imshow(errors_um, cmap="coolwarm", vmin=-span, vmax=span)
        for image in (depth_image, error_image):
            figure.colorbar(image, shrink=0.8)
        titles = {
            "S": f"Measured surface: {np.count_nonzero(cloud.measured):,} points, no smoothing",
            "F": "One camera frame",
            "P": "Shading",
            "D": "Depth, mm",
            "E": "Error against the true shape, µm",
        }
        for name, panel in panels.items():
            panel.set_title(titles[name])
            panel.set_axis_off()
        figure.savefig(file, format="png", dpi=100)


def _tangents(xyz: NDArray[np.float32], axis: int) -> NDArray[np.float32]:
    """Central differences, or one-sided ones beside a hole."""
    ahead = np.diff(xyz, axis=axis, append=np.float32(np.nan))
    behind = np.diff(xyz, axis=axis, prepend=np.float32(np.nan))
    return np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, ahead + behind))


def crop_to_points(measured: NDArray[np.bool_], side: int | None = None) -> tuple[slice, slice]:
    """The rows and columns that hold every point, with a margin. Enough are kept to fill ``side`` pixels."""
    spans = [np.flatnonzero(measured.any(axis=axis))[[0, -1]] for axis in (1, 0)]
    longest = int(max(last - first for first, last in spans))
    margin, step = int(_MARGIN * longest), max(longest // side, 1) if side else 1
    rows, columns = (slice(max(first - margin, 0), last + margin + 1, step) for first, last in spans)
    return rows, columns
