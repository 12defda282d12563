"""`compare`: from a scan and a model to their deviations."""

import json
import os
import warnings
from dataclasses import replace
from os import PathLike as OsPath
from pathlib import Path
from typing import Unpack

import numpy as np

from calibration.transform import Transform
from patterns.errors import ScannerError
from patterns.shared.files import PathLike, reason
from patterns.shared.guard import protect, protected
from patterns.shared.progress import stage
from scanner.clouds._checks import check_positive
from scanner.clouds.mesh import Mesh
from scanner.clouds.points import Points
from scanner.comparing.alignment import Alignment, align
from scanner.comparing.errors import ComparisonError
from scanner.comparing.judging import find_places, scatter, seen_share
from scanner.comparing.model import Model, size_of
from scanner.comparing.result import Comparison
from scanner.inputs.geometry import PointSource, as_points, clean, is_recording
from scanner.inputs.options import Reading, with_options

_FEWEST_POINTS = 30
# As shares of the size: how far a counterpart may be, and how near half of a matching scan lies.
_REACH, _CLOSE = 0.1, 0.01
_LEAST_SEEN = 0.01


@with_options
def compare(
    scan: PointSource,
    model: Mesh | PathLike,
    *,
    tolerance_mm: float | None = None,
    model_unit: str | None = None,
    pose: Transform | PathLike | None = None,
    refine: bool = False,
    max_distance_mm: float | None = None,
    **options: Unpack[Reading],
) -> Comparison:
    """Lay a scan on its model, and measure each point's signed distance from it.

    ``scan`` is anything that `clean` takes, and the options below are for it. ``model`` is a mesh, or an
    STL, OBJ, PLY, GLB or STEP file in ``model_unit``. The scan passes if it keeps within ± ``tolerance_mm``.
    The best fit is found from any pose. Or give the ``pose`` that takes the scan to the model: a Transform,
    a file or "identity". It is kept as it is, unless ``refine``. A point has no counterpart if it is further
    than ``max_distance_mm`` from the model: by default a tenth of the model's size.
    """
    check_limits(tolerance_mm, max_distance_mm)
    start = pose if pose is None or isinstance(pose, Transform) else _read_pose(pose)
    surface = open_model(model, model_unit)
    points = as_points(scan, normals=False, **options)
    return measure(points, surface, tolerance_mm, max_distance_mm, start, fitted=start is None or refine)


def check_limits(tolerance_mm: float | None, max_distance_mm: float | None = None) -> None:
    for name, value in (("The tolerance", tolerance_mm), ("The greatest distance", max_distance_mm)):
        if value is not None:
            check_positive(name, value)
    if tolerance_mm and max_distance_mm and max_distance_mm <= tolerance_mm:
        raise ComparisonError("The greatest distance must exceed the tolerance, or no point could fail.")


def open_model(source: Mesh | PathLike, unit: str | None) -> Model:
    if is_recording(source):
        raise ComparisonError(f"{source} is not a model. Name an STL, OBJ, PLY, GLB or STEP file.")
    with warnings.catch_warnings(record=True, action="always") as held:
        mesh = clean(source, unit=unit)
    for each in held:  # the reader's advice names the scan's option
        warnings.warn(str(each.message).replace("--unit", "--model-unit"), each.category, stacklevel=2)
    if not isinstance(mesh, Mesh) or not len(mesh.faces):
        name = source if isinstance(source, str | OsPath) else "The model"
        raise ComparisonError(f"{name} has no triangles. Give the scan first, and then a mesh as the model.")
    return Model.of(mesh)


@stage("Comparing with the model")
def measure(
    scan: Points,
    model: Model,
    tolerance_mm: float | None,
    reach: float | None = None,
    start: Transform | None = None,
    *,
    fitted: bool = True,
) -> Comparison:
    if len(scan) < _FEWEST_POINTS or not (scan_size := size_of(scan.points)):
        raise ComparisonError(f"The scan has fewer than {_FEWEST_POINTS} distinct points. Give more of it.")
    size = size_of(model.samples)
    reach = reach or max(_REACH * size, 3 * (tolerance_mm or 0))
    placed = align(scan, model, start) if fitted or start is None else Alignment(start)
    points = placed.model_from_scan.apply(scan.points)
    match = model.match(points, reach)
    deviation = np.where(match.off_rim, np.nan, match.deviation)
    found = np.isfinite(deviation)
    points, errors, directions = (each.compress(found, 0) for each in (points, deviation, match.direction))
    notes = _fit_notes(placed, model, match.off_rim.sum(), np.isnan(match.deviation).sum(), reach)
    sigma = scan.sigma
    if sigma is None:
        sigma = np.full(len(scan), scatter(points, errors) if found.any() else 0, np.float32)
        notes.append(f"The scan states no sigma. Its neighbouring points scatter by {sigma[0]:.2g} mm.")

    close = max(_CLOSE * min(size, scan_size), tolerance_mm or 0)
    near = abs(errors) <= np.maximum(close, np.minimum(3 * sigma[found], 2 * close))
    share, mismatch = near.sum() / len(scan), None
    seen = seen_share(model, points - errors[:, None] * directions, directions)
    sizes = f"It spans about {scan_size:.3g} mm and the model {size:.3g} mm."
    if share < 0.5:
        mismatch = (
            f"Only {share:.0%} of the scan lies on the model. {sizes} Check that it is this part, check both "
            f"units{'' if start is None else ' and the pose'}, and remove any table or fixture."
        )
    elif seen < _LEAST_SEEN and fitted:
        mismatch = f"The scan covers too little of the model to be placed on it. {sizes} Check both units."
    elif share < 0.9:
        notes.append(f"Only {share:.0%} of the scan lies on the model. Check that the rest is not the part.")
    return Comparison(
        cloud=replace(scan.transformed(placed.model_from_scan), sigma=sigma),
        deviation=deviation.astype(np.float32),
        tolerance_mm=tolerance_mm,
        seen=seen,
        places=find_places(points, errors, sigma[found], tolerance_mm)
        if tolerance_mm and not mismatch
        else (),
        mismatch=mismatch,
        notes=tuple(notes),
        _inputs=protected(),
        model_from_scan=placed.model_from_scan,
        free_motions=placed.free_motions,
        symmetric=placed.symmetric,
    )


def _fit_notes(placed: Alignment, model: Model, off_rim: int, far: int, reach: float) -> list[str]:
    notes = {
        f"The fit is sliding: what was seen leaves {placed.free_motions} of the 6 motions free, so positions "
        "along them are arbitrary.": placed.free_motions,
        "The fit is symmetric: another pose fits as well, so a place may really lie at its twin.": (
            placed.symmetric
        ),
        "The scan fits with either side out, and has no normals, so its signs may be reversed.": (
            placed.either_side
        ),
        "The model was inside out, and has been turned.": model.inside_out,
        f"{off_rim:,} points lie past the rim of the model, and have no counterpart.": off_rim,
        f"{far:,} points are over {reach:.3g} mm from the model, and have no counterpart.": far,
    }
    return [note for note, holds in notes.items() if holds]


def _read_pose(path: PathLike) -> Transform:
    if not isinstance(path, str | os.PathLike):
        raise ComparisonError(f"A pose is a Transform or a file, not {type(path).__name__}.")
    if path == "identity":
        return Transform(np.eye(3), np.zeros(3))
    protect({Path(path): "a pose"})
    try:
        text = Path(path).read_text("utf-8-sig")
        if text.lstrip().startswith("{"):
            values = json.loads(text)
            return Transform(values["rotation"], values["translation_mm"])
        matrix = np.array(text.translate(str.maketrans("[],;", "    ")).split(), np.float64).reshape(-1, 4)
        if matrix[3:].tolist() not in ([], [[0, 0, 0, 1]]):
            raise ValueError("no rigid motion")
        return Transform(matrix[:3, :3], matrix[:3, 3])
    except OSError as cause:
        raise ComparisonError(f"Cannot read the pose {path}: {reason(cause)}. Check the path.") from cause
    except (ScannerError, ValueError, KeyError, TypeError) as cause:
        raise ComparisonError(
            f"{path} holds no pose. Give a rigid 4×4 matrix in mm, row by row, or the JSON of a comparison."
        ) from cause
