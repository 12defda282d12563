"""The names under which other tools store a rig. Case counts: SLStudio has both Kc and kc."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.files.native import shortest_distortion
from calibration.files.numbers import numbers
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.transform import Transform

Entries = Mapping[str, Any]


@dataclass(frozen=True)
class _LensKeys:
    role: str
    matrix: Sequence[str]
    distortion: Sequence[str]
    size: Sequence[str]  # "a" holds width and height; "a+b" has one in each key
    blur: str | None = None


@dataclass(frozen=True)
class _PoseKeys:
    rotation: Sequence[str]
    translation: Sequence[str]


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_IMAGE_SIZE = _names("S imageSize image_size image_width+image_height frameWidth+frameHeight nx+ny")
_CAMERA = _LensKeys(
    "camera",
    _names(
        "cam_K M1 K1 Kc cam_int camera_matrix cameraMatrix cameraMatrix1 cam1_intrinsics "
        "camIntrinsics KK_left mtx"
    ),
    _names(
        "cam_kc D1 kc cam_dist distortion_coefficients dist_coeffs distCoeffs distCoeffs1 cam1_distorsion "
        "camDistCoeffs kc_left dist"
    ),
    ("cam_size", "size1", *_IMAGE_SIZE),
    "cam_blur_px",
)
_PROJECTOR = _LensKeys(
    "projector",
    _names("proj_K M4 Kp proj_int projector_matrix projIntrinsics"),
    _names("proj_kc D4 kp proj_dist projector_distortion projDistCoeffs"),
    _names("proj_size projector_size screenResX+screenResY"),
)
_SECOND = _LensKeys(
    "second camera",
    _names("M2 K2 cameraMatrix2 cam2_intrinsics KK_right"),
    _names("D2 distCoeffs2 cam2_distorsion kc_right"),
    ("size2", *_IMAGE_SIZE),
    "cam2_blur_px",
)
_POSE = _PoseKeys(("R", "rotation", "rvec", "om"), ("T", "translation", "tvec", "t"))
_OWN_POSE = {
    "projector": _PoseKeys(("Rp", "Rlp"), ("Tp", "Tlp")),
    "second camera": _PoseKeys(("Rlr",), ("Tlr",)),
}

_LENSES = (_CAMERA, _PROJECTOR, _SECOND)
_SYNONYMS = [
    *(names for lens in _LENSES for names in (lens.matrix, lens.distortion)),
    *(names for pose in (_POSE, *_OWN_POSE.values()) for names in (pose.rotation, pose.translation)),
]
KNOWN = {
    key
    for names in (*_SYNONYMS, *(lens.size for lens in _LENSES), [lens.blur for lens in _LENSES if lens.blur])
    for name in names
    for key in name.split("+")
}


def synonyms(key: str) -> Sequence[str]:
    """All names for the same value as ``key``."""
    return next((names for names in _SYNONYMS if key in names), ())


def agree(first: Any, second: Any, *, rotations: bool = False) -> bool:
    """Whether two values are one, be it as a row and a column, or a rotation's matrix and vector."""
    try:
        one, other = (_rotation("", each) if rotations else numbers("", each) for each in (first, second))
    except RigError:
        return bool(first == second)
    return one.size == other.size and np.allclose(one.ravel(), other.ravel(), rtol=0, atol=1e-9)


def from_entries(entries: Entries) -> Rig:
    """The rig among a file's named values. Other values are ignored."""
    camera = _lens(entries, _CAMERA)
    others = {
        keys.role: _lens(entries, keys) for keys in (_PROJECTOR, _SECOND) if _find(entries, keys.matrix)
    }
    if not others:
        raise _missing(
            entries, "matrix of a projector or second camera", (*_PROJECTOR.matrix, *_SECOND.matrix)
        )
    unplaced = [role for role in others if not _find(entries, _OWN_POSE[role].rotation)]
    if len(unplaced) > 1:
        raise RigError(
            "it holds a projector and a second camera, so R and T could place either. "
            "Name the projector's Rlp and Tlp, and the second camera's Rlr and Tlr."
        )
    poses = {
        role: _transform(entries, _POSE if role in unplaced else _OWN_POSE[role], role) for role in others
    }
    return Rig(
        camera=camera,
        projector=others.get(_PROJECTOR.role),
        projector_from_camera=poses.get(_PROJECTOR.role),
        second_camera=others.get(_SECOND.role),
        second_from_camera=poses.get(_SECOND.role),
    )


def lenses_in(entries: Entries) -> tuple[Lens, Lens | None]:
    """The camera, and the second camera if there is one. Nothing else need be there."""
    return _lens(entries, _CAMERA), _lens(entries, _SECOND) if _find(entries, _SECOND.matrix) else None


def to_entries(rig: Rig) -> dict[str, Any]:
    pair = rig.projector is None
    entries: dict[str, Any] = {}
    for lens, (matrix, distortion, size) in (
        (rig.camera, ("M1", "D1", "size1") if pair else ("cam_K", "cam_kc", "cam_size")),
        (rig.projector, ("proj_K", "proj_kc", "proj_size")),
        (rig.second_camera, ("M2", "D2", "size2")),
    ):
        if lens is not None:
            entries |= {matrix: lens.matrix, distortion: np.array([shortest_distortion(lens)])}
            if lens.size is not None:
                entries[size] = np.array([lens.size], dtype=np.int32)
    for lens, keys in ((rig.camera, _CAMERA), (rig.second_camera, _SECOND)):
        if lens is not None and lens.blur_px is not None:
            entries[str(keys.blur)] = float(lens.blur_px)
    for pose, (rotation, translation) in (
        (rig.projector_from_camera, ("R", "T")),
        (rig.second_from_camera, ("R", "T") if pair else ("Rlr", "Tlr")),
    ):
        if pose is not None:
            entries |= {rotation: pose.rotation.copy(), translation: pose.translation.reshape(3, 1).copy()}
    return entries


def _find(entries: Entries, names: Sequence[str]) -> str | None:
    """The one of ``names`` that is there. Several are refused unless they agree."""
    found = [name for name in names if name in entries]
    for other in found[1:]:
        if not agree(entries[other], entries[found[0]], rotations=names is _POSE.rotation):
            raise RigError(f"{found[0]} and {other} name the same thing, but differ. Keep one of them.")
    return found[0] if found else None


def _require(entries: Entries, names: Sequence[str], what: str, advice: str = "") -> str:
    if key := _find(entries, names):
        return key
    raise _missing(entries, what, names, advice)


class MissingKey(RigError):
    """``ours`` is the name that another key could be mapped to."""

    ours: str


def _missing(entries: Entries, what: str, names: Sequence[str], advice: str = "") -> RigError:
    error = MissingKey(
        f"found no {what} among the keys ({', '.join(list(entries)[:30]) or 'none'}). "
        f"Store it as one of {', '.join(names)}. {advice}".rstrip()
    )
    error.ours = names[0]
    return error


def _lens(entries: Entries, keys: _LensKeys) -> Lens:
    matrix_key = _require(entries, keys.matrix, f"{keys.role} matrix")
    terms_key = _require(entries, keys.distortion, f"{keys.role} distortion", "Give five zeros for none.")
    matrix = numbers(matrix_key, entries[matrix_key], 9).reshape(3, 3)
    terms = numbers(terms_key, entries[terms_key], 4, 5, 8, 12, 14)
    blur = numbers(keys.blur, entries[keys.blur], 1).item() if keys.blur and keys.blur in entries else None
    try:
        return replace(Lens.from_matrix(matrix, terms, size=_size(entries, keys.size)), blur_px=blur)
    except RigError as cause:
        raise RigError(f"the {keys.role} ({matrix_key}): {cause}") from cause


def _size(entries: Entries, names: Sequence[str]) -> tuple[int, int] | None:
    for name in names:
        keys = name.split("+")
        if all(key in entries for key in keys):
            parts = [numbers(key, entries[key], 2 // len(keys)).ravel() for key in keys]
            width, height = np.concatenate(parts).tolist()
            if width or height:  # a size that was never set is stored as zeros
                return width, height
    return None


def _transform(entries: Entries, keys: _PoseKeys, role: str) -> Transform:
    rotation_key = _require(entries, keys.rotation, f"rotation of the {role}")
    translation_key = _require(entries, keys.translation, f"translation of the {role}")
    rotation = _rotation(rotation_key, entries[rotation_key])
    translation = numbers(translation_key, entries[translation_key], 3)
    try:
        return Transform(rotation, translation)
    except RigError as cause:
        raise RigError(f"{rotation_key}: {cause}") from cause


def _rotation(key: str, value: Any) -> NDArray[np.float64]:
    rotation = numbers(key, value, 3, 9)
    if rotation.size == 9:
        return rotation.reshape(3, 3)
    import cv2

    return np.asarray(cv2.Rodrigues(rotation.reshape(3, 1))[0], dtype=np.float64)
