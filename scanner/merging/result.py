"""What a merge returns."""

from dataclasses import asdict, dataclass
from typing import Any

from calibration.transform import Transform
from patterns.shared.files import PathLike
from scanner.clouds.points import Points


@dataclass(frozen=True, kw_only=True)
class Pair:
    """Two views that overlap, by their indices from 0, as they lie in the merged cloud."""

    first: int
    second: int
    overlap: float  # the share of the second view that lies over the first
    agreement: float  # the share of that overlap which is within the tolerance
    residual_mm: float  # RMS from point to surface, of what is within the tolerance


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Merged:
    """All views in the first view's frame. Each normal faces the camera that saw its point."""

    cloud: Points
    names: tuple[str, ...]
    first_from_view: tuple[Transform, ...]
    pairs: tuple[Pair, ...]
    tolerance_mm: float

    def save(self, path: PathLike) -> None:
        """Write the cloud in the format that the extension names."""
        self.cloud.save(path)

    def to_dict(self) -> dict[str, Any]:
        views = [
            {"name": name, "rotation": pose.rotation.tolist(), "translation_mm": pose.translation.tolist()}
            for name, pose in zip(self.names, self.first_from_view, strict=True)
        ]
        return {
            "points": len(self.cloud.points),
            "tolerance_mm": self.tolerance_mm,
            "views": views,
            "pairs": [asdict(pair) for pair in self.pairs],
        }

    def __repr__(self) -> str:
        return f"<Merged: {len(self.names)} views, {len(self.cloud.points):,} points>"

    def __str__(self) -> str:
        rows = [
            f"{pair.overlap:>7.0%}{pair.agreement:>11.1%}{pair.residual_mm:>10.3f} mm  "
            f"{self.names[pair.first]} + {self.names[pair.second]}"
            for pair in self.pairs
        ]
        total = (
            f"Merged {len(self.names)} views into {len(self.cloud.points):,} points, "
            f"with a tolerance of {self.tolerance_mm:.2g} mm."
        )
        return "\n".join(["Overlap  Agreement     Residual  Pair", *rows, total])
