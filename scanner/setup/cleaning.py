"""The [cleaning] table: what is removed from every scan of the bench."""

from dataclasses import dataclass
from typing import Any

from patterns.shared.checks import check_whole
from scanner.clouds.points import box_corners


@dataclass(frozen=True, kw_only=True)
class CleaningSetup:
    background: str | None = None
    box: Any = None
    remove_backdrop: int | bool = 0
    remove_outliers: bool = False

    def __post_init__(self) -> None:
        check_whole("remove_backdrop", int(self.remove_backdrop), 0, 10)
        if self.box is not None:
            box_corners(self.box)
