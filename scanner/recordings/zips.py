"""The files of a zip, checked against the limits and then written into a folder."""

import lzma
import re
import shutil
import stat
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from zipfile import BadZipFile, ZipFile, ZipInfo

from patterns.shared.files import MAX_TEXT_BYTES, reason
from scanner.errors import RecordingError
from scanner.files.output import INVENTORY, LAYOUT_NAME
from scanner.recordings.discovery import FRAME_SUFFIXES, IMAGE_SUFFIXES, STACK_SUFFIXES
from scanner.recordings.header import MAX_FRAMES
from scanner.recordings.images import MAX_FILE_BYTES
from scanner.recordings.stacks import MAX_STACK_BYTES

Members = Mapping[PurePosixPath, ZipInfo]

MAX_MEMBERS = 250_000
_CAMERAS = 2
_MOST_BYTES = {  # by extension. Any other file can only be a layout or a rig in text
    **dict.fromkeys(IMAGE_SUFFIXES, MAX_FILE_BYTES),
    **dict.fromkeys(STACK_SUFFIXES, MAX_STACK_BYTES),
    **dict.fromkeys((".npz", ".mat"), 2**30),
}
_ENCRYPTED, _UTF8 = 0x1, 0x800  # flags of a member
_AGAIN = "Unpack it with the program that made it, and name the folder."


@contextmanager
def reading_zip(archive: Path) -> Iterator[ZipFile]:
    """Turn whatever goes wrong with it into one RecordingError."""
    try:
        with ZipFile(archive) as file:
            yield file
    except RecordingError:
        raise
    except NotImplementedError:
        raise RecordingError(f"{archive} is compressed in a way that is not read. {_AGAIN}") from None
    except (OSError, BadZipFile, EOFError, ValueError, zlib.error, lzma.LZMAError) as cause:
        if isinstance(cause, OSError) and cause.errno is not None:
            raise RecordingError(f"Cannot unpack {archive}: {reason(cause)}. {_AGAIN}") from None
        raise RecordingError(f"{archive} is truncated or damaged: {cause}. Copy it again.") from cause


def members_of(archive: Path, file: ZipFile) -> Members:
    """The files by their safe names. Links, other zips and what Finder adds are left out."""
    if len(file.infolist()) > MAX_MEMBERS:
        raise RecordingError(f"{archive} is over the limit of {MAX_MEMBERS:,} files. {_AGAIN}")
    names = {info: _name(info) for info in file.infolist()}
    while names and all(name.startswith("../") for name in names.values()):  # zip -r scan.zip ../scan
        names = {info: name.removeprefix("../") for info, name in names.items()}
    members = {}
    for info, name in names.items():
        path = PurePosixPath(name.lstrip("/"))
        if any(re.fullmatch(r"\.\.[. ]*|[A-Za-z]:.*", part) for part in path.parts):
            raise RecordingError(f"{archive} holds {name}, which would lie outside it. Zip the folder again.")
        if name.endswith("/") or not path.parts or stat.S_ISLNK(info.external_attr >> 16):
            continue
        if path in members:
            raise RecordingError(f"{archive} holds {path} twice. Zip the folder again.")
        if "__MACOSX" not in path.parts and not path.name.startswith("._") and path.suffix.lower() != ".zip":
            members[path] = info
    return members


def unpack(archive: Path, file: ZipFile, members: Members, folder: Path, *, outline: bool) -> None:
    """Write the members. Those that cannot be read are left empty, and so are frames in an ``outline``."""
    wanted = {path: info for path, info in members.items() if info.file_size <= _most_bytes(path)}
    if outline:  # enough to tell a folder of our patterns
        wanted = {path: info for path, info in wanted.items() if path.name in (INVENTORY, "pattern_000.bmp")}
    else:
        _check_files(archive, members)
    _check_whole(archive, wanted, folder)
    for path, info in members.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with (folder / path).open("xb") as copy:
            if path in wanted:
                with file.open(info) as stored:  # which ends at the stated size, and compares the CRC
                    shutil.copyfileobj(stored, copy, 2**20)


def _name(info: ZipInfo) -> str:
    name = info.filename
    if not info.flag_bits & _UTF8:  # Finder writes UTF-8 without saying so
        with suppress(UnicodeError):
            name = name.encode("cp437").decode()
    return name.replace("\\", "/")


def _most_bytes(path: PurePosixPath) -> int:
    return _MOST_BYTES.get(path.suffix.lower(), MAX_TEXT_BYTES)


def _check_files(archive: Path, members: Members) -> None:
    frames = {path for path in members if path.suffix.lower() in FRAME_SUFFIXES}
    if len(frames) > _CAMERAS * (MAX_FRAMES + 1):  # with a texture and a preview
        raise RecordingError(
            f"{archive} holds {len(frames)} images, over the limit of {MAX_FRAMES} frames a camera. "
            "Name one recording in it, or use scanner batch."
        )
    for path, info in members.items():
        if info.file_size > (most := _most_bytes(path)) and (path in frames or path.name == LAYOUT_NAME):
            limit = f"{most >> 30} GiB" if most >> 30 else f"{most >> 20} MiB"
            raise RecordingError(f"{archive / path} is over the limit of {limit} for such a file.")


def _check_whole(archive: Path, members: Members, folder: Path) -> None:
    if any(info.flag_bits & _ENCRYPTED for info in members.values()):
        raise RecordingError(f"{archive} needs a password. {_AGAIN}")
    size = sum(info.file_size for info in members.values())
    need = f"{archive} unpacks to {size / 2**30:.1f} GiB"
    if size > _CAMERAS * MAX_STACK_BYTES:
        raise RecordingError(f"{need}, over the limit of {MAX_STACK_BYTES >> 30} GiB a camera.")
    if size > shutil.disk_usage(folder).free:
        raise RecordingError(
            f"{need}, more than is free for temporary files. Make room, or unpack it yourself."
        )
