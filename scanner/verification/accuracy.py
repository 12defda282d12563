"""`verify`: from whatever holds the points to a result."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Unpack

import numpy as np

from patterns.errors import ScannerWarning
from patterns.shared.progress import stage
from scanner.clouds.errors import ModelError
from scanner.inputs.geometry import PointSource, coordinates
from scanner.inputs.options import Reading, with_options
from scanner.recordings.recording import Recording
from scanner.verification.artefacts import measure_ball_bar, measure_plane, measure_sphere
from scanner.verification.errors import VerificationError
from scanner.verification.request import check_request
from scanner.verification.result import Verification
from scanner.verification.surfaces import FEWEST_POINTS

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
    if (span := max(map(np.ptp, points.T))) < _SMALLEST_CLOUD_MM and not isinstance(origin, str | PathLike):
        message = f"{name} is only {span:.3g} mm across. If it is in metres, convert it to millimetres."
        warnings.warn(message, ScannerWarning, stacklevel=3)
    rng = np.random.default_rng(seed)
    try:
        with stage("Measuring the artefact"):
            if artefact == "plane":
                result = measure_plane(points, rng)
            elif artefact == "sphere":
                result = measure_sphere(points, rng, radius_mm)
            else:
                result = measure_ball_bar(points, rng, radius_mm, length_mm)
    except VerificationError as error:
        raise VerificationError(f"{name}: {error}") from None
    return replace(result, tolerances_mm={quantity: float(limit) for quantity, limit in tolerances.items()})
