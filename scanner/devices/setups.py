"""What a driver tells set-up files: a dataclass whose fields are the keys of its table."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from patterns.mirrors import MirrorArray
from patterns.shared.checks import check_whole
from scanner.devices.emulation import Emulated, OnTrigger
from scanner.devices.interfaces import Camera, Projector, Turner
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


class DriverSetup:
    """Values are held against the fields' types. Check the rest in `__post_init__`, raising DeviceError."""

    example: ClassVar[str] = ""
    """The commented TOML that `scanner init` writes below the `driver` line."""
    paths: ClassVar[Mapping[str, str]] = {}
    """The keys that name a file, each with the remedy if it is missing. They reach `open` absolute."""

    @property
    def triggers(self) -> bool:
        """False if there is surely no trigger, so that a sync that needs one is refused before opening."""
        return True


class CameraSetup(DriverSetup, ABC):
    """A [camera] or [second_camera] table."""

    @abstractmethod
    def open(self, projector: Projector) -> Camera:
        """Nothing else may touch the device. `projector` is open already."""

    def may_be(self, other: "CameraSetup") -> bool:
        """Whether both could open the same device."""
        return self == other

    @classmethod
    def check_projector(cls, driver: str) -> None:
        """Refuse a projector driver that this camera cannot work with."""


class ProjectorSetup(DriverSetup, ABC):
    """A [projector] table."""

    guarded: ClassVar[bool] = False
    """Whether `open` enforces its policy. If not, a [safety] table is refused."""

    example_exposure_us: ClassVar[int] = 20_000
    """What `scanner init` writes under [capture]."""
    packs_for: ClassVar[tuple[str, ...]] = ()
    """The projector models whose patterns `packed` can put into the controller's own form."""

    @property
    @abstractmethod
    def mirrors(self) -> MirrorArray: ...

    @abstractmethod
    def open(self, policy: LedPolicy) -> Projector:
        """Nothing else may touch the device. `policy` is the [safety] table."""

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        """Refuse keys that the policy forbids, or that would spoil a colour texture."""

    def emulator(self, on_trigger: OnTrigger) -> Emulated:
        """An emulated device that these keys would suit. It calls `on_trigger` at each camera trigger."""
        raise DeviceError("This projector driver has no emulator.")

    @classmethod
    def packed(cls, images: "NDArray[np.uint8]", bit_depth: int, mirrors: MirrorArray) -> dict[str, bytes]:
        """The files that `scanner patterns --packed` writes, by name."""
        raise DeviceError("This projector driver has no packed form.")


class TurntableSetup(DriverSetup, ABC):
    """A [turntable] table."""

    @abstractmethod
    def open(self) -> Turner:
        """Nothing else may touch the device. Where the table stands now is 0°."""


def check_size(name: str, value: object) -> None:
    if not isinstance(value, tuple) or len(value) != 2:
        raise DeviceError(f"{name} must be [width, height] in pixels, as in [1280, 720], not {value!r}.")
    for side in value:
        check_whole(f"Each side of {name}", side, 16, 16384)
