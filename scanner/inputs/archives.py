"""A zip, or a path into one such as ``scans.zip/part``, as an ordinary path for a while."""

import os
import posixpath
import warnings
from collections.abc import Iterator, Set
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

from calibration.files import load_rig
from patterns.errors import ScannerError
from patterns.shared.files import PathLike
from patterns.shared.guard import admitting, protect
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.recordings.layout import read_layout
from scanner.recordings.pages import split_name
from scanner.recordings.zips import members_of, reading_zip, unpack


@dataclass(frozen=True)
class Unpacked:
    path: Path
    scratch: str = ""
    archive: str = ""

    def shown(self, text: PathLike) -> str:
        """A message or a path, with the zip's name in place of the scratch folder's."""
        return os.fspath(text).replace(self.scratch, self.archive)


def archive_of(path: PathLike) -> Path | None:
    """The zip that a path names, or leads into."""
    places = (Path(path), *Path(path).parents)
    return next((each for each in places if each.suffix.lower() == ".zip" and os.path.isfile(each)), None)  # noqa: PTH113


def zips_in(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(each for each in folder.glob("[!.]*") if archive_of(each) == each)
    return []


@contextmanager
def unpacked(path: PathLike, *, outline: bool = False) -> Iterator[Unpacked]:
    """Any other path stands for itself. Errors and warnings of the body name the zip.

    An ``outline`` has the names of all files, and hardly any content.
    """
    archive = archive_of(path)
    if archive is None:
        yield Unpacked(Path(path))
        return
    protect({archive: "a zip"})
    inner = PurePosixPath(Path(os.path.normpath(Path(path).relative_to(archive))).as_posix())
    with (
        TemporaryDirectory(prefix="scanner-zip-", ignore_cleanup_errors=True) as scratch,
        admitting(Path(scratch)),
    ):
        top = Path(scratch).resolve()
        with reading_zip(archive) as file:
            members = members_of(archive, file)
            inside = {name: info for name, info in members.items() if name.is_relative_to(inner)}
            if not inside:
                raise RecordingError(
                    f"{archive} holds no {inner if inner.parts else 'files'}. Check the path."
                )
            unpack(archive, file, inside, top, outline=outline)
            if not outline and (outside := _named_outside(inner, top, members.keys() - inside.keys())):
                unpack(archive, file, {name: members[name] for name in outside}, top, outline=False)
        place = Unpacked(top / inner, str(top), str(archive))
        with _renaming(place):
            yield place


def unzipped_rig(rig: Any, **reading: Any) -> Any:
    """The rig, if any of its files lies in a zip or ``reading`` says how to read it. Otherwise ``rig``."""
    files = [rig] if isinstance(rig, str | os.PathLike) else rig if isinstance(rig, list | tuple) else []
    if not reading and not any(archive_of(file) not in (None, Path(file)) for file in files):
        return rig
    with ExitStack() as stack:
        return load_rig([stack.enter_context(unpacked(file)).path for file in files], **reading)


def _named_outside(inner: PurePosixPath, top: Path, others: Set[PurePosixPath]) -> list[PurePosixPath]:
    """The other members that a recording's own layout names, such as a ``../rig.json`` for many."""
    try:
        layout = read_layout(top / inner / LAYOUT_NAME)
    except ScannerError:  # it is reported if it is used
        return []
    frames = [name for each in layout.cameras if each for name in ([each] if isinstance(each, str) else each)]
    named = [name for name in (*layout.rig, layout.texture, *frames) if name and name.startswith("..")]
    globs = {posixpath.normpath(inner / split_name(name)[0]).lower() for name in named}
    return [name for name in others if any(fnmatchcase(str(name).lower(), each) for each in globs)]


@contextmanager
def _renaming(place: Unpacked) -> Iterator[None]:
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as held:
            yield
    except ScannerError as error:
        cause: BaseException | None = error
        while cause is not None:
            cause.args = tuple(place.shown(each) if isinstance(each, str) else each for each in cause.args)
            cause = cause.__cause__
        raise
    finally:
        for each in held:
            warnings.warn_explicit(place.shown(str(each.message)), each.category, each.filename, each.lineno)
