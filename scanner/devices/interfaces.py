"""What a capture needs from a projector, a camera and a turntable. Every driver passes their contract."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, runtime_checkable

from patterns.mirrors import MirrorArray

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Colour = Literal["red", "green", "blue"]
ShutterMode = Literal["global", "rolling", "global-reset"]


@dataclass(frozen=True, eq=False)
class Frame:
    """One picture in the camera's own counts: (height, width) grey or (height, width, 3) RGB."""

    pixels: "NDArray[Any]" = field(repr=False)
    """uint8 or uint16. The caller owns it: the driver never writes to it again."""
    id: int | None = None
    """The camera's own count, which rises by one for each exposure, delivered or not."""
    timestamp_us: float | None = None
    """The camera's own clock."""


@dataclass(frozen=True, kw_only=True)
class CameraInfo:
    """What a camera can do with its present settings. None means that it does not say."""

    name: str
    size: tuple[int, int]
    bits: int = 8
    triggerable: bool = False
    exposure_us: float | None = None
    exposure_range_us: tuple[float, float] | None = None
    """None if the exposure cannot be set."""
    max_rate_hz: float | None = None
    readout_us: float | None = None
    shutter: ShutterMode | None = None
    """Rolling rows open and close in turn. After a global reset they open together, and close in turn."""
    exposures_us: tuple[float, ...] | None = None
    """The only times that it offers, if they are far apart."""


@dataclass(frozen=True, kw_only=True)
class ProjectorInfo:
    name: str
    triggers: bool = False
    """It has a trigger output, and can run a sequence by itself."""
    frame_period_us: float | None = None
    """The refresh period of a video projector."""
    longest_flash_us: int | None = None
    """The longest that a triggered pattern can be lit, if that may limit an exposure."""


class Camera(Protocol):
    """Every failure is a DeviceError."""

    @property
    def info(self) -> CameraInfo: ...

    def set_exposure(self, exposure_us: float) -> float:
        """Set the exposure while disarmed, and return what the camera made of it."""

    def arm(self, *, triggered: bool, frames: int) -> None:
        """Throw away every buffered frame, and start with room for `frames` that are not yet grabbed.

        If `triggered`, each pulse gives one frame. Otherwise each `grab` gives as fresh a frame as
        the camera allows.
        """

    def grab(self, timeout_s: float) -> Frame:
        """The next frame. CameraTimeout if there is none in time."""

    def disarm(self) -> None:
        """Stop acquiring. Safe to call at any time."""

    def close(self) -> None:
        """Let go of the device. Safe to call twice."""


class Projector(Protocol):
    """Every failure is a DeviceError, or a SafetyError where a limit refuses."""

    @property
    def mirrors(self) -> MirrorArray: ...

    @property
    def info(self) -> ProjectorInfo: ...

    def load(
        self, images: "NDArray[np.uint8]", *, bit_depth: int, exposure_us: int, period_us: int | None = None
    ) -> int:
        """Store (frames, rows, columns) images with levels below 2**bit_depth.

        With `period_us`, which needs `info.triggers`, `start` runs the sequence by itself, over and
        over. Returns the patterns in one such pass: the images, and then any black padding.
        """

    def start(self) -> None:
        """Go to the first pattern. Without a period, nothing is shown until `advance`."""

    def advance(self) -> None:
        """Show the next pattern, with a trigger pulse if `info.triggers`; otherwise it stays up."""

    def stop(self) -> None:
        """Go dark. Safe to call at any time."""

    def settings(self) -> dict[str, Any]:
        """What a recording should keep, in values that TOML can hold. A gate's verdict is under "safety"."""

    def close(self, *, after: BaseException | None = None) -> None:
        """Stop and let go of the device, leaving it safe `after` an exception. Safe to call twice."""


@runtime_checkable
class Leds(Protocol):
    """What a projector also offers if its light can be chosen. A change takes effect at the next `load`."""

    @property
    def light(self) -> tuple[Colour, int]:
        """The LED in use and its current setting."""

    def set_light(self, colour: Colour, current: int) -> None: ...

    def highest_current(self, colour: Colour) -> int:
        """The most that the safety gate would pass."""


class Turner(Protocol):
    """A turntable. Every failure is a DeviceError."""

    @property
    def name(self) -> str: ...

    def turn_to(self, angle_deg: float) -> None:
        """Turn to this angle from where the table stood when it was opened, and return once it has settled.

        Angles do not wrap: 360 is a whole turn from 0. A turn that fails or is interrupted closes the table.
        """

    def close(self, *, after: BaseException | None = None) -> None:
        """Stop and let go of the device, also `after` an exception. Safe to call twice."""
