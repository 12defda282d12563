"""A device's lens, from the facts about it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.files.devices import SECOND, Devices
from calibration.files.facts import Fact, Rank, one, surest
from calibration.files.fisheye import from_equidistant
from calibration.files.models import EQUIDISTANT, NONE, PINHOLE, stated_model
from calibration.files.words import CAMERA, PROJECTOR, words
from calibration.lens import DISTORTION_TERMS, Lens

_OURS = {CAMERA: ("cam_K", "cam_kc"), PROJECTOR: ("proj_K", "proj_kc"), SECOND: ("M2", "D2")}
_OFF_CENTRE = 0.25  # of a side: the farthest from the middle that a principal point bears out a size


def lens_of(devices: Devices, role: str, warn: Callable[[str], None]) -> Lens:
    own, shared = devices.of(role), devices.of(None)
    model = stated_model(own, warn)
    if model in (None, PINHOLE):
        model = stated_model(shared, warn) or model
    matrix = _matrix(own)
    if matrix is None:
        raise devices.missing(f"{role} matrix", "matrix", _OURS[role][0])
    about = own + [fact for fact in shared if role == CAMERA and not one(own, "distortion")]
    name = min(devices.lenses(role), key=lambda fact: fact.rank).name
    if model in (None, PINHOLE) and _named_fisheye(about):
        model = EQUIDISTANT
    terms = _terms(about, model)
    if terms is None:
        raise devices.missing(f"{role} distortion", "distortion", _OURS[role][1], "Give five zeros for none.")
    if model is None and len(terms) == 4 and any(terms[2:]):
        warn(
            f"the {role} has four distortion terms and no stated model, so they are read as k1, k2, p1, p2. "
            "If they come from cv2.fisheye, add distortion_model: equidistant. "
            "Otherwise add distortion_model: radtan, or a zero as the fifth term."
        )
    blur = one(own, "blur")
    try:
        lens = Lens.from_matrix(matrix)
        size = _size(own, lens, role) or (None if role == PROJECTOR else _size(shared, lens, role))
        lens = replace(lens, size=size, blur_px=blur.numbers(1).item() if blur else None)
        return _distorted(lens, terms, model)
    except RigError as cause:
        raise RigError(f"the {role} ({name}): {cause}") from cause


def _values(facts: Sequence[Fact], *quantities: str) -> list[float]:
    """The numbers of those quantities that are there, in one row."""
    return [float(cell) for each in quantities if (fact := one(facts, each)) for cell in fact.numbers().flat]


def _matrix(facts: Sequence[Fact]) -> NDArray[np.float64] | None:
    if fact := one(facts, "matrix"):
        if fact.numbers().size != 4 or fact.numbers().min() <= 10:
            return fact.numbers(9).reshape(3, 3)
        parts = _values(facts, "matrix")
    else:
        parts = (_values(facts, "focal") or _values(facts, "fx", "fy")) + (
            _values(facts, "centre") or _values(facts, "cx", "cy")
        )
    if len(parts) != 4:
        return None
    fx, fy, cx, cy = parts
    skew = sum(_values(facts, "skew")) or fx * sum(_values(facts, "alpha"))
    return np.array([[fx, skew, cx], [0, fy, cy], [0, 0, 1]])


def _named_fisheye(facts: Sequence[Fact]) -> bool:
    """Whether four terms are stored under a key such as ``fisheye.D``."""
    fact = one(facts, "distortion")
    return bool(fact and "fisheye" in words(" ".join(fact.entry.key)) and fact.numbers().size == 4)


def _terms(facts: Sequence[Fact], model: str | None) -> list[float] | None:
    if fact := one(facts, "distortion"):
        return list(fact.numbers(4, 5, 8, 12, 14).flat) if fact.numbers().size else []
    named = dict(zip(("k1", "k2", "k3", "k4", "k5", "k6"), _values(facts, "radial"), strict=False))
    named |= zip(("p1", "p2"), _values(facts, "tangential"), strict=False)
    named |= {term: value for term in DISTORTION_TERMS for value in _values(facts, term)}
    if "k1" not in named:
        return [] if model == NONE else None
    first = ("k1", "k2", "k3", "k4") if model == EQUIDISTANT else ()
    return [named.get(term, 0.0) for term in dict.fromkeys((*first, *DISTORTION_TERMS))]


def _distorted(lens: Lens, terms: Sequence[float], model: str | None) -> Lens:
    used = {EQUIDISTANT: 4, NONE: 0}.get(model or "", len(terms))
    if any(terms[used:]):
        raise RigError(
            f"the lens model {model!r} has {used} distortion terms, but more are given. Correct one of them."
        )
    return (
        from_equidistant(lens, terms[:4]) if model == EQUIDISTANT else replace(lens, distortion=tuple(terms))
    )


def _size(facts: Sequence[Fact], lens: Lens, role: str) -> tuple[int, int] | None:
    """Under a fixed name it is width, then height. Under another, the principal point must bear it out."""
    pairs = [(width, height) for width in surest(facts, "width") for height in surest(facts, "height")]
    for parts in sorted([(size,) for size in surest(facts, "size")] + pairs, key=lambda parts: parts[0].rank):
        trusted = all(part.rank <= Rank.FIXED for part in parts)
        counts = (2 // len(parts),) if trusted else ()
        cells: list[Any] = [cell for part in parts for cell in part.numbers(*counts).ravel().tolist()]
        width, height = cells[:2]
        if trusted and (width or height):  # a size that was never set is stored as zeros
            for part in parts:
                one(facts, part.quantity)  # refuses two that differ
            return width, height
        orders = [(width, height), (height, width)][: 3 - len(parts)]
        offset, size = min((_off_centre(lens, each, role), each) for each in orders)
        if (
            offset < _OFF_CENTRE
            and len({str(each.entry.value) for each in surest(facts, parts[0].quantity)}) == 1
        ):
            return size
    return None


def _off_centre(lens: Lens, size: tuple[int, int], role: str) -> float:
    if not all(side >= 1 and side % 1 == 0 for side in size):
        return np.inf
    across, down = abs(lens.cx / size[0] - 0.5), abs(lens.cy / size[1] - 0.5)
    return across if role == PROJECTOR else max(across, down)  # a projector throws its image upwards
