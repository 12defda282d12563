"""Every view's pose: join the views pair by pair, add the pairs that close loops, and check them all."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from calibration.solver.initial_estimate import turn_deg
from calibration.transform import Transform
from scanner.merging import registration
from scanner.merging.errors import MergeError
from scanner.merging.overlap import LEAST_AGREEMENT, LEAST_OVERLAP, Fit, can_slide, measure
from scanner.merging.surface import Surface

Fits = dict[tuple[int, int], Fit]  # by the numbers of the target and the source, of which the target is lower

_VOXELS_ACROSS = 60
_MOST_CORRECTION_DEG = 10.0  # further from a turntable's pose, ICP may have found a look-alike side
_SEARCHES = (1.0, 0.7)  # the voxel's scale in each attempt at a pair


def default_tolerance_mm(surfaces: Sequence[Surface]) -> float:
    """Room for noise, and for the distortion that an ordinary calibration leaves."""
    return float(np.median([max(4 * each.roughness_mm, each.size_mm / 500) for each in surfaces]))


def place(
    surfaces: Sequence[Surface],
    expected: Sequence[Transform] | None,
    tolerance_mm: float,
    *,
    refine: bool,
    progress: Callable[[str], object],
) -> tuple[list[Transform], Fits]:
    """Each ``first_from_view``, and the pairs as they then lie. ``expected`` are a turntable's poses."""
    if refine and (smooth := [each.name for each in surfaces if can_slide(each)]):
        raise MergeError(f"Cannot place {', '.join(smooth)}. The surface {_slides(expected is not None)}")
    voxel_mm = float(np.median([max(each.size_mm / _VOXELS_ACROSS, each.spacing_mm) for each in surfaces]))

    def as_placed(target: int, source: int, poses: Sequence[Transform]) -> Fit:
        return measure(
            surfaces[source], surfaces[target], poses[target].inverse() @ poses[source], tolerance_mm
        )

    def refined(target: int, source: int, start: Transform, reach_mm: float) -> Fit:
        pair = surfaces[source], surfaces[target]
        pose = registration.refine(*pair, start, reach_mm, tolerance_mm) if refine else start
        return measure(*pair, pose, tolerance_mm)

    @cache
    def described(view: int, voxel: float) -> tuple[Any, Any]:
        return registration.describe(surfaces[view], voxel)

    def attempts(target: int, source: int) -> Iterable[Fit]:
        progress(f"Fitting {surfaces[source].name} to {surfaces[target].name}")
        if expected is not None:
            start = expected[target].inverse() @ expected[source]
            fit = refined(target, source, start, 2 * voxel_mm)
            strayed = turn_deg(start, fit.target_from_source) > _MOST_CORRECTION_DEG
            yield as_placed(target, source, expected) if strayed else fit
            return
        for voxel in (voxel_mm * scale for scale in _SEARCHES):
            start = registration.search(described(source, voxel), described(target, voxel), voxel)
            yield refined(target, source, start, 2 * voxel_mm)

    poses, fits = _join(surfaces, attempts, tolerance_mm, needs_grip=refine, turned=expected is not None)
    progress("Closing loops")
    for pair in combinations(range(len(surfaces)), 2):
        if pair not in fits and (rough := as_placed(*pair, poses)).overlap >= LEAST_OVERLAP:
            fit = refined(*pair, rough.target_from_source, voxel_mm)
            if fit.holds or not refine or not fit.agrees:
                fits[pair] = fit
    if refine:
        poses = registration.close_loops(poses, {pair: fit for pair, fit in fits.items() if fit.holds})
    fits = {pair: as_placed(*pair, poses) for pair in sorted(fits)}
    _check_together(surfaces, fits, tolerance_mm)
    return poses, fits


def _join(
    surfaces: Sequence[Surface],
    attempts: Callable[[int, int], Iterable[Fit]],
    tolerance_mm: float,
    *,
    needs_grip: bool,
    turned: bool,
) -> tuple[list[Transform], Fits]:
    """Link groups of views until there is one, trying neighbours in the given order first."""
    count = len(surfaces)
    groups, poses = list(range(count)), [Transform(np.eye(3), np.zeros(3))] * count
    fits: Fits = {}
    failed: list[tuple[int, int, Fit]] = []
    for target, source in sorted(combinations(range(count), 2), key=lambda pair: pair[1] - pair[0]):
        if groups[target] == groups[source]:
            continue
        for fit in attempts(target, source):
            if fit.holds if needs_grip else fit.agrees:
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
            f"The best match, of {surfaces[source].name} with {surfaces[target].name}, "
            + _why(best, tolerance_mm, turned)
        )
    return [poses[0].inverse() @ pose for pose in poses], fits


def _slides(turned: bool) -> str:
    trust = ", or trust the turntable with --no-refine (refine=False in Python)" if turned else ""
    return (
        "can slide: a shape like a plane, sphere or cylinder does not fix a pose. "
        f"Add objects with relief that move with it{trust}."
    )


def _why(fit: Fit, tolerance_mm: float, turned: bool) -> str:
    if fit.agrees:
        return _slides(turned)
    remedy = (
        "Check the order of the views, the step and its sign, and that the scanner has not moved."
        if turned
        else "Leave out a view of something else, or add views in between."
    )
    if fit.overlap < LEAST_OVERLAP:
        return f"overlaps by {fit.overlap:.0%}, and {LEAST_OVERLAP:.0%} is needed. {remedy}"
    return f"{_disagreement(fit, tolerance_mm)}. {remedy} If the scans are that rough, raise --tolerance."


def _disagreement(fit: Fit, tolerance_mm: float) -> str:
    return (
        f"has {fit.agreement:.0%} of its overlap within {tolerance_mm:.2g} mm, "
        f"and {LEAST_AGREEMENT:.0%} is needed"
    )


def _check_together(surfaces: Sequence[Surface], fits: Fits, tolerance_mm: float) -> None:
    """A false match, or a view that is out of shape, shows once all views lie together."""
    bad = {pair: fit for pair, fit in fits.items() if fit.overlap >= LEAST_OVERLAP and not fit.agrees}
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
