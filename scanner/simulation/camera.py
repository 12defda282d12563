"""A camera wired to an emulated projector's trigger output."""

import itertools
import queue
from collections.abc import Callable

import numpy as np

from scanner.devices.emulation import Shown
from scanner.devices.interfaces import CameraInfo, Frame
from scanner.errors import CameraTimeout, DeviceError
from scanner.simulation.optics import REFERENCE_EXPOSURE_US
from scanner.simulation.renderer import Renderer

_EXPOSURE_RANGE_US = (10.0, 5_000_000.0)
_READOUT_US = 1000.0


class SimulatedCamera:
    """Photographs the pattern that the projector flashes: each one if triggered, and otherwise the latest."""

    def __init__(self, renderer: Renderer, *, seed: int | tuple[int, ...] = 0) -> None:
        self.renderer = renderer
        self._rng = np.random.default_rng(seed)
        self._exposures: queue.SimpleQueue[tuple[int, Shown, Callable[[], int] | None]] | None = None
        self._ids = itertools.count()
        self._exposure_us = float(REFERENCE_EXPOSURE_US)
        self._triggered = True

    @property
    def info(self) -> CameraInfo:
        height, width = self.renderer.lit.shape
        return CameraInfo(
            name="Simulated camera",
            size=(width, height),
            bits=self.renderer.optics.camera_bits,
            triggerable=True,
            exposure_us=self._exposure_us,
            exposure_range_us=_EXPOSURE_RANGE_US,
            readout_us=_READOUT_US,
            shutter="global",
        )

    def set_exposure(self, exposure_us: float) -> float:
        low, high = _EXPOSURE_RANGE_US
        if not low <= exposure_us <= high:
            raise DeviceError(
                f"The simulated camera cannot expose for {exposure_us} µs. Choose {low:.0f} to {high:.0f} µs."
            )
        self._exposure_us = float(exposure_us)
        return self._exposure_us

    def trigger(self, shown: Shown, flicker: Callable[[], int] | None = None) -> None:
        """The trigger input. It returns at once, so the emulator's thread is never held up.

        ``flicker`` gives the seed of the lamps' brightness during this flash.
        """
        if (exposures := self._exposures) is not None:
            exposures.put((next(self._ids), shown, flicker))

    def arm(self, *, triggered: bool, frames: int) -> None:
        self._triggered = triggered
        self._exposures = queue.SimpleQueue()

    def grab(self, timeout_s: float) -> Frame:
        if (exposures := self._exposures) is None:
            raise DeviceError("The simulated camera is not armed. Call arm() first.")
        try:
            number, shown, flicker = exposures.get(timeout=timeout_s)
        except queue.Empty:
            raise CameraTimeout(
                f"The simulated camera got no trigger in {timeout_s:g} s. "
                "Check that the projector's trigger output is enabled."
            ) from None
        while not self._triggered and not exposures.empty():
            number, shown, flicker = exposures.get()
        pixels = self.renderer.photograph(
            shown.image,
            shown.bit_depth,
            self._rng,
            exposure_us=min(shown.exposure_us, self._exposure_us),
            _brightness=shown.brightness,
            _flicker=flicker() if flicker else None,
        )
        return Frame(pixels, id=number)

    def disarm(self) -> None:
        self._exposures = None

    def close(self) -> None:
        self.disarm()
