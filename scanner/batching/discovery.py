"""Which folders under a root are recordings, and what they are called."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from patterns.shared.files import reason
from scanner.batching.result import BatchError, Outcome
from scanner.files.output import INCOMPLETE, INVENTORY, LAYOUT_NAME
from scanner.recordings.discovery import IMAGE_SUFFIXES, find_frames
from scanner.recordings.layout import Layout
from scanner.recordings.loading import why_incomplete
from scanner.recordings.pages import split_name

FRAME_SUFFIXES = (*IMAGE_SUFFIXES, ".npy")

_STACK_SUFFIXES = (".tif", ".tiff", ".npy")  # one such file can hold a whole scan
_FEWEST_FRAMES = 3
_SYSTEM_FOLDERS = ("__MACOSX", "$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir")


def find_recordings(root: Path, layout: Layout | None, *, foreign: bool, paired: bool) -> list[Outcome]:
    """Recordings as "pending", and folders that look like one but cannot be used as "failed" or "ignored".

    With ``foreign`` a recording needs no scan.toml, only frames: those that ``layout`` names, if any.
    If it is also ``paired``, they may lie in two subfolders, one for each camera.
    """
    if not os.path.isdir(root):  # noqa: PTH112 (False, not an error, when it cannot be reached)
        raise BatchError(f"{root} is not a folder. Name the folder that holds the recordings.")
    found = []
    claimed: set[Path] = set()  # folders that hold the frames of a recording above them
    recordings: set[Path] = set()
    for folder, files in _walk(root, ()):
        name = folder.relative_to(root).as_posix() if folder != root else root.name or "root"
        waiting = Outcome(name=name, source=folder, status="pending")
        if isinstance(files, OSError):
            error = f"Cannot read {folder}: {reason(files)}. Check its permissions."
            found.append(replace(waiting, status="failed", error=error))
            continue
        if INCOMPLETE in files:
            found.append(replace(waiting, status="failed", error=why_incomplete(folder)))
            continue
        frames = named_files(folder, layout) if layout and any(layout.cameras) else _loose_frames(files)
        if paired and layout is None and not frames:
            frames = _paired_frames(folder)
        if LAYOUT_NAME in files or (foreign and frames and folder not in claimed):
            found.append(waiting)
            recordings.add(folder)
            claimed.update((folder / frame).parent for frame in frames)
        elif _loose_frames(files) and recordings.isdisjoint(folder.parents):
            found.append(_without_layout(waiting, files, foreign=foreign))
    return sorted(found, key=lambda each: each.name)


def named_files(folder: Path, layout: Layout) -> list[str]:
    """The frame files that a layout's lists and globs name, and that exist."""
    names: list[str] = []
    for camera in layout.cameras:
        if isinstance(camera, tuple):
            names += [split_name(name)[0] for name in camera]
        else:
            names += find_frames(folder, camera or "*", suffixes=FRAME_SUFFIXES)
    return [name for name in dict.fromkeys(names) if os.path.lexists(folder / name)]


def refuse_clashes(found: list[Outcome], *, ignore_case: bool) -> list[Outcome]:
    """Fail each recording whose cloud would have the name of an earlier one's."""
    owners: dict[str, Outcome] = {}
    checked = []
    for each in found:
        if each.status == "pending":
            owner = owners.setdefault(each.name.casefold() if ignore_case else each.name, each)
            if owner is not each:
                error = f"{each.source} and {owner.source} would both be {each.name}.ply. Rename one."
                each = replace(each, status="failed", error=error)
        checked.append(each)
    return checked


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[tuple[Path, list[str] | OSError]]:
    """Each folder with its files, parents first. Links are followed, unless they lead in a circle."""
    real = Path(os.path.realpath(folder))
    if any(each.is_relative_to(real) for each in above):
        return
    try:
        with os.scandir(folder) as listing:
            entries = {entry.name: os.path.isdir(entry) for entry in listing}  # noqa: PTH112
    except OSError as cause:
        yield folder, cause
        return
    yield folder, [name for name, is_folder in entries.items() if not is_folder]
    for name in sorted(entries):
        if entries[name] and not name.startswith(".") and name not in _SYSTEM_FOLDERS:
            yield from _walk(folder / name, (*above, real))


def _loose_frames(files: list[str]) -> list[str]:
    """The images, if there are enough for a scan."""
    images = [name for name in files if name.lower().endswith(FRAME_SUFFIXES) and not name.startswith(".")]
    enough = len(images) >= _FEWEST_FRAMES or any(name.lower().endswith(_STACK_SUFFIXES) for name in images)
    return images if enough else []


def _paired_frames(folder: Path) -> list[str]:
    """The images one level down, if exactly two subfolders hold them and each holds one camera's."""
    names = find_frames(folder, "*/*", suffixes=FRAME_SUFFIXES)
    series = Counter(re.sub(r"\d+(?=\D*$)", "#", name) for name in names)
    homes = [Path(name).parent for name, count in series.items() if count >= _FEWEST_FRAMES]
    return names if len(homes) == len(set(homes)) == 2 else []


def _without_layout(waiting: Outcome, files: list[str], *, foreign: bool) -> Outcome:
    lacks = f"{waiting.source} has images but no {LAYOUT_NAME}"
    if near := [name for name in files if name.lower().startswith(LAYOUT_NAME)]:  # Notepad adds .txt
        return replace(waiting, status="failed", error=f"{lacks}. Rename {min(near)} to that.")
    if INVENTORY in files:
        return replace(
            waiting, status="failed", error=f"{lacks}: it is incomplete. Copy or capture it again."
        )
    remedy = "The layout names none of them." if foreign else "Run scanner inspect on it, or give --layout."
    return replace(waiting, status="ignored", warnings=(f"{lacks}, and was left out. {remedy}",))
