"""Many image files to one array and back, on all cores."""

import threading
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerWarning
from patterns.shared.jit import thread_count
from scanner.errors import RecordingError
from scanner.files.output import checksum
from scanner.recordings import arrays, images, png
from scanner.recordings.counts import sample_places, scale_of
from scanner.recordings.header import MAX_FRAMES as MAX_FRAMES
from scanner.recordings.header import Header
from scanner.recordings.images import Pixels
from scanner.recordings.pages import Page, locate, read_pages

T = TypeVar("T")

MAX_STACK_BYTES = 32 * 2**30
_FEW_PIXELS = 0.01


def read_frames(folder: Path, names: Sequence[str]) -> Pixels:
    """The grey frames (N, height, width) with these names, such as `list_frames` gives.

    Values that are not counts get one scale for all these frames, which another call need not share.
    """
    return read_stack(folder, names, {}, ())[0]


def read_stack(
    folder: Path,
    names: Sequence[str],
    checksums: Mapping[str, str],
    texture_from: Sequence[int],
    bayer: str | None = None,
) -> tuple[Pixels, NDArray[np.uint8] | None]:
    """The grey frames (N, height, width), and the mean of the frames ``texture_from`` if it has colour."""
    if not 0 < len(names) <= MAX_FRAMES:
        raise RecordingError(f"{folder} has {len(names)} frames. A recording has 1 to {MAX_FRAMES}.")
    with images.without_pillow_warnings():
        pages = locate(folder, names)
        frames = _allocate(folder, len(names), _common_header(folder, pages))
        colour, runs = _ColourSum(), _runs(pages)
        as_counts = _counting(folder, pages)

        def read(run: int) -> None:
            indices = runs[run]
            direct = not bayer and pages[0].header.bits
            if direct and all(_read_in_place(folder, pages[i], checksums, frames[i]) for i in indices):
                return
            pictures = map(as_counts, _read_checked(folder, [pages[index] for index in indices], checksums))
            for index, stored in zip(indices, pictures, strict=True):
                pixels = _demosaic(folder / names[index], stored, bayer) if bayer else stored
                frames[index] = pixels if pixels.ndim == 2 else _grey(pixels)
                if pixels.ndim == 3 and index in texture_from:
                    colour.add(pixels)

        _in_threads(read, len(runs))
    for file in {page.file for page in pages if not page.alone}:
        _check_file(folder, file, checksums)
    return frames, colour.texture()


def read_texture(folder: Path, name: str, checksums: Mapping[str, str], frames: Pixels) -> NDArray[np.uint8]:
    """A picture of the frames' size as (height, width, 3) uint8."""
    with images.without_pillow_warnings():
        (page,) = locate(folder, [name])
        if (page.header.height, page.header.width) != frames.shape[1:]:
            raise RecordingError(
                f"{folder / name} is {page.header}, but the frames are {frames.shape[2]}x{frames.shape[1]}. "
                "The texture must come from the same camera."
            )
        (pixels,) = map(_counting(folder, [page]), _read_checked(folder, [page], checksums))
    return _eight_bit(pixels if pixels.ndim == 3 else np.dstack([pixels] * 3))


def encode_image(name: str, pixels: Pixels) -> tuple[bytes, str]:
    """The bytes of a .npy or PNG file of that name, and their checksum."""
    encode, kind = (arrays.encode_npy, "crc32") if name.endswith(".npy") else (images.encode_png, "sha256")
    data = encode(pixels)
    return data, checksum([data], kind)


class _ColourSum:
    """Adds up colour frames as they are read, so that they need not all be kept."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._total: NDArray[np.uint32] | None = None
        self._count = 0

    def add(self, pixels: Pixels) -> None:
        with self._lock:
            if self._total is None:
                self._total = np.zeros(pixels.shape, np.uint32)
            self._total += pixels
            self._count += 1

    def texture(self) -> NDArray[np.uint8] | None:
        if self._total is None or (self._total == self._total[..., :1]).all():  # grey, saved as RGB
            return None
        return _eight_bit((self._total + self._count // 2) // self._count)


def _counting(folder: Path, pages: Sequence[Page]) -> Callable[[Pixels], Pixels]:
    """What turns these pages' values into counts. Finding a scale reads them once more, to save memory."""
    header, runs = pages[0].header, _runs(pages)
    if header.bits:
        return lambda pixels: pixels
    places = sample_places(len(pages), header.height * header.width)
    samples = np.empty((len(pages), len(places), 3))
    unmeasured = np.zeros((header.height, header.width), bool)
    holes = np.zeros(len(pages), int)

    def survey(run: int) -> None:
        chosen = [pages[index] for index in runs[run]]
        for index, values in zip(runs[run], _read_checked(folder, chosen, {}), strict=True):
            channels = np.atleast_3d(values)
            lacking = ~np.isfinite(channels).all(axis=2)
            if lacking.all():
                raise RecordingError(f"{folder / pages[index].name} holds only NaN or infinity. Replace it.")
            unmeasured[lacking], holes[index] = True, lacking.sum()
            samples[index] = channels[np.divmod(places, header.width)]

    _in_threads(survey, len(runs))
    if (lost := (unmeasured.sum() - holes.min()) / unmeasured.size) > _FEW_PIXELS:
        message = (
            f"{folder}: {lost:.0%} of the pixels give no point, since they are NaN or infinite in some "
            f"frames, most of all in {pages[int(holes.argmax())].name}. Save the frames without masking them."
        )
        warnings.warn(message, ScannerWarning, stacklevel=2)
    samples = samples[:, ~unmeasured.ravel()[places]]
    grey = (samples == samples[..., :1]).all()
    scale = scale_of(samples[..., 0] if grey else samples.reshape(len(pages), -1))
    return lambda values: scale.counts(values, unmeasured)


def _grey(rgb: Pixels) -> Pixels:
    """The rounded mean of the channels. Luma weights would all but discard a blue projector's light."""
    grey: Pixels = (rgb[..., 0].astype(np.uint32) + rgb[..., 1] + rgb[..., 2] + 1) // 3
    return grey


def _eight_bit(picture: Pixels) -> NDArray[np.uint8]:
    """The top eight of the bits in use, since 16-bit files often hold 10 or 12."""
    return (picture >> max(int(picture.max()).bit_length() - 8, 0)).astype(np.uint8)


def _demosaic(path: Path, mosaic: Pixels, pattern: str) -> Pixels:
    """RGB by bilinear interpolation, which is linear and so keeps the phase of fringes."""
    import cv2

    if mosaic.ndim == 3:
        raise RecordingError(f"{path} is in colour already. Remove bayer from the layout.")
    return cv2.cvtColor(mosaic, getattr(cv2, f"COLOR_Bayer{pattern}2RGB"))


def _common_header(folder: Path, pages: Sequence[Page]) -> Header:
    headers = [page.header for page in pages]
    usual = Counter(headers).most_common(1)[0][0]
    for page in pages:
        if page.header != usual:
            raise RecordingError(
                f"{folder / page.name} is {page.header}, but {Path(pages[headers.index(usual)].name).name} "
                f"is {usual}. A camera's frames must all have one size and depth: "
                "replace it, or capture again."
            )
    return usual


def _runs(pages: Sequence[Page]) -> list[list[int]]:
    """The indices that a thread reads at one go: a file, or its share of a file with many pages."""
    runs, cores = defaultdict(list), _cores()
    for index, page in enumerate(pages):
        runs[page.file, index if page.alone else index % cores].append(index)
    return list(runs.values())


def _allocate(folder: Path, count: int, header: Header) -> Pixels:
    kind = np.dtype(np.uint8 if header.bits == 8 else np.uint16)
    size = count * header.width * header.height * kind.itemsize
    need = f"{folder}: {count} frames of {header} need {size / 2**30:.1f} GiB"
    if size > MAX_STACK_BYTES:
        raise RecordingError(f"{need}, over the limit of {MAX_STACK_BYTES >> 30} GiB.")
    try:
        return np.empty((count, header.height, header.width), kind)
    except MemoryError:
        raise RecordingError(f"{need}, which is more memory than is free.") from None


def _read_in_place(folder: Path, page: Page, checksums: Mapping[str, str], frame: Pixels) -> bool:
    """Read a plain grey .npy or PNG frame with no copy between. False for any other."""
    if page.array is not None and page.array.is_plain:
        parts = [memoryview(arrays.read_into(page.array, page.number, frame)), frame.data]
    elif page.file.lower().endswith(".png") and png.decode_into(
        data := images.read_bytes(folder / page.file), frame
    ):
        parts = [memoryview(data)]
    else:
        return False
    if page.alone and page.file in checksums:
        _compare(folder, page.file, checksums, parts)
    return True


def _read_checked(folder: Path, pages: Sequence[Page], checksums: Mapping[str, str]) -> Iterator[Pixels]:
    """Pages of one file. Its checksum is compared if it holds a single frame."""
    first = pages[0]
    if first.alone and first.array is None:
        data = images.read_bytes(folder / first.file)
        yield images.decode(folder / first.file, data, first.header)  # so a truncated file is called that
        if first.file in checksums:
            _compare(folder, first.file, checksums, [data])
    else:
        yield from read_pages(folder, pages)
        if first.alone:
            _check_file(folder, first.file, checksums)


def _check_file(folder: Path, name: str, checksums: Mapping[str, str]) -> None:
    if name in checksums:
        with images.reading(folder / name), (folder / name).open("rb") as file:
            _compare(folder, name, checksums, iter(lambda: file.read(2**20), b""))


def _compare(
    folder: Path, name: str, checksums: Mapping[str, str], parts: Iterable[bytes | memoryview]
) -> None:
    if checksum(parts, checksums[name].partition(":")[0]) != checksums[name]:
        raise RecordingError(
            f"{folder / name} has changed since it was recorded: its checksum differs. Restore it or, if you "
            "edited it on purpose, remove its line under [checksums] in the layout."
        )


def _cores() -> int:
    return min(thread_count(), 16)


def _in_threads(job: Callable[[int], T], count: int) -> list[T]:
    """The results in order. Of several failures, the one with the lowest index is raised."""
    with ThreadPoolExecutor(_cores()) as pool:
        return list(pool.map(job, range(count)))
