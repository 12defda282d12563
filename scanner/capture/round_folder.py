"""The folder of a turntable round, and the note in it by which an interrupted round goes on."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from patterns.shared.guard import check_output
from scanner.errors import OutputError
from scanner.files.output import INCOMPLETE, LAYOUT_NAME, atomic_file, check_free

NOTE_NAME, CLOUD_NAME, MODEL_NAME = "round.json", "cloud.ply", "model.ply"
FORMAT = 1


@dataclass(frozen=True)
class Progress:
    views: int
    taken: int = 0
    table_deg: float = 0.0
    """The angle that the table was last sent to."""
    finished: bool = False


def view_folder(folder: Path, index: int) -> Path:
    return folder / f"view_{index:03d}"


def begin(folder: Path, views: int, *, force: bool) -> Progress:
    """Where an unfinished round of as many views stands, or else a new one."""
    check_output(OutputError, folder, folder / CLOUD_NAME, folder / MODEL_NAME)
    found = None if force else read(folder)
    if found is None or found.finished:
        check_free(folder, force)
        if view_folder(folder, views).exists():
            raise OutputError(
                f"{folder} holds more than {views} views, and those beyond would be taken for part of the "
                "new round. Remove them, or choose another folder."
            )
        return Progress(views)
    if found.views != views:
        raise OutputError(
            f"{folder} holds an unfinished round of {found.views} views. Ask for as many to go on with it, "
            "or start again with --force (force=True in Python)."
        )
    places = (view_folder(folder, index) for index in range(found.taken))
    whole = [(place / LAYOUT_NAME).exists() and not (place / INCOMPLETE).exists() for place in places]
    return replace(found, taken=[*whole, False].index(False))


def note(folder: Path, progress: Progress) -> None:
    with atomic_file(folder / NOTE_NAME) as file:
        file.write(json.dumps({"format": FORMAT, **asdict(progress)}, indent=2).encode() + b"\n")


def remove_results(folder: Path) -> None:
    """Should the new views give no model, an old one must not pass for it."""
    for name in (CLOUD_NAME, MODEL_NAME):
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError as cause:
            raise OutputError(
                f"Cannot replace {folder / name}: {cause.strerror}. Close it elsewhere."
            ) from cause


def read(folder: Path) -> Progress | None:
    if not (path := folder / NOTE_NAME).is_file():
        return None
    with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
        values = json.loads(path.read_bytes())
        if values["format"] == FORMAT:
            counts = (int(values[key]) for key in ("views", "taken"))
            return Progress(next(counts), next(counts), float(values["table_deg"]), bool(values["finished"]))
    raise OutputError(
        f"{path} is damaged, or from a later release. Use scanner merge on the views. Or start "
        "again with --force (force=True in Python)."
    )
