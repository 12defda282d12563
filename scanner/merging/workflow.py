"""``scanner.merge``"""

import math
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Unpack

import numpy as np

from calibration.files import as_rig
from calibration.transform import Transform
from patterns.shared.files import PathLike
from scanner.clouds.points import Points
from scanner.inputs.geometry import PointSource, applicable, as_points
from scanner.inputs.options import Reading, with_options
from scanner.inputs.paths import each_source
from scanner.merging.errors import MergeError
from scanner.merging.multiway_registration import default_tolerance_mm, place
from scanner.merging.registration import repeatably
from scanner.merging.result import Merged, Pair
from scanner.merging.surface import Surface
from scanner.merging.turntable import Turntable, load_turntable

_LEAST_POINTS = 100


@with_options
def merge(
    views: Iterable[PointSource] | PathLike,
    *,
    turntable: Turntable | PathLike | None = None,
    step_deg: float | None = None,
    angles_deg: Sequence[float] | None = None,
    refine: bool = True,
    tolerance_mm: float | None = None,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    **options: Unpack[Reading],
) -> Merged:
    """Bring views of one object, each anything that `clean` takes, into the first view's frame.

    With a ``turntable``, give the ``step_deg`` between views or each view's ``angles_deg``;
    ``refine=False`` keeps the poses that those imply. Without one, the shapes alone are matched.
    Overlapping views must agree within ``tolerance_mm``, which by default follows their noise and size.
    Each of the options below holds for the views that it can apply to, in their own frames.
    Raises MergeError, naming the view that does not fit.
    """
    check_request(turntable is not None, step_deg, angles_deg, refine, tolerance_mm)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
        raise MergeError(f"The seed is a whole number from 0 to {2**31 - 1}, not {seed!r}.")
    if turntable is not None and not isinstance(turntable, Turntable):
        turntable = load_turntable(turntable)
    tell = progress or (lambda _: None)
    names, clouds = [], []
    paired = options.get("stereo") or ((rig := options.get("rig")) and as_rig(rig).projector is None)
    for number, view in enumerate(each_source(views, options, paired=bool(paired)), 1):
        source = view if isinstance(view, Path) else getattr(view, "source", None)
        names.append(str(source or f"view {number}"))
        tell(f"Reading {names[-1]}")
        clouds.append(_read(view, names[-1], options))
    if len(clouds) < 2:
        raise MergeError(f"Merging needs two or more views, not {len(clouds)}. Name each of them.")
    expected = None if turntable is None else _turned(turntable, len(clouds), step_deg, angles_deg)

    rng = np.random.default_rng(seed)
    surfaces = [
        Surface.sampled(name, cloud.points, cloud.normals, rng)
        for name, cloud in zip(names, clouds, strict=True)
    ]
    tolerance = float(tolerance_mm or default_tolerance_mm(surfaces))
    with repeatably(int(seed)):
        poses, fits = place(surfaces, expected, tolerance, refine=refine, progress=tell)
    return Merged(
        cloud=_joined([cloud.transformed(pose) for cloud, pose in zip(clouds, poses, strict=True)]),
        names=tuple(names),
        first_from_view=tuple(poses),
        pairs=tuple(
            Pair(first=a, second=b, overlap=fit.overlap, agreement=fit.agreement, residual_mm=fit.residual_mm)
            for (a, b), fit in fits.items()
        ),
        tolerance_mm=tolerance,
    )


def check_request(
    on_turntable: bool,
    step_deg: float | None,
    angles_deg: Sequence[float] | None,
    refine: bool,
    tolerance_mm: float | None,
) -> None:
    """Refuse options that do not go together, before any view is read."""
    if on_turntable and (step_deg is None) == (angles_deg is None):
        raise MergeError("A turntable needs either --step or --angles (step_deg or angles_deg in Python).")
    if not on_turntable and (step_deg is not None or angles_deg is not None or not refine):
        raise MergeError(
            "--step, --angles and --no-refine are for a turntable. Name its file with --turntable."
        )
    for angle in angles_deg if isinstance(angles_deg, Iterable) else [angles_deg or step_deg or 0]:
        if not isinstance(angle, Real) or not math.isfinite(angle):
            raise MergeError(f"An angle is a finite number of degrees, not {angle!r}.")
    if tolerance_mm is not None and not (isinstance(tolerance_mm, Real) and 0 < tolerance_mm < math.inf):
        raise MergeError(f"The tolerance is a positive number of mm, not {tolerance_mm!r}.")


def _read(view: PointSource, name: str, options: Reading) -> Points:
    cloud = as_points(view, **applicable(view, options))
    if len(np.unique(cloud.points[:, 0] + 1j * cloud.points[:, 1])) < _LEAST_POINTS:
        raise MergeError(f"{name} has fewer than {_LEAST_POINTS} points. Leave it out, or scan it again.")
    return cloud


def _turned(
    turntable: Turntable, count: int, step_deg: float | None, angles_deg: Sequence[float] | None
) -> list[Transform]:
    angles = np.ravel(angles_deg) if angles_deg is not None else np.arange(count) * (step_deg or 0)
    if len(angles) != count:
        raise MergeError(f"There are {count} views and {len(angles)} angles. Give one angle for each view.")
    return [turntable.turn(angles[0] - angle) for angle in angles]


def _joined(clouds: Sequence[Points]) -> Points:
    """Colours and sigma are kept if every view has them."""
    parts = {
        name: [getattr(cloud, name) for cloud in clouds] for name in ("points", "colors", "normals", "sigma")
    }
    return Points(
        **{name: np.concatenate(part) for name, part in parts.items() if all(a is not None for a in part)}
    )
