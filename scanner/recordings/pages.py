"""Frames by name, whatever holds them. ``stack.tif#0`` is the first page of a file that has several."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from patterns.shared.guard import protect
from scanner.errors import RecordingError
from scanner.recordings import arrays, images
from scanner.recordings.arrays import StoredArray
from scanner.recordings.header import Header
from scanner.recordings.images import Pixels

_STACK_NAME = re.compile(r"(.*\.(?:tiff?|npy))(?:#(\d{1,9}))?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Page:
    """One frame's place on disk."""

    file: str
    number: int
    header: Header
    alone: bool  # the file holds no other frame
    array: StoredArray | None = None

    @property
    def name(self) -> str:
        return self.file if self.alone else f"{self.file}#{self.number}"


def split_name(name: str) -> tuple[str, int | None]:
    """The file, and the page number if the name has one."""
    match = _STACK_NAME.fullmatch(name)
    return (match[1], int(match[2])) if match and match[2] else (name, None)


def expand(folder: Path, names: Iterable[str]) -> list[str]:
    """The names, with each file of several frames replaced by its pages."""
    expanded = []
    for name in names:
        match = _STACK_NAME.fullmatch(name)
        expanded += [page.name for page in _pages(folder, name)] if match and not match[2] else [name]
    return expanded


def locate(folder: Path, names: Sequence[str]) -> list[Page]:
    """The page of each name. Only headers are read."""
    places = [split_name(name) for name in names]
    protect({folder / file: "a frame" for file, _ in places})
    files = {file: {page.number: page for page in _pages(folder, file)} for file in dict(places)}
    located = []
    for file, number in places:
        pages = files[file]
        if number is None and len(pages) > 1:
            raise RecordingError(f"{folder / file} has several pages. Name one, as in {file}#0.")
        if number is not None and number not in pages:
            raise RecordingError(
                f"{folder / file} has no page {number}: its frames run from {min(pages)} to {max(pages)}. "
                "Correct the layout."
            )
        located.append(pages[min(pages) if number is None else number])
    return located


def read_pages(folder: Path, pages: Sequence[Page]) -> Iterator[Pixels]:
    """The pixels of pages of one TIFF or .npy file."""
    if (stored := pages[0].array) is not None:
        return (arrays.read_frame(stored, page.number) for page in pages)
    return images.decode_pages(folder / pages[0].file, [page.number for page in pages], pages[0].header)


def _pages(folder: Path, file: str) -> list[Page]:
    stored = arrays.describe(folder / file) if file.lower().endswith(".npy") else None
    with images.without_pillow_warnings():
        headers = (
            dict.fromkeys(range(stored.shape[0]), stored.header)
            if stored
            else images.read_headers(folder / file)
        )
    return [Page(file, number, header, len(headers) == 1, stored) for number, header in headers.items()]
