"""What became of each recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from patterns.errors import ScannerError

Status = Literal["done", "failed", "ignored", "pending"]


class BatchError(ScannerError):
    """A batch cannot start or go on. The failure of one recording is an Outcome instead."""


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One folder's row in the summary."""

    name: str
    """The folder's path below the root, with forward slashes."""
    source: Path
    status: Status
    cloud: Path | None = None
    points: int | None = None
    rejected: Mapping[str, int] = field(default_factory=dict)
    corrections: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    error: str | None = None
    skipped: bool = False
    """True if an earlier run made the cloud."""


@dataclass(frozen=True, kw_only=True, repr=False)
class BatchResult:
    """The outcomes, in order of name."""

    outcomes: tuple[Outcome, ...]

    @property
    def written(self) -> list[Outcome]:
        return [each for each in self.outcomes if each.status == "done" and not each.skipped]

    @property
    def skipped(self) -> list[Outcome]:
        return [each for each in self.outcomes if each.skipped]

    @property
    def failed(self) -> list[Outcome]:
        return [each for each in self.outcomes if each.status == "failed"]

    def __str__(self) -> str:
        return f"{len(self.written):,} written, {len(self.skipped):,} skipped, {len(self.failed):,} failed"

    def __repr__(self) -> str:
        return f"<BatchResult: {self}>"
