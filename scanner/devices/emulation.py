"""What every emulated projector offers to the simulated bench and to the contract tests."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from scanner.devices.interfaces import Projector
from scanner.safety.policy import LedPolicy

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Shown:
    """One pattern on the wall, as the emulator made it from the bytes that it was sent."""

    image: "NDArray[np.uint8]" = field(repr=False)
    """(rows, columns), upright, with levels below 2**bit_depth."""
    bit_depth: int
    exposure_us: int
    brightness: float = 1.0
    """Of the light, as a share of what the device gives at the driver's default current."""


OnTrigger = Callable[[Shown], object]


class Emulated(Protocol):
    """A device that its driver can open. Make one with `ProjectorSetup.emulator`."""

    transfers: int
    """How many messages have been sent to it."""
    fail_at: int | None
    """The link fails, once, at the message that finds `transfers` at this count."""
    acts_before_failing: bool
    """Whether the device still carries that message out."""
    on_change: Callable[[], object] | None
    """Called after each message."""

    @property
    def lit(self) -> Mapping[str, int]:
        """The current of each LED that gives light now, or will at the next trigger of a started sequence."""

    def connect(self, policy: LedPolicy) -> Projector:
        """The real driver, on a link to this device."""

    def close(self) -> None: ...
