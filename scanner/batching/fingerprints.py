"""One value that changes whenever a recording's cloud might."""

import hashlib
import json
from contextlib import suppress
from pathlib import Path

from patterns.errors import ScannerError
from scanner.batching.job import Settings
from scanner.files.output import LAYOUT_NAME
from scanner.inputs.archives import archive_of
from scanner.recordings.discovery import frame_files
from scanner.recordings.layout import Layout, read_layout
from scanner.recordings.loading import named_files


def shared_fingerprint(settings: Settings) -> str:
    """What a batch's recordings have in common. The rig, layout and model count by content, not by name."""
    layout: object = settings["layout"]
    if isinstance(layout, str) and (archive := archive_of(layout)):
        layout = [layout, _stamps(archive.parent, [archive.name])]
    elif isinstance(layout, str) and Path(layout).is_dir():  # the patterns that were projected
        layout = _stamps(Path(layout), [LAYOUT_NAME, *frame_files(Path(layout))])
    elif isinstance(layout, str):
        layout = _content(Path(layout)) or layout
    common = {**settings, "layout": layout}
    if comparing := settings.get("comparing"):
        common["comparing"] = {**comparing, "model": _content(Path(comparing["model"]))}
    return _digest(common)


def fingerprint(folder: Path, settings: Settings, layout: Layout | None, shared: str) -> str:
    """Frames count by name, size and times, since reading them all would take much of a run's time."""
    if archive := archive_of(folder):
        return _digest([shared, str(folder.relative_to(archive)), _stamps(archive.parent, [archive.name])])
    texts = []
    if settings["layout"] is None:
        texts.append(LAYOUT_NAME)
        with suppress(ScannerError):  # the worker will report it
            layout = read_layout(folder / LAYOUT_NAME)
    if layout is None:
        frames = frame_files(folder, "**/*")
    else:
        frames = [*named_files(folder, layout), *filter(None, [layout.texture])]
        texts += layout.rig if settings["rig"] is None else ()
    return _digest([shared, [_content(folder / name) for name in texts], _stamps(folder, frames)])


def _stamps(folder: Path, names: list[str]) -> dict[str, tuple[int, int, int]]:
    stamps = {}
    for name in names:
        with suppress(OSError):
            status = (folder / name).stat()
            # The change time catches a copy that keeps the size and the modification time.
            stamps[name] = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    return stamps


def _content(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
