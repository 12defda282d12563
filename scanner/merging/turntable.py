"""A turntable's axis and its file. Every format that was ever written must stay readable."""

import json
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from calibration.errors import RigError
from calibration.files.numbers import numbers
from calibration.transform import Transform
from patterns.shared.files import PathLike, read_text
from scanner.files.output import atomic_file, check_free
from scanner.merging.errors import MergeError

FORMAT = 1


@dataclass(frozen=True)
class Turntable:
    """An axis in the camera's frame. Positive angles turn right-handed about ``direction``."""

    point_mm: tuple[float, ...]
    direction: tuple[float, ...]
    rms_mm: float | None = None  # how far the board's features, or the views, lay from their circles

    def __post_init__(self) -> None:
        try:
            for name in ("point_mm", "direction"):
                plain = np.array(getattr(self, name), dtype=object).ravel()
                values = [each.item() if isinstance(each, np.generic) else each for each in plain]
                object.__setattr__(self, name, tuple(numbers(name, values, 3).tolist()))
            if self.rms_mm is not None:
                object.__setattr__(self, "rms_mm", numbers("rms_mm", self.rms_mm, 1).item())
        except RigError as cause:
            raise MergeError(str(cause)) from cause
        if not np.linalg.norm(self.direction):
            raise MergeError("direction is zero. Give a vector along the turntable's axis.")

    def turn(self, angle_deg: float) -> Transform:
        """The motion, in the camera's frame, of whatever stands on the table."""
        unit = np.divide(self.direction, np.linalg.norm(self.direction))
        rotation, _ = cv2.Rodrigues(np.radians(angle_deg) * unit)
        return Transform(rotation, self.point_mm - rotation @ np.array(self.point_mm))

    def to_dict(self) -> dict[str, object]:
        return {"point_mm": self.point_mm, "direction": self.direction, "rms_mm": self.rms_mm}

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write JSON. An existing file is replaced only with ``force``."""
        check_free(path, force)
        with atomic_file(path) as file:
            file.write(json.dumps({"format": FORMAT, **self.to_dict()}, indent=2).encode() + b"\n")


def load_turntable(path: PathLike) -> Turntable:
    """Read what `Turntable.save` or ``scanner turntable`` wrote."""
    text = read_text(Path(path), MergeError)
    remedy = "Make one with: scanner turntable"
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as cause:
        raise MergeError(f"{path} is not a turntable file: {cause}. {remedy}") from cause
    version = document.pop("format", None) if isinstance(document, dict) else None
    if type(version) is int and version > FORMAT:
        raise MergeError(
            f"{path} has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade structured-light-scanner."
        )
    if version != FORMAT or set(document) - {"rms_mm"} != {"point_mm", "direction"}:
        raise MergeError(
            f"{path} is not a turntable file, whose keys are format, point_mm, direction and rms_mm. {remedy}"
        )
    try:
        return Turntable(**document)
    except MergeError as cause:
        raise MergeError(f"{path}: {cause}") from cause
