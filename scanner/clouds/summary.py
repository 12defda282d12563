"""A cloud in a few numbers."""

from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from scanner.clouds.cloud import Cloud, point_count

_WORDS = {
    "contrast_units": (
        "Contrast distortion removed",
        "{contrast_units:.3f} projector units RMS at edges, for a camera blur of {camera_blur_px:.2f} px",
    ),
    "stripe_units": ("Stripe errors removed", "{stripe_units:.3f} projector units RMS"),
    "flicker_share": ("Flicker removed", "{flicker_share:.2%} of the mean level"),
    "sigma_factor": ("Sigma raised", "{sigma_factor:.1f} times, to match the scatter of the smoothest parts"),
}


class Summary(TypedDict):
    points: int
    median_depth_mm: float | None
    median_sigma_mm: float | None
    gamma: float | None
    corrections: dict[str, float]
    rejected: dict[str, int]


def summarise(cloud: Cloud) -> Summary:
    depths, sigmas = cloud.xyz[..., 2][cloud.measured], cloud.sigma[cloud.measured]
    middle = len(depths) // 2
    depth, sigma = (
        round(float(np.partition(values, middle)[middle]), 5) if len(values) else None
        for values in (depths, sigmas)
    )
    return Summary(
        points=point_count(cloud),
        median_depth_mm=depth,
        median_sigma_mm=sigma,
        gamma=cloud.gamma,
        corrections=rounded(cloud.corrections),
        rejected=cloud.rejected,
    )


def describe(summary: Summary) -> str:
    counts = (f"{count:,} {name.replace('_', ' ')}" for name, count in summary["rejected"].items() if count)
    points = f"{summary['points']:,} points"
    if summary["points"]:
        points += f", median depth {summary['median_depth_mm']:.2f} mm"
        points += f", median sigma {summary['median_sigma_mm']:.3f} mm"
    if summary["gamma"]:
        points += f"\nThe fringes show a gamma of {summary['gamma']:.2f}; its ripple was removed"
    points += "".join(f"\n{name}: {size}" for name, size in correction_rows(summary["corrections"]))
    return f"{points}\nRejected pixels: {', '.join(counts) or 'none'}"


def rounded(corrections: Mapping[str, float]) -> dict[str, float]:
    return {name: round(float(size), 4) for name, size in corrections.items()}


def correction_rows(corrections: Mapping[str, float]) -> list[tuple[str, str]]:
    """What was done, and how large it was."""
    return [
        (name, words.format(**corrections)) for key, (name, words) in _WORDS.items() if key in corrections
    ]
