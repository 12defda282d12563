"""What an entry says. Its name proposes a quantity and a device, and its value must bear that out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.errors import RigError
from calibration.files import words as vocabulary
from calibration.files.entries import PICKLED, Entry
from calibration.files.keys import KNOWN
from calibration.files.numbers import numbers, numbers_or_none, rotation_matrix
from calibration.files.words import CAMERA, PROJECTOR, SEVERAL, UNITS, WORLD, Device, words

POSES = ("rotation", "translation", "pose")
PREVIOUS = "previous"  # the camera before this one in a chain


class Rank(IntEnum):
    """How sure the meaning is. A surer fact hides the others."""

    MAPPED = 0
    FIXED = 1
    WORDED = 2
    ASIDE = 3  # in a group that may be about something else


@dataclass(frozen=True)
class Fact:
    """A quantity of a device, or of none in particular."""

    entry: Entry
    quantity: str
    device: Device | None = None
    rank: Rank = Rank.WORDED
    inherited: bool = False  # the device is that of its file or group
    origin: Device | None = None  # the frame that a pose starts from, if its name says so
    backward: bool = False  # it leads from the device to the origin
    unit: str | None = None

    @property
    def name(self) -> str:
        return self.entry.name

    def numbers(self, *counts: int) -> NDArray[np.float64]:
        return numbers(self.name, self.entry.value, *counts)


class UnclearKey(RigError):
    """A problem that mapping a key may solve. ``ours`` is the name to map it to."""

    def __init__(self, message: str, ours: str = "") -> None:
        super().__init__(message)
        self.ours = ours


# Poses of Kalibr, OpenVINS, EuRoC and ORB-SLAM, in metres: the device, the origin, and whether backward.
_ROBOT_POSES: dict[str, tuple[Device | None, Device, bool]] = {
    "T_cn_cnm1": (None, PREVIOUS, False),
    "T_cam_imu": (None, WORLD, False),
    "T_imu_cam": (None, WORLD, True),
    "T_BS": (None, WORLD, True),
    "T_c1_c2": (1, 2, False),
}
_MODEL_HINTS = {"model", "method", "mode", "lens", "distortion", "projection"}
_COUNTS = {
    "distortion": (0, 4, 5, 8, 12, 14),
    "radial": (2, 3, 6),
    "translation": (3,),
    "size": (2, 3),
    **dict.fromkeys(("tangential", "focal", "centre"), (2,)),
}


def fact_of(entry: Entry, name: str | None = None) -> Fact | None:
    """What the entry says, under its own name or the one given. None if it is no part of a rig."""
    name = name or entry.key[-1]
    array = numbers_or_none(entry.value)
    if name in _ROBOT_POSES and _fits("pose", entry.value, array):
        device, origin, backward = _ROBOT_POSES[name]
        return Fact(entry, "pose", device, origin=origin, backward=backward)
    at_top = len(entry.key) == 1
    fixed = Fact(entry, *KNOWN[name], Rank.FIXED if at_top else Rank.WORDED) if name in KNOWN else None
    if fixed and _fits(fixed.quantity, entry.value, array):
        return fixed
    for text in (name, " ".join((*entry.key[-2:-1], name))):
        for quantity, rest in _readings(text, array):
            if _fits(quantity, entry.value, array) and (fact := _with_device(Fact(entry, quantity), rest)):
                return fact
    if fixed and at_top:  # whoever needs it will say what is wrong with it
        return fixed
    if isinstance(entry.value, str) and entry.value is not PICKLED and _MODEL_HINTS.intersection(words(name)):
        return _with_device(Fact(entry, "model", rank=Rank.ASIDE), words(name))
    return None


def misfit(entry: Entry, quantity: str) -> bool:
    """Whether the entry is named for the quantity, but holds something else."""
    named = any(each == quantity for each, _ in _readings(entry.key[-1], None))
    if not named or isinstance(entry.value, int | float | None):
        return False
    return not _fits(quantity, entry.value, numbers_or_none(entry.value)) and fact_of(entry) is None


def directed(fact: Fact, destination: Device | None, origin: Device | None) -> Fact | None:
    """The pose between two frames, or None unless both are known."""
    if {destination, origin} & {None, SEVERAL}:
        return None
    if destination == WORLD:
        return replace(fact, device=origin, origin=WORLD, backward=True)
    return replace(fact, device=destination, origin=origin)


def surest(facts: Sequence[Fact], quantity: str) -> list[Fact]:
    """The facts of the best rank about a quantity."""
    found = [fact for fact in facts if fact.quantity == quantity]
    best = min((fact.rank for fact in found), default=None)
    return [fact for fact in found if fact.rank == best]


def one(facts: Sequence[Fact], quantity: str) -> Fact | None:
    """The surest fact about a quantity. Several are refused unless they agree."""
    found = surest(facts, quantity)
    for other in found[1:]:
        if not agree(found[0], other):
            raise _conflict(found[0], other)
    return found[0] if found else None


def agree(first: Fact, second: Fact) -> bool:
    """Whether two values are one, be it as a row and a column, or a rotation's matrix and vector."""
    read = rotation_matrix if first.quantity == "rotation" else numbers
    try:
        this, that = (read("", each.entry.value).ravel() for each in (first, second))
    except RigError:
        return bool(first.entry.value == second.entry.value)
    rounding = (
        1e-9 if first.rank <= Rank.FIXED else 1e-6 + 1e-5 * np.abs(this)
    )  # a printed copy has six digits
    return this.size == that.size and bool((np.abs(this - that) <= rounding).all())


def is_camera_matrix(array: NDArray[np.float64]) -> bool:
    """Whether nine numbers are one, or the transpose of one."""
    k = array.reshape(3, 3)
    return bool(k[2, 2] == 1 and min(k[0, 0], k[1, 1]) > 1.5 and not (k[2, :2].any() and k[:2, 2].any()))


def _conflict(first: Fact, second: Fact) -> RigError:
    key = ".".join(first.entry.key)
    if first.entry.key != second.entry.key:
        return RigError(f"{first.name} and {second.name} name the same thing, but differ. Keep one of them.")
    place = "the file gives" if first.entry.file == second.entry.file else "the files give"
    return RigError(
        f"{place} different values for {key}. If they belong to different devices, put left, right or "
        "projector in the name of each one's file or heading. Otherwise keep only the right one."
    )


def _readings(name: str, array: NDArray[np.float64] | None) -> Iterator[tuple[str, Sequence[str]]]:
    """Each quantity that the name can stand for, with the remaining words."""
    term = re.search(r"(?i)(?<![a-z])(k[1-6]|p[12]|s[1-4])(?!\d)", name)
    if term and array is not None and array.size == 1:
        rest = words(name.replace(term[0], " ", 1))
        if vocabulary.is_plain(rest, "distortion"):
            yield term[0].lower(), rest
    said = words(name)
    for quantity, names in vocabulary.QUANTITIES.items():
        for at, word in enumerate(said):
            rest = (*said[:at], *said[at + 1 :])
            if word in names and vocabulary.is_plain(rest, quantity):
                yield quantity, rest


def _with_device(fact: Fact, rest: Sequence[str]) -> Fact | None:
    if fact.quantity in (*POSES, "baseline"):
        fact = replace(fact, unit=next((UNITS[word] for word in rest if word in UNITS), None))
    if fact.quantity in POSES and (ends := vocabulary.direction(rest)):
        return directed(fact, *ends)
    if fact.quantity == "alpha" and "c" not in rest:  # only Bouguet's alpha_c is a skew
        return None
    device = vocabulary.device_named(rest)
    if device == SEVERAL:  # "the projector's camera matrix" is clear, but R_cam_proj could lead either way
        about_projector = vocabulary.device_named([word for word in rest if word[0] != "c"]) == PROJECTOR
        return replace(fact, device=PROJECTOR) if about_projector and fact.quantity not in POSES else None
    return replace(fact, device=CAMERA if device is None and fact.quantity == "matrix" else device)


def _fits(quantity: str, value: Any, array: NDArray[np.float64] | None) -> bool:
    if quantity in ("model", "fisheye"):
        return value is not None and (array is None or array.size == 1)
    if quantity in ("unit", "label"):
        return isinstance(value, str)
    if array is None:
        return False
    if quantity == "matrix":  # or fx, fy, cx, cy, to which other lens models add one or two
        return is_camera_matrix(array) if array.size == 9 else array.size <= 6 and (array > 10).sum() == 4
    if quantity in ("rotation", "rectification"):
        return array.size == 3 or (array.size == 9 and not is_camera_matrix(array))
    if quantity in ("pose", "projection"):
        if array.size != 12 and not (array.size == 16 and array.ravel()[12:].tolist() == [0, 0, 0, 1]):
            return False
        block = array.reshape(-1, 4)[:3, :3]
        if quantity == "projection":
            return is_camera_matrix(block) and not np.tril(block, -1).any()
        return bool(np.abs(block).max() < 1.001)
    return array.size in _COUNTS.get(quantity, (1,))
