"""Load and save rigs, choosing the form by the file's extension."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from calibration.errors import RigError
from calibration.files import keys as key_names
from calibration.files import native, opencv
from calibration.files.conventions import converted, flattened, renamed
from calibration.files.notes import notes_in, to_json, with_notes
from calibration.lens import Lens
from calibration.rig import Rig
from patterns.shared.files import PathLike, read_text, write_atomically
from patterns.shared.guard import RIG, protect

RigSource = Rig | PathLike | Sequence[PathLike]

_SUFFIXES = (".json", ".yml", ".yaml", ".xml")
_READ_ONLY = (".npz", ".mat")


def load_rig(
    path: PathLike | Sequence[PathLike],
    *,
    keys: Mapping[str, str] | None = None,
    unit: str = "mm",
    inverted: bool = False,
) -> Rig:
    """Read a rig from JSON, OpenCV's YAML or XML, .npz or .mat, under the usual key names.

    Give a list for a calibration that is split over several files, such as ``intrinsics.yml`` and
    ``extrinsics.yml``. ``keys`` maps our names to the file's, as in ``{"cam_K": "left.K"}``. ``unit`` is
    that of the file's lengths: mm, m, cm, um or in. Set ``inverted`` if its R and T lead to the camera
    instead of from it. Raises RigError, which names the file.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not paths:
        raise RigError("The list of rig files is empty. Name at least one.")
    merged: dict[str, Any] = {}
    notes = None
    for each in paths:
        entries, own_notes = _read(each)
        notes = own_notes if notes is None else notes
        if native.is_native(entries):
            with _naming([each]):
                if len(paths) > 1:
                    raise RigError("it holds a whole rig. Give it alone.")
                if keys:
                    raise RigError("it is in our own form, whose keys need no mapping. Leave that out.")
                return converted(native.from_document(entries), unit, inverted)
        entries = flattened(entries)
        for key in {*key_names.KNOWN, *(keys or {}).values()} & entries.keys() & merged.keys():
            if not key_names.agree(entries[key], merged[key]):
                with _naming(paths):
                    raise RigError(f"the files give different values for {key}. Keep one of them.")
        merged |= entries
    with _naming(paths):
        try:
            rig = key_names.from_entries(renamed(merged, keys or {}))
        except key_names.MissingKey as error:
            raise RigError(
                f"{error} If it has another name, say which with --rig-key {error.ours}=NAME (keys= in "
                "load_rig). If the calibration is split over several files, give them all."
            ) from None
        return converted(replace(rig, notes=notes), unit, inverted)


def load_cameras(path: PathLike) -> tuple[Lens, Lens | None]:
    """The camera's lens, and any second camera's, from a rig file or an OpenCV file of intrinsics alone."""
    entries, _ = _read(Path(path))
    with _naming([Path(path)]):
        return native.lenses_in(entries) if native.is_native(entries) else key_names.lenses_in(entries)


def save_rig(rig: Rig, path: PathLike) -> None:
    """Write ``.json`` (ours) or ``.yml``, ``.yaml`` or ``.xml`` (OpenCV's), replacing any old file."""
    path = Path(path)
    suffix = rig_suffix(path)
    with _naming([path]):
        if suffix == ".json":
            text = to_json(native.to_document(rig)) + "\n"
        else:
            text = with_notes(opencv.to_text(key_names.to_entries(rig), suffix), rig.notes, suffix)
    with write_atomically(path, RigError, updates=RIG) as file:
        file.write(text.encode())


def as_rig(rig: RigSource) -> Rig:
    """The rig itself, or the one in the named file or files."""
    return rig if isinstance(rig, Rig) else load_rig(rig)


def rig_suffix(path: Path, allowed: Sequence[str] = _SUFFIXES) -> str:
    """The extension in lower case. Raises RigError unless it is allowed: by default, one that we write."""
    if path.suffix.lower() not in allowed:
        raise RigError(f"{path}: the name of a rig file must end in one of {', '.join(allowed)}.")
    return path.suffix.lower()


def _read(path: Path) -> tuple[dict[str, Any], Any]:
    """The named values, and the notes that a comment holds."""
    suffix = rig_suffix(path, (*_SUFFIXES, *_READ_ONLY))
    protect({path: RIG})
    if suffix in _READ_ONLY:
        from calibration.files import arrays

        with _naming([path]):
            return arrays.from_file(path), None
    text = read_text(path, RigError)
    with _naming([path]):
        if not text.strip():
            raise RigError("the file is empty. Save the calibration again.")
        entries = _parse_json(text) if suffix == ".json" else opencv.from_text(text, suffix)
        if not isinstance(entries, dict):
            raise RigError("it holds no named values, so it is not a rig file. Check the path.")
        return entries, None if suffix == ".json" else notes_in(text, suffix)


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=opencv.without_repeats)
    except RigError:
        raise
    except (ValueError, RecursionError) as cause:
        raise RigError(f"not valid JSON: {cause}. Correct it, or copy the file again.") from cause


@contextmanager
def _naming(paths: Sequence[Path]) -> Iterator[None]:
    try:
        yield
    except RigError as cause:
        raise RigError(f"{' and '.join(map(str, paths))}: {cause}") from cause
