"""A LightCrafter 4500's keys in a set-up file."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MODELS, MirrorArray
from patterns.shared.checks import check_whole
from scanner.devices.dlpc350 import limits
from scanner.devices.dlpc350.display import WindowDisplay
from scanner.devices.dlpc350.emulator import Dlpc350Emulator
from scanner.devices.dlpc350.flash_files import REMEDY, flash_files, read_flash_files, to_words
from scanner.devices.dlpc350.projector import Dlpc350Projector
from scanner.devices.dlpc350.protocol import NAME, PRODUCT, Command
from scanner.devices.dlpc350.sources import Flash, Video
from scanner.devices.emulation import OnTrigger
from scanner.devices.interfaces import Colour
from scanner.devices.setups import ProjectorSetup
from scanner.devices.ti_hid.link import Link
from scanner.devices.ti_hid.planes import check_images
from scanner.devices.ti_hid.usb import open_port
from scanner.errors import DeviceError
from scanner.safety import gate
from scanner.safety.policy import LedPolicy

_MODEL = "lightcrafter4500"


@dataclass(frozen=True, kw_only=True)
class Dlpc350Setup(ProjectorSetup):
    guarded = True
    example_exposure_us = 16_000
    packs_for = (_MODEL,)
    paths = MappingProxyType({"flashed": REMEDY})
    example = """
        # A LightCrafter 4500 on USB, and on HDMI at 912x1140. It needs: pip install ".[dlpc350,screen]"
        # A pattern must fit in a video frame: at 60 Hz, exposure_us can be up to 16435.
        led = "green"               # or "red", "blue"
        # led_current = 100         # up to 104 for red, 135 for green and 130 for blue, as by default
        # flashed = "patterns/packed"   # in place of HDMI: the images that TI's tool has flashed,
        # first_image = 3               # and the index of the first of them
    """

    led: Colour = "green"
    led_current: int | None = None
    monitor: int | None = None
    flashed: str | None = None
    first_image: int | None = None
    shifted_rows: Literal["odd", "even"] = "odd"
    flip_long: bool = False
    flip_short: bool = False

    def __post_init__(self) -> None:
        for key, highest in (("led_current", 255), ("monitor", 63), ("first_image", 254)):
            if getattr(self, key) is not None:
                check_whole(key, getattr(self, key), 0, highest)
        if (self.flashed is None) != (self.first_image is None):
            raise DeviceError(
                "flashed and first_image go together. Give the folder of the images that you flashed and the "
                "index of the first in TI's tool, or neither."
            )
        if self.flashed is not None and self.monitor is not None:
            raise DeviceError("Patterns in flash need no monitor. Remove monitor, or flashed.")

    @property
    def mirrors(self) -> MirrorArray:
        return replace(MODELS[_MODEL], shifted_rows=self.shifted_rows)

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        """What the gate refuses whatever the board reports."""
        light = limits.light({self.led: self.led_current or 0})
        gate.enforce(limits.limits(), light, policy, "use this led_current")

    def open(self, policy: LedPolicy) -> Dlpc350Projector:
        self.check_use(policy, texture=False)
        flash = self._flash(self._flashed())
        with ExitStack() as on_failure:
            link = Link(open_port(NAME, PRODUCT, "dlpc350"), NAME, Command)
            on_failure.callback(link.close)
            source = flash or Video(WindowDisplay(self.mirrors, self.monitor), link.clock)
            on_failure.pop_all()
        return self._projector(link, source, policy)

    def emulator(self, on_trigger: OnTrigger) -> Dlpc350Emulator:
        pictures = self._flashed()

        def driver(board: Dlpc350Emulator, policy: LedPolicy) -> Dlpc350Projector:
            source = self._flash(pictures) or Video(board, board)
            return self._projector(Link(board, NAME, Command, board), source, policy)

        emulator = Dlpc350Emulator(on_trigger, driver, (self.flip_long, self.flip_short))
        if self.first_image is not None:
            emulator.flash = emulator.flash[:1] * self.first_image + pictures
        return emulator

    @classmethod
    def packed(cls, images: NDArray[np.uint8], bit_depth: int, mirrors: MirrorArray) -> dict[str, bytes]:
        check_images(images, bit_depth, MODELS[_MODEL])
        return flash_files(images, bit_depth)

    def _flashed(self) -> list[NDArray[np.uint8]]:
        return [] if self.flashed is None else read_flash_files(Path(self.flashed), self.mirrors)

    def _flash(self, pictures: list[NDArray[np.uint8]]) -> Flash | None:
        return None if self.first_image is None else Flash(list(map(to_words, pictures)), self.first_image)

    def _projector(self, link: Link, source: Video | Flash, policy: LedPolicy) -> Dlpc350Projector:
        flips = self.flip_long, self.flip_short
        return Dlpc350Projector(
            link, source, policy, self.mirrors, led=self.led, led_current=self.led_current, flips=flips
        )
