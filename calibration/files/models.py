"""The lens models that files state. Each is supported, or refused by name."""

import re
from collections.abc import Callable, Sequence

from calibration.errors import RigError
from calibration.files.facts import Fact, Rank
from calibration.files.words import words

PINHOLE, RADTAN, EQUIDISTANT, NONE = "pinhole", "radtan", "equidistant", "none"
STATEMENTS = ("model", "fisheye", "xi")

_ABOUT_LENSES = {"dist", "distortion", "projection", "fisheye"}  # beside "model", these name no product

# The first that matches counts. A name is matched in lower case, with spaces between its words.
_MODELS = {
    "": r"omni|\bmei\b|\bds\b|sphere|spherical|ucm\b|unified|\bfov\b|\batan\b|division|scaramuzza|ocam"
    r"|inverse|modified|f ?theta|equisolid|equirect|stereographic|orthographic|telecentric|cahv|spline"
    r"|(prism|radial|tan) fisheye|fisheye ?6",
    EQUIDISTANT: r"\bequi|fish ?eye|kannala|\bkb ?\d?\b",
    RADTAN: r"plumb|rad ?tan|radial|rational|brown|thin prism|tilted",
    NONE: r"^(none|no distortion)$",
    PINHOLE: r"pin ?hole|perspective|open ?cv|standard|rectilinear|rectified",
}


def stated_model(facts: Sequence[Fact], warn: Callable[[str], None]) -> str | None:
    """The one model that the facts state, if any. PINHOLE says nothing of the distortion."""
    stated = {model: fact for fact in facts if fact.quantity in STATEMENTS and (model := _model(fact, warn))}
    specific = [model for model in stated if model != PINHOLE]
    if len(specific) > 1:
        first, second = (stated[model].name for model in specific[:2])
        raise RigError(f"{first} and {second} state different lens models. Keep the right one.")
    return next(iter(specific or stated), None)


def _model(fact: Fact, warn: Callable[[str], None]) -> str | None:
    value = fact.entry.value
    if fact.quantity == "xi":
        if fact.numbers().any():
            raise _unsupported(f"{fact.name} belongs to the omnidirectional lens model")
        return None
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    text = " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(value)).lower()))
    if fact.quantity == "fisheye" and text in ("1", "1 0", "true", "yes", "on"):
        return EQUIDISTANT
    if fact.quantity == "fisheye" and text in ("0", "0 0", "false", "no", "off"):
        return RADTAN
    model = next((model for model, pattern in _MODELS.items() if re.search(pattern, text)), None)
    key = {word for name in fact.entry.key[-2:] for word in words(name)}
    # A key such as target.type or solver_model may be about anything.
    if fact.rank == Rank.ASIDE and not ("model" in key and (model == "" or key & _ABOUT_LENSES)):
        return model if model == EQUIDISTANT else None
    if model == "" or (model is None and text and key & _ABOUT_LENSES):
        raise _unsupported(f"{fact.name} states the lens model {value!r}")
    if model is None and text and "model" in key and not re.search(r"\d\d", text):  # digits mark a product
        warn(
            f"{fact.name} is {value!r}, which is no lens model that we know, so the lens is read as a "
            "pinhole with OpenCV's distortion. If that is right, remove the key."
        )
    return model


def _unsupported(statement: str) -> RigError:
    return RigError(
        f"{statement}, which is not supported. Calibrate again with a pinhole model (radtan, plumb_bob or "
        "rational_polynomial) or an equidistant one."
    )
