"""Change values in a set-up file, and keep its comments and its order."""

import codecs
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from patterns.shared.files import read_text, scratch_path
from scanner.devices.drivers import PROJECTORS
from scanner.files.output import atomic_file
from scanner.setup.errors import SetupError
from scanner.setup.reading import read_setup

Changes = Mapping[tuple[str, ...], Any]  # by table and key, as in ("capture", "codec")


def edited(text: str, changes: Changes) -> str:
    document = tomlkit.parse(text)
    for (*tables, key), value in changes.items():
        table: Any = document
        for name in tables:
            table = table.setdefault(name, tomlkit.table())
        if tables == ["simulation", "projector"] and not table:  # spell out the one that it had anyway
            table.update(driver=PROJECTORS.default, host="127.0.0.1")
            table.add(tomlkit.nl())
        if key == "rig" and isinstance(table.get(key), Mapping):  # its unit and keys were the old file's
            del table[key]
        table[key] = value
    return tomlkit.dumps(document)


def save_setup(path: Path, changes: Changes, *, start: str | None = None) -> None:
    """Change the file, or else the text ``start``. What would not open is not written."""
    text = edited(read_text(path, SetupError) if start is None else start, changes)
    before = path.read_bytes() if start is None else b""
    data = (text.replace("\n", "\r\n") if b"\r" in before else text).encode()
    data = codecs.BOM_UTF8 + data if before.startswith(codecs.BOM_UTF8) else data
    trial = scratch_path(path.parent)  # beside it, since its paths start there
    try:
        with atomic_file(trial) as file:
            file.write(data)
        read_setup(trial, with_rig=("rig",) in changes)
    except SetupError as cause:
        raise SetupError(f"Nothing was saved. {str(cause).replace(trial.name, path.name)}") from cause
    finally:
        trial.unlink(missing_ok=True)
    with atomic_file(path, updates="a text file") as file:
        file.write(data)
