"""What a worker is asked and what it answers. Both travel as JSON."""

from importlib import metadata
from typing import Any, NotRequired, TypedDict


class Comparing(TypedDict):
    model: str
    unit: str | None
    tolerance_mm: float | None


class Settings(TypedDict):
    """Everything besides a recording's own files that decides its cloud."""

    version: str
    rig: dict[str, Any] | None
    layout: str | None
    projector: dict[str, Any] | None  # the fields of a MirrorArray
    options: dict[str, Any]  # the others of `reconstruct`
    comparing: NotRequired[Comparing]


class Job(TypedDict):
    folder: str
    scratch: str
    settings: Settings


class Reply(TypedDict, total=False):
    """An error, or else the rest."""

    error: str
    file: str  # the cloud's name in the scratch folder
    points: int
    rejected: dict[str, int]
    corrections: dict[str, float]
    warnings: list[str]
    comparison: dict[str, Any] | None


def package_version() -> str:
    try:
        return metadata.version("structured-light-scanner")
    except metadata.PackageNotFoundError:  # run from a source folder
        return "unknown"
