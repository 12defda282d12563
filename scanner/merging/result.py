"""What a merge returns."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from calibration.transform import Transform
from patterns.shared.files import PathLike
from scanner.clouds.points import Points
from scanner.merging.errors import MergeError
from scanner.merging.turntable import Turntable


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
    turntable: Turntable | None = None
    """The axis that the views turn about, in the first view's frame, or None if they share none."""
    _left_out: int = 0
    _upright_from_cloud: Transform | None = None

    def upright(self) -> "Merged":
        """The cloud and the poses in a frame whose z runs up the axis, with the object standing on z = 0.

        That is the table's top if it was seen, or else the lowest point. `turntable` stays as it is.
        """
        move = self._upright_from_cloud
        if move is None:
            raise MergeError(
                "The views share no axis and show no table, so nothing tells which way is up. "
                "Leave out --upright (upright() in Python)."
            )
        return replace(
            self,
            cloud=self.cloud.transformed(move),
            first_from_view=tuple(move @ pose for pose in self.first_from_view),
            _upright_from_cloud=Transform(np.eye(3), np.zeros(3)),
        )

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
            "still_points_left_out": self._left_out,
            "turntable": self.turntable and self.turntable.to_dict(),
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
        if self._left_out:
            total += f" Left out {self._left_out:,} points of the still room and table."
        return "\n".join(["Overlap  Agreement     Residual  Pair", *rows, total])
