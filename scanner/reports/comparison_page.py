"""The page of a scan against its model."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scanner.comparing.result import MOST_PLACES, WORDS, Comparison, figures
from scanner.reports.page import Page, Picture, Scale, Section, Table, Tone, Verdict
from scanner.reports.pictures import figure_uri
from scanner.reports.viewer import shape_view

# Evenly spaced from twice the tolerance inside to twice outside, so that green is within it.
_COLOURS = ("#2a2fc4", "#2f7bea", "#45c8d8", "#5cbf7a", "#6cc06a", "#94c656", "#f2dc3c", "#f28c28", "#d7191c")
_UNMATCHED = "#8a8f98"
_TONES: dict[bool | None, Tone] = {True: "good", False: "poor", None: "plain"}
_MOST_DOTS = 60_000


def comparison_page(result: Comparison) -> Page:
    errors = result.deviation[np.isfinite(result.deviation)]
    span = 2 * result.tolerance_mm if result.tolerance_mm else usual_span(result.deviation)
    colours, scale = deviation_colours(result.deviation, span)
    as_scanned = result.cloud.transformed(result.model_from_scan.inverse())
    view = shape_view(replace(as_scanned, colors=colours), scale)
    sections = [Section("The fit", notes=result.notes)] if result.notes else []
    if len(errors):
        sections.append(Section("Histogram", pictures=[_histogram(errors, span, result)], layout="wide"))
        sections.append(_places(result, colours))
    return Page(
        kind="Comparison report",
        title="Deviation from the model",
        verdict=Verdict(_TONES[result.passed], WORDS[result.passed], result.verdict),
        figures=figures(result),
        view=replace(view, caption=f"Grey points have no counterpart. {view.caption}"),
        sections=sections,
    )


def usual_span(deviations: NDArray[Any]) -> float:
    """A round figure that nearly all of them stay within."""
    errors = abs(deviations[np.isfinite(deviations)])
    return float(f"{max(np.percentile(errors, 99) if len(errors) else 1, 1e-4):.2g}")


def deviation_colours(deviations: NDArray[Any], span: float) -> tuple[NDArray[np.uint8], Scale]:
    scale = Scale(_COLOURS, f"≤ −{span:g} mm, inside", f"≥ +{span:g} mm, outside")
    return _coloured(deviations, span), scale


def _coloured(deviations: NDArray[Any], span: float) -> NDArray[np.uint8]:
    from matplotlib.colors import LinearSegmentedColormap

    ramp = LinearSegmentedColormap.from_list("deviation", _COLOURS, 255).with_extremes(bad=_UNMATCHED)
    return np.asarray(ramp(0.5 + deviations / (2 * span), bytes=True))[:, :3]


def _histogram(errors: NDArray[Any], span: float, result: Comparison) -> Picture:
    from matplotlib.figure import Figure

    reach = max(1.5 * span, float(np.percentile(abs(errors), 99)))
    counts, edges = np.histogram(errors.clip(-reach, reach), 121, (-1.001 * reach, 1.001 * reach))
    middles = (edges[1:] + edges[:-1]) / 2
    figure = Figure(figsize=(12, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.bar(middles, counts, np.diff(edges), color=_coloured(middles, span) / 255, log=True)
    for limit in (-result.tolerance_mm, result.tolerance_mm) if result.tolerance_mm else ():
        axes.axvline(limit, color="black", linestyle="--", linewidth=1)
    axes.set(xlabel="Deviation, mm", ylabel="Points")
    caption = "The counts are on a logarithmic scale, and the outermost bars hold all that lies beyond them."
    return Picture("Deviations", figure_uri(figure), caption)


def _places(result: Comparison, colours: NDArray[Any]) -> Section:
    """The model from three sides, as if of glass, with the greatest deviations on top."""
    from matplotlib.figure import Figure

    worst, matched = result.places[:MOST_PLACES], np.flatnonzero(np.isfinite(result.deviation))
    dots = np.random.default_rng(0).choice(matched, min(len(matched), _MOST_DOTS), replace=False)
    dots = dots[np.argsort(abs(result.deviation[dots]))]
    figure = Figure(figsize=(12, 4), layout="constrained")
    for axes, (a, b) in zip(figure.subplots(1, 3), ((0, 1), (0, 2), (1, 2)), strict=True):
        axes.scatter(*result.cloud.points[dots][:, [a, b]].T, s=3, c=colours[dots] / 255, lw=0)
        axes.set(aspect="equal", xlabel=f"{'xyz'[a]}, mm", ylabel=f"{'xyz'[b]}, mm")
        for number, place in enumerate(worst, 1):
            spot, line = (place.position[a], place.position[b]), {"arrowstyle": "-"}
            axes.annotate(str(number), spot, (14, 14), textcoords="offset points", arrowprops=line)
    heads = ("Place", "x, y, z in the model, mm", "Median, mm", "Peak, mm", "Sigma, mm", "Points")
    rows = [
        (
            f"{number}: {'too much' if place.peak_mm > 0 else 'too little'} material",
            "{:.1f}, {:.1f}, {:.1f}".format(*place.position),
            f"{place.deviation_mm:+.3f}",
            f"{place.peak_mm:+.3f}",
            f"{place.sigma_mm:.3f}",
            f"{place.points:,}",
        )
        for number, place in enumerate(worst, 1)
    ]
    caption = "Both the near and the far side show, with the greatest deviations on top."
    return Section(
        "Worst places",
        pictures=[Picture("In the model's frame", figure_uri(figure), caption)],
        tables=[Table(rows, heads, range(1, len(heads)))] if rows else [],
        layout="wide",
    )
