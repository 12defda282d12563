"""A video projector's keys in a set-up file."""

from dataclasses import dataclass, replace
from typing import Literal

from patterns.mirrors import MirrorArray, mirror_array
from scanner.devices.screen.light import limits_of
from scanner.devices.screen.projector import ScreenProjector, check_options
from scanner.devices.setups import ProjectorSetup
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy


@dataclass(frozen=True, kw_only=True)
class ScreenSetup(ProjectorSetup):
    triggers = False
    guarded = True
    example = """
        # Any projector on HDMI, with the desktop extended onto it. It needs: pip install ".[screen]"
        model = "1920x1080"         # its native resolution, or "dlp3010lc", "dlp470ne"
        # monitor = 1               # from 0. Needed only if two monitors have that resolution
        # idle = "balanced"         # between scans, keep a DMD's mirrors at 50/50 instead of showing black
    """

    model: str
    monitor: int | None = None
    colour: str = "white"
    vsync: bool = True
    idle: str = "black"
    shifted_rows: Literal["odd", "even"] = "odd"

    def __post_init__(self) -> None:
        check_options(self.monitor, self.colour, self.vsync, self.idle)
        if self.mirrors.layout != "diamond" and self.shifted_rows != "odd":
            raise DeviceError(f"shifted_rows is for diamond mirrors, which {self.model} has not. Remove it.")

    @property
    def mirrors(self) -> MirrorArray:
        return replace(mirror_array(self.model), shifted_rows=self.shifted_rows)

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        limits_of(self.mirrors, policy)
        if texture and self.colour != "white":
            raise DeviceError('texture = true under [capture] needs white light. Set colour = "white".')

    def open(self, policy: LedPolicy) -> ScreenProjector:
        return ScreenProjector(
            self.mirrors,
            monitor=self.monitor,
            colour=self.colour,
            vsync=self.vsync,
            idle=self.idle,
            policy=policy,
        )
