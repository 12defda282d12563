"""A camera's picture for the page: the part that is zoomed to, with a map laid over it."""

import base64
from dataclasses import dataclass
from typing import Any, Literal

import cv2
import numpy as np
from numpy.typing import NDArray

from scanner.capture.aiming import Aim
from scanner.reports.pictures import in_colours

Overlay = Literal["none", "clipping", "contrast", "focus"]

_WIDEST = 1280
_RED = (255, 48, 48)
_OPACITY = 0.85


@dataclass(frozen=True)
class Zoom:
    """``x`` and ``y`` are shares of the picture."""

    factor: float = 1.0
    x: float = 0.5
    y: float = 0.5

    def spans(self, height: int, width: int) -> tuple[slice, slice]:
        def span(side: int, share: float) -> slice:
            length = max(round(side / max(self.factor, 1)), 1)
            first = round(min(max(share * side - length / 2, 0), side - length))
            return slice(first, first + length)

        return span(height, self.y), span(width, self.x)


def live_picture(aim: Aim, overlay: Overlay, zoom: Zoom) -> dict[str, Any]:
    """``box`` is the left, top, width and height of what it shows, in the camera's pixels."""
    height, width = aim.picture.shape
    rows, columns = part = zoom.spans(height, width)
    box = [columns.start, rows.start, columns.stop - columns.start, rows.stop - rows.start]
    shrink = min(_WIDEST / max(box[2:]), 1)
    size = max(round(box[2] * shrink), 1), max(round(box[3] * shrink), 1)

    def shrunk(image: NDArray[Any], how: int = cv2.INTER_AREA) -> NDArray[np.float32]:
        return np.asarray(cv2.resize(image[part].astype(np.float32), size, interpolation=how), np.float32)

    image = np.repeat((255 * shrunk(aim.picture).clip(0, 1)).astype(np.uint8)[..., None], 3, axis=2)
    scale = None
    if overlay in ("contrast", "focus"):
        values = shrunk(aim.contrast_map if overlay == "contrast" else aim.focus_map, cv2.INTER_NEAREST)
        colours, scale = in_colours(100 * values, (0, 100), "viridis", "{:.0f}")
        blend = cv2.addWeighted(np.ascontiguousarray(colours[..., :3]), _OPACITY, image, 1 - _OPACITY, 0)
        np.copyto(image, blend, where=colours[..., 3:] > 0)
    if overlay != "none":
        image[shrunk(aim.saturated_map) > 0] = _RED
    kind = "png" if size[0] * size[1] < 100_000 else "jpeg"  # single pixels show, so they must be true
    data = cv2.imencode(f".{kind}", image[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88] * (kind == "jpeg"))[1]
    uri = f"data:image/{kind};base64,{base64.b64encode(data.tobytes()).decode()}"
    return {"uri": uri, "box": box, "size": [width, height], "scale": scale}
