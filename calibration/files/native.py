"""Our own JSON form of a rig. Every format that was ever written must stay readable."""

from collections.abc import Sequence
from typing import Any

from calibration.errors import RigError
from calibration.files.numbers import numbers
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.transform import Transform
from patterns.errors import suggest

FORMAT = 2  # which adds a camera's blur. A rig with none is written as format 1, for earlier releases

_LENSES = ("camera", "projector", "second_camera")
_TRANSFORMS = ("projector_from_camera", "second_from_camera")
_PINHOLE = ("fx", "fy", "cx", "cy")


def is_native(document: dict[str, Any]) -> bool:
    return type(document.get("format")) is int or any(name in document for name in _TRANSFORMS)


def to_document(rig: Rig) -> dict[str, Any]:
    document: dict[str, Any] = {"format": 1}
    for name in _LENSES:
        if (lens := getattr(rig, name)) is not None:
            document[name] = {key: getattr(lens, key) for key in ("size", *_PINHOLE, "skew")}
            document[name]["distortion"] = shortest_distortion(lens)
            if lens.blur_px is not None:
                document["format"], document[name]["blur_px"] = FORMAT, float(lens.blur_px)
    for name in _TRANSFORMS:
        if (pose := getattr(rig, name)) is not None:
            document[name] = {"rotation": pose.rotation.tolist(), "translation_mm": pose.translation.tolist()}
    if rig.notes is not None:
        document["notes"] = rig.notes
    return document


def from_document(document: dict[str, Any]) -> Rig:
    version = document.get("format")
    if type(version) is not int or version < 1:
        raise RigError(f'"format" must be a whole number from 1 up. Write "format": {FORMAT}.')
    if version > FORMAT:
        raise RigError(
            f"format {version} is newer than this release reads (up to {FORMAT}). "
            "Upgrade structured-light-scanner."
        )
    _check_keys(document, ("format", "camera"), (*_LENSES[1:], *_TRANSFORMS, "notes"))
    parts: dict[str, Any] = {}
    for name in (*_LENSES, *_TRANSFORMS):
        if name == "camera" or document.get(name) is not None:
            try:
                parts[name] = (_lens if name in _LENSES else _transform)(document[name])
            except RigError as cause:
                raise RigError(f'in "{name}": {cause}') from cause
    return Rig(**parts, notes=document.get("notes"))


def lenses_in(document: dict[str, Any]) -> tuple[Lens, Lens | None]:
    rig = from_document(document)
    return rig.camera, rig.second_camera


def shortest_distortion(lens: Lens) -> tuple[float, ...]:
    """The terms, cut to the shortest length that OpenCV accepts and that loses nothing."""
    return next(lens.distortion[:count] for count in (5, 8, 12, 14) if not any(lens.distortion[count:]))


def _lens(values: Any) -> Lens:
    _check_keys(values, (*_PINHOLE, "distortion"), ("size", "skew", "blur_px"))
    scalars = {
        key: numbers(key, values[key], 1).item() for key in (*_PINHOLE, "skew", "blur_px") if key in values
    }
    size: Any = values.get("size")
    if size is not None:
        size = tuple(numbers("size", size, 2).ravel().tolist())
    return Lens(**scalars, distortion=tuple(numbers("distortion", values["distortion"]).flat), size=size)


def _transform(values: Any) -> Transform:
    _check_keys(values, ("rotation", "translation_mm"), ())
    rotation = numbers("rotation", values["rotation"], 9).reshape(3, 3)
    return Transform(rotation, numbers("translation_mm", values["translation_mm"], 3))


def _check_keys(values: Any, required: Sequence[str], optional: Sequence[str]) -> None:
    if not isinstance(values, dict):
        raise RigError(f"expected an object with the keys {', '.join(required)}.")
    for key in values:
        if key not in (*required, *optional):
            raise RigError(f"unknown key {key!r}. {suggest(key, (*required, *optional))}")
    for key in required:
        if key not in values:
            raise RigError(f"the key {key!r} is missing. Add it.")
