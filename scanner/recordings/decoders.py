"""Pixels from the two libraries: Pillow for what it can hold exactly, and OpenCV for the rest."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from scanner.recordings.header import UnsupportedError

_GREY_MODES = ("1", "L", "LA")
_COLOUR_MODES = ("P", "PA", "RGB", "RGBA", "RGBX")
_MOST_BYTES = 2**31  # that OpenCV takes as one buffer

_lock = threading.Lock()
_log_levels: list[int] = []  # what each running decoder found, so the first is the caller's own


def check_mode(image: Image.Image) -> None:
    if image.mode not in (*_GREY_MODES, *_COLOUR_MODES) and not image.mode.startswith("I;16"):
        raise UnsupportedError(f"holds {image.mode} pixels. Save frames as grey or RGB.")


def by_pillow(image: Image.Image) -> NDArray[Any]:
    """Of 8 bits, or grey of 16 or of float32."""
    if image.mode == "F":
        image.load()
        return np.asarray(image)
    check_mode(image)
    image.load()
    if image.mode.startswith("I;16"):
        return np.asarray(image).astype(np.uint16, copy=False)
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if image.mode == "P":
        image.info.pop("transparency", None)
    return np.asarray(image if image.mode == mode else image.convert(mode))


def by_opencv(data: NDArray[np.uint8]) -> NDArray[Any]:
    """Of more than 8 bits: 16-bit colour, wider or signed integers, and floating point."""
    import cv2

    if len(data) >= _MOST_BYTES:
        raise UnsupportedError(
            "is over the limit of 2 GiB for such pixels. Save each frame as a file of its own."
        )
    try:
        with _opencv_silent():
            found = cv2.imdecode(data, cv2.IMREAD_UNCHANGED)
    except cv2.error:
        found = None
    if found is None or found.itemsize == 1:
        raise ValueError("its pixels cannot be decoded")
    return found if found.ndim == 2 else found[..., 2::-1]


@contextmanager
def _opencv_silent() -> Iterator[None]:
    """It would log each tag that it does not know. The level is one for all threads."""
    from cv2.utils import logging

    with _lock:
        _log_levels.append(logging.getLogLevel())
        logging.setLogLevel(logging.LOG_LEVEL_SILENT)
    try:
        yield
    finally:
        with _lock:
            logging.setLogLevel(_log_levels.pop())
