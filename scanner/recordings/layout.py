"""scan.toml: its text to values, and back. Every format that was ever written must stay readable."""

import dataclasses
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from patterns.blocks import BLOCK_KINDS, Block
from patterns.decoding.stack import MAX_EXPOSURES
from patterns.errors import PatternError, suggest
from patterns.mirrors import MODELS, MirrorArray, mirror_array
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_whole
from patterns.shared.guard import LAYOUT, protect
from scanner.errors import RecordingError
from scanner.files.toml import Table, read_toml
from scanner.recordings.header import BAYER_PATTERNS

FORMAT = 1

_KEYS = (
    "format",
    "exposures",
    "rig",
    "texture",
    "bayer",
    "projector",
    "cameras",
    "blocks",
    "settings",
    "checksums",
)
_GEOMETRY = ("columns", "rows", "layout")

FrameNames = str | tuple[str, ...] | None  # a glob, a list, or every image in the folder


@dataclass(frozen=True, kw_only=True)
class Layout:
    """What a scan.toml says. File names are relative to the recording's folder."""

    sequence: PatternSequence
    exposures: int = 1
    cameras: tuple[FrameNames, ...] = (None,)
    rig: tuple[str, ...] = ()
    texture: str | None = None
    bayer: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    checksums: Mapping[str, str] = field(default_factory=dict)


def read_layout(path: Path) -> Layout:
    protect({path: LAYOUT})
    top = read_toml(path, RecordingError)
    top.check_format(FORMAT)
    top.allow(_KEYS)
    for table in (top.table("projector"), *top.tables("cameras"), *top.tables("blocks")):
        for key in ("exposures", "rig", "texture", "bayer"):
            if key in table:  # a line added at the end of a file falls into its last table
                raise table.problem(f"{key} does not belong here. Move it above the first [heading].")
    if "projector" not in top:
        raise top.problem("[projector] is missing. Add it, with a model or with columns and rows.")
    projector = _projector(top.table("projector"))
    blocks = [_block(table) for table in top.tables("blocks")]
    if not blocks:
        raise top.problem("there are no [[blocks]]. Describe the patterns, in the order shown.")
    exposures = top.values.get("exposures", 1)
    try:
        sequence = PatternSequence(projector, blocks)
        check_whole("exposures", exposures, 1, MAX_EXPOSURES)
    except PatternError as cause:
        raise top.problem(str(cause)) from cause
    texture, bayer = top.get("texture", str), top.get("bayer", str)
    if bayer is not None and bayer.upper() not in BAYER_PATTERNS:
        raise top.problem(f"unknown bayer pattern {bayer!r}. {suggest(bayer, BAYER_PATTERNS)}")
    return Layout(
        sequence=sequence,
        exposures=exposures,
        cameras=_cameras(top),
        rig=tuple(map(_portable, top.texts("rig"))),
        texture=_portable(texture) if texture else None,
        bayer=bayer and bayer.upper(),
        settings=top.table("settings").values,
        checksums=_checksums(top.table("checksums")),
    )


def layout_text(sequence: PatternSequence) -> str:
    """A scan.toml that names no frames. Beside photographs of the patterns, it makes them a recording."""
    return format_layout(Layout(sequence=sequence))


def format_layout(layout: Layout) -> str:
    top: dict[str, Any] = {"format": FORMAT}
    if layout.exposures > 1:
        top["exposures"] = layout.exposures
    if layout.rig:
        top["rig"] = layout.rig[0] if len(layout.rig) == 1 else layout.rig
    if layout.texture:
        top["texture"] = layout.texture
    if layout.bayer:
        top["bayer"] = layout.bayer
    parts = [_dumps(top), _dumps({"projector": _projector_values(layout.sequence.projector)})]
    # Headed by hand, because tomli-w would fold short tables into one inline array.
    parts += ["[[cameras]]\n" + _dumps({"frames": names}) for names in layout.cameras if names is not None]
    parts += [
        "[[blocks]]\n" + _dumps({"kind": each.kind, **_stated(each)}) for each in layout.sequence.blocks
    ]
    parts += [
        _dumps({name: getattr(layout, name)}) for name in ("settings", "checksums") if getattr(layout, name)
    ]
    return "\n".join(parts)


def _projector(table: Table) -> MirrorArray:
    table.allow(each.name for each in dataclasses.fields(MirrorArray))
    if "model" not in table:
        return table.build(MirrorArray)
    name = table.require("model", str)
    try:
        model = dataclasses.asdict(mirror_array(name))
    except PatternError as cause:
        raise table.problem(str(cause)) from cause
    for key in _GEOMETRY:
        if table.values.get(key, model[key]) != model[key]:
            raise table.problem(f"{name} has {key} = {model[key]!r}. Remove either model or {key}.")
    return dataclasses.replace(table, values={**model, **table.values, "model": model["model"]}).build(
        MirrorArray
    )


def _projector_values(projector: MirrorArray) -> dict[str, Any]:
    values = _stated(projector)
    model = MODELS.get(projector.model or "")
    named = model is not None and all(getattr(model, key) == getattr(projector, key) for key in _GEOMETRY)
    return {key: value for key, value in values.items() if key not in (_GEOMETRY if named else ("model",))}


def _block(table: Table) -> Block:
    if "kind" not in table:  # perhaps it is there, misspelt
        table.allow(
            ["kind", *{each.name: 0 for cls in BLOCK_KINDS.values() for each in dataclasses.fields(cls)}]
        )
    kind = table.require("kind", str)
    if kind not in BLOCK_KINDS:
        raise table.problem(f"unknown kind {kind!r}. {suggest(kind, BLOCK_KINDS)}")
    return table.build(BLOCK_KINDS[kind], besides=["kind"])


def _cameras(top: Table) -> tuple[FrameNames, ...]:
    tables = top.tables("cameras")
    if len(tables) > 2:
        raise top.problem(f"there are {len(tables)} [[cameras]]. A recording has one or two.")
    cameras: list[FrameNames] = []
    for table in tables:
        table.allow(["frames"])
        names = tuple(map(_portable, table.texts("frames")))
        if "frames" in table:
            cameras.append(names[0] if isinstance(table.values["frames"], str) else names)
        elif len(tables) == 2:
            raise table.problem('with two cameras, each must name its frames, as in frames = "left/*.png".')
    return tuple(cameras) or (None,)


def _checksums(table: Table) -> dict[str, str]:
    for name in table.values:
        if not re.fullmatch("sha256:[0-9a-f]{64}|crc32:[0-9a-f]{8}", table.require(name, str)):
            raise table.problem(
                f"the entry for {name} must be 'sha256:' and 64 hex digits, or 'crc32:' and 8. Restore it."
            )
    return {_portable(name): value for name, value in table.values.items()}


def _portable(name: str) -> str:
    """A path as typed on Windows, in the form that works everywhere."""
    return name.replace("\\", "/")


def _stated(value: Block | MirrorArray) -> dict[str, Any]:
    """The fields that differ from their defaults, so that a new field does not change old files."""
    return {
        each.name: getattr(value, each.name)
        for each in dataclasses.fields(value)
        if each.init and getattr(value, each.name) != each.default
    }


def _dumps(values: Mapping[str, Any]) -> str:
    return tomli_w.dumps(_plain(values))


def _plain(value: Any) -> Any:
    """A value in the types that TOML has. It has no null, so a key that holds None is left out."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
