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

_lock = threading.Lock()
_log_levels: list[int] = []  # what each running decoder found, so the first is the caller's own


def check_mode(image: Image.Image) -> None:
    if image.mode not in (*_GREY_MODES, *_COLOUR_MODES) and not image.mode.startswith("I;16"):
        raise UnsupportedError(f"holds {image.mode} pixels. Save frames as grey or RGB.")


def by_pillow(image: Image.Image) -> NDArray[Any]:
    """Of 8 bits, or grey of 16."""
    check_mode(image)
    image.load()
    if image.mode.startswith("I;16"):
        return np.asarray(image).astype(np.uint16, copy=False)
    mode = "L" if image.mode in _GREY_MODES else "RGB"
    if image.mode == "P":
        image.info.pop("transparency", None)
    return np.asarray(image if image.mode == mode else image.convert(mode))


def by_opencv(data: NDArray[np.uint8], page: int = 0) -> NDArray[Any]:
    """Of more than 8 bits: 16-bit colour, wider or signed integers, and floating point."""
    import cv2

    try:
        with _opencv_silent():
            _, found = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, range=(page, page + 1))
    except cv2.error:
        found = ()
    if not found or found[0].itemsize == 1:
        raise ValueError("its pixels cannot be decoded")
    return found[0] if found[0].ndim == 2 else found[0][..., 2::-1]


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
