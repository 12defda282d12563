"""The working folder, under which every name from a page must lie."""

import os
from contextlib import suppress
from pathlib import Path

from patterns.errors import ScannerError
from patterns.shared.files import reason
from patterns.shared.guard import check_inside, confined
from scanner.app.session import Session
from scanner.clouds.reading import SUFFIXES
from scanner.errors import OutputError
from scanner.files.output import check_free
from scanner.inputs.paths import frames_in, has_layout
from scanner.recordings.numbering import in_order

_MOST_ENTRIES = 2000


def inside(name: str, *, deep: bool = True) -> Path:
    """The path of a name. If ``deep``, no link in a folder of that name may lead outside either."""
    if not name.strip() or "\0" in name:
        raise ScannerError("That is not the name of a file or a folder. Type one.")
    path = Path(name)
    try:
        with confined(Path.cwd()):
            check_inside([path])
            path = Path(os.path.relpath(os.path.realpath(path)))
            if deep and path.is_dir():
                check_inside(each for each in path.rglob("*") if each.is_symlink())
    except (OSError, UnicodeError) as cause:
        why = reason(cause) if isinstance(cause, OSError) else "it has letters that no file can have"
        raise ScannerError(f"The name {name} cannot be used: {why}. Choose another.") from cause
    return path


def output(name: str) -> Path:
    if inside(name, deep=False) == Path():
        raise OutputError("That is the working folder itself. Give a name inside it.")
    return inside(name)


def agreed_to_replace(session: Session, path: Path) -> bool:
    """False if the place is free. If the user declines, the action ends."""
    try:
        check_free(path)
    except OutputError:
        what = " Only the files of an earlier scan in it are replaced." if path.is_dir() else ""
        session.ask(f"{path} already exists. Replace it?{what}", "Replace")
        return True
    return False


def listing(folder: Path) -> list[dict[str, str]]:
    """What can be entered or opened, in the order of the names' numbers."""
    try:
        names = in_order(each.name for each in folder.iterdir() if not each.name.startswith("."))
    except OSError as cause:
        raise ScannerError(f"Cannot read {folder}: {reason(cause)}.") from cause
    entries = []
    for name in names[:_MOST_ENTRIES]:
        with suppress(ScannerError, OSError):
            if kind := _kind(inside(str(folder / name), deep=False)):
                entries.append({"name": name, "path": str(folder / name), "kind": kind})
    return entries


def _kind(path: Path) -> str | None:
    if path.is_dir():
        return "recording" if has_layout(path) or frames_in(path) else "folder"
    suffix = path.suffix.lower()
    return "zip" if suffix == ".zip" else "file" if suffix in SUFFIXES and path.is_file() else None
