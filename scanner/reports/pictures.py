"""Images to embed in pages."""

import base64
import io
from typing import Any
from weakref import WeakKeyDictionary

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from scanner.clouds.cloud import Cloud
from scanner.reports.page import Picture, Scale
from scanner.reports.preview import crop_to_points, light_normals, light_surface

DEPTH_COLOURS = "turbo_r"
LARGEST_SIDE = 900
# A patch of pixels with less than this share of a cloud's points is a speck.
_SPECK = 0.01

_framed: WeakKeyDictionary[Cloud, NDArray[np.bool_]] = WeakKeyDictionary()  # a page asks several times


def data_uri(image: Image.Image, *, side: int = LARGEST_SIDE, exact: bool = False) -> str:
    """Shrunk to at most ``side`` pixels. With ``exact``, no new colours appear."""
    image = image.copy()
    image.thumbnail((side, side), Image.Resampling.NEAREST if exact else Image.Resampling.BOX)
    file = io.BytesIO()
    image.save(file, "webp", quality=85, lossless=exact, method=2)
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"


def figure_uri(figure: Any) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100)
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"


def colour_ramp(colours: str) -> NDArray[np.float64]:
    """Nine RGB stops, from 0 to 1, of a matplotlib colour map."""
    from matplotlib import colormaps

    return np.asarray(colormaps[colours](np.linspace(0, 1, 9)))[:, :3]


def value_range(values: NDArray[Any]) -> tuple[float, float]:
    """From the 1st to the 99th percentile, and never empty."""
    finite = values[np.isfinite(values)]
    low, high = map(float, np.percentile(finite, [1, 99])) if len(finite) else (0.0, 1.0)
    return low, max(high, low + 1e-6)


def value_map(title: str, caption: str, values: NDArray[Any], colours: str, label: str) -> Picture:
    rgba, scale = in_colours(values, value_range(values), colours, label)
    return Picture(title, data_uri(Image.fromarray(rgba)), caption, scale)


def in_colours(
    values: NDArray[Any], ends: tuple[float, float], colours: str, label: str
) -> tuple[NDArray[np.uint8], Scale]:
    """RGBA, in which NaN is transparent. ``label`` formats the ends of the scale."""
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    low, high = ends
    stops = [to_hex(tuple(stop)) for stop in colour_ramp(colours)]
    scale = Scale(stops, f"≤ {label.format(low)}", f"≥ {label.format(high)}")
    return np.asarray(colormaps[colours]((values - low) / (high - low), bytes=True)), scale


def without_specks(cloud: Cloud) -> NDArray[np.bool_]:
    """The pixels that a picture is framed on. If specks are a tenth of the cloud or more, they count."""
    if cloud not in _framed:
        measured = cloud.measured
        _, labels, stats, _ = cv2.connectedComponentsWithStats(measured.view(np.uint8), connectivity=4)
        total = np.count_nonzero(measured)
        large = measured & (stats[:, cv2.CC_STAT_AREA] >= _SPECK * total)[np.asarray(labels, np.int32)]
        _framed[cloud] = large if np.count_nonzero(large) > 0.9 * total else measured
    return _framed[cloud]


def relief_image(cloud: Cloud) -> Image.Image:
    """The lit surface of a cloud that has points."""
    return _lit(cloud.xyz[crop_to_points(without_specks(cloud), LARGEST_SIDE)])


def points_image(points: NDArray[Any], side: int) -> Image.Image:
    """Loose points (count, 3) seen along z and lit, at most ``side`` pixels across."""
    low, high = np.percentile(points[:: 1 + len(points) // 50_000, :2], [0.2, 99.8], axis=0)
    across = min(side, max(int(len(points) ** 0.5 / 1.6), 2))  # few enough cells to leave no gaps
    cell = max(float((high - low).max()), 1e-6) * 1.1 / across
    size = np.clip(np.ceil((high - low) * 1.1 / cell), 2, side).astype(int)
    places = np.floor((points[:, :2] - (low + high) / 2) / cell + size / 2)
    inside = ((places >= 0) & (places < size)).all(axis=1)
    index, points = (places[inside] @ (1, size[0])).astype(np.intp), points[inside]
    nearest = np.full(size.prod(), np.inf)
    np.minimum.at(nearest, index, points[:, 2])
    front = points[:, 2] <= nearest[index] + 4 * cell
    counts = np.bincount(index[front], minlength=size.prod())
    sums = np.column_stack([np.bincount(index[front], axis, size.prod()) for axis in points[front].T])
    means = sums / np.where(counts, counts, np.nan)[:, None]
    return _lit(means.reshape(size[1], size[0], 3).astype(np.float32))


def dots_image(
    points: NDArray[Any], normals: NDArray[Any], width: float, colours: NDArray[Any] | None = None
) -> Image.Image:
    """Lit dots of this width, seen along z. The picture spans -1 to 1 in x and y."""
    side, order = LARGEST_SIDE, np.argsort(points[:, 2])
    order = order[(np.abs(points[order, :2]) < 1).all(axis=1)]
    columns, rows = np.rint((points[order, :2].T + 1) / 2 * (side - 1)).astype(np.intp)
    nearest = np.full((side, side), len(order), np.float32)  # as a rank in depth
    np.minimum.at(nearest, (rows, columns), np.arange(len(order), dtype=np.float32))
    dot = np.ones((max(int(np.ceil(width * side / 2)), 2),) * 2, np.uint8)
    ranks = cv2.erode(nearest, dot).astype(np.intp)
    image = 255 * light_normals(np.vstack([normals[order], np.full(3, np.nan)])[ranks])
    if colours is not None:
        drawn = ranks < len(order)
        image[drawn, :3] = colours[order[ranks[drawn]]] * (0.4 + 0.6 * image[drawn, :1] / 255)
    return Image.fromarray(image.astype(np.uint8))


def _lit(xyz: NDArray[np.float32]) -> Image.Image:
    return Image.fromarray((255 * light_surface(xyz)).astype(np.uint8))
