"""Which files of a folder are frames, and in what order."""

import glob
import re
import warnings
from collections import defaultdict
from pathlib import Path, PurePosixPath

from patterns.errors import ScannerWarning
from scanner.errors import RecordingError
from scanner.files.depth_image import is_depth_image
from scanner.recordings import arrays
from scanner.recordings.pages import expand, split_name

IMAGE_SUFFIXES = (".png", ".bmp", ".tif", ".tiff", ".jpg", ".jpeg", ".pgm")
FRAME_SUFFIXES = (*IMAGE_SUFFIXES, ".npy")
TEXTURE_NAME = "texture.png"

_OUR_PICTURES = ("preview.png", TEXTURE_NAME)
_PREVIEW = re.compile(r"(?<![a-z])(preview|thumb(nail)?)s?(?![a-z])", re.IGNORECASE)


def list_frames(folder: Path, pattern: str = "*") -> list[str]:
    """The names of the frames that match a glob, with ``stack.tif#0`` and so on for files of several.

    Previews count only where nothing else does. So do .npy files, which beside images hold results.
    """
    found = find_frames(folder, pattern, suffixes=FRAME_SUFFIXES)
    proper = [name for name in found if not _PREVIEW.search(PurePosixPath(name).name)]
    pictures = [name for name in proper if not name.lower().endswith(".npy")]
    stored = [name for name in proper if name not in pictures]
    if len(pictures) < 3:  # too few for a scan
        pictures = [name for name in stored if _holds_frames(folder / name)] or pictures
    return expand(folder, pictures or stored or found)


def without_strays(folder: Path, names: list[str], count: int) -> list[str]:
    """The one unbroken numbered series of ``count`` frames, with a warning about the rest; or all names."""
    series = defaultdict(list)
    for name in names:
        file, page = split_name(name)
        series[re.sub(r"\d+", "0", name).casefold() if page is None else file].append(name)
    longest = max(series.values(), key=len, default=[])
    if len(longest) != count or not count < len(names) < 2 * count or missing_numbers(longest):
        return names
    strays = [name for name in names if name not in longest]
    warnings.warn(
        f"{folder}: left out {', '.join(strays[:5])}{' and others' if strays[5:] else ''}, since "
        f"{longest[0]} to {longest[-1]} are the {count} frames that the layout describes.",
        ScannerWarning,
        stacklevel=2,
    )
    return longest


def find_frames(folder: Path, pattern: str = "*", *, suffixes: tuple[str, ...] = IMAGE_SUFFIXES) -> list[str]:
    """The images that match a glob, relative to ``folder`` and in natural order.

    Case is ignored, so that a layout means the same on every system. Hidden files and our own
    pictures are left out.
    """
    any_case = re.sub(r"\[[^\]]*\]|[A-Za-z](?!:)", _either_case, pattern)
    # Unlike Path.glob, this skips hidden files and folders.
    matches = glob.glob(any_case, root_dir=folder, recursive=True)  # noqa: PTH207
    names = {Path(match).as_posix() for match in matches if _is_frame(folder / match, suffixes)}
    return sorted(names, key=natural_key)


def missing_numbers(names: list[str]) -> list[int]:
    """The gaps in a numbered series of names, if there are fewer gaps than names."""
    found = [re.findall(r"\d+", PurePosixPath(name).stem) for name in names]
    numbers = {int(digits[-1]) for digits in found if digits}
    if not numbers or max(numbers) - min(numbers) >= 2 * len(numbers):
        return []
    return sorted(set(range(min(numbers), max(numbers))) - numbers)


def _either_case(match: re.Match[str]) -> str:
    return f"[{match[0].lower()}{match[0].upper()}]" if len(match[0]) == 1 else match[0]


def _is_frame(path: Path, suffixes: tuple[str, ...]) -> bool:
    suffix = path.suffix.lower()
    if suffix not in suffixes or path.name.lower() in _OUR_PICTURES or path.is_dir():
        return False
    return not (suffix.startswith(".tif") and is_depth_image(path))


def _holds_frames(path: Path) -> bool:
    try:
        arrays.describe(path)
    except RecordingError as error:
        return not isinstance(error, arrays.NotFramesError)  # a damaged frame is reported, not passed over
    return True


def natural_key(name: str) -> tuple[list[str | int], str]:
    """Sorts 2.png before 10.png."""
    parts = re.split(r"(\d+)", name.rpartition(".")[0].casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name
