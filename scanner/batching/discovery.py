"""Which folders under a root are recordings, and what they are called."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from patterns.shared.files import reason
from scanner.batching.result import BatchError, Outcome
from scanner.errors import RecordingError
from scanner.files.output import INCOMPLETE, INVENTORY, LAYOUT_NAME
from scanner.inputs.archives import Unpacked, archive_of, zips_in
from scanner.inputs.options import Loading, stated
from scanner.inputs.paths import frames_in, is_patterns, opened
from scanner.recordings.layout import Layout
from scanner.recordings.loading import why_incomplete

_SYSTEM_FOLDERS = ("__MACOSX", "$RECYCLE.BIN", "System Volume Information", "lost+found", "@eaDir")


def find_recordings(
    root: Path, layout: Layout | None, options: Mapping[str, Any], *, paired: bool
) -> list[Outcome]:
    """Recordings as "pending", and folders that look like one but cannot be used as "failed" or "ignored".

    With a layout or a hint in ``options``, a recording needs no scan.toml, only frames: those that ``layout``
    names, if any. If it is also ``paired``, they may lie in two subfolders, one for each camera.
    A zip counts as a folder of its name without the extension.
    """
    if not (archive_of(root) or os.path.isdir(root)):  # noqa: PTH112 (False, not an error, when out of reach)
        raise BatchError(f"{root} is not a folder. Name the folder that holds the recordings, or a zip.")
    own_name = root.stem if archive_of(root) == root else root.name or "root"
    with opened(root, layout, outline=True) as place:
        found, zips = _search(root, place, layout, options, paired=paired)
    found = [replace(each, name=own_name) if each.name == "." else each for each in found]
    unzipped = {
        folder for each in found if each.status == "pending" for folder in (each.source, *each.source.parents)
    }
    for archive in zips:
        name, twin = archive.relative_to(root), archive.with_suffix("")
        if twin in unzipped:
            left_out = (
                f"{archive} was left out, since the folder {twin} has its name. Rename it to have both."
            )
            found.append(
                Outcome(name=name.as_posix(), source=archive, status="ignored", warnings=(left_out,))
            )
            continue
        try:
            with opened(archive, layout, outline=True) as place:
                inside, _ = _search(archive, place, layout, options, paired=paired)
        except RecordingError as error:
            inside = [Outcome(name=".", source=archive, status="failed", error=str(error))]
        found += [replace(each, name=(name.with_suffix("") / each.name).as_posix()) for each in inside]
    return sorted(found, key=lambda each: each.name)


def _search(
    root: Path, place: Unpacked, layout: Layout | None, options: Mapping[str, Any], *, paired: bool
) -> tuple[list[Outcome], list[Path]]:
    """What ``root`` (named ".") holds where it is opened, and the zips that lie in no recording."""
    found, zips, foreign = [], [], bool(stated(options, Loading))
    claimed: set[Path] = set()  # folders that hold the frames of a recording above them
    recordings: set[Path] = set()
    for folder, files in _walk(place.path, ()):
        source = root if folder == place.path else Path(place.shown(folder))
        waiting = Outcome(name=folder.relative_to(place.path).as_posix(), source=source, status="pending")
        if isinstance(files, OSError):
            error = f"Cannot read {source}: {reason(files)}. Check its permissions."
            found.append(replace(waiting, status="failed", error=error))
            continue
        if INCOMPLETE in files:
            found.append(replace(waiting, status="failed", error=place.shown(why_incomplete(folder))))
            continue
        frames = frames_in(folder, layout, paired=paired)
        kept = not is_patterns(folder, options, place)
        if LAYOUT_NAME in files or (foreign and frames and folder not in claimed):
            found += [waiting] * kept
            recordings.add(folder)
            claimed.update((folder / frame).parent for frame in frames)
        elif recordings.isdisjoint(folder.parents):
            zips += zips_in(folder)
            if kept and frames_in(folder):
                found.append(_without_layout(waiting, files, foreign=foreign))
    return found, zips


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
