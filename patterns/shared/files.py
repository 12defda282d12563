"""The one place that reads users' text, and the one that writes a file whole or not at all."""

import codecs
import locale
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from patterns.errors import ScannerError
from patterns.shared.guard import check_output, protect

PathLike = str | os.PathLike[str]

MAX_TEXT_BYTES = 16 * 2**20
SCRATCH_PREFIX = ".scanner-partial-"

_MARKS = (  # UTF-32 comes first, because its little-endian mark begins with UTF-16's
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path, error: type[ScannerError]) -> str:
    """The text of a file, however its editor saved it, with "\\n" line ends. Failures raise ``error``."""
    protect({path: "a text file"})
    try:
        if path.is_dir():
            raise error(f"{path} is a folder. Name a file.")
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except FileNotFoundError:
        raise error(f"{path} does not exist. Check the path.") from None
    except OSError as cause:
        raise error(f"Cannot read {path}: {reason(cause)}.") from cause
    if len(data) > MAX_TEXT_BYTES:
        raise error(f"{path} is over the limit of {MAX_TEXT_BYTES >> 20} MiB for text. Check the path.")
    try:
        text = _decode(data).lstrip("\ufeff")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise error(f"{path} is not a text file, or it is damaged. Check the path, or save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return data.decode(encoding)
    if data[:2].count(0) == 1:  # UTF-16 with no mark: our formats all begin with an ASCII character
        return data.decode("utf-16-le" if data[0] else "utf-16-be")
    data = data.removeprefix(codecs.BOM_UTF8)
    for encoding in ("utf-8", locale.getencoding(), "cp1252"):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    return data.decode("latin-1")


def reason(cause: OSError) -> str:
    """The system's words for a failure, without the number and the path."""
    return (cause.strerror or str(cause)).rstrip(".")


def scratch_path(folder: Path) -> Path:
    """An unused hidden name. Unlike tempfile's, what is made under it gets ordinary permissions."""
    return folder / f"{SCRATCH_PREFIX}{os.urandom(6).hex()}"


@contextmanager
def made_folder(folder: Path) -> Iterator[None]:
    """Make a folder and its parents, and take the new ones away again if the body fails."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    try:
        if not missing and not folder.is_dir():
            raise NotADirectoryError(f"{folder} is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for each in missing:
            with suppress(OSError):
                each.rmdir()
        raise


@contextmanager
def write_atomically(path: Path, error: type[ScannerError], updates: str | None = None) -> Iterator[BinaryIO]:
    """A binary file that takes the name ``path`` once it is whole and on disk. OS errors raise ``error``.

    So does an input at ``path``, unless it is of the kind that the file ``updates``.
    """
    check_output(error, path, updates=updates)
    try:
        target = Path(os.path.realpath(path))  # write through a link, not over it
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise error(f"Cannot write {path}: it is {kind}. Give a file name.")
        with made_folder(target.parent):
            scratch = scratch_path(target.parent)
            try:
                with scratch.open("xb") as file:
                    yield file
                    file.flush()
                    os.fsync(file.fileno())
                scratch.replace(target)
            finally:
                scratch.unlink(missing_ok=True)
    except OSError as cause:
        raise error(cannot_write(path, cause)) from cause


def cannot_write(path: Path, cause: OSError) -> str:
    return f"Cannot write {path}: {reason(cause)}. Check the path, its permissions and the free space."
