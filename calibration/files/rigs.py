"""Load and save rigs, choosing the form by the file's extension."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from calibration.errors import RigError
from calibration.files import foreign, native, opencv
from calibration.files.conventions import check_unit, converted
from calibration.files.keys import to_entries
from calibration.files.notes import to_json, with_notes
from calibration.files.sources import entries_in, naming, read_sources
from calibration.files.sources import rig_suffix as rig_suffix
from calibration.lens import Lens
from calibration.rig import Rig
from patterns.errors import ScannerWarning
from patterns.shared.files import PathLike, write_atomically
from patterns.shared.guard import RIG

RigSource = Rig | PathLike | Sequence[PathLike]


def load_rig(
    path: PathLike | Sequence[PathLike],
    *,
    keys: Mapping[str, str] | None = None,
    unit: str = "mm",
    inverted: bool = False,
) -> Rig:
    """Read a rig from JSON, YAML, OpenCV's XML, NumPy's or MATLAB's files, or plain text.

    Give a list or a folder for a calibration that is split over several files, such as ``left.yaml`` and
    ``right.yaml``. ``keys`` maps our names to the file's, as in ``{"cam_K": "left.A1"}``. ``unit`` is that
    of the file's lengths: mm, m, cm, um or in. With mm, a unit that the file states is used. Set
    ``inverted`` if its R and T lead to the camera instead of from it. Warns of what it had to guess.
    Raises RigError, which names the file.
    """
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else [Path(each) for each in path]
    if not paths:
        raise RigError("The list of rig files is empty. Name at least one.")
    sources = read_sources(paths)
    with naming(paths):
        check_unit(unit)
    for source in sources:
        if source.document is not None:
            with naming([source.path]):
                if len(sources) > 1:
                    raise RigError("it holds a whole rig. Give it alone.")
                if keys:
                    raise RigError("it is in our own form, whose keys need no mapping. Leave that out.")
                return converted(native.from_document(source.document), unit, inverted)
    with _reading(paths) as warn:
        rig = foreign.rig_in(entries_in(sources), keys or {}, unit, inverted, warn)
    return replace(rig, notes=next((each.notes for each in sources if each.notes is not None), None))


def load_cameras(path: PathLike) -> tuple[Lens, Lens | None]:
    """The camera's lens, and any second camera's, from a rig file or another tool's intrinsics alone."""
    sources = read_sources([Path(path)])
    with _reading([Path(path)]) as warn:
        if len(sources) == 1 and sources[0].document is not None:
            return native.lenses_in(sources[0].document)
        return foreign.cameras_in(entries_in(sources), warn)


def save_rig(rig: Rig, path: PathLike) -> None:
    """Write ``.json`` (ours) or ``.yml``, ``.yaml`` or ``.xml`` (OpenCV's), replacing any old file."""
    path = Path(path)
    suffix = rig_suffix(path)
    with naming([path]):
        if suffix == ".json":
            text = to_json(native.to_document(rig)) + "\n"
        else:
            text = with_notes(opencv.to_text(to_entries(rig), suffix), rig.notes, suffix)
    with write_atomically(path, RigError, updates=RIG) as file:
        file.write(text.encode())


def as_rig(rig: RigSource) -> Rig:
    """The rig itself, or the one in the named file or files."""
    return rig if isinstance(rig, Rig) else load_rig(rig)


@contextmanager
def _reading(paths: Sequence[Path]) -> Iterator[Callable[[str], None]]:
    """Names the files in an error, or else in a warning for each doubt that it is told of."""
    doubts: list[str] = []
    with naming(paths):
        yield doubts.append
    for doubt in dict.fromkeys(doubts):
        warnings.warn(f"{' and '.join(map(str, paths))}: {doubt}", ScannerWarning, stacklevel=4)
