"""One image file to the values that it stores, never rescaled or turned, or to one clear error.

Pillow does the reading, because it refuses a truncated file where OpenCV pads it or prints to stderr.
It would rescale Netpbm files and 16-bit colour, so those take other routes.
"""

import io
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from patterns.shared.files import reason
from scanner.errors import RecordingError
from scanner.recordings import netpbm, tiff
from scanner.recordings.decoders import by_opencv, by_pillow, check_mode
from scanner.recordings.header import MAX_FRAMES, Header, UnsupportedError

Pixels = NDArray[Any]  # uint8 or uint16, unless its header has no bits

MAX_PIXELS = 160_000_000
MAX_FILE_BYTES = 2 * 2**30  # for each frame in the file
TYPE_NAMES = "PNG, BMP, TIFF, JPEG, WebP, PBM, PGM or PPM"

_FORMATS = ("PNG", "BMP", "JPEG", "WEBP")  # a JPEG may be an MPO, with previews after its picture
_HEAD_BYTES = 4096


def read_header(path: Path) -> Header:
    """The size and depth of a single image, checked against the limits before any pixel is read."""
    first, *others = read_headers(path).values()
    if others:
        raise RecordingError(f"{path} has several pages. Save each frame as a file of its own.")
    return first


def read_headers(path: Path) -> dict[int, Header]:
    """The same for each page, by its number. A TIFF's thumbnails are left out."""
    with reading(path), path.open("rb") as file:
        length = path.stat().st_size
        head = file.read(_HEAD_BYTES)
        if tiff.is_tiff(head):
            headers = tiff.read_headers(file)
        else:
            _check_length(path, 1, length)
            headers = {0: netpbm.read_header(head) if netpbm.is_netpbm(head) else _header(file, head)}
        for header in headers.values():
            check_limits(path, header, len(headers), length)
        return headers


def check_limits(path: Path, header: Header, frames: int, length: int) -> None:
    """Refuse a file of ``length`` bytes that claims too much."""
    if header.width * header.height > MAX_PIXELS:
        raise _too_many_pixels(path)
    if frames > MAX_FRAMES:
        raise RecordingError(f"{path} is over the limit of {MAX_FRAMES} frames. Save one scan in a file.")
    _check_length(path, frames, length)


def read_bytes(path: Path) -> bytes:
    with reading(path):
        return path.read_bytes()


def decode(path: Path, data: bytes, header: Header) -> Pixels:
    """The pixels, (height, width) or RGB (height, width, 3). A 1-bit image gives 0 and 255."""
    with reading(path):
        file, stored = io.BytesIO(data), np.frombuffer(data, np.uint8)
        if tiff.is_tiff(data):
            (pixels,) = tiff.decode(file, [min(tiff.read_headers(file))], stored.copy)
        elif netpbm.is_netpbm(data):
            pixels = netpbm.decode(data)
        else:
            with Image.open(file, formats=_FORMATS) as image:
                pixels = by_pillow(image)
            if header.bits != 8 * pixels.itemsize:  # 16-bit colour, which Pillow can only check
                pixels = by_opencv(stored)
        return _matching(pixels, header)


def decode_pages(path: Path, numbers: Sequence[int], header: Header) -> Iterator[Pixels]:
    """Some pages of a TIFF, without reading the others."""
    with reading(path), path.open("rb") as file:
        for pixels in tiff.decode(file, numbers, lambda: np.memmap(path, np.uint8, "c")):
            yield _matching(pixels, header)


@contextmanager
def without_pillow_warnings() -> Iterator[None]:
    """They concern metadata, which we do not use, and size, for which we have our own limit."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL\.")
        yield


def encode_png(pixels: Pixels) -> bytes:
    """By OpenCV, whose simple row filter decodes in little over half the time of Pillow's choice."""
    import cv2

    return cv2.imencode(".png", pixels if pixels.ndim == 2 else pixels[..., ::-1])[1].tobytes()


def _check_length(path: Path, frames: int, length: int) -> None:
    if length > frames * MAX_FILE_BYTES:
        raise RecordingError(f"{path} is over the limit of {MAX_FILE_BYTES >> 30} GiB for one frame.")


def _too_many_pixels(path: Path) -> RecordingError:
    return RecordingError(f"{path} is over the limit of {MAX_PIXELS // 10**6} megapixels.")


def _header(file: BinaryIO, head: bytes) -> Header:
    with Image.open(file, formats=_FORMATS) as image:
        check_mode(image)
        return Header(image.width, image.height, 16 if image.format == "PNG" and head[24] == 16 else 8)


def _matching(pixels: Pixels, header: Header) -> Pixels:
    if pixels.shape[:2] != (header.height, header.width):
        raise ValueError("its pixels do not match its header")
    return pixels


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one RecordingError."""
    try:
        yield
    except RecordingError:
        raise
    except UnsupportedError as cause:
        raise RecordingError(f"{path} {cause}") from None
    except FileNotFoundError:
        raise RecordingError(f"{path} is missing. Restore it, or correct its name in the layout.") from None
    except Image.DecompressionBombError:
        raise _too_many_pixels(path) from None
    except UnidentifiedImageError:
        raise RecordingError(
            f"{path} is truncated or damaged, or is not a {TYPE_NAMES} image. Copy or capture it again."
        ) from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, OverflowError, struct.error) as cause:
        if isinstance(cause, OSError) and cause.errno is not None:
            raise RecordingError(f"Cannot read {path}: {reason(cause)}.") from cause
        raise RecordingError(f"{path} is truncated or damaged: {cause}. Copy or capture it again.") from cause
