"""Results appear whole or not at all, and replace nothing unasked."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import reduce
from pathlib import Path
from typing import BinaryIO

import deflate

from patterns.shared.files import (
    SCRATCH_PREFIX,
    PathLike,
    cannot_write,
    made_folder,
    scratch_path,
    write_atomically,
)
from patterns.shared.guard import check_output
from scanner.errors import OutputError

# Lists what we wrote into a folder, so that a forced run can tell our old files from the user's.
INVENTORY = ".scanner-files.json"
# Marks a folder as complete, so it is the first file to leave and the last to arrive.
LAYOUT_NAME = "scan.toml"
# Marks a recording that is still being written, or never was finished.
INCOMPLETE = "INCOMPLETE.txt"
# The subfolder in which a recording grows until it can replace the one around it.
SUCCESSOR = "new-capture"


def check_free(path: PathLike, force: bool = False) -> None:
    """Raise OutputError if something is at ``path``, unless ``force``. An empty folder is free."""
    path = Path(path)
    try:
        if force or not path.exists():
            return
        if path.is_dir() and all(entry.name.startswith(SCRATCH_PREFIX) for entry in path.iterdir()):
            return
    except OSError as cause:
        raise OutputError(cannot_write(path, cause)) from cause
    what = " and holds an incomplete recording" if os.path.lexists(path / INCOMPLETE) else ""
    raise OutputError(
        f"{path} already exists{what}. "
        "Choose another name, or replace it with --force (force=True in Python)."
    )


def atomic_file(path: PathLike, updates: str | None = None) -> AbstractContextManager[BinaryIO]:
    """A binary file that takes the name ``path`` only if the body succeeds. Parent folders are made."""
    return write_atomically(Path(path), OutputError, updates)


@contextmanager
def staged_folder(path: PathLike, *, force: bool = False) -> Iterator[Path]:
    """A scratch folder whose files appear at ``path`` only if the body succeeds.

    With ``force`` they replace files of the same names, and whatever else an earlier run wrote
    there is removed, unless it has been changed since. All other files stay.
    """
    path = Path(path)
    check_output(OutputError, path)
    check_free(path, force)
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not target.is_dir():
            raise OutputError(f"Cannot make the folder {path}: a file has that name. Choose another.")
        home = target if target.exists() else target.parent  # an existing folder may be a mount point
        with made_folder(home):
            scratch = scratch_path(home)
            scratch.mkdir()
            try:
                yield scratch
                names = seal(scratch)
                check_free(path, force)
                if target.exists():
                    _merge(scratch, target, names)
                else:
                    scratch.rename(target)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    except OSError as cause:
        raise OutputError(cannot_write(path, cause)) from cause


def checksum(parts: Iterable[bytes | memoryview], kind: str = "sha256") -> str:
    """The checksum of the parts end to end, in the form that we store.

    "crc32" is for uncompressed frames, where SHA-256 would take longer than reading them.
    """
    if kind == "crc32":
        return f"crc32:{reduce(lambda so_far, part: deflate.crc32(part, so_far), parts, 0):08x}"
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return f"sha256:{digest.hexdigest()}"


def _files_in(folder: Path) -> list[str]:
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def seal(folder: Path) -> list[str]:
    """Write the inventory, flush every file to the disk and return their names."""
    results = (name for name in _files_in(folder) if name not in (INVENTORY, INCOMPLETE))
    files = {name: checksum([(folder / name).read_bytes()]) for name in results}
    (folder / INVENTORY).write_text(json.dumps({"format": 1, "files": files}, indent=1), encoding="utf-8")
    names = [INVENTORY, *files]
    for name in names:
        with (folder / name).open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
    return names


def written_earlier(folder: Path) -> list[str]:
    """The files inside ``folder`` that its inventory lists and that are still as we wrote them."""
    try:
        listed = dict(json.loads((folder / INVENTORY).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [
        name
        for name in _files_in(folder)
        if name in listed and listed[name] == checksum([(folder / name).read_bytes()])
    ]


def _merge(scratch: Path, target: Path, names: list[str]) -> None:
    """Swap the old files for the new ones, and put everything back if a step fails."""
    for name in names:
        if (target / name).is_dir():
            raise OutputError(f"Cannot write {target / name}: a folder has that name. Move it away.")
    old = {*written_earlier(target), *(name for name in names if os.path.lexists(target / name))}
    check_output(OutputError, *(target / name for name in sorted({*old, *names})))
    attic = scratch_path(target)
    leaving = sorted(old, key=lambda name: not name.endswith(LAYOUT_NAME))
    arriving = sorted(names, key=lambda name: name.endswith(LAYOUT_NAME))
    moves = [(target / name, attic / name) for name in leaving]
    moves += [(scratch / name, target / name) for name in arriving]
    done = []
    try:
        for source, destination in moves:
            destination.parent.mkdir(parents=True, exist_ok=True)
            source.rename(destination)
            done.append((source, destination))
    except BaseException:
        for source, destination in reversed(done):
            destination.rename(source)  # should this fail too, the attic stays and nothing is lost
        shutil.rmtree(attic, ignore_errors=True)
        raise
    shutil.rmtree(attic, ignore_errors=True)
    for emptied in sorted({parent for name in old for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (target / emptied).rmdir()
