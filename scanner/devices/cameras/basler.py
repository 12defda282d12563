"""Basler cameras, through pypylon."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from patterns.shared.checks import check_choice
from scanner.devices.cameras._driver import import_extra
from scanner.devices.cameras._features import Features, FeatureValue
from scanner.devices.cameras._industrial import Edge, IndustrialCamera, IndustrialSetup, choose_device
from scanner.devices.cameras._pixels import own_pixels
from scanner.devices.interfaces import Frame, Projector, ShutterMode
from scanner.errors import DeviceError

TRANSPORTS = {"usb": "BaslerUsb", "gige": "BaslerGigE", "emulator": "BaslerCamEmu"}
_REMEDIES = {
    "BaslerUsb": "Check its cable, and install the USB driver (on Linux, the udev rules) of Basler's pylon "
    'suite. For a network camera set transport = "gige".',
    "BaslerGigE": "Check its power, and give it an address in your subnet with pylon's IP Configurator.",
    "BaslerCamEmu": "Set the environment variable PYLON_CAMEMU=1 before starting.",
}
_NO_ID = 2**64 - 1
_TRIGGER_READY_MS = 5000


class BaslerCamera(IndustrialCamera):
    """A Basler camera on one `transport`: "usb", "gige" or "emulator". No other is searched.

    The other options are those of `GenICamCamera`.
    """

    _name = "The Basler camera"
    _camera: Any = None

    def __init__(
        self,
        *,
        serial: str | int | None = None,
        transport: str = "usb",
        pixel_format: str | None = None,
        gain_db: float | None = None,
        trigger_line: str | None = "Line1",
        trigger_edge: Edge = "rising",
        features: Mapping[str, FeatureValue] | None = None,
    ) -> None:
        device_class = TRANSPORTS.get(transport.lower(), transport)
        if device_class not in _REMEDIES:
            raise DeviceError(f"Unknown transport {transport!r}. Choose from: {', '.join(TRANSPORTS)}.")
        self._emulated = device_class == TRANSPORTS["emulator"]
        self._pylon = pylon = import_extra("pypylon.pylon", "basler")
        self._library_errors = (import_extra("pypylon.genicam", "basler").GenericException,)
        with self._opening():
            layer = _transport_layer(device_class)
            devices = layer.EnumerateDevices()
            serials = [device.GetSerialNumber() for device in devices]
            index = choose_device(serials, serial, f"on {device_class}", _REMEDIES[device_class])
            self._name = f"Basler {devices[index].GetModelName()} {serials[index]}"
            self._camera = pylon.InstantCamera(layer.CreateDevice(devices[index]))
            self._camera.Open()
            self._features = Features(self._name, self._node, str, self._library_errors)
            self._configure(pixel_format, gain_db, trigger_line, trigger_edge, features)

    def _node(self, name: str) -> Any:
        return self._camera.GetNodeMap().GetNode(name)

    def _shutter(self) -> ShutterMode | None:
        return "global" if self._emulated else super()._shutter()  # the emulator plays whole pictures

    def _start_stream(self, buffers: int) -> None:
        self._camera.MaxNumBuffer.Value = buffers
        self._camera.StartGrabbing(self._pylon.GrabStrategy_OneByOne)

    def _fire(self) -> None:
        # A trigger that comes too soon is ignored, but not every model can say when it is ready.
        with suppress(*self._library_errors):
            self._camera.WaitForFrameTriggerReady(_TRIGGER_READY_MS, self._pylon.TimeoutHandling_Return)
        self._camera.ExecuteSoftwareTrigger()

    def _receive(self, timeout_s: float) -> Frame | None:
        timeout_ms = math.ceil(max(timeout_s, 0) * 1000)
        result = self._camera.RetrieveResult(timeout_ms, self._pylon.TimeoutHandling_Return)
        if not result.IsValid():
            return None
        try:
            if not result.GrabSucceeded():
                raise self._damaged(result.GetErrorDescription().strip().rstrip("."))
            count, ticks = result.GetBlockID(), result.GetTimeStamp()
            return Frame(
                own_pixels(result.GetArray(), self._layout.mosaic),
                None if count == _NO_ID else count,
                ticks / self._ticks_per_us if ticks else None,
            )
        finally:
            result.Release()

    def _stop(self) -> None:
        self._camera.StopGrabbing()

    def _release(self) -> None:
        if self._camera is not None:
            if self._camera.IsOpen():
                with suppress(DeviceError, *self._library_errors):  # so that a viewer shows a picture again
                    self._features.prefer("TriggerMode", "Off")
            self._camera.DestroyDevice()


@dataclass(frozen=True, kw_only=True)
class BaslerSetup(IndustrialSetup):
    example = f"""
        # It needs: pip install ".[basler]"
        transport = "usb"           # or "gige"{IndustrialSetup.example}"""

    transport: str = "usb"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("transport", self.transport, TRANSPORTS)

    def _bus(self) -> str:
        return self.transport

    def open(self, projector: Projector) -> BaslerCamera:
        return BaslerCamera(**self._options())


@cache
def _transport_layer(device_class: str) -> Any:
    """Kept for the life of the process, since it must outlive every object that came from it."""
    layer = import_extra("pypylon.pylon", "basler").TlFactory.GetInstance().CreateTl(device_class)
    if layer is None:
        raise DeviceError(
            f"This pypylon has no {device_class} transport layer. Run: pip install --force-reinstall pypylon"
        )
    return layer
