"""``scanner.merge``"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path
from typing import Unpack

import numpy as np

from calibration.boards.board import Floats
from calibration.files import as_rig
from calibration.files.conventions import MM_PER_UNIT
from calibration.transform import Transform
from patterns.errors import ScannerWarning
from patterns.shared.files import PathLike
from patterns.shared.progress import stage
from scanner.clouds.points import Points
from scanner.inputs.geometry import PointSource, applicable, as_points
from scanner.inputs.options import Reading, with_options
from scanner.inputs.paths import each_source
from scanner.merging.errors import MergeError
from scanner.merging.facing import with_outward_normals
from scanner.merging.multiway_registration import Expected, Tolerance, place
from scanner.merging.overlap import LEAST_OVERLAP
from scanner.merging.poses import PoseSource, as_poses
from scanner.merging.registration import repeatably
from scanner.merging.result import Merged, Pair
from scanner.merging.room import Separated, separate
from scanner.merging.surface import Surface
from scanner.merging.threads import on_all_cores
from scanner.merging.turning import guess_axis, shared_axis, turned, upright_frame
from scanner.merging.turntable import Turntable, load_turntable

_LEAST_POINTS = 100


@with_options
@stage("Merging")
def merge(
    views: Iterable[PointSource] | PathLike,
    *,
    turntable: Turntable | PathLike | None = None,
    step_deg: float | None = None,
    angles_deg: Sequence[float] | None = None,
    poses: PoseSource | None = None,
    refine: bool = True,
    keep_still: bool = False,
    tolerance_mm: float | None = None,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    **options: Unpack[Reading],
) -> Merged:
    """Bring views of one object, each anything that `clean` takes, into the first view's frame.

    For a turntable, give the ``step_deg`` between views or each view's ``angles_deg``, with either sign.
    The axis is found from the views, unless ``turntable`` gives it. ``poses`` are each view's known
    `Transform` or 4×4 matrix into any one frame, or a file of them. ``refine=False`` keeps those, or the
    turntable's, as they are. With none of these, the shapes alone are matched.
    The room and table that stay still while the object moves are left out, unless ``keep_still``.
    Overlapping views must agree within ``tolerance_mm``, which by default follows their error.
    Each of the options below holds for the views that it can apply to, in their own frames.
    Raises MergeError, naming the view that does not fit.
    """
    check_request(turntable is not None, poses is not None, step_deg, angles_deg, refine, tolerance_mm)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**31:
        raise MergeError(f"The seed is a whole number from 0 to {2**31 - 1}, not {seed!r}.")
    if turntable is not None and not isinstance(turntable, Turntable):
        turntable = load_turntable(turntable)
    known = None if poses is None else as_poses(poses, MM_PER_UNIT.get(options.get("unit") or "mm", 1))
    tell = progress or (lambda _: None)
    names, folders, clouds = [], [], []
    paired = options.get("stereo") or ((rig := options.get("rig")) and as_rig(rig).projector is None)
    for number, view in enumerate(each_source(views, options, paired=bool(paired)), 1):
        source = view if isinstance(view, Path) else getattr(view, "source", None)
        names.append(str(source or f"view {number}"))
        folders.append(Path(source).parent if source else None)
        tell(f"Reading {names[-1]}")
        clouds.append(_read(view, names[-1], options))
    if len(clouds) < 2:
        raise MergeError(f"Merging needs two or more views, not {len(clouds)}. Name each of them.")
    if known is not None and len(known) != len(clouds):
        raise MergeError(
            f"There are {len(clouds)} views and {len(known)} poses. Give one pose for each view."
        )
    angles = _angles(len(clouds), step_deg, angles_deg)

    rng = np.random.default_rng(seed)

    def sampled(name: str, cloud: Points) -> Surface:
        if len(cloud) < _LEAST_POINTS:
            raise MergeError(f"{name} shows the still room, and next to nothing that moved. Leave it out.")
        return Surface.sampled(name, cloud.points, cloud.normals, rng)

    tell("Telling what moved from what stayed")
    surfaces = list(map(sampled, names, clouds))
    parts = separate(clouds, surfaces)
    objects = list(clouds)
    for view, part in enumerate(parts):
        if part.is_object is not None:
            objects[view] = clouds[view].selected(part.is_object)
            surfaces[view] = sampled(names[view], objects[view])
    rounds = _rounds(folders, parts)

    expected = None
    if known is not None:
        remedy = "Check the order of the poses, their unit, and that each leads from its view to the others."
        expected = Expected(known, [0] * len(known), remedy)
    elif angles is not None:
        expected = _on_turntable(surfaces, parts, rounds, angles, turntable, refine)
    tolerance = Tolerance(*[float(tolerance_mm)] * 2) if tolerance_mm else Tolerance.of(surfaces)
    up = parts[0].support.up if parts[0].support else None
    with repeatably(int(seed)):
        placed, fits, tolerance_mm = place(surfaces, expected, tolerance, up=up, refine=refine, progress=tell)
    if refine and known is None:
        _check_motion(surfaces, placed, parts, tolerance_mm)

    axis = shared_axis([pose for pose, n in zip(placed, rounds, strict=True) if n == 0], surfaces[0], None)
    guessed = expected is not None and expected.only_angles
    if guessed and axis is None and any(fit.overlap < LEAST_OVERLAP for fit in fits.values()):
        raise MergeError(
            "The views overlap little, and their best matches do not turn about one axis. "
            "Add views in between, or give the axis with --turntable."
        )

    tell("Joining the views")
    kept = clouds if keep_still else objects
    cloud = joined(on_all_cores(Points.transformed, kept, placed))
    return Merged(
        cloud=cloud,
        names=tuple(names),
        first_from_view=tuple(placed),
        pairs=tuple(
            Pair(first=a, second=b, overlap=fit.overlap, agreement=fit.agreement, residual_mm=fit.residual_mm)
            for (a, b), fit in fits.items()
        ),
        tolerance_mm=tolerance_mm,
        turntable=shared_axis(placed, surfaces[0], angles),
        _left_out=sum(map(len, clouds)) - len(cloud),
        _upright_from_cloud=upright_frame(axis, parts[0].support, surfaces[0], cloud.points),
    )


def check_request(
    on_turntable: bool,
    posed: bool,
    step_deg: float | None,
    angles_deg: Sequence[float] | None,
    refine: bool,
    tolerance_mm: float | None,
) -> None:
    """Refuse options that do not go together, before any view is read."""
    angled = (step_deg is not None) + (angles_deg is not None)
    if posed and (on_turntable or angled):
        raise MergeError("--poses places every view. Leave out --turntable, --step and --angles.")
    if angled > 1 or (on_turntable and not angled):
        raise MergeError("A turntable needs either --step or --angles (step_deg or angles_deg in Python).")
    if not (refine or on_turntable or posed):
        raise MergeError("--no-refine keeps known poses. Give them with --turntable or --poses.")
    for angle in angles_deg if isinstance(angles_deg, Iterable) else [angles_deg or step_deg or 0]:
        if not isinstance(angle, Real) or not math.isfinite(angle):
            raise MergeError(f"An angle is a finite number of degrees, not {angle!r}.")
    if tolerance_mm is not None and not (isinstance(tolerance_mm, Real) and 0 < tolerance_mm < math.inf):
        raise MergeError(f"The tolerance is a positive number of mm, not {tolerance_mm!r}.")


def _read(view: PointSource, name: str, options: Reading) -> Points:
    cloud = as_points(view, normals=False, **applicable(view, options))
    glance_then_all = cloud.points[: 100 * _LEAST_POINTS], cloud.points
    if all(len(np.unique(some[:, 0] + 1j * some[:, 1])) < _LEAST_POINTS for some in glance_then_all):
        raise MergeError(f"{name} has fewer than {_LEAST_POINTS} points. Leave it out, or scan it again.")
    return with_outward_normals(cloud)


def _angles(count: int, step_deg: float | None, angles_deg: Sequence[float] | None) -> Floats | None:
    if angles_deg is None:
        return None if step_deg is None else np.arange(count, dtype=np.float64) * step_deg
    angles = np.ravel(angles_deg).astype(np.float64)
    if len(angles) != count:
        raise MergeError(f"There are {count} views and {len(angles)} angles. Give one angle for each view.")
    return angles


def _rounds(folders: Sequence[Path | None], parts: Sequence[Separated]) -> list[int]:
    """Each view's round, by its first view. A new folder of several views, or a new room, begins one."""
    keys = [
        (folder if folders.count(folder) > 1 else None, None if part.is_object is None else part.station)
        for folder, part in zip(folders, parts, strict=True)
    ]
    return [keys.index(key) for key in keys]


def _on_turntable(
    surfaces: Sequence[Surface],
    parts: Sequence[Separated],
    rounds: Sequence[int],
    angles: Floats,
    turntable: Turntable | None,
    refine: bool,
) -> Expected:
    remedy = "Check the order of the views, the step and its sign, and that the scanner has not moved."
    if turntable is not None and not refine:
        return Expected(turned(turntable, angles), [0] * len(angles), remedy)
    poses: dict[int, Transform] = {}
    for first in set(rounds):
        views = [view for view, number in enumerate(rounds) if number == first]
        if (
            len(views) > 1
            and np.ptp(angles[views] % 360)
            and all(parts[view].station == first and not parts[view].moved for view in views)
        ):
            raise MergeError(
                f"Nothing moved in the views from {surfaces[first].name} on, although their angles differ. "
                "Check that the table turns and that the object is in view. For a shape that looks the same "
                "all round, crop it with --box and give --turntable with --no-refine."
            )
        support = parts[first].support
        axis = guess_axis(
            [surfaces[view] for view in views], angles[views], turntable, support.up if support else None
        )
        poses.update(zip(views, turned(axis, angles[views]), strict=True))
    return Expected([poses[view] for view in range(len(angles))], rounds, remedy, turntable is None)


def _check_motion(
    surfaces: Sequence[Surface], poses: Sequence[Transform], parts: Sequence[Separated], tolerance_mm: float
) -> None:
    """Views that were laid on each other as they came may have been matched by the room."""
    unmoved = []
    for a, b in pairwise(range(len(poses))):
        points = surfaces[b].probes.points
        if np.linalg.norm(poses[a].apply(points) - poses[b].apply(points), axis=1).mean() < tolerance_mm:
            unmoved.append(f"{surfaces[a].name} and {surfaces[b].name}")
    if len(unmoved) == len(poses) - 1 and any(part.moved for part in parts):
        raise MergeError(
            "Something moved between the views, but only what stayed still was matched. "
            "Crop the views to the object with --box."
        )
    if unmoved:
        message = (
            f"Nothing moved between {', or between '.join(unmoved)}, unless they were aligned already. "
            "Turn the object or move the scanner from view to view."
        )
        warnings.warn(message, ScannerWarning, stacklevel=4)


def joined(clouds: Sequence[Points]) -> Points:
    """Colours and sigma are kept if every view has them."""
    parts = {
        name: [getattr(cloud, name) for cloud in clouds] for name in ("points", "colors", "normals", "sigma")
    }
    return Points(
        **{name: np.concatenate(part) for name, part in parts.items() if all(a is not None for a in part)}
    )
