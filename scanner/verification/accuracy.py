"""`verify`: from whatever holds the points to a result."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Unpack

import numpy as np

from patterns.errors import ScannerWarning, suggest
from scanner.clouds.errors import ModelError
from scanner.inputs.geometry import PointSource, coordinates
from scanner.inputs.options import Reading, with_options
from scanner.recordings.recording import Recording
from scanner.verification.artefacts import measure_ball_bar, measure_plane, measure_sphere
from scanner.verification.errors import VerificationError
from scanner.verification.result import Verification
from scanner.verification.surfaces import FEWEST_POINTS

# The quantities that each artefact yields.
ARTEFACTS = {"plane": ("flatness",), "sphere": ("form", "size"), "ball-bar": ("form", "size", "spacing")}
_SMALLEST_CLOUD_MM = 3.0


@with_options
def verify(
    source: PointSource,
    artefact: str = "plane",
    *,
    radius_mm: float | None = None,
    length_mm: float | None = None,
    tolerances_mm: Mapping[str, float] | None = None,
    seed: int = 0,
    **options: Unpack[Reading],
) -> Verification:
    """Find a "plane", "sphere" or "ball-bar" in a scan and measure it, following VDI/VDE 2634 Part 2.

    ``source`` is anything that `clean` takes: a cloud, a mesh, an array, a file or a recording.
    ``radius_mm`` and ``length_mm`` (between the centres) are the artefact's calibrated sizes.
    ``tolerances_mm`` limits any of "flatness", "form", "size" and "spacing", and decides ``passed``.

    Raises VerificationError if the artefact is not there.
    """
    tolerances = dict(tolerances_mm or {})
    check_request(artefact, radius_mm, length_mm, tolerances)
    origin = source.source if isinstance(source, Recording) else source
    name = str(origin) if isinstance(origin, str | PathLike) else "The cloud"
    if options.get("box") is not None:
        name += ", inside the box"
    try:
        points = coordinates(source, options)
    except ModelError as error:
        raise VerificationError(str(error)) from None
    if len(points) < FEWEST_POINTS:
        raise VerificationError(f"{name} has {len(points)} points, and a test needs {FEWEST_POINTS} or more.")
    if (span := np.ptp(points, axis=0).max()) < _SMALLEST_CLOUD_MM and not isinstance(origin, str | PathLike):
        message = f"{name} is only {span:.3g} mm across. If it is in metres, convert it to millimetres."
        warnings.warn(message, ScannerWarning, stacklevel=3)
    rng = np.random.default_rng(seed)
    try:
        if artefact == "plane":
            result = measure_plane(points, rng)
        elif artefact == "sphere":
            result = measure_sphere(points, rng, radius_mm)
        else:
            result = measure_ball_bar(points, rng, radius_mm, length_mm)
    except VerificationError as error:
        raise VerificationError(f"{name}: {error}") from None
    return replace(result, tolerances_mm={quantity: float(limit) for quantity, limit in tolerances.items()})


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
