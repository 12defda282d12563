"""Frames side by side, for a notebook."""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageOps

_WIDTH, _GAP, _LABEL = 880, 6, 14
_DETAIL_PIXELS = 24


def contact_sheet(frames: NDArray[Any], size: tuple[int, int]) -> Image.Image:
    """Numbered thumbnails in the proportions of ``size`` (width, height). The highest value is white.

    Fine fringes vanish in a thumbnail, so each has its middle, enlarged, in a corner.
    """
    columns = min(len(frames), max(6, math.ceil(math.sqrt(len(frames)))))
    side = _WIDTH // max(columns, 3) - _GAP
    width, height = (max(round(side * each / max(size)), 1) for each in size)
    across, down = width + _GAP, height + _LABEL + _GAP
    sheet = Image.new("L", (columns * across + _GAP, math.ceil(len(frames) / columns) * down + _GAP), 230)
    gain = np.float32(255 / max(int(frames.max()), 1))
    for index, frame in enumerate(frames):
        x, y = _GAP + index % columns * across, _GAP + index // columns * down
        small = Image.fromarray(frame * gain).resize((width, height), Image.Resampling.LANCZOS)
        sheet.paste(small.convert("L"), (x, y + _LABEL))
        top, left = (max((each - _DETAIL_PIXELS) // 2, 0) for each in frame.shape)
        middle = Image.fromarray(frame[top : top + _DETAIL_PIXELS, left : left + _DETAIL_PIXELS] * gain)
        enlarged = middle.resize((max(min(width, height) // 2, 1),) * 2, Image.Resampling.NEAREST)
        detail = ImageOps.expand(enlarged.convert("L"), 2, 160)
        sheet.paste(detail, (x + width - detail.width, y + _LABEL + height - detail.height))
        ImageDraw.Draw(sheet).text((x, y), str(index), fill=0)
    return sheet


def png_bytes(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "png")
    return file.getvalue()
