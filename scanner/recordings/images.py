"""One image file to the counts that it stores, never rescaled, or to one clear error.

Pillow does the reading, because it refuses a truncated file where OpenCV pads it or prints to stderr.
It would rescale PGM and 16-bit colour, so those take other routes.
"""

import io
import re
import struct
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image, TiffImagePlugin, UnidentifiedImageError

from patterns.shared.files import reason
from scanner.errors import RecordingError

Pixels = NDArray[Any]  # uint8 or uint16

MAX_PIXELS = 160_000_000
MAX_FILE_BYTES = 2 * 2**30  # for each frame in the file
MAX_FRAMES = 4096

_FORMATS = ("PNG", "BMP", "TIFF", "JPEG")
_GREY_MODES = ("1", "L", "LA")
_COLOUR_MODES = ("P", "PA", "RGB", "RGBA", "RGBX")
_PGM_HEADER = re.compile(rb"P([25])" + rb"(?:\s|#[^\n]*\n)+(\d{1,9})" * 3 + rb"\s")
_HEAD_BYTES = 4096
_SUBFILE_TYPE = 254  # the TIFF tag whose lowest bit marks a thumbnail


@dataclass(frozen=True)
class Header:
    width: int
    height: int
    bits: int  # of the array that holds it: 8 or 16

    def __str__(self) -> str:
        return f"{self.width}x{self.height}, {self.bits}-bit"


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
        if not head.startswith((b"II", b"MM")):
            _check_length(path, 1, length)
        if pgm := _PGM_HEADER.match(head):
            headers = {0: _pgm_header(pgm)}
        else:
            with Image.open(file, formats=_FORMATS) as image:
                if isinstance(image, TiffImagePlugin.TiffImageFile):
                    headers = _tiff_headers(path, image, file, length)
                else:
                    headers = {0: Header(image.width, image.height, _bits(path, image, head))}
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
        pgm = _PGM_HEADER.match(data[:_HEAD_BYTES])
        pixels = _decode_pgm(pgm, data) if pgm else _decode_with_pillow(data, header)
        if pixels.shape[:2] != (header.height, header.width):
            raise ValueError("its pixels do not match its header")
        return pixels


def decode_pages(path: Path, numbers: Sequence[int], header: Header) -> Iterator[Pixels]:
    """Some pages of a TIFF, without reading the others."""
    with reading(path), path.open("rb") as file, Image.open(file, formats=("TIFF",)) as image:
        for number in numbers:
            image.seek(number)
            pixels = _pixels(image, header)
            yield _deep_colour(np.memmap(path, np.uint8, "r"), number) if pixels is None else pixels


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


def _tiff_headers(
    path: Path, image: TiffImagePlugin.TiffImageFile, file: BinaryIO, length: int
) -> dict[int, Header]:
    headers = {}
    for number in range(2 * MAX_FRAMES + 1):  # enough to pass the limit, with a thumbnail for each
        try:
            image.seek(number)
        except EOFError:
            break
        _check_tiff(image, file, length)
        if number == 0 or not image.tag_v2.get(_SUBFILE_TYPE, 0) & 1:
            headers[number] = Header(image.width, image.height, _bits(path, image, b""))
    return headers


def _bits(path: Path, image: Image.Image, head: bytes) -> int:
    if image.mode.startswith("I;16") or (image.format == "PNG" and head[24] == 16):
        return 16
    if image.mode not in (*_GREY_MODES, *_COLOUR_MODES):
        raise RecordingError(
            f"{path} holds floating-point, signed, 32-bit or non-RGB pixels (mode {image.mode}). "
            "Save frames as grey or RGB, with 8 to 16 bits."
        )
    if isinstance(image, TiffImagePlugin.TiffImageFile):
        return 16 if 16 in image.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, ()) else 8
    return 8


def _check_tiff(image: TiffImagePlugin.TiffImageFile, file: BinaryIO, length: int) -> None:
    """Catch a short file before libtiff does, since that prints to stderr."""
    tags = image.tag_v2
    file.seek(0)
    start = file.read(4)
    count_size, entry_size, link_size = (8, 20, 8) if 43 in start[2:] else (2, 12, 4)  # 43 marks BigTIFF
    file.seek(tags.offset or 0)
    count = int.from_bytes(file.read(count_size), "little" if start[:2] == b"II" else "big")
    if file.tell() + count * entry_size + link_size > length:
        raise ValueError("the file ends inside its directory")
    starts = tags.get(TiffImagePlugin.STRIPOFFSETS) or tags.get(TiffImagePlugin.TILEOFFSETS)
    sizes = tags.get(TiffImagePlugin.STRIPBYTECOUNTS) or tags.get(TiffImagePlugin.TILEBYTECOUNTS)
    if (
        not starts
        or not sizes
        or any(start + size > length for start, size in zip(starts, sizes, strict=True))
    ):
        raise ValueError("the file ends before its pixels do")


def _decode_with_pillow(data: bytes, header: Header) -> Pixels:
    with Image.open(io.BytesIO(data), formats=_FORMATS) as image:
        pixels = _pixels(image, header)
    return _deep_colour(np.frombuffer(data, np.uint8), 0) if pixels is None else pixels


def _pixels(image: Image.Image, header: Header) -> Pixels | None:
    """None for 16-bit colour, which Pillow can only check."""
    image.load()
    if header.bits == 8:
        mode = "L" if image.mode in _GREY_MODES else "RGB"
        if image.mode == "P":
            image.info.pop("transparency", None)
        return np.asarray(image if image.mode == mode else image.convert(mode))
    return np.asarray(image).astype(np.uint16, copy=False) if image.mode.startswith("I") else None


def _deep_colour(data: NDArray[np.uint8], page: int) -> Pixels:
    import cv2

    _, found = cv2.imdecodemulti(data, cv2.IMREAD_UNCHANGED, range=(page, page + 1))
    if not found or found[0].ndim != 3 or found[0].dtype != np.uint16:
        raise ValueError("its 16-bit colour cannot be decoded")
    return found[0][..., 2::-1]


def _pgm_header(match: re.Match[bytes]) -> Header:
    width, height, top = map(int, match.groups()[1:])
    if not (width and height and 0 < top < 2**16):
        raise ValueError("its header is out of range")
    return Header(width, height, 8 if top < 256 else 16)


def _decode_pgm(match: re.Match[bytes], data: bytes) -> Pixels:
    header = _pgm_header(match)
    count, stored, body = header.width * header.height, f">u{header.bits // 8}", data[match.end() :]
    if match[1] == b"5":
        values = np.frombuffer(body, stored, min(count, len(body) * 8 // header.bits))
    else:
        values = np.array([int(word) for word in body.split()[:count]], dtype=stored)
    if len(values) < count:
        raise ValueError("the file ends before its pixels do")
    return values.astype(f"u{header.bits // 8}").reshape(header.height, header.width)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into one RecordingError."""
    try:
        yield
    except RecordingError:
        raise
    except FileNotFoundError:
        raise RecordingError(f"{path} is missing. Restore it, or correct its name in the layout.") from None
    except Image.DecompressionBombError:
        raise _too_many_pixels(path) from None
    except UnidentifiedImageError:
        raise RecordingError(
            f"{path} is truncated or damaged, or is not a PNG, BMP, TIFF, JPEG or PGM image. "
            "Copy or capture it again."
        ) from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError, OverflowError, struct.error) as cause:
        if isinstance(cause, OSError) and cause.errno is not None:
            raise RecordingError(f"Cannot read {path}: {reason(cause)}.") from cause
        raise RecordingError(f"{path} is truncated or damaged: {cause}. Copy or capture it again.") from cause
