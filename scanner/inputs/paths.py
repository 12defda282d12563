"""What a path stands for: wildcards, a recording or a folder of them, and a layout. No pixel is read."""

import glob
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from patterns.errors import ScannerWarning
from patterns.shared.files import PathLike, reason
from scanner.clouds.reading import SUFFIXES
from scanner.errors import RecordingError
from scanner.files.output import INCOMPLETE, LAYOUT_NAME, written_earlier
from scanner.inputs.archives import Unpacked, archive_of, unpacked, zips_in
from scanner.inspection.named import NAMED_LAYOUTS
from scanner.recordings.discovery import FEWEST_FRAMES, STACK_SUFFIXES, frame_files
from scanner.recordings.layout import Layout, read_layout
from scanner.recordings.loading import named_files, protect_recording, why_incomplete
from scanner.recordings.numbering import in_order
from scanner.recordings.recording import Recording


def expand(pattern: PathLike) -> list[Path]:
    """The paths that a wildcard matches, since Windows shells pass it on as typed."""
    text = os.fspath(pattern)
    if os.path.lexists(text) or not set("*?[") & set(text):
        return [Path(text)]
    archive = archive_of(text)
    with unpacked(archive or "", outline=True) as top:
        wild = str(Path(glob.escape(str(top.path))) / Path(text).relative_to(archive)) if archive else text
        # Brackets may be part of a folder's name rather than a character class.
        matches = [top.shown(each) for each in glob.glob(wild) or glob.glob(wild.replace("[", "[[]"))]  # noqa: PTH207
    if not matches:
        raise RecordingError(f"Nothing matches {text}. Check the path.")
    return _in_order(map(Path, matches))


def folder_of(path: PathLike) -> Path:
    """A recording is named by its folder, its scan.toml or its zip."""
    path = Path(path)
    return path.parent if path.name == LAYOUT_NAME and (os.path.isfile(path) or archive_of(path)) else path  # noqa: PTH113


def is_recording(source: object) -> bool:
    """A path that leads nowhere is taken for a folder, unless it has the extension of a cloud."""
    if isinstance(source, str | os.PathLike):
        path = folder_of(source)
        return (
            path.is_dir()
            or archive_of(path) == path
            or not (path.exists() or path.suffix.lower() in SUFFIXES)
        )
    return isinstance(source, Recording)


def is_background(path: PathLike, options: Mapping[str, Any]) -> bool:
    """Whether this is the scan of the empty bench, which may lie among the scans that it is for."""
    given = options.get("background")
    return isinstance(given, str | os.PathLike) and os.path.realpath(folder_of(given)) == os.path.realpath(
        path
    )


@contextmanager
def opened(path: PathLike, layout: Layout | None = None, *, outline: bool = False) -> Iterator[Unpacked]:
    """A folder as it is, or a zip's content without the folders that only enclose it."""
    with unpacked(path, outline=outline) as place:
        folder = place.path
        while place.archive and len(inside := _subfolders(folder)) == 1:
            if _is_recording(folder, layout, paired=False) or os.path.lexists(folder / INCOMPLETE):
                break
            folder = inside[0]
        yield replace(place, path=folder)


def each_source(sources: Any, options: Mapping[str, Any], *, paired: bool = True) -> Iterator[Any]:
    """One source or many, lazily, with wildcards and folders of recordings spelt out, less the background."""
    layout = layout_file(options.get("layout"))
    for source in [sources] if isinstance(sources, str) or not isinstance(sources, Iterable) else sources:
        if isinstance(source, str | os.PathLike):
            for path in map(folder_of, expand(source)):
                found = _recordings_in(path, layout, options, paired=paired) or [path]
                yield from (each for each in found if not is_background(each, options))
        else:
            yield source


def _recordings_in(
    path: Path, layout: Layout | None, options: Mapping[str, Any], *, paired: bool
) -> list[Path]:
    """The subfolders and zips of a folder or zip that only holds recordings. Otherwise none."""
    try:
        with opened(path, layout, outline=True) as place:
            inside = _subfolders(place.path)
            paired = paired and not any(map(has_layout, inside))
            if _is_recording(place.path, layout, paired=paired):
                return []
            if not any(_is_recording(each, layout, paired=paired) for each in inside):
                inside = []
            folders = [Path(place.shown(each)) for each in inside if not is_patterns(each, options, place)]
    except RecordingError:  # a faulty zip is reported when it is loaded
        return []
    zips = []
    for archive in (each for each in zips_in(path) if each.with_suffix("") not in folders):
        try:
            with opened(archive, layout, outline=True) as place:
                if _is_recording(place.path, layout, paired=paired) and not is_patterns(
                    place.path, options, place
                ):
                    zips.append(archive)
        except RecordingError as error:
            if folders:
                warnings.warn(f"Left out a zip: {error}", ScannerWarning, stacklevel=2)
            else:
                zips.append(archive)
    return _in_order([*folders, *zips])


def _subfolders(folder: Path) -> list[Path]:
    return _in_order(folder / name for name in glob.glob("*/", root_dir=folder))  # noqa: PTH207


def _is_recording(folder: Path, layout: Layout | None, *, paired: bool) -> bool:
    return has_layout(folder) or bool(frames_in(folder, layout, paired=paired))


def has_layout(folder: Path) -> bool:
    return os.path.lexists(folder / LAYOUT_NAME)


def frames_in(folder: Path, layout: Layout | None = None, *, paired: bool = False) -> list[str]:
    """The files that ``layout`` names, or else the folder's images if there are enough for a scan.

    If ``paired``, they may lie one level down, in exactly two subfolders that each hold one camera's.
    """
    if layout and any(layout.cameras):
        return named_files(folder, layout)
    names = frame_files(folder)
    if len(names) >= FEWEST_FRAMES or any(name.lower().endswith(STACK_SUFFIXES) for name in names):
        return names
    names = frame_files(folder, "*/*") if paired and not layout else []
    series = Counter(re.sub(r"\d+(?=\D*$)", "#", name) for name in names)
    homes = [Path(name).parent for name, count in series.items() if count >= FEWEST_FRAMES]
    return names if len(homes) == len(set(homes)) == 2 else []


def is_patterns(folder: Path, options: Mapping[str, Any], place: Unpacked) -> bool:
    """Whether it holds what was projected: the layout names it, or `scanner patterns` wrote it."""
    layout, first = options.get("layout"), "pattern_000.bmp"
    names = [place.shown(folder), *([place.archive] if place.archive and folder == place.path else [])]
    if layout is not None and os.path.realpath(layout) in map(os.path.realpath, names):
        return True
    only = os.path.lexists(folder / first) and all(
        name.startswith("pattern_") for name in frame_files(folder)
    )
    return only and first in written_earlier(folder)


def layout_file(layout: PathLike | None) -> Layout | None:
    """What a scan.toml says. None for no layout, a named one or a folder of patterns."""
    if layout is None:
        return None
    with unpacked(layout, outline=Path(layout).suffix.lower() != ".toml") as place:
        path = place.path
        if not path.is_file() and (str(path).lower() in NAMED_LAYOUTS or path.is_dir()):
            return None
        if str(path).replace("-", "").isalnum() and not path.exists():
            raise RecordingError(
                f"The layout {layout} does not exist. Name a scan.toml, a folder of patterns, or one of "
                f"{', '.join(NAMED_LAYOUTS)}."
            )
        return read_layout(path)


def layout_at(path: Path) -> Layout:
    """A scan.toml, or a folder's own. A recording around it counts as an input."""
    with opened(path) as place:
        file = place.path / LAYOUT_NAME if place.path.is_dir() else place.path
        layout = read_layout(file)
        if file.name == LAYOUT_NAME and (frames := frames_in(file.parent, layout)):
            protect_recording(file.parent, layout, [frames], written=True)
        return layout


def find_layout(folder: Path, layout: PathLike | None) -> Path | None:
    """The layout given, or else the folder's own, if it has one."""
    try:
        present = {entry.name for entry in folder.iterdir()}
    except FileNotFoundError:
        what = "The zip" if folder.suffix.lower() == ".zip" else "The folder"
        raise RecordingError(f"{what} {folder} does not exist. Check the path.") from None
    except NotADirectoryError:
        raise RecordingError(
            f"{folder} is a file. Name the folder that holds the frames, or a zip of it."
        ) from None
    except OSError as cause:
        raise RecordingError(f"Cannot read {folder}: {reason(cause)}.") from cause
    if INCOMPLETE in present:
        raise RecordingError(why_incomplete(folder))
    if layout is not None or has_layout(folder):
        return folder / LAYOUT_NAME if layout is None else Path(layout)
    if near := sorted(name for name in present if name.lower().startswith(LAYOUT_NAME)):  # Notepad adds .txt
        raise RecordingError(
            f"{folder} has no {LAYOUT_NAME} to say what its frames show. "
            f"Rename {near[0]} to that, or name one with --layout (layout= in Python)."
        )
    return None


def _in_order(paths: Iterable[Path]) -> list[Path]:
    named = {f"{path}.": path for path in paths}  # the dot keeps a folder's whole name
    return [named[name] for name in in_order(named)]
