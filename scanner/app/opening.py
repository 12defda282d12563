"""The Open panel: recordings, clouds, meshes and comparisons in the working folder."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from patterns.errors import ScannerError
from scanner.app.echo import Echo, command, quoted
from scanner.app.folder import inside, listing
from scanner.app.session import Session
from scanner.app.subject import Subject
from scanner.app.viewing import Viewing
from scanner.inputs.geometry import applicable, clean, is_recording, open_source
from scanner.inputs.options import Cleaning, Loading, stated
from scanner.inputs.recordings import cloud_of, load


def subject_of(path: Path, options: Mapping[str, Any]) -> Subject:
    """``options`` are those of `scanner.clean`."""
    given, title = stated(options), path.absolute().name
    if given.keys() - applicable(path, given).keys() or stated(given, Cleaning):
        return Subject(title, clean(path, **given))
    if is_recording(path):
        recording = load(path, rig=given.get("rig"), **stated(given, Loading))
        plain = not given.keys() - {"rig", *Loading.__annotations__}
        return Subject(title, cloud_of(recording, given), recording if plain else None)
    shape: Any = open_source(path, given)
    return Subject(title, clean(shape), deviation=shape.deviation if shape.faces is None else None)


def _number(text: str) -> float | None:
    try:
        return float(text) if text.strip() else None
    except ValueError:
        raise ScannerError(f"{text} is not a number. Write it as in 2.5.") from None


class Opening:
    def __init__(self, session: Session, viewing: Viewing) -> None:
        self._session, self._viewing, self._folder = session, viewing, Path()

    def start(self) -> None:
        self._session.repeat(None)
        self.browse(str(self._folder) if self._folder.is_dir() else ".")

    def browse(self, folder: str) -> None:
        path = inside(folder, deep=False)
        entries, self._folder = listing(path), path
        trail = [
            {"name": each.absolute().name or "/", "path": str(each)} for each in (*path.parents[::-1], path)
        ]
        self._session.state.set(files={"trail": trail, "entries": entries})

    def open(
        self,
        name: str,
        rig: str = "",
        layout: str = "",
        projector: str = "",
        cell: str = "",
        period: str = "",
        unit: str = "",
    ) -> None:
        """Of the other values, those are used that apply to what is opened."""
        path = inside(name)
        typed: dict[str, Any] = {
            key: text and str(inside(text)) for key, text in (("rig", rig), ("layout", layout))
        }
        typed |= {"projector": projector, "cell": _number(cell), "period": _number(period), "unit": unit}
        options = applicable(path, {key: value for key, value in typed.items() if value})
        flags = [word for key, value in options.items() for word in (f"--{key}", value)]
        with self._session.doing(f"Opening {path}"):
            subject = replace(subject_of(path, options), source=(path, *flags))
            self._viewing.show(subject)
        if flags:
            self._session.notify(f"It was read with {' '.join(map(str, flags))}.", "fair")
        call = ", ".join([quoted(path), *(f"{key}={value!r}" for key, value in options.items())])
        python = f"cloud = scanner.clean({call})"
        if subject.recording:
            python = f"recording = scanner.load({call})\ncloud = scanner.reconstruct(recording)"
        self._session.echo(Echo(python, command("view", path, *flags)))
