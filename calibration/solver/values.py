"""What the solver takes and gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from calibration.boards import Detection
from calibration.rig import Rig
from calibration.transform import Transform
from patterns.errors import ScannerError
from patterns.mirrors import MirrorArray

Floats = NDArray[np.float64]
Device = Literal["camera", "projector", "second_camera"]
Grade = Literal["good", "fair", "poor"]


# By the edge that is nearer the camera: the signs of the normal, which points away from the camera.
TILTS = {"right": (1, 0), "left": (-1, 0), "bottom": (0, 1), "top": (0, -1)}
_PLACES = (
    ("top left", "top", "top right"),
    ("left", "middle", "right"),
    ("bottom left", "bottom", "bottom right"),
)


@dataclass(frozen=True)
class NextPose:
    """The pose that would help most: its nearer edge, its ninth of the camera's image, and its distance."""

    edge: str
    row: int = 1
    column: int = 1
    distance_mm: float | None = None

    def __str__(self) -> str:
        tilt = f"tilted by 30° with its {self.edge} edge nearer the camera."
        if self.distance_mm is None:
            return f"Prop the board up in full view, {tilt}"
        place = f"the {_PLACES[self.row][self.column]} of the camera's image"
        return f"Hold the board at {place}, about {round(self.distance_mm, -1):.0f} mm away, {tilt}"


class CalibrationError(ScannerError, ValueError):
    """Poses from which no trustworthy rig can be fitted."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Sample:
    """Decoded pixels on the plain parts of a board, averaged in small patches. Arrays are (n, 2)."""

    projector: MirrorArray
    pixels: Floats
    projector_xy: Floats
    sigmas: Floats
    """The noise of ``projector_xy``."""


@dataclass(frozen=True, eq=False)
class View:
    """One pose of the board, without its images. Sizes are (width, height)."""

    name: str
    detection: Detection
    camera_size: tuple[int, int]
    found: Sample | None = None
    second_detection: Detection | None = None
    second_size: tuple[int, int] | None = None
    """None if it is the first camera's."""


@dataclass(frozen=True)
class Rejected:
    """A pose that was left out. ``why`` reads on from its name and a colon."""

    name: str
    why: str


@dataclass(frozen=True, eq=False)
class Residuals:
    """Where a device saw each point, and the model's prediction less that. Both are (n, 2) pixels."""

    pixels: Floats
    errors: Floats

    @property
    def rms_px(self) -> float:
        """The RMS length of the errors, as OpenCV reports it. Outliers count."""
        return float(np.sqrt(np.mean(np.sum(self.errors**2, axis=1))))


@dataclass(frozen=True, kw_only=True, eq=False)
class PoseFit:
    """How one pose agrees with the rig."""

    name: str
    camera_from_board: Transform
    residuals: Mapping[Device, Residuals]
    held_out_mm: float
    """RMS error of the board's size and shape, as measured by a rig fitted without this pose."""

    @property
    def rms_px(self) -> dict[Device, float]:
        return {device: residuals.rms_px for device, residuals in self.residuals.items()}


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """A fitted rig and how far to trust it."""

    rig: Rig
    parameters: Mapping[str, float]
    """Those that were fitted, such as ``camera.fx``, ``projector.k1`` and ``projector.baseline_mm``."""
    deviations: Mapping[str, float]
    """The standard deviation of each of ``parameters``."""
    poses: tuple[PoseFit, ...]
    left_out: tuple[Rejected, ...]
    rms_px: Mapping[Device, float]
    held_out_mm: float
    """The RMS of the poses' ``held_out_mm``. NaN with fewer than three poses."""
    coverage: Mapping[Device, float]
    """The share of each image, 0 to 1, that the poses reached."""
    bow_mm: float
    """The board's departure from a plane, peak to valley. 0 if the data shows none."""
    grade: Grade
    verdict: str
    next_pose: str
    _next: NextPose | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Drift:
    """A saved rig against one fresh pose of the board."""

    drifted: bool
    rig: Rig
    """The saved lenses with the relative pose refitted."""
    shift_px: float
    """RMS movement of the board in the projector's (or second camera's) image between the two rigs."""
    shift_mm: float
    """RMS movement of the measured points between the two rigs."""
    rotation_deg: float
    translation_mm: float
    error_mm: float
    """RMS error of the board's size and shape as the saved rig measures it."""
    refitted_error_mm: float
    verdict: str
