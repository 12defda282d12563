"""What `scanner.calibrate` returns."""

from dataclasses import dataclass
from typing import Any

from calibration.boards import Board
from calibration.files import save_rig
from calibration.solver import Calibration
from patterns.shared.files import PathLike
from scanner.calibrating.plots import write_plots
from scanner.calibrating.text import describe, summarise


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CalibrationResult(Calibration):
    """A fitted ``rig`` and how far to trust it. Print it for the report."""

    board: Board

    def save(self, path: PathLike) -> None:
        """Write the rig, with what it was fitted from, as `save_rig` does."""
        save_rig(self.rig, path)

    def plot(self, path: PathLike) -> None:
        """Draw the residuals, the coverage and the rig with its poses to a PNG, PDF or SVG file."""
        write_plots(path, self, self.board)

    def summary(self) -> dict[str, Any]:
        """The report in values that JSON can hold. None stands for a figure that is unknown."""
        return summarise(self, self.board)

    def _repr_html_(self) -> str:
        from scanner.reports.notebook import calibration_html

        return calibration_html(self, self.board)

    def __repr__(self) -> str:
        return describe(self, self.board)
