"""What became of each recording."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from patterns.errors import ScannerError
from scanner.comparing.result import WORDS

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
    comparison: Mapping[str, Any] | None = None
    """If a model was given: what `Comparison.to_dict` returns."""

    @property
    def passed(self) -> bool | None:
        """None if it was not judged against a model."""
        return self.comparison["passed"] if self.comparison else None

    @property
    def verdict(self) -> str:
        """Empty if no model was given."""
        return f"{WORDS[self.passed]}. {self.comparison['verdict']}" if self.comparison else ""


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

    @property
    def not_passed(self) -> list[Outcome]:
        """Those that gave a cloud, but are out of tolerance or do not match the model."""
        return [each for each in self.outcomes if each.passed is False]

    def __str__(self) -> str:
        text = f"{len(self.written):,} written, {len(self.skipped):,} skipped, {len(self.failed):,} failed"
        judged = any(each.passed is not None for each in self.outcomes)
        return f"{text}, {len(self.not_passed):,} not passed" if judged else text

    def __repr__(self) -> str:
        return f"<BatchResult: {self}>"
