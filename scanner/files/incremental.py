"""A folder that is filled in plain view, and marked as incomplete until all of it is on disk.

Whenever the process stops, each folder is whole or holds the mark, and a result that is being
replaced is not touched until its successor is whole.
"""

import itertools
import os
import re
import shutil
from contextlib import suppress
from pathlib import Path

from patterns.shared.files import SCRATCH_PREFIX, made_folder, scratch_path
from patterns.shared.guard import check_output
from scanner.errors import OutputError
from scanner.files.output import INCOMPLETE, INVENTORY, SUCCESSOR, check_free, seal, written_earlier

_EXPLANATION = (
    "This recording is still being written, or was interrupted, so it is refused as incomplete.\n"
    "The frames here are ordinary images. To capture into this folder again, use scanner scan --force.\n"
    f"If there is a folder named {SUCCESSOR} here, look into it first: it holds a later capture.\n"
)


class GrowingFolder:
    """Write files into ``path``, then `complete` it. Raises OSError, or OutputError for a refusal.

    ``path`` is the ``target`` itself or, if that is in use and ``force`` is set, a new folder inside it.
    ``ours`` matches the names that an interrupted run may have left, which no inventory lists.
    """

    def __init__(self, target: Path, ours: re.Pattern[str], *, force: bool) -> None:
        check_output(OutputError, target)
        check_free(target, force)
        if target.exists() and not target.is_dir():
            raise OutputError(f"Cannot make the folder {target}: a file has that name. Choose another.")
        self.target, self._ours = target, ours
        in_use = force and target.exists() and any(target.iterdir())
        if in_use:
            doomed = {
                *self._left_in(target),
                *filter(ours.fullmatch, (each.name for each in target.iterdir())),
            }
            check_output(OutputError, *(target / name for name in sorted(doomed)))
        self.path = _unused_successor(target) if in_use else target
        real = Path(os.path.realpath(self.path))
        self._made = [each for each in (real, *real.parents) if not each.exists()]
        with made_folder(real):
            (self.path / INCOMPLETE).touch(exist_ok=False)  # of two runs at once, one stops here
        try:
            _mark(self.path)
        except OSError:
            self.remove_if_empty()
            raise

    def write(self, name: str, data: bytes) -> None:
        """The file takes its name only when whole, so every frame that is kept can be opened."""
        scratch = scratch_path(self.path)
        try:
            scratch.write_bytes(data)
            scratch.replace(self.path / name)
        finally:
            scratch.unlink(missing_ok=True)

    def complete(self) -> None:
        names = seal(self.path)
        _unmark(self.path)
        if self.path != self.target:
            self._take_over(names)

    def remove_if_empty(self) -> bool:
        """Leave no trace of a run that wrote nothing. Whether it did so."""
        with suppress(OSError):
            if [entry.name for entry in self.path.iterdir()] == [INCOMPLETE]:
                (self.path / INCOMPLETE).unlink()
                for folder in self._made:
                    with suppress(OSError):
                        folder.rmdir()
                return True
        return False

    def _take_over(self, names: list[str]) -> None:
        """Link the files into the target, so that the new result is whole somewhere all the while."""
        for name in names:
            if (self.target / name).is_dir():
                raise OutputError(f"Cannot write {self.target / name}: a folder has that name. Move it away.")
        old = {*self._left_in(self.target), *names}
        _mark(self.target)
        for name in sorted(old, key=lambda name: name == INVENTORY):  # it names the others, so it goes last
            (self.target / name).unlink(missing_ok=True)
        for name in names:
            _link_or_copy(self.path / name, self.target / name)
        _unmark(self.target)
        for folder in self.target.glob(f"{SUCCESSOR}*"):
            if (folder / INCOMPLETE).exists() or (folder / INVENTORY).exists():
                with suppress(OSError):  # the result is in place, whatever becomes of its spare copy
                    self._clear(folder)

    def _clear(self, folder: Path) -> None:
        if not re.fullmatch(rf"{SUCCESSOR}(-\d+)?", folder.name):
            return
        names = self._left_in(folder)
        (folder / INCOMPLETE).touch()
        for name in (*names, INVENTORY, INCOMPLETE):
            (folder / name).unlink(missing_ok=True)
        folder.rmdir()

    def _left_in(self, folder: Path) -> set[str]:
        """What earlier runs wrote there."""
        names = set(written_earlier(folder))
        if (folder / INCOMPLETE).exists():
            files = (entry.name for entry in folder.iterdir() if entry.is_file())
            names.update(n for n in files if self._ours.fullmatch(n) or n.startswith(SCRATCH_PREFIX))
        return names


def _unused_successor(target: Path) -> Path:
    names = itertools.chain([SUCCESSOR], (f"{SUCCESSOR}-{number}" for number in itertools.count(2)))
    return next(target / name for name in names if not os.path.lexists(target / name))


def _mark(folder: Path) -> None:
    (folder / INCOMPLETE).write_text(_EXPLANATION, encoding="utf-8")
    _flush_names(folder)


def _unmark(folder: Path) -> None:
    _flush_names(folder)
    (folder / INCOMPLETE).unlink()
    _flush_names(folder)


def _flush_names(folder: Path) -> None:
    """Keep the order of the steps across a power cut. Windows and some network shares cannot."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _link_or_copy(source: Path, destination: Path) -> None:
    try:
        os.link(source, destination)
    except OSError:  # FAT and exFAT have no links
        shutil.copyfile(source, destination)
        with destination.open("r+b") as file:
            os.fsync(file.fileno())
