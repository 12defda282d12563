"""Which files of a folder are frames, and in what order."""

import glob
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path, PurePosixPath

from patterns.errors import ScannerWarning
from scanner.errors import RecordingError
from scanner.files.depth_image import is_depth_image
from scanner.files.output import LAYOUT_NAME
from scanner.recordings import arrays
from scanner.recordings.images import TYPE_NAMES
from scanner.recordings.numbering import gaps, in_order
from scanner.recordings.pages import expand, split_name

_USUAL_SUFFIXES = (".png", ".bmp", ".tif", ".tiff", ".jpg", ".jpeg", ".pgm")
IMAGE_SUFFIXES = (*_USUAL_SUFFIXES, ".webp", ".ppm", ".pbm", ".pnm", ".mpo")
FRAME_SUFFIXES = (*IMAGE_SUFFIXES, ".npy")
STACK_SUFFIXES = (".tif", ".tiff", ".npy")  # one such file can hold a whole scan
FEWEST_FRAMES = 3
TEXTURE_NAME = "texture.png"

_OUR_PICTURES = ("preview.png", TEXTURE_NAME)
_PREVIEW = re.compile(r"(?<![a-z])(preview|thumb(nail)?)s?(?![a-z])", re.IGNORECASE)
_CAMERA_FOLDER = re.compile(r"(DCIM/)?[1-9]\d\d(?!\d{5})[0-9A-Z_]{5}")  # as on a memory card: 100CANON
# Layouts, rigs, notes, programs and results, which nobody would take for frames.
_NO_PICTURE = re.compile(
    r"|\.(toml|json|ya?ml|xml|npz|mat|txt|md|csv|log|ini|cfg|conf|db|xmp|html?|pdf|py|m|sh|bat|zip"
    r"|ply|pcd|xyz|obj|mtl|stl|glb|stale)"
)
_LARGEST_MATRIX = 4  # rows or columns


def list_frames(folder: Path, pattern: str = "*") -> list[str]:
    """The names of the frames that match a glob, in order, with ``stack.tif#0`` and so on for pages.

    Previews count only where nothing else does.
    """
    found = recording_files(folder, pattern)
    proper = [name for name in found if not _PREVIEW.search(PurePosixPath(name).name)]
    return expand(folder, _of_one_kind(folder, proper or found))


def find_frames(folder: Path, pattern: str = "*") -> list[str]:
    """The image files that match a glob, in order."""
    names = [name for name in frame_files(folder, pattern) if name.lower().endswith(IMAGE_SUFFIXES)]
    return _of_one_kind(folder, names)


def frame_files(folder: Path, pattern: str = "*") -> list[str]:
    """All files that match a glob and could hold frames, relative to ``folder`` and in order."""
    return in_order(name for name in _matches(folder, pattern) if _is_frame(folder / name))


def recording_files(folder: Path, pattern: str = "*") -> list[str]:
    """The same for a folder that is known to be one recording. A camera may have split it into folders."""
    names = frame_files(folder, pattern)
    if names or pattern != "*":
        return names
    homes = [home for home in (*_matches(folder, "*"), *_matches(folder, "DCIM/*")) if _is_card(folder, home)]
    return in_order(name for home in homes for name in frame_files(folder, f"{home}/*"))


def unread_files(folder: Path, pattern: str = "*") -> str:
    """A sentence that counts the files of types that are not read, or "" if a glob matches none."""
    suffixes = [Path(name).suffix for name in sorted(_matches(folder, pattern)) if (folder / name).is_file()]
    spelt = {suffix.lower(): suffix for suffix in suffixes}
    counts = Counter(
        spelt[suffix]
        for suffix in map(str.lower, suffixes)
        if suffix not in FRAME_SUFFIXES and not _NO_PICTURE.fullmatch(suffix)
    )
    if not counts:
        return ""
    listed = [f"{count} {suffix} file{'s' * (count > 1)}" for suffix, count in counts.most_common(3)]
    if rest := sum(count for _, count in counts.most_common()[3:]):
        listed.append(f"{rest} more")
    return (
        f"{' and '.join(filter(None, [', '.join(listed[:-1]), listed[-1]]))} "
        f"{'was' if counts.total() == 1 else 'were'} passed over: "
        f"frames must be {TYPE_NAMES} images or .npy arrays, so convert any others."
    )


def without_strays(folder: Path, names: list[str], count: int) -> list[str]:
    """The one unbroken numbered series of ``count`` frames, with a warning about the rest; or all names."""
    longest = _longest_series(names)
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


def missing_numbers(names: list[str]) -> list[int]:
    """The gaps in a numbered series of names, if there are fewer gaps than names."""
    found = [re.findall(r"\d+", PurePosixPath(name).stem) for name in names]
    return gaps({int(digits[-1]) for digits in found if digits})


def _matches(folder: Path, pattern: str) -> set[str]:
    """Case is ignored, so that a layout means the same on every system."""
    any_case = re.sub(r"\[[^\]]*\]|[A-Za-z](?!:)", _either_case, pattern)
    # Unlike Path.glob, this skips hidden files and folders.
    return {Path(match).as_posix() for match in glob.glob(any_case, root_dir=folder, recursive=True)}  # noqa: PTH207


def _either_case(match: re.Match[str]) -> str:
    return f"[{match[0].lower()}{match[0].upper()}]" if len(match[0]) == 1 else match[0]


def _is_frame(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix not in FRAME_SUFFIXES or path.name.lower() in _OUR_PICTURES or path.is_dir():
        return False
    return not (suffix.startswith(".tif") and is_depth_image(path))


def _is_card(folder: Path, name: str) -> bool:
    return bool(_CAMERA_FOLDER.fullmatch(name)) and not (folder / name / LAYOUT_NAME).exists()


def _longest_series(names: Iterable[str]) -> list[str]:
    series = defaultdict(list)
    for name in names:
        file, page = split_name(name)
        series[re.sub(r"\d+", "0", name).casefold() if page is None else file].append(name)
    return max(series.values(), key=len, default=[])


def _of_one_kind(folder: Path, names: list[str]) -> list[str]:
    """The likeliest kind of file that has a numbered series, or the most frames. The rest lie beside it."""
    kinds = defaultdict(list)
    for name in names:
        if (rank := _rank(folder / name)) is not None:
            kinds[rank].append(name)
    if len(kinds) < 2:
        return next(iter(kinds.values()), names)
    frames = {rank: [page for name in kinds[rank] for page in _pages(folder, name)] for rank in kinds}
    most = max(map(len, frames.values()))
    return kinds[
        min(
            r
            for r, each in frames.items()
            if len(each) == most or len(_longest_series(each)) >= FEWEST_FRAMES
        )
    ]


def _rank(path: Path) -> int | None:
    """How unlikely a file of this kind is to hold frames, from 0. None if it holds none."""
    if path.suffix.lower() != ".npy":
        return 0 if path.suffix.lower() in _USUAL_SUFFIXES else 2
    try:
        header = arrays.describe(path).header
    except RecordingError as error:  # a damaged frame is reported, not passed over
        return None if isinstance(error, arrays.NotFramesError) else 1
    return 1 if header.bits else 3 if min(header.width, header.height) > _LARGEST_MATRIX else None


def _pages(folder: Path, name: str) -> list[str]:
    with suppress(RecordingError):  # it is reported if its kind is chosen
        return expand(folder, [name])
    return [name]
