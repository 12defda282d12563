"""The pages of a calibration, an accuracy test and a batch."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.boards import Board
from calibration.solver import Calibration
from patterns.errors import ScannerError
from scanner.batching.result import BatchResult, Outcome
from scanner.calibrating.plots import draw_plots
from scanner.calibrating.text import device_name, parameter_rows, pose_rows
from scanner.inputs.geometry import coordinates
from scanner.reports.page import Page, Picture, Section, Table, Verdict
from scanner.reports.pictures import data_uri, figure_uri, points_image
from scanner.verification.result import QUANTITIES, SurfaceFit, Verification
from scanner.verification.surfaces import Ball

MOST_THUMBNAILS = 200
_MOST_DOTS = 25_000
_LEFT_OUT = (
    "Dropped points are the worst few, which the test may leave out. Masked points lie where another object "
    "meets the surface. Strays are too far off to count: "
    "if they came from the artefact, the result flatters it."
)


def calibration_page(fit: Calibration, board: Board) -> Page:
    figures = {"Poses used": f"{len(fit.poses)} of {len(fit.poses) + len(fit.left_out)}"}
    for device, rms in fit.rms_px.items():
        figures[f"{device_name(device).capitalize()} RMS"] = f"{rms:.3f} px"
    if math.isfinite(fit.held_out_mm):
        figures["Held-out error"] = f"{fit.held_out_mm:.3f} mm"
    if fit.bow_mm:
        figures["Bow of the board"] = f"{fit.bow_mm:.3f} mm"
    plots = Picture("Coverage, residuals and poses", figure_uri(draw_plots(fit, board)))
    return Page(
        kind="Calibration report",
        title=str(board),
        verdict=Verdict(fit.grade, "Verdict", fit.verdict),
        figures=figures,
        sections=[Section("The fit", pictures=[plots], layout="wide"), *calibration_tables(fit, board)],
    )


def calibration_tables(fit: Calibration, board: Board) -> list[Section]:
    parameters, poses = (
        Table(rows, heads, range(1, len(heads)))
        for heads, *rows in (parameter_rows(fit), pose_rows(fit, board))
    )
    notes = [*(f"Left out {pose.name}: {pose.why}" for pose in fit.left_out), f"Next pose: {fit.next_pose}"]
    return [Section("Parameters", tables=[parameters]), Section("Poses", tables=[poses], notes=notes)]


def verification_page(result: Verification, points: NDArray[Any] | None = None) -> Page:
    """With the ``points`` that were tested, the page maps their deviations."""
    figures, rows = {}, []
    for name, (attribute, title) in QUANTITIES.items():
        if (value := getattr(result, attribute)) is not None:
            figures[title] = f"{value:{'+' if name in ('size', 'spacing') else ''}.4f} mm"
            limit = result.tolerances_mm.get(name)
            outcome = "not judged" if limit is None else "over" if name in result.failed else "within"
            rows.append((title, figures[title], "none" if limit is None else f"{limit:g} mm", outcome))
    if result.spacing_mm is not None:
        figures["Sphere spacing"] = f"{result.spacing_mm:.4f} mm"
    if result.passed is None:
        verdict = Verdict("plain", "Not judged", "No tolerance was given.")
    elif result.passed:
        verdict = Verdict("good", "Pass", "Every tolerance that was given is met.")
    else:
        over = "; ".join(QUANTITIES[name][1] for name in result.failed)
        verdict = Verdict("poor", "Fail", f"Over the tolerance: {over}.")
    names = ["Plane" if fit.radius_mm is None else f"Sphere {n}" for n, fit in enumerate(result.fits, 1)]
    named = list(zip(names, result.fits, strict=True))
    heads = ("Surface", "Centre, mm", "Radius, mm", "RMS, mm", "Points", "Dropped", "Masked", "Strays")
    sections = [
        Section("Results", tables=[Table(rows, ("Quantity", "Measured", "Tolerance", "Outcome"), (1, 2, 3))]),
        Section(
            "Fits",
            tables=[Table([_fit_row(*each) for each in named], heads, range(1, len(heads)))],
            notes=[_LEFT_OUT],
        ),
    ]
    if points is not None:
        sections.append(
            Section("Deviations", pictures=[_deviations(*each, points) for each in named], layout="wide")
        )
    return Page(
        kind="Verification report",
        title=result.artefact.capitalize().replace("-", " "),
        verdict=verdict,
        figures=figures | {"RMS": f"{result.rms_mm:.4f} mm"},
        sections=sections,
    )


def _fit_row(name: str, fit: SurfaceFit) -> list[str]:
    return [
        name,
        ", ".join(f"{value:.3f}" for value in fit.centre),
        "-" if fit.radius_mm is None else f"{fit.radius_mm:.4f}",
        f"{fit.rms_mm:.4f}",
        *(f"{count:,}" for count in (fit.points, fit.dropped, fit.masked, fit.strays)),
    ]


def _deviations(name: str, fit: SurfaceFit, points: NDArray[Any]) -> Picture:
    from matplotlib.figure import Figure

    centre = np.array(fit.centre)
    if fit.radius_mm is None:
        errors = points @ np.array(fit.normal) - centre @ np.array(fit.normal)
    else:
        errors = Ball(centre, fit.radius_mm).heights(points)
    band = max(fit.range_mm, 1e-6)
    near = np.flatnonzero(np.abs(errors) <= band)
    dots = near if len(near) <= _MOST_DOTS else np.random.default_rng(0).choice(near, _MOST_DOTS, False)
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    field, spread = figure.subplots(1, 2)
    span, size = 3000 * max(fit.rms_mm, 1e-6), min(1e5 / max(len(dots), 1), 60)
    drawn = field.scatter(
        *points[dots, :2].T, s=size, c=1000 * errors[dots], cmap="coolwarm", vmin=-span, vmax=span, lw=0
    )
    field.set(aspect="equal", xlabel="x, mm", ylabel="y, mm")
    field.invert_yaxis()
    figure.colorbar(drawn, label="Deviation, µm", extend="both")
    spread.hist(1000 * errors[near], bins=80, color="#4a6fa5")
    spread.set(xlabel="Deviation, µm", ylabel="Points")
    caption = f"The scan's points within {band:.4f} mm of the fit, including any that the test left out."
    return Picture(name, figure_uri(figure), caption)


def batch_page(result: BatchResult) -> Page:
    done = [each for each in result.outcomes if each.status == "done"]
    rows = [
        (
            each.name,
            "up to date" if each.skipped else each.status,
            "" if each.points is None else f"{each.points:,}",
            " ".join(filter(None, [each.error, each.verdict, *each.warnings])),
        )
        for each in sorted(
            result.outcomes, key=lambda each: (each.status != "failed", each.passed is not False)
        )
    ]
    more = len(done) > MOST_THUMBNAILS
    clouds = Section(
        "Clouds",
        pictures=[_thumbnail(each) for each in done[:MOST_THUMBNAILS]],
        notes=[f"These are the first {MOST_THUMBNAILS} of {len(done):,} clouds."] if more else [],
        layout="thumbnails",
    )
    table = Section("Recordings", tables=[Table(rows, ("Name", "Status", "Points", "Messages"), (2,))])
    faults = {"gave no cloud": result.failed, "did not pass against the model": result.not_passed}
    failure = "".join(f"{len(some):,} of the recordings {what}. " for what, some in faults.items() if some)
    return Page(
        kind="Batch report",
        title=f"{len(done):,} {'cloud' if len(done) == 1 else 'clouds'}",
        verdict=Verdict("poor", "Failures", f"{failure}See the top of the table.") if failure else None,
        figures={
            "Written": f"{len(result.written):,}",
            "Already up to date": f"{len(result.skipped):,}",
            "Failed": f"{len(result.failed):,}",
            "Points": f"{sum(each.points or 0 for each in done):,}",
        },
        sections=[clouds, table] if done else [table],
    )


def _thumbnail(outcome: Outcome) -> Picture:
    assert outcome.cloud is not None
    try:
        points = coordinates(outcome.cloud, {})
    except ScannerError as error:
        return Picture(outcome.name, None, str(error))
    return Picture(outcome.name, data_uri(points_image(points, 240)), f"{len(points):,} points")
