"""What can be asked of a verification."""

import math
from collections.abc import Mapping
from numbers import Real

from patterns.errors import suggest
from scanner.verification.errors import VerificationError

# The quantities that each artefact yields.
ARTEFACTS = {"plane": ("flatness",), "sphere": ("form", "size"), "ball-bar": ("form", "size", "spacing")}


def check_request(
    artefact: str, radius_mm: float | None, length_mm: float | None, tolerances: Mapping[str, float]
) -> None:
    """Refuse sizes and tolerances that would have no effect, so that nothing passes untested."""
    if artefact not in ARTEFACTS:
        raise VerificationError(f"Unknown artefact {artefact!r}. {suggest(artefact, ARTEFACTS)}")
    yields = ARTEFACTS[artefact]
    for quantity, limit in tolerances.items():
        if quantity not in yields:
            raise VerificationError(
                f"A {artefact} has no {quantity} error to limit. It has: {', '.join(yields)}."
            )
        check_length(f"The {quantity} tolerance", limit)
    for size, value, quantity in (("radius", radius_mm, "size"), ("length", length_mm, "spacing")):
        if value is not None:
            check_length(f"The {size}", value)
            if quantity not in yields:
                raise VerificationError(
                    f"A {artefact} has no {size}. Leave it out, or name another artefact."
                )
        elif quantity in tolerances:
            raise VerificationError(
                f"A {quantity} tolerance needs the artefact's calibrated {size}. Give it."
            )


def check_length(name: str, value: object) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise VerificationError(f"{name} must be a positive number of mm, not {value!r}.")
