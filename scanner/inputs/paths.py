"""What a path stands for: wildcards, a recording or a folder of them, and a layout. No pixel is read."""

import glob
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from patterns.shared.files import PathLike, reason
from scanner.errors import RecordingError
from scanner.files.output import INCOMPLETE, LAYOUT_NAME, written_earlier
from scanner.inspection.named import NAMED_LAYOUTS
from scanner.recordings.discovery import FRAME_SUFFIXES, find_frames, natural_key
from scanner.recordings.layout import Layout, read_layout
from scanner.recordings.loading import named_files, protect_recording, why_incomplete

_STACK_SUFFIXES = (".tif", ".tiff", ".npy")  # one such file can hold a whole scan
_FEWEST_FRAMES = 3


def expand(pattern: PathLike) -> list[Path]:
    """The paths that a wildcard matches, since Windows shells pass it on as typed."""
    text = os.fspath(pattern)
    if os.path.lexists(text) or not set("*?[") & set(text):
        return [Path(text)]
    # Brackets may be part of a folder's name rather than a character class.
    matches = glob.glob(text) or glob.glob(text.replace("[", "[[]"))  # noqa: PTH207
    if not matches:
        raise RecordingError(f"Nothing matches {text}. Check the path.")
    return _in_order(map(Path, matches))


def folder_of(path: PathLike) -> Path:
    """A recording is named by its folder, or by its scan.toml."""
    path = Path(path)
    return path.parent if path.name == LAYOUT_NAME and os.path.isfile(path) else path  # noqa: PTH113


def each_source(sources: Any, options: Mapping[str, Any], *, paired: bool = True) -> Iterator[Any]:
    """One source or many, lazily, with wildcards and folders of recordings spelt out."""
    layout = layout_file(options.get("layout"))
    for source in [sources] if isinstance(sources, str) or not isinstance(sources, Iterable) else sources:
        if isinstance(source, str | os.PathLike):
            for path in map(folder_of, expand(source)):
                folders = recording_folders(path, layout, paired=paired)
                yield from (each for each in folders if each == path or not is_patterns(each, options))
        else:
            yield source


def recording_folders(folder: Path, layout: Layout | None, *, paired: bool) -> list[Path]:
    """The folder itself or, if it only holds recordings, its subfolders."""
    inside = _in_order(folder / name for name in glob.glob("*/", root_dir=folder))  # noqa: PTH207
    paired = paired and not any(map(has_layout, inside))
    if has_layout(folder) or frames_in(folder, layout, paired=paired):
        return [folder]
    return (
        inside
        if any(has_layout(each) or frames_in(each, layout, paired=paired) for each in inside)
        else [folder]
    )


def has_layout(folder: Path) -> bool:
    return os.path.lexists(folder / LAYOUT_NAME)


def frames_in(folder: Path, layout: Layout | None = None, *, paired: bool = False) -> list[str]:
    """The files that ``layout`` names, or else the folder's images if there are enough for a scan.

    If ``paired``, they may lie one level down, in exactly two subfolders that each hold one camera's.
    """
    if layout and any(layout.cameras):
        return named_files(folder, layout)
    names = find_frames(folder, suffixes=FRAME_SUFFIXES)
    if len(names) >= _FEWEST_FRAMES or any(name.lower().endswith(_STACK_SUFFIXES) for name in names):
        return names
    names = find_frames(folder, "*/*", suffixes=FRAME_SUFFIXES) if paired and not layout else []
    series = Counter(re.sub(r"\d+(?=\D*$)", "#", name) for name in names)
    homes = [Path(name).parent for name, count in series.items() if count >= _FEWEST_FRAMES]
    return names if len(homes) == len(set(homes)) == 2 else []


def is_patterns(folder: Path, options: Mapping[str, Any]) -> bool:
    """Whether it holds what was projected: the layout names it, or `scanner patterns` wrote it."""
    layout, first = options.get("layout"), "pattern_000.bmp"
    if layout is not None and os.path.realpath(layout) == os.path.realpath(folder):
        return True
    only = all(name.startswith("pattern_") for name in find_frames(folder, suffixes=FRAME_SUFFIXES))
    return only and os.path.lexists(folder / first) and first in written_earlier(folder)


def layout_file(layout: PathLike | None) -> Layout | None:
    """What a scan.toml says. None for no layout, a named one or a folder of patterns."""
    if layout is None:
        return None
    path = Path(layout)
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
    file = path / LAYOUT_NAME if path.is_dir() else path
    layout = read_layout(file)
    if file.name == LAYOUT_NAME and (frames := frames_in(file.parent, layout)):
        protect_recording(file.parent, layout, [frames], written=True)
    return layout


def find_layout(folder: Path, layout: PathLike | None) -> Path | None:
    """The layout given, or else the folder's own, if it has one."""
    try:
        present = {entry.name for entry in folder.iterdir()}
    except FileNotFoundError:
        raise RecordingError(f"The folder {folder} does not exist. Check the path.") from None
    except NotADirectoryError:
        raise RecordingError(f"{folder} is a file. Name the folder that holds the frames.") from None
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
    return sorted(paths, key=lambda path: natural_key(f"{path}."))
