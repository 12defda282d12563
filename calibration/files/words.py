"""The words that other tools' names are made of, and the devices that they name."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple


class Unnamed(NamedTuple):
    """A device that is known only by its place among the others."""

    order: int


Device = str | int | Unnamed  # a kind or a side, or a number
CAMERA, LEFT, RIGHT, PROJECTOR, WORLD = "camera", "left", "right", "projector", "world"
SEVERAL = "several"


def _table(**lists: str) -> dict[str, str]:
    return {word: meaning for meaning, listed in lists.items() for word in listed.split()}


_DEVICES: dict[str, Device] = {
    **_table(camera="camera cam c", left="left l", right="right r", projector="projector proj prj pro p"),
    "first": 1,
    "second": 2,
}
UNITS = _table(
    mm="mm millimeter millimeters millimetre millimetres",
    cm="cm centimeter centimeters centimetre centimetres",
    m="m meter meters metre metres",
    um="um",
) | {"inch": "in", "inches": "in"}
QUANTITIES = {
    quantity: frozenset(listed.split())
    for quantity, listed in {
        "matrix": "k kk m a intrinsic intrinsics intr intri intrin int matrix mat mats mtx camera cam cm",
        "radial": "radial rad",
        "tangential": "tangential tan tangen",
        "distortion": "d kc dc dist distort distortion distortions distorsion coeffs coefficients",
        "rectification": "rect rectification rectify",
        "rotation": "r rot rotation om rodrigues",
        "translation": "t trans tran translation",
        "pose": "rt t transform transformation extrinsic extrinsics",
        "projection": "p proj projection",
        "size": "s size shape resolution res dim dims wh",
        "width": "width w",
        "height": "height h",
        "focal": "fc focal",
        "centre": "cc principal",
        "fx": "fx",
        "fy": "fy",
        "cx": "cx ppx",
        "cy": "cy ppy",
        "skew": "skew",
        "alpha": "alpha",
        "xi": "xi",
        "model": "model type",
        "fisheye": "fisheye",
        "unit": "unit units",
        "baseline": "baseline",
        "label": "name",
    }.items()
}
# Words that change nothing, beside any quantity or beside one. The misspellings are those of real files.
_FILLER = frozenset(
    "matrix mat mats mtx vector vec vect vectror coefficient coefficients cofficients coeff coeffs "  # noqa: SIM905
    "coef coefs co parameter parameters param params para calibration calib stereo of the for lens "
    "data values result results opencv cv px pixels relative".split()
)
_BESIDE = {
    quantity: frozenset(listed.split())
    for quantities, listed in {
        "matrix": "intrinsic intrinsics k fisheye",
        "distortion": "d dist distortion intrinsic intrinsics fisheye",
        "radial tangential": "dist distortion",
        "rectification": "r rot rotation trans transform",
        "rotation translation pose": "extrinsic extrinsics between cameras",
        "size width height": "image img im frame size resolution",
        "focal centre": "length point",
        "model": "model type name dist distortion projection",
        "fisheye": "is use model",
        "unit": "world length translation t",
    }.items()
    for quantity in quantities.split()
}
_LINKS = {"to", "from", "wrt", "with", "respect", WORLD}
_HARMLESS = _FILLER.union(_DEVICES, UNITS, _LINKS, *_BESIDE.values(), ["pose", "rig", "position"])
_VOCABULARY = _HARMLESS.union(*QUANTITIES.values())
# Brackets that only repeat the name: a symbol, a shape, or the usual order of the numbers.
_REMARK = re.compile(
    r"[(\[]\s*(?:[KDRTM]\d?|\d ?[x×] ?\d|w(?:idth)?\W+(?:x\W+)?h(?:eight)?|k1\W+k2\W+p1\W+p2[^)\]]*)\s*[)\]]",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name such as ``camK``, ``dist_coeffs2`` or ``mtxleft``, in lower case."""
    name = _REMARK.sub(lambda found: found[0] if found[0][1:-1] in UNITS else " ", name)
    runs = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_A-Za-z]+", name)
    return tuple(word for run in runs for word in _split(run.lower()))


def _split(run: str) -> Sequence[str]:
    if run in _VOCABULARY or len(run) > 40:
        return [run]
    cuts = range(1, len(run))
    twos = [(run[:at], run[at:]) for at in cuts]
    threes = [(run[:at], run[at:to], run[to:]) for at in cuts for to in cuts[at:] if len(run) > 5]
    return next((parts for parts in (*twos, *threes) if _VOCABULARY.issuperset(parts)), [run])


def is_plain(said: Sequence[str], quantity: str) -> bool:
    """Whether the words add nothing to a quantity but its device, and a pose's direction and unit."""
    allowed = _FILLER.union(_DEVICES, _BESIDE.get(quantity, ()))
    if quantity in ("rotation", "translation", "pose", "baseline"):
        allowed = allowed.union(_LINKS, UNITS)
    return all(word in allowed or word.isdecimal() for word in said)


def is_foreign(group: str) -> bool:
    """Whether a group's name says that it holds something else, as ``board`` and ``rectified`` do."""
    return not all(word in _HARMLESS or word.isdecimal() for word in words(group))


def device_named(said: Sequence[str]) -> Device | None:
    """The one device among the words, SEVERAL, or None. A side says more than a number."""
    said = _before_reference(said)
    named = {_DEVICES[word] for word in said if word in _DEVICES}
    named |= {int(word) for word in said if word.isdecimal() and len(word) <= 2}
    if PROJECTOR in named:
        return SEVERAL if CAMERA in named else PROJECTOR
    for kind in (named & {LEFT, RIGHT}, named - {CAMERA}, named):
        if kind:
            return SEVERAL if len(kind) > 1 else next(iter(kind))
    return None


def direction(said: Sequence[str]) -> tuple[Device | None, Device | None] | None:
    """The destination and origin in ``left_to_right``, ``cam2proj`` or ``proj_from_cam``, if any."""
    said = _before_reference(said)
    frames = {*_DEVICES, WORLD}
    twos = [
        at for at in range(1, len(said) - 1) if said[at] == "2" and {said[at - 1], said[at + 1]} <= frames
    ]
    links = [said.index(word) for word in ("to", "from") if word in said] + twos
    if not links:
        return None
    before, after = (
        WORLD if WORLD in side else device_named(side) for side in (said[: links[0]], said[links[0] + 1 :])
    )
    return (before, after) if said[links[0]] == "from" else (after, before)


def _before_reference(said: Sequence[str]) -> Sequence[str]:
    """Without a closing "relative to the camera", which gives no direction."""
    for at, word in enumerate(said):
        if word == "wrt" or (word in ("relative", "respect") and "to" in said[at + 1 : at + 2]):
            return said[:at]
    return said
