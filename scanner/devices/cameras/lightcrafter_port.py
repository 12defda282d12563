"""The camera on a LightCrafter's own camera port (DLPU007D §3.16)."""

from dataclasses import dataclass

from scanner.devices.cameras._driver import Driver
from scanner.devices.cameras._pixels import own_pixels
from scanner.devices.interfaces import CameraInfo, Frame, Projector
from scanner.devices.lightcrafter.camera_frame import PixelFormat
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.projector import LightCrafterProjector
from scanner.devices.setups import CameraSetup
from scanner.errors import DeviceError


class LightCrafterCamera(Driver):
    """Takes each frame by a command, so it waits as long as `client` does, whatever `grab` is told.

    It shares `client` with the projector, and leaves it open. The protocol has no exposure setting.
    """

    _name = "The LightCrafter's camera"

    def __init__(self, client: LightCrafter) -> None:
        self._client = client
        first = client.capture()  # only a frame tells the size
        self._info = CameraInfo(
            name=self._name,
            size=(first.width, first.height),
            bits=10 if first.format is PixelFormat.GRAY10 else 8,
        )

    def _describe(self) -> CameraInfo:
        return self._info

    def _next_frame(self, timeout_s: float) -> Frame:
        sent = self._client.capture()
        return Frame(own_pixels(sent.to_array(), "BGGR" if sent.format is PixelFormat.BAYER_BGGR8 else None))


@dataclass(frozen=True)
class PortSetup(CameraSetup):
    triggers = False
    example = "# The camera on the projector's own port. It has no keys."

    @classmethod
    def check_projector(cls, driver: str) -> None:
        if driver != "lightcrafter":
            raise DeviceError(f"the camera port needs the projector driver 'lightcrafter', not {driver!r}.")

    def open(self, projector: Projector) -> LightCrafterCamera:
        assert isinstance(projector, LightCrafterProjector)
        return LightCrafterCamera(projector.client)
