"""What a comparison returns."""

from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from calibration.transform import Transform
from patterns.shared.files import PathLike
from patterns.shared.guard import Inputs, check_output, guarding
from scanner.clouds.formats import Geometry, write_ply_with
from scanner.clouds.points import Points
from scanner.errors import OutputError
from scanner.files.output import atomic_file

CLEAR_SIGMAS = 3
MOST_PLACES = 10  # that are listed
_LEAST_WITHIN = 0.95


@dataclass(frozen=True, kw_only=True)
class Place:
    """A connected patch that is out of tolerance by more than noise explains."""

    position: tuple[float, float, float]
    """Its middle, in the model's frame."""
    deviation_mm: float
    """The median of its points."""
    peak_mm: float
    """The greatest deviation that neighbouring points share."""
    points: int
    sigma_mm: float


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Comparison:
    """A scan on its model. Figures are of the points that have a counterpart, and None if none has."""

    cloud: Points
    """Every point, in its order, in the model's frame. Its sigma is estimated if the scan had none."""
    deviation: NDArray[np.float32]
    """(count,) in mm: positive outside the model, and NaN where a point has no counterpart."""
    model_from_scan: Transform
    tolerance_mm: float | None
    seen: float
    """The share of the model's area that the scan covers."""
    places: tuple[Place, ...]
    """Worst first."""
    free_motions: int
    """In how many of the six motions the fit can slide."""
    symmetric: bool
    """Whether a separate pose fits as well."""
    mismatch: str | None
    """Why this does not look like a scan of the model, if it does not."""
    notes: tuple[str, ...]
    _inputs: Inputs | None = None

    @cached_property
    def _matched(self) -> NDArray[np.float64]:
        return self.deviation[np.isfinite(self.deviation)].astype(np.float64)

    @property
    def rms_mm(self) -> float | None:
        return float(np.sqrt(np.mean(self._matched**2))) if len(self._matched) else None

    @property
    def min_mm(self) -> float | None:
        return float(self._matched.min()) if len(self._matched) else None

    @property
    def max_mm(self) -> float | None:
        return float(self._matched.max()) if len(self._matched) else None

    @property
    def within(self) -> float | None:
        """The share that is within the tolerance, if one was given."""
        if self.tolerance_mm is None or not len(self._matched):
            return None
        return float(np.mean(abs(self._matched) <= self.tolerance_mm))

    @property
    def clear(self) -> NDArray[np.bool_]:
        """(count,): True where a point exceeds the tolerance by more than three times its sigma."""
        assert self.cloud.sigma is not None
        return abs(self.deviation) > (self.tolerance_mm or np.inf) + CLEAR_SIGMAS * self.cloud.sigma

    @property
    def passed(self) -> bool | None:
        """False for a mismatch; otherwise None if no tolerance was given."""
        if self.mismatch is None and self.within is None:
            return None
        return not (self.mismatch or self.places) and (self.within or 0) >= _LEAST_WITHIN

    @property
    def verdict(self) -> str:
        """Why it passed or failed."""
        if self.mismatch or self.within is None:
            return self.mismatch or "No tolerance was given."
        limit = f"±{self.tolerance_mm:g} mm"
        if count := len(self.places):
            subject = "1 place is" if count == 1 else f"{count:,} places are"
            return f"{subject} beyond {limit}, by more than noise explains."
        if self.passed:
            return f"No place that was seen is beyond {limit}."
        return (
            f"Only {self.within:.1%} of the points are within {limit}, though no place stands clear of the "
            "noise. Scan with less noise, or allow more."
        )

    def save(self, path: PathLike) -> None:
        """Write the cloud as PLY, with ``deviation`` and ``clear`` for each point."""
        with guarding(self._inputs):
            check_path(path)
        with atomic_file(path) as file:
            write_comparison(file, self)

    def to_dict(self) -> dict[str, Any]:
        """The figures, the worst places and the pose, fit for JSON."""
        names = "passed verdict tolerance_mm rms_mm min_mm max_mm within seen free_motions symmetric"
        return {name: getattr(self, name) for name in names.split()} | {
            "points": len(self.deviation),
            "unmatched": len(self.deviation) - len(self._matched),
            "clear": int(self.clear.sum()),
            "places": [asdict(place) for place in self.places[:MOST_PLACES]],
            "notes": list(self.notes),
            "rotation": self.model_from_scan.rotation.tolist(),
            "translation_mm": self.model_from_scan.translation.tolist(),
        }

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.deviation):,} points: {WORDS[self.passed]}>"

    def __str__(self) -> str:
        lines = [f"{name:<22}{value}" for name, value in figures(self).items()]
        lines += [
            "{:+.3f} mm, peak {:+.3f}, in {:,} points at ({:.1f}, {:.1f}, {:.1f})".format(
                place.deviation_mm, place.peak_mm, place.points, *place.position
            )
            for place in self.places[:MOST_PLACES]
        ]
        return "\n".join([*lines, *self.notes, f"{WORDS[self.passed]}. {self.verdict}"])


WORDS = {True: "Pass", False: "Fail", None: "Not judged"}


def figures(result: Comparison) -> dict[str, str]:
    """For the terminal and the report alike."""
    shown = {"Points compared": f"{np.isfinite(result.deviation).sum():,}"}
    if result.rms_mm is not None:
        shown["RMS"] = f"{result.rms_mm:.4f} mm"
        shown |= {"Lowest": f"{result.min_mm:+.3f} mm", "Highest": f"{result.max_mm:+.3f} mm"}
    if result.within is not None:
        shown[f"Within ±{result.tolerance_mm:g} mm"] = f"{np.floor(result.within * 1e4) / 1e4:.2%}"
        shown["Clearly beyond"] = f"{result.clear.sum():,}"
    return shown | {"Model seen": f"{result.seen:.0%}"}


def check_path(path: PathLike) -> None:
    check_output(OutputError, Path(path))
    if Path(path).suffix.lower() != ".ply":
        raise OutputError(f"{path}: only PLY holds deviations. Give a file name that ends in .ply.")


def write_comparison(file: IO[bytes], result: Comparison) -> None:
    cloud = result.cloud
    shape = Geometry(cloud.points, None, cloud.colors, cloud.normals, cloud.sigma)
    write_ply_with(file, shape, ("deviation", "<f4", result.deviation), ("clear", "u1", result.clear))
