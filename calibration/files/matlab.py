"""MATLAB's Computer Vision Toolbox: its objects, which only MATLAB can read, and its conventions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.files.entries import Entry
from calibration.files.facts import is_camera_matrix
from calibration.files.numbers import numbers_or_none


@dataclass(frozen=True)
class MatlabObject:
    """Stands for a value of the class ``kind``."""

    kind: str


def export_advice(entries: Sequence[Entry]) -> str | None:
    """The lines that export a calibration object, if the files hold one."""
    objects = [entry for entry in entries if isinstance(entry.value, MatlabObject)]
    objects = [entry for entry in objects if entry.value.kind not in ("string", "datetime", "table")]
    if not objects:
        return None
    entry = max(objects, key=lambda each: "stereo" in each.value.kind)
    name, kind = ".".join(entry.key), entry.value.kind
    found = f"{name} is a MATLAB object ({kind}), which only MATLAB can read."
    if kind.startswith("fisheye"):
        return f"{found} Its Scaramuzza lens model is not supported. Calibrate again with the standard model."
    if kind.startswith("camera"):
        call, outputs = f"cameraIntrinsicsToOpenCV({name})", ["K", "D"]
    elif kind.endswith(("stereoParameters", "Session")):
        name += ".CameraParameters" * kind.endswith("Session")
        call, outputs = f"stereoParametersToOpenCV({name})", ["M1", "D1", "M2", "D2", "R", "T"]
    else:
        return f"{found} Save its numbers as plain matrices, with save(file, '-v7')."
    return (
        f"{found} Load the file there and export it:\n"
        f"    [{', '.join(outputs)}] = {call};\n"
        f"    save('exported.mat', {', '.join(map(repr, outputs))}, '-v7')\n"
        f"Before R2021b, or for a lens with skew:\n"
        f"    exported = toStruct({name}); save('exported.mat', '-struct', 'exported', '-v7')"
    )


def as_opencv(entries: Sequence[Entry], warn: Callable[[str], None]) -> list[Entry]:
    """The entries, with the toolbox's own properties in OpenCV's terms.

    It counts pixels from 1, and IntrinsicMatrix and RotationOfCamera2 multiply row vectors.
    """
    structs = {entry.scope for entry in entries if entry.key[-1] == "RadialDistortion"}
    result = [_lens(entry, entry.scope in structs) for entry in entries]
    changed = [new for new, old in zip(result, entries, strict=True) if new is not old]
    rotations = {
        at: array
        for at, entry in enumerate(entries)
        if entry.key[-1] == "RotationOfCamera2"
        and (array := numbers_or_none(entry.value)) is not None
        and array.size == 9
    }
    if changed:
        for at, array in rotations.items():
            result[at] = replace(entries[at], value=array.reshape(3, 3).T.tolist())
    old_form = any("IntrinsicMatrix" in entry.key[-1] for entry in changed)
    if (rotations and not changed) or (old_form and not rotations and len(changed) > 1):
        warn(
            "only some of its values have MATLAB's names and form, so the rotation is read as OpenCV's. "
            "If it is RotationOfCamera2 as MATLAB holds it, transpose it and name it R."
        )
    return result


def _lens(entry: Entry, in_struct: bool) -> Entry:
    name = entry.key[-1]
    if not ("IntrinsicMatrix" in name or (in_struct and name in ("K", "PrincipalPoint"))):
        return entry
    array = numbers_or_none(entry.value)
    if array is not None and name == "PrincipalPoint":
        return replace(entry, value=(array - 1).tolist())
    if array is None or array.size != 9 or not is_camera_matrix(array):
        return entry
    matrix = array.reshape(3, 3) if name == "K" else array.reshape(3, 3).T
    if matrix[2, :2].any():  # someone has converted it
        return entry
    return replace(entry, value=(matrix - np.array([[0, 0, 1], [0, 0, 1], [0, 0, 0]])).tolist())
