"""A LightCrafter 6500's keys in a set-up file."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MODELS, MirrorArray
from scanner.devices.dlpc900.emulator import Dlpc900Emulator
from scanner.devices.dlpc900.images import encode
from scanner.devices.dlpc900.projector import LIMITS, Dlpc900Projector
from scanner.devices.dlpc900.protocol import NAME, PRODUCT, Command
from scanner.devices.emulation import OnTrigger
from scanner.devices.setups import ProjectorSetup
from scanner.devices.ti_hid.link import Link
from scanner.devices.ti_hid.planes import check_images, pack
from scanner.devices.ti_hid.usb import open_port
from scanner.errors import DeviceError
from scanner.safety.gate import check_policy
from scanner.safety.policy import LedPolicy

_MODEL = "dlp6500"


@dataclass(frozen=True, kw_only=True)
class Dlpc900Setup(ProjectorSetup):
    guarded = True
    packs_for = (_MODEL,)
    example = """
        # A LightCrafter 6500 on USB. It needs: pip install ".[dlpc900]"
        led = "green"               # the enable output for your light: or "red", "blue", "white" for all
        idle = true                 # rests the mirrors after each pass, which takes 3 s
    """

    led: Literal["red", "green", "blue", "white"] = "green"
    idle: bool = True
    flip_long: bool = False
    flip_short: bool = False

    @property
    def mirrors(self) -> MirrorArray:
        return MODELS[_MODEL]

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        check_policy(LIMITS, policy)
        if texture and self.led != "white":
            raise DeviceError('texture = true under [capture] needs white light. Set led = "white".')

    def open(self, policy: LedPolicy) -> Dlpc900Projector:
        self.check_use(policy, texture=False)
        return self._projector(Link(open_port(NAME, PRODUCT, "dlpc900"), NAME, Command), policy)

    def emulator(self, on_trigger: OnTrigger) -> Dlpc900Emulator:
        def driver(board: Dlpc900Emulator, policy: LedPolicy) -> Dlpc900Projector:
            return self._projector(Link(board, NAME, Command, board), policy)

        return Dlpc900Emulator(on_trigger, driver, (self.flip_long, self.flip_short))

    @classmethod
    def packed(cls, images: NDArray[np.uint8], bit_depth: int, mirrors: MirrorArray) -> dict[str, bytes]:
        check_images(images, bit_depth, MODELS[_MODEL])
        return {f"{index:03}.bin": encode(words) for index, words in enumerate(pack(images, bit_depth))}

    def _projector(self, link: Link, policy: LedPolicy) -> Dlpc900Projector:
        flips = self.flip_long, self.flip_short
        return Dlpc900Projector(link, policy, self.mirrors, led=self.led, flips=flips, idle=self.idle)
