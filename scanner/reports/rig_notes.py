"""A rig's notes as rows of a table: our own records in a few words, and all else as it was written."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from typing import Any

from scanner.calibrating.text import device_name
from scanner.reports.page import flattened

Wording = Mapping[str, tuple[str, Callable[[Any], str]] | None]

# For each key of a record, its heading and its words. A row with no words is left out, as is a key of None.
_CALIBRATION: Wording = {
    "date": ("Calibrated", lambda date: f"{datetime.fromisoformat(date):%Y-%m-%d %H:%M %Z}"),
    "board": ("Board", "{:s}".format),
    "poses": ("Poses", lambda poses: f"{len([pose['name'] for pose in poses])} used"),
    "left_out": ("Poses left out", lambda poses: ", ".join(pose["name"] for pose in poses)),
    "rms_px": ("RMS", lambda rms: ", ".join(f"{device_name(key)} {px:.3f} px" for key, px in rms.items())),
    "held_out_mm": ("Held-out error", lambda mm: "unknown" if mm is None else f"{mm:.3f} mm"),
    "forced": ("Forced", lambda forced: "The checks on the poses were waived." if forced else ""),
    "verdict": ("Verdict", "{:s}".format),
    **dict.fromkeys(("software", "layout", "known_intrinsics", "grade", "next_pose", "coverage")),
    **dict.fromkeys(("bow_mm", "parameters", "deviations", "checksums")),
}
_REFIT: Wording = {
    "pose": ("Refitted", "The relative pose was fitted again, to {:s}.".format),
    "board": ("Board of the refit", "{:s}".format),
    "checksum": None,
}
# Each record, and the key that tells it from a user's own note of that name.
_RECORDS = {"calibration": (_CALIBRATION, "checksums"), "refit": (_REFIT, "checksum")}


def note_rows(notes: Any) -> Iterator[tuple[str, str]]:
    if isinstance(notes, Mapping):
        notes = dict(notes)
        for name, (wording, mark) in _RECORDS.items():
            if isinstance(notes.get(name), Mapping) and mark in notes[name]:
                notes[name] = rest = dict(notes[name])
                yield from _take_rows(rest, wording)
    if notes is not None:
        yield from flattened({"notes": notes})


def _take_rows(record: dict[str, Any], wording: Wording) -> Iterator[tuple[str, str]]:
    """Remove what is understood from the record. A value of an unexpected shape stays."""
    for key, row in wording.items():
        with suppress(LookupError, TypeError, ValueError, AttributeError, OverflowError):
            if row and (words := row[1](record[key])):
                yield row[0], words
            del record[key]
