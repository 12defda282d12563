"""What GenICam and Basler cameras share: the features of EMVA's Standard Features Naming Convention."""

import warnings
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from patterns.errors import ScannerWarning
from scanner.devices.cameras._driver import Driver
from scanner.devices.cameras._features import Features, FeatureValue
from scanner.devices.cameras._pixels import pixel_layout
from scanner.devices.interfaces import CameraInfo, Frame, ShutterMode
from scanner.devices.setups import CameraSetup
from scanner.errors import CameraTimeout, DeviceError

Edge = Literal["rising", "falling"]

_EDGES = {"rising": "RisingEdge", "falling": "FallingEdge"}
_EXPOSURE = ("ExposureTime", "ExposureTimeAbs")  # older GigE cameras use the second names
_RATE = (
    "BslResultingAcquisitionFrameRate",
    "AcquisitionResultingFrameRate",
    "ResultingFrameRate",
    "ResultingFrameRateAbs",
)
_READOUT = ("SensorReadoutTime", "ReadoutTimeAbs")
_SHUTTER = ("SensorShutterMode", "ShutterMode")  # Basler's first ace uses the second name
_SHUTTER_MODES: dict[str, ShutterMode] = {
    "Global": "global",
    "Rolling": "rolling",
    "GlobalReset": "global-reset",
    "GlobalResetRelease": "global-reset",
}
_AUTOMATIC = ("ExposureAuto", "GainAuto", "BalanceWhiteAuto", "BlackLevelAuto")
_LAST_GIGE_ID = 65535  # GigE Vision 1 counts frames from 1 to this, and then from 1 again
_SPARE_BUFFERS = 2


def choose_device(serials: Sequence[str], serial: str | int | None, where: str, remedy: str) -> int:
    """The place of the wanted camera in `serials`. With several and no `serial`, it does not guess."""
    if not serials:
        raise DeviceError(f"No camera was found {where}. {remedy}")
    if serial is None and len(serials) == 1:
        return 0
    if serial is not None and str(serial) in serials:
        return serials.index(str(serial))
    problem = "There are several cameras" if serial is None else f"No camera has the serial '{serial}'"
    raise DeviceError(f"{problem} {where}. Set serial to one of: {', '.join(serials)}.")


@dataclass(frozen=True, kw_only=True)
class IndustrialSetup(CameraSetup):
    """The set-up keys that both drivers take."""

    example = """
        trigger_line = "Line1"      # the input that the projector's trigger is wired to; false if no wire
        # serial = "12345678"       # needed if there are several cameras
        # pixel_format = "Mono12"
        # gain_db = 0
    """

    serial: str | int | None = None
    pixel_format: str | None = None
    gain_db: float | None = None
    trigger_line: str | Literal[False] = "Line1"
    trigger_edge: Edge = "rising"
    features: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.pixel_format is not None and pixel_layout(self.pixel_format) is None:
            raise DeviceError(
                'pixel_format must be an unpacked Mono or Bayer format, such as "Mono8", "Mono12" or '
                f'"BayerRG8", not {self.pixel_format!r}.'
            )
        if not isinstance(self.features, dict) or not all(
            isinstance(value, FeatureValue) for value in self.features.values()
        ):
            raise DeviceError("features must be a table of single values, as in { Width = 1024 }.")

    @property
    def triggers(self) -> bool:
        return self.trigger_line is not False

    def may_be(self, other: CameraSetup) -> bool:
        return isinstance(other, IndustrialSetup) and (
            self._bus() == other._bus()
            if None in (self.serial, other.serial)
            else str(self.serial) == str(other.serial)
        )

    @abstractmethod
    def _bus(self) -> str:
        """Where the camera is looked for."""

    def _options(self) -> dict[str, Any]:
        return {**vars(self), "trigger_line": self.trigger_line or None}


class IndustrialCamera(Driver):
    """A subclass opens the device, calls `_configure`, and moves the frames."""

    _features: Features

    def software_trigger(self) -> None:
        """Stand in for a pulse, on a camera with ``trigger_line="Software"``. Any thread may call it."""
        with self._doing("take a software trigger"):
            if not (self._armed and self._triggered and self._line == "Software"):
                raise DeviceError(
                    f'{self._name} takes a software trigger only with trigger_line = "Software", '
                    "after arm(triggered=True)."
                )
            self._fire()

    def _configure(
        self,
        pixel_format: str | None,
        gain_db: float | None,
        trigger_line: str | None,
        trigger_edge: Edge,
        features: Mapping[str, FeatureValue] | None,
    ) -> None:
        if trigger_edge not in _EDGES:
            raise DeviceError(f'trigger_edge is "rising" or "falling", not {trigger_edge!r}.')
        camera = self._features
        self._make_linear()
        camera.prefer("AcquisitionMode", "Continuous")
        camera.prefer("AcquisitionFrameRateEnable", False)  # a rate limit would make it ignore pulses
        camera.prefer("ExposureMode", "Timed")
        for name in _SHUTTER:
            camera.prefer(name, "Global")
        self._choose_format(pixel_format)
        if gain_db is not None:
            camera.prefer("GainSelector", "All")
            if not camera.writable("Gain"):
                raise DeviceError(
                    f"{self._name} has no gain in decibels. Leave out gain_db; "
                    "an older camera takes GainRaw among its features."
                )
            camera.set("Gain", gain_db)
        self._prepare_trigger(trigger_line, _EDGES[trigger_edge])
        self._overlap = str((features or {}).get("TriggerOverlap", "ReadOut"))
        self._allow_overlap()
        for name, value in (features or {}).items():
            camera.set(name, value)
        self._choose_format(camera.get("PixelFormat"))  # flips and binning can change it
        self._warn_unless_linear()
        self._ticks_per_us = (camera.get("GevTimestampTickFrequency") or 1e9) / 1e6

    def _make_linear(self) -> None:
        for name in _AUTOMATIC:
            self._features.prefer(name, "Off")
        self._features.prefer("Gamma", 1.0)
        self._features.prefer("GammaEnable", False)
        self._features.prefer("LUTEnable", False)
        self._features.prefer("BslColorSpace", "Off")  # Basler's sRGB curve comes on top of Gamma

    def _warn_unless_linear(self) -> None:
        get = self._features.get
        left_on = [name for name in _AUTOMATIC if get(name) not in (None, "Off")]
        if get("GammaEnable") is not False and abs((get("Gamma") or 1) - 1) > 0.005:
            left_on.append("Gamma")
        if get("LUTEnable"):
            left_on.append("LUTEnable")
        if left_on:
            warnings.warn(
                f"{self._name} still has {', '.join(left_on)} on, which distorts fringes. "
                "Turn that off in its features or in its maker's viewer.",
                ScannerWarning,
                stacklevel=4,
            )

    def _choose_format(self, wanted: str | None) -> None:
        usable = [name for name in self._features.choices("PixelFormat") if pixel_layout(name)]
        if wanted is None:
            present = self._features.get("PixelFormat")
            wanted = present if present in usable or not usable else usable[0]
        if wanted not in usable or (layout := pixel_layout(wanted)) is None:
            raise DeviceError(
                f"{self._name} cannot scan in the pixel format {wanted!r}. "
                f"Choose an unpacked Mono or Bayer format; it has: {', '.join(usable) or 'none'}."
            )
        self._features.set("PixelFormat", wanted)
        self._layout = layout

    def _prepare_trigger(self, line: str | None, edge: str) -> None:
        camera = self._features
        selectors = camera.choices("TriggerSelector")
        for selector in selectors:  # a burst trigger left on by another program would hold up every frame
            camera.prefer("TriggerSelector", selector)
            camera.prefer("TriggerMode", "Off")
        for selector in ("ExposureStart", "FrameStart"):  # the last that exists wins
            camera.prefer("TriggerSelector", selector)
        self._sources = camera.choices("TriggerSource") if camera.writable("TriggerMode") else ()
        self._line, self._edge = line if self._sources else None, edge
        if self._line is not None and self._line not in self._sources:
            raise DeviceError(
                f"{self._name} has no trigger input {line!r}. "
                f"Set trigger_line to one of: {', '.join(self._sources)}."
            )

    def _allow_overlap(self) -> None:
        """Without it a FLIR camera ignores pulses during readout, and so cannot keep its stated rate."""
        self._features.prefer("TriggerOverlap", self._overlap)

    def _shutter(self) -> ShutterMode | None:
        if (reset := self._features.get("GlobalResetReleaseModeEnable")) is not None:  # older Basler GigE
            return "global-reset" if reset else "rolling"
        return _SHUTTER_MODES.get(self._features.get(*_SHUTTER))

    def _describe(self) -> CameraInfo:
        camera = self._features
        exposure, rate_hz, readout_us = camera.readable(*_EXPOSURE), camera.get(*_RATE), camera.get(*_READOUT)
        if readout_us is None and rate_hz and camera.get("TriggerOverlap") == "Off":
            readout_us = 1e6 / rate_hz  # the most that it can be, for the next pulse to wait out
        return CameraInfo(
            name=self._name,
            size=(camera.get("Width"), camera.get("Height")),
            bits=self._layout.bits,
            triggerable=self._line is not None,
            exposure_us=camera.get(*_EXPOSURE),
            exposure_range_us=camera.limits(exposure) if exposure else None,
            max_rate_hz=rate_hz,
            readout_us=readout_us,
            shutter=self._shutter(),
        )

    def _expose(self, exposure_us: float) -> float:
        name = self._features.readable(*_EXPOSURE) or _EXPOSURE[0]
        whole = isinstance(self._features.get(name), int)
        self._features.set(name, round(exposure_us) if whole else float(exposure_us))
        return float(self._features.get(name))

    def _start(self, triggered: bool, frames: int) -> None:
        camera = self._features
        source = self._line if triggered else "Software" if "Software" in self._sources else None
        camera.prefer("TriggerMode", "Off")  # some cameras lock the source while it is on
        if source is not None:
            camera.set("TriggerSource", source)
            if source != "Software":
                camera.prefer("LineSelector", source)
                camera.prefer("LineMode", "Input")
                if camera.readable("TriggerActivation"):
                    camera.set("TriggerActivation", self._edge)
            self._allow_overlap()  # a camera may offer it only for this source, or with the trigger on
            camera.set("TriggerMode", "On")
            self._allow_overlap()
        self._triggered, self._source = triggered, source
        self._buffers = (frames if triggered else 1) + _SPARE_BUFFERS
        self._may_be_stale = source is None
        self._last_id = self._id_offset = 0
        self._start_stream(self._buffers)

    def _next_frame(self, timeout_s: float) -> Frame:
        if not self._triggered:
            if self._may_be_stale:  # a running camera's queue, or a frame that came after its time-out
                self._stop()
                self._start_stream(self._buffers)
            self._may_be_stale = True
            if self._source is not None:
                self._fire()
        frame = self._receive(timeout_s)
        if frame is None:
            check = f"the trigger wire to {self._line}" if self._triggered else "its cable and exposure"
            raise CameraTimeout(f"{self._name} sent no frame in {timeout_s:g} s. Check {check}.")
        if self._source is None:
            return replace(frame, id=None)  # a restart may or may not reset the count
        self._may_be_stale = False
        return frame if frame.id is None else replace(frame, id=self._unwrap(frame.id))

    def _unwrap(self, count: int) -> int:
        if self._last_id <= _LAST_GIGE_ID and self._last_id - count > _LAST_GIGE_ID // 2:
            self._id_offset += _LAST_GIGE_ID
        self._last_id = count
        return count + self._id_offset

    def _damaged(self, detail: str) -> CameraTimeout:
        """A damaged frame is a lost one, so a capture retakes it like any that did not come."""
        return CameraTimeout(
            f"{self._name} lost part of a frame ({detail}). Check its cable; "
            "on GigE use jumbo frames, and on USB a port of its own."
        )

    def _fire(self) -> None:
        self._features.execute("TriggerSoftware")

    @abstractmethod
    def _start_stream(self, buffers: int) -> None: ...

    @abstractmethod
    def _receive(self, timeout_s: float) -> Frame | None:
        """The oldest frame that is waiting, or None after the time-out."""
