"""Every view's pose: join the views pair by pair, add the pairs that close loops, and check them all."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, islice, pairwise
from statistics import median_low
from typing import Any

import numpy as np

from calibration.boards.board import Floats
from calibration.solver.initial_estimate import turn_deg
from calibration.transform import Transform
from scanner.merging import registration
from scanner.merging.errors import MergeError
from scanner.merging.overlap import (
    LEAST_AGREEMENT,
    LEAST_EXPECTED_OVERLAP,
    LEAST_OVERLAP,
    Fit,
    can_slide,
    measure,
)
from scanner.merging.surface import Surface
from scanner.merging.threads import on_all_cores
from scanner.merging.turning import guess_axis

Fits = dict[tuple[int, int], Fit]  # by the numbers of the target and the source, of which the target is lower

_UNMOVED = Transform(np.eye(3), np.zeros(3))
_VOXELS_ACROSS = 60
_MOST_CORRECTION_DEG = 10.0  # further from a turntable's pose, ICP may have found a look-alike side
_SEARCHES = (1.0, 0.7)  # the voxel's scale in each attempt at a pair
_SWIVELS_DEG = (30, 60, 90)
_MEDIANS = 6  # in a tolerance, which is four standard deviations of a normal error
_WORST_ERROR = 1 / 80  # of the views' size. Beyond it, a wrong pose of a smooth shape could pass


@dataclass(frozen=True)
class Tolerance:
    """The range in which the tolerance follows the error that the views show against one another."""

    least_mm: float
    most_mm: float

    @classmethod
    def of(cls, surfaces: Sequence[Surface]) -> "Tolerance":
        least = float(np.median([max(4 * each.roughness_mm, each.size_mm / 500) for each in surfaces]))
        return cls(least, max(least, _WORST_ERROR * float(np.median([each.size_mm for each in surfaces]))))

    def following(self, fits: Iterable[Fit]) -> float:
        """The typical pair sets it, so that a bad one stands out."""
        typical = median_low([fit.error_mm for fit in fits] or [np.inf])
        return float(np.clip(_MEDIANS * typical, self.least_mm, self.most_mm))


@dataclass(frozen=True)
class Expected:
    """Poses from a turntable or a file. They say nothing about two views of different ``rounds``."""

    first_from_view: Sequence[Transform]
    rounds: Sequence[object]
    remedy: str
    only_angles: bool = False  # the axis is a guess


def place(
    surfaces: Sequence[Surface],
    expected: Expected | None,
    tolerance: Tolerance,
    *,
    up: Floats | None,
    refine: bool,
    progress: Callable[[str], object],
) -> tuple[list[Transform], Fits, float]:
    """Each ``first_from_view``, the pairs as they then lie, and the tolerance in mm. ``up``: the table's."""
    if refine and (smooth := [each.name for each in surfaces if can_slide(each)]):
        raise MergeError(f"Cannot place {', '.join(smooth)}. The surface {_slides(expected)}")
    voxel_mm = float(np.median([max(each.size_mm / _VOXELS_ACROSS, each.spacing_mm) for each in surfaces]))
    widest_mm = tolerance.most_mm

    @cache
    def judged(target: int, source: int, pose: Transform, tolerance_mm: float, curved: bool = False) -> Fit:
        fit = measure(surfaces[source], surfaces[target], pose, tolerance_mm, curved)
        vouched = expected is not None and expected.rounds[target] == expected.rounds[source]
        return replace(fit, least_overlap=LEAST_EXPECTED_OVERLAP) if vouched else fit

    def as_placed(target: int, source: int, poses: Sequence[Transform], tolerance_mm: float) -> Fit:
        pose = poses[target].inverse() @ poses[source]
        return judged(target, source, pose, tolerance_mm, (target, source) not in links)

    def refined(target: int, source: int, start: Transform) -> Transform:
        pair = surfaces[source], surfaces[target]
        pose = registration.refine(*pair, start, max(2 * voxel_mm, widest_mm), widest_mm)
        return registration.refine(*pair, pose, tolerance.following([measure(*pair, pose, widest_mm)]))

    @cache
    def described(view: int, voxel: float) -> tuple[Any, Any]:
        return registration.describe(surfaces[view], voxel)

    @cache
    def searched(target: int, source: int, voxel: float) -> Transform:
        start = registration.search(described(source, voxel), described(target, voxel), voxel)
        return refined(target, source, start)

    @cache
    def swivelled(target: int, source: int, angle_deg: float) -> Transform:
        """A smooth or rippled shape has few features to match, but it may have turned on the table."""
        axis = guess_axis([surfaces[target], surfaces[source]], np.array([0, angle_deg]), None, up)
        return refined(target, source, axis.turn(-angle_deg))

    @cache
    def corrected(target: int, source: int, start: Transform) -> Transform:
        pose = refined(target, source, start) if refine else start
        return start if turn_deg(start, pose) > _MOST_CORRECTION_DEG else pose

    @cache
    def announce(target: int, source: int) -> None:
        progress(f"Fitting {surfaces[source].name} to {surfaces[target].name}")

    def attempts(target: int, source: int) -> Iterable[Transform]:
        announce(target, source)
        searches = (searched(target, source, voxel_mm * scale) for scale in _SEARCHES)
        if expected is None or expected.rounds[target] != expected.rounds[source]:
            yield from searches
            if up is not None and source == target + 1:
                yield from (swivelled(target, source, angle) for angle in _SWIVELS_DEG)
            return
        start = expected.first_from_view[target].inverse() @ expected.first_from_view[source]
        yield corrected(target, source, start)
        if expected.only_angles:
            angle = turn_deg(start, _UNMOVED)
            yield from (p for p in searches if abs(turn_deg(p, _UNMOVED) - angle) < _MOST_CORRECTION_DEG)

    def usable(fit: Fit) -> bool:
        return fit.holds if refine else fit.agrees

    def first_usable(pair: tuple[int, int]) -> Iterable[Fit]:
        return islice(filter(usable, (judged(*pair, pose, widest_mm) for pose in attempts(*pair))), 1)

    def fitted(target: int, source: int) -> Iterable[Fit]:
        return (judged(target, source, pose, tolerance_mm) for pose in attempts(target, source))

    views = range(len(surfaces))
    tolerance_mm = tolerance.following(fit for pair in pairwise(views) for fit in first_usable(pair))
    poses, fits = _join(surfaces, fitted, usable, lambda fit: _why(fit, tolerance_mm, expected))
    links = set(fits)
    progress("Closing loops")
    slight = any(fit.overlap < LEAST_OVERLAP for fit in fits.values())

    def closing(pair: tuple[int, int]) -> Fit | None:
        fit = as_placed(*pair, poses, tolerance_mm)
        if fit.overlap < (fit.least_overlap if slight else LEAST_OVERLAP):
            return None
        if refine:
            reaches = max(voxel_mm, tolerance_mm), tolerance_mm
            pose = registration.refine(surfaces[pair[1]], surfaces[pair[0]], fit.target_from_source, *reaches)
            fit = judged(*pair, pose, tolerance_mm)
        return fit if usable(fit) or (not fit.agrees and fit.overlap >= LEAST_OVERLAP) else None

    others = [pair for pair in combinations(views, 2) if pair not in fits]
    fits |= {pair: fit for pair, fit in zip(others, on_all_cores(closing, others), strict=True) if fit}
    if refine:
        poses = registration.close_loops(poses, {pair: fit for pair, fit in fits.items() if fit.holds})
    # Views that are further apart show more of a rig's distortion.
    tolerance_mm = max(tolerance_mm, tolerance.following(as_placed(*p, poses, tolerance_mm) for p in fits))
    fits = {pair: as_placed(*pair, poses, tolerance_mm) for pair in sorted(fits)}
    _check_together(surfaces, fits, tolerance_mm)
    return poses, fits, tolerance_mm


def _join(
    surfaces: Sequence[Surface],
    attempts: Callable[[int, int], Iterable[Fit]],
    usable: Callable[[Fit], bool],
    why: Callable[[Fit], str],
) -> tuple[list[Transform], Fits]:
    """Link groups of views until there is one, trying neighbours in the given order first."""
    count = len(surfaces)
    groups, poses = list(range(count)), [_UNMOVED] * count
    fits: Fits = {}
    failed: list[tuple[int, int, Fit]] = []
    for target, source in sorted(combinations(range(count), 2), key=lambda pair: pair[1] - pair[0]):
        if groups[target] == groups[source]:
            continue
        for fit in attempts(target, source):
            if usable(fit):
                fits[target, source] = fit
                move = poses[target] @ fit.target_from_source @ poses[source].inverse()
                for view in [view for view in range(count) if groups[view] == groups[source]]:
                    groups[view], poses[view] = groups[target], move @ poses[view]
                break
            failed.append((target, source, fit))
    largest = max(groups, key=groups.count)
    if outside := [view for view in range(count) if groups[view] != largest]:
        across = [each for each in failed if (each[0] in outside) != (each[1] in outside)]
        target, source, best = max(
            across, key=lambda each: (each[2].agrees, each[2].overlap * each[2].agreement)
        )
        raise MergeError(
            f"Cannot place {', '.join(surfaces[view].name for view in outside)}. "
            f"The best match, of {surfaces[source].name} with {surfaces[target].name}, " + why(best)
        )
    return [poses[0].inverse() @ pose for pose in poses], fits


def _slides(expected: Expected | None) -> str:
    known = expected is not None and not expected.only_angles
    trust = ", or trust the given poses with --no-refine (refine=False in Python)" if known else ""
    return (
        "can slide: a shape like a plane, sphere or cylinder does not fix a pose. "
        f"Add objects with relief that move with it{trust}."
    )


def _why(fit: Fit, tolerance_mm: float, expected: Expected | None) -> str:
    if fit.agrees:
        return _slides(expected)
    remedy = expected.remedy if expected else "Leave out a view of something else, or add views in between."
    if fit.overlap < fit.least_overlap:
        return f"overlaps by {fit.overlap:.0%}, and {fit.least_overlap:.0%} is needed. {remedy}"
    return f"{_disagreement(fit, tolerance_mm)}. {remedy} If the scans are that rough, raise --tolerance."


def _disagreement(fit: Fit, tolerance_mm: float) -> str:
    return (
        f"has {fit.agreement:.0%} of its overlap within {tolerance_mm:.2g} mm, "
        f"and {LEAST_AGREEMENT:.0%} is needed"
    )


def _check_together(surfaces: Sequence[Surface], fits: Fits, tolerance_mm: float) -> None:
    """A false match, or a view that is out of shape, shows once all views lie together."""
    bad = {pair: fit for pair, fit in fits.items() if fit.overlap >= fit.least_overlap and not fit.agrees}
    if bad:
        blame = [
            sum(1 - bad[pair].agreement for pair in bad if view in pair) for view in range(len(surfaces))
        ]
        worst = int(np.argmax(blame))
        pair = min((pair for pair in bad if worst in pair), key=lambda pair: bad[pair].agreement)
        raise MergeError(
            f"{surfaces[worst].name} does not fit the other views: its match with "
            f"{surfaces[sum(pair) - worst].name} {_disagreement(bad[pair], tolerance_mm)}. "
            "Leave it out, raise --tolerance, or check the rig with scanner verify."
        )
