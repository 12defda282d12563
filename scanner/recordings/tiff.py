"""The pages of a TIFF that are frames, with their pixels as the sensor stored them."""

import io
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.ExifTags import Base as Tag
from PIL.TiffImagePlugin import PREFIXES, ImageFileDirectory_v2

from scanner.recordings.decoders import by_opencv, by_pillow
from scanner.recordings.header import MAX_FRAMES, Header, UnsupportedError

_BIG = 43  # in place of 42
_UNSIGNED, _SIGNED, _FLOAT = 1, 2, 3
_DEEP_FORMS = {(_UNSIGNED, 16), (_UNSIGNED, 32), (_SIGNED, 16), (_SIGNED, 32), (_FLOAT, 32), (_FLOAT, 64)}
_RGB, _SEPARATE_PLANES = 2, 2
_REDUCED_OR_MASK = 0b101


@dataclass(frozen=True)
class _Directory:
    place: int
    header: Header
    flagged: bool  # as a thumbnail or a mask
    deep: bool  # more than Pillow can hold exactly
    orientation: int
    refusal: str


def is_tiff(head: bytes) -> bool:
    return head.startswith(tuple(PREFIXES))


def read_headers(file: BinaryIO) -> dict[int, Header]:
    """Each frame's, by its page number. A thumbnail has a flag, or at most half of the frames' pixels."""
    every = dict(enumerate(_directories(file)))
    pages = {number: page for number, page in every.items() if not page.flagged} or every
    areas = {number: page.header.width * page.header.height for number, page in pages.items()}
    usual, _ = max(Counter(areas.values()).items(), key=lambda each: (each[0] * each[1], each[0]))
    frames = {number: page for number, page in pages.items() if 2 * areas[number] > usual}
    for page in frames.values():
        if page.refusal:
            raise UnsupportedError(page.refusal)
    return {number: page.header for number, page in frames.items()}


def decode(
    file: BinaryIO, numbers: Sequence[int], whole: Callable[[], NDArray[np.uint8]]
) -> Iterator[NDArray[Any]]:
    """Some pages, without reading the others. ``whole`` gives a copy of the file's bytes."""
    pages, image = list(_directories(file)), None
    with ExitStack() as stack:
        for number in numbers:
            if pages[number].deep:
                yield _as_stored(
                    by_opencv(_starting_at(whole(), pages[number].place)), pages[number].orientation
                )
            else:
                image = image or stack.enter_context(Image.open(file, formats=("TIFF",)))
                image.seek(number)
                orientation = image.getexif().get(Tag.Orientation, 1)  # Pillow also follows XMP
                yield _as_stored(by_pillow(image), orientation)


def _starting_at(data: NDArray[np.uint8], place: int) -> NDArray[np.uint8]:
    """Make a page the first. OpenCV would otherwise walk through all the earlier ones, for each page."""
    size, order = 8 if _BIG in data[2:4] else 4, "<" if data[0] == ord("I") else ">"
    data[size : 2 * size] = np.array([place], f"{order}u{size}").view(np.uint8)
    return data


def _as_stored(shown: NDArray[Any], orientation: int) -> NDArray[Any]:
    """Undo the turn that both libraries give to a TIFF, and to no other format."""
    pixels = shown.swapaxes(0, 1) if orientation in (5, 6, 7, 8) else shown
    return pixels[:: -1 if orientation in (3, 4, 6, 7) else 1, :: -1 if orientation in (2, 3, 7, 8) else 1]


def _directories(file: BinaryIO) -> Iterator[_Directory]:
    """A short file is caught here, before libtiff does so, since that prints to stderr."""
    length = file.seek(0, io.SEEK_END)
    file.seek(0)
    start = file.read(16)
    count_size, entry_size, link_size = (8, 20, 8) if _BIG in start[2:4] else (2, 12, 4)
    tags = ImageFileDirectory_v2(start[: 2 * link_size])
    seen: set[int] = set()
    while not seen or (tags.next and tags.next not in seen):
        if len(seen) > 2 * MAX_FRAMES:  # past the limit, even with a thumbnail for each
            raise UnsupportedError(f"is over the limit of {MAX_FRAMES} frames. Save one scan in a file.")
        seen.add(place := tags.next)
        file.seek(min(place, length))
        count = int.from_bytes(file.read(count_size), "little" if start[:2] == b"II" else "big")
        if not place or place + count_size + count * entry_size + link_size > length:
            raise ValueError("the file ends inside its directory")
        file.seek(place)
        tags.next = 0  # Pillow leaves it as it was if a tag's value is cut off
        tags.load(file)
        starts = tags.get(Tag.StripOffsets) or tags.get(Tag.TileOffsets)
        sizes = tags.get(Tag.StripByteCounts) or tags.get(Tag.TileByteCounts)
        if not starts or not sizes or any(at + size > length for at, size in zip(starts, sizes, strict=True)):
            raise ValueError("the file ends before its pixels do")
        yield _described(tags)


def _described(tags: ImageFileDirectory_v2) -> _Directory:
    width, height = tags.get(Tag.ImageWidth), tags.get(Tag.ImageLength)
    if not (isinstance(width, int) and isinstance(height, int) and min(width, height) > 0):
        raise ValueError("it states no size")
    bits, form = max(tags.get(Tag.BitsPerSample, (1,))), max(tags.get(Tag.SampleFormat, (_UNSIGNED,)))
    channels, model = tags.get(Tag.SamplesPerPixel, 1), tags.get(Tag.PhotometricInterpretation)
    counts = bits <= 8 or (bits <= 16 and form == _UNSIGNED)
    # Pillow swaps the bytes of compressed big-endian floats once too often.
    plain_floats = (form, bits) == (_FLOAT, 32) and (
        tags.prefix == b"II" or tags.get(Tag.Compression, 1) == 1
    )
    deep = bits > 8 and (channels > 1 or not (counts or plain_floats))
    refusal = ""
    if deep and (form, bits) not in _DEEP_FORMS:
        refusal = f"holds {bits}-bit values of a kind that is not read. Save them as uint16 or float32."
    elif deep and channels > 1 and model != _RGB:
        refusal = f"holds {channels} channels that are not RGB. Save frames as grey or RGB."
    elif deep and channels > 1 and tags.get(Tag.PlanarConfiguration) == _SEPARATE_PLANES:
        refusal = f"holds {bits}-bit colour in separate planes. Save it interleaved, or as grey pages."
    return _Directory(
        place=tags.offset or 0,
        header=Header(width, height, (8 if bits <= 8 else 16) if counts else None),
        flagged=bool(tags.get(Tag.NewSubfileType, 0) & _REDUCED_OR_MASK),
        deep=deep,
        orientation=tags.get(Tag.Orientation, 1),
        refusal=refusal,
    )
