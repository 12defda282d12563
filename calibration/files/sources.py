"""Files and folders, to entries. The extension chooses the reader."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calibration.errors import RigError
from calibration.files import labelled, native, opencv, plain_yaml
from calibration.files.entries import Entry, Names, flattened, shared_depth
from calibration.files.notes import notes_in
from patterns.shared.files import read_text
from patterns.shared.guard import RIG, protect

WRITTEN = (".json", ".yml", ".yaml", ".xml")
_ARRAYS = (".npz", ".npy", ".mat")
_TEXT = (".txt", ".csv", ".tsv", ".dat", ".ini", ".cfg", ".conf", ".m", ".slcalib")
_READ = (*WRITTEN, *_ARRAYS, *_TEXT)
_MOST_FILES = 200
_DEEPEST = 4  # levels of folders; those past the second are searched only if nothing is nearer

# What a file with a plain-text extension may turn out to hold.
_SIGNS = {
    ".xml": r"\A\s*<(\?xml|opencv_storage)",
    ".yml": r"\A\s*%YAML|!!opencv-matrix|(?m:^ +rows: *\d)",
    ".json": r'\A\s*\{\s*"',
}


@dataclass(frozen=True)
class Source:
    """One file. ``document`` is set if it is in our own form, and ``values`` otherwise."""

    path: Path
    values: Sequence[tuple[Names, Any]] = ()
    document: dict[str, Any] | None = None
    notes: Any = None


def rig_suffix(path: Path, allowed: Sequence[str] = WRITTEN) -> str:
    """The extension in lower case. Raises RigError unless it is allowed: by default, one that we write."""
    if path.suffix.lower() not in allowed:
        raise RigError(f"{path}: the name of a rig file must end in one of {', '.join(allowed)}.")
    return path.suffix.lower()


def read_sources(paths: Sequence[Path]) -> list[Source]:
    """Each file, and the files in each folder and its subfolders."""
    return [_read(file) for path in paths for file in (_files_in(path) if os.path.isdir(path) else [path])]  # noqa: PTH112


def entries_in(sources: Sequence[Source]) -> list[Entry]:
    """The values of all the files. Folders that the files share are no part of their names."""
    places = [Path(os.path.abspath(each.path)).with_suffix("").parts for each in sources]  # noqa: PTH100
    shared = shared_depth([place[:-1] for place in places])
    entries = []
    for source, place in zip(sources, places, strict=True):
        file = place[shared:] if len(sources) > 1 else ()
        for key, value in source.values:
            entries.append(Entry(file, key, value) if key else Entry(file[:-1], place[-1:], value, True))
    return entries


@contextmanager
def naming(paths: Sequence[Path]) -> Iterator[None]:
    """Puts the paths before the message of a RigError."""
    try:
        yield
    except RigError as cause:
        raise RigError(f"{' and '.join(map(str, paths))}: {cause}") from cause


def _files_in(folder: Path) -> list[Path]:
    files: list[Path] = []
    for depth in range(_DEEPEST):
        if depth < 2 or not files:
            found = folder.glob("[!.]*/" * depth + "[!.]*")
            files += sorted(path for path in found if path.suffix.lower() in _READ and path.is_file())
    if not 0 < len(files) <= _MOST_FILES:
        raise RigError(
            f"{folder} is a folder with {len(files) or 'no'} files that end in one of {', '.join(_READ)}. "
            "Name the rig's own files."
        )
    return files


def _read(path: Path) -> Source:
    suffix = rig_suffix(path, _READ)
    protect({path: RIG})
    if suffix in _ARRAYS:
        from calibration.files import arrays

        with naming([path]):
            return _source(path, arrays.from_file(path))
    text = read_text(path, RigError)
    with naming([path]):
        if not text.strip():
            raise RigError("the file is empty. Save the calibration again.")
        if suffix in _TEXT:
            suffix = next((form for form, sign in _SIGNS.items() if re.search(sign, text)), suffix)
        if suffix in _TEXT:
            return Source(path, labelled.from_text(text))
        if suffix == ".json":
            return _source(path, _parse_json(text))
        content = opencv.from_text(text, suffix) if suffix == ".xml" else _parse_yaml(text)
        return _source(path, content, notes_in(text, suffix))


def _source(path: Path, content: Any, notes: Any = None) -> Source:
    if isinstance(content, dict) and native.is_native(content):
        return Source(path, document=content)
    if not isinstance(content, dict | list) and path.suffix.lower() not in _ARRAYS:
        raise RigError("it holds no named values, so it is not a rig file. Check the path.")
    return Source(path, list(flattened(content)), notes=notes)


def _parse_yaml(text: str) -> Any:
    """OpenCV and the standard each refuse some of the other's YAML, and headers are added by hand."""
    parsers = [plain_yaml.from_text, lambda text: opencv.from_text(text, ".yml")]
    likely, other = reversed(parsers) if text.lstrip().startswith("%YAML") else parsers
    try:
        return likely(text)
    except RigError as problem:
        try:
            return other(text)
        except RigError:
            raise problem from None


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=opencv.without_repeats)
    except RigError:
        raise
    except (ValueError, RecursionError) as cause:
        raise RigError(f"not valid JSON: {cause}. Correct it, or copy the file again.") from cause
