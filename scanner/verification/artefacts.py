"""Choose the artefact among the surfaces found, and work out the quantities of VDI/VDE 2634 Part 2."""

import math
import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np

from patterns.errors import ScannerWarning
from scanner.verification.errors import VerificationError
from scanner.verification.result import Point, SurfaceFit, Verification
from scanner.verification.segmentation import BALL_REACH, find_balls, find_flats
from scanner.verification.selection import Selection, select
from scanner.verification.surfaces import FEWEST_POINTS, Ball, Flat, Floats, Surface, fit_dropping

_DROPPED_PER_THOUSAND = 3
_SIZE_MATCH = 0.1  # a sphere or a bar is recognised within this share of its given size
_MOST_MASKED = 0.2


def measure_plane(points: Floats, rng: np.random.Generator) -> Verification:
    flats = find_flats(points, rng)
    if not flats:
        raise VerificationError("no plane was found. Check that it is in view, or put a box round it.")
    flat, reach, _ = flats[0]
    # A plate is often smaller than the wall behind it.
    plates = [each for each in flats[1:] if _stands_before(each[0], each[2], flat, reach)]
    if plates:
        flat, reach, _ = plates[0]
    if len(flats) - bool(plates) > 1:
        others = " or ".join(_place(other) for other, _, _ in flats if other is not flat)
        _warn(f"The plane at {_place(flat)} was tested. To test the one at {others}, put a box round it.")
    fit = _fit(flat, select(flat, reach, points))
    return Verification(artefact="plane", fits=(fit,), tolerances_mm={}, flatness_mm=fit.range_mm)


def measure_sphere(points: Floats, rng: np.random.Generator, radius_mm: float | None) -> Verification:
    balls = _balls_of_radius(points, rng, radius_mm)
    ball = balls[0]
    if len(balls) > 1:
        _warn(f"There are {len(balls)} spheres. The one at {_place(ball)} was tested; a box chooses another.")
    return _probing("sphere", (_fit(ball, select(ball, BALL_REACH * ball.radius, points)),), radius_mm)


def measure_ball_bar(
    points: Floats, rng: np.random.Generator, radius_mm: float | None, length_mm: float | None
) -> Verification:
    balls = _balls_of_radius(points, rng, radius_mm)
    pair = sorted(_choose_pair(balls, length_mm), key=lambda ball: ball.centre[0])
    selections = [select(ball, BALL_REACH * ball.radius, points) for ball in pair]
    fits = tuple(_fit(ball, chosen) for ball, chosen in zip(pair, selections, strict=True))
    spacing = free_spacing = math.dist(fits[0].centre, fits[1].centre)
    if radius_mm is not None:
        first, second = (
            fit_dropping(Ball(ball.centre, radius_mm, fixed_radius=True), chosen.points, fit.dropped)[0]
            for ball, chosen, fit in zip(pair, selections, fits, strict=True)
        )
        spacing = math.dist(first.centre, second.centre)
    return replace(
        _probing("ball-bar", fits, radius_mm),
        spacing_mm=spacing,
        free_spacing_mm=free_spacing,
        spacing_error_mm=None if length_mm is None else spacing - length_mm,
    )


def _stands_before(plate: Flat, points: Floats, wall: Flat, reach: float) -> bool:
    faces_alike = abs(plate.axes[2] @ wall.axes[2]) > 0.5
    return bool(faces_alike and np.quantile(wall.heights(points), 0.05) > 1.5 * reach)


def _balls_of_radius(points: Floats, rng: np.random.Generator, radius_mm: float | None) -> list[Ball]:
    balls = find_balls(points, rng)
    if not balls:
        raise VerificationError(
            "no sphere was found. Check that it is matte and in view, or put a box round it."
        )
    matching = [ball for ball in balls if radius_mm is None or _matches(ball.radius, radius_mm)]
    if not matching:
        radii = ", ".join(f"{ball.radius:.4g}" for ball in balls)
        raise VerificationError(
            f"no sphere of radius {radius_mm:g} mm was found, only of {radii}. "
            "Give the radius, not the diameter, and check that the cloud is in millimetres."
        )
    return matching


def _choose_pair(balls: list[Ball], length_mm: float | None) -> tuple[Ball, Ball]:
    if len(balls) == 1:
        raise VerificationError(
            f"only one sphere of a ball bar was found, at {_place(balls[0])}. Bring both into view."
        )
    pairs = sorted(combinations(balls, 2), key=lambda pair: not _matches(pair[0].radius, pair[1].radius))
    lengths = [math.dist(first.centre, second.centre) for first, second in pairs]
    if length_mm is not None:
        pairs = [pair for pair, length in zip(pairs, lengths, strict=True) if _matches(length, length_mm)]
    if not pairs:
        raise VerificationError(
            f"no ball bar of {length_mm:g} mm was found: the spheres are "
            f"{', '.join(f'{length:.5g}' for length in lengths)} apart. Give the length between the centres."
        )
    if len(pairs) > 1:
        places = " and ".join(map(_place, pairs[0]))
        _warn(f"There are {len(balls)} spheres. Those at {places} were tested; a box chooses others.")
    return pairs[0]


def _probing(artefact: str, fits: tuple[SurfaceFit, ...], radius_mm: float | None) -> Verification:
    sizes = [2 * (fit.radius_mm - radius_mm) for fit in fits if fit.radius_mm and radius_mm]
    return Verification(
        artefact=artefact,
        fits=fits,
        tolerances_mm={},
        form_error_mm=max(fit.range_mm for fit in fits),
        size_error_mm=max(sizes, key=abs) if sizes else None,
    )


def _fit(start: Surface, selection: Selection) -> SurfaceFit:
    count = len(selection.points)
    if count < max(FEWEST_POINTS, selection.masked):
        raise VerificationError(
            f"the surface at {_place(start)} runs into other things nearly everywhere, so it is no artefact. "
            "Stand the artefact clear, or put a box round it."
        )
    dropped = count * _DROPPED_PER_THOUSAND // 1000
    surface, kept = fit_dropping(start, selection.points, dropped)
    if selection.strays > dropped:
        _warn(
            f"{selection.strays:,} stray points lie about the artefact at {_place(surface)}, too far off to "
            "count. If the scanner made them of the artefact, the result flatters it: only 0.3% may go."
        )
    if selection.masked > _MOST_MASKED * count:
        _warn(
            f"{selection.masked:,} points of the artefact at {_place(surface)} do not count, because other "
            "objects meet it there. Stand it clear to test all of it."
        )
    heights = surface.heights(kept)
    return SurfaceFit(
        centre=_point(surface.centre),
        normal=_point(surface.axes[2]) if isinstance(surface, Flat) else None,
        radius_mm=surface.radius if isinstance(surface, Ball) else None,
        range_mm=float(np.ptp(heights)),
        rms_mm=float(np.sqrt(np.mean(heights**2))),
        points=count,
        dropped=dropped,
        masked=selection.masked,
        strays=selection.strays,
    )


def _matches(measured: float, given: float) -> bool:
    return abs(measured - given) <= _SIZE_MATCH * given


def _point(vector: Floats) -> Point:
    x, y, z = vector.tolist()
    return x, y, z


def _place(surface: Flat | Ball) -> str:
    return f"({', '.join(f'{value:.1f}' for value in surface.centre)})"


def _warn(message: str) -> None:
    warnings.warn(message, ScannerWarning, stacklevel=4)
