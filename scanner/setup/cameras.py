"""The [camera] and [second_camera] tables: one class for each driver, whose fields are its keys."""

from dataclasses import dataclass, field
from typing import Any, Literal

from patterns.shared.checks import check_number, check_whole
from scanner.devices import cameras
from scanner.devices.cameras._pixels import pixel_layout
from scanner.devices.cameras.basler import TRANSPORTS
from scanner.devices.cameras.webcam import BACKENDS
from scanner.devices.interfaces import Camera, Projector
from scanner.devices.lightcrafter import LightCrafterProjector
from scanner.setup._checks import check_size, check_text, check_word
from scanner.setup.errors import SetupError


@dataclass(frozen=True, kw_only=True)
class _IndustrialSetup:
    serial: str | int | None = None
    pixel_format: str | None = None
    gain_db: float | None = None
    trigger_line: str | Literal[False] = "Line1"
    trigger_edge: str = "rising"
    features: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.serial is not None and type(self.serial) is not int:
            check_text("serial", self.serial)
        if self.pixel_format is not None and pixel_layout(str(self.pixel_format)) is None:
            raise SetupError(
                'pixel_format must be an unpacked Mono or Bayer format, such as "Mono8", "Mono12" or '
                f'"BayerRG8", not {self.pixel_format!r}.'
            )
        if self.gain_db is not None:
            check_number("gain_db", self.gain_db)
        if self.trigger_line is not False:
            check_text("trigger_line, unless it is false,", self.trigger_line)
        check_word("trigger_edge", self.trigger_edge, ("rising", "falling"))
        if not isinstance(self.features, dict) or not all(
            isinstance(value, str | int | float) for value in self.features.values()
        ):
            raise SetupError("features must be a table of single values, as in { Width = 1024 }.")

    @property
    def triggerable(self) -> bool:
        return self.trigger_line is not False

    def may_be(self, other: object) -> bool:
        return isinstance(other, _IndustrialSetup) and (
            self._bus == other._bus
            if None in (self.serial, other.serial)
            else str(self.serial) == str(other.serial)
        )

    @property
    def _bus(self) -> str:
        raise NotImplementedError

    def _options(self) -> dict[str, Any]:
        return {**vars(self), "trigger_line": self.trigger_line or None}


@dataclass(frozen=True, kw_only=True)
class GenICamSetup(_IndustrialSetup):
    cti: str

    def __post_init__(self) -> None:
        super().__post_init__()
        check_text("cti", self.cti)

    @property
    def _bus(self) -> str:
        return self.cti

    def open(self, projector: Projector) -> Camera:
        return cameras.GenICamCamera(**self._options())


@dataclass(frozen=True, kw_only=True)
class BaslerSetup(_IndustrialSetup):
    transport: str = "usb"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_word("transport", self.transport, TRANSPORTS)

    @property
    def _bus(self) -> str:
        return self.transport

    def open(self, projector: Projector) -> Camera:
        return cameras.BaslerCamera(**self._options())


@dataclass(frozen=True, kw_only=True)
class WebcamSetup:
    triggerable = False

    index: int | str = 0
    size: tuple[int, int] | None = None
    fourcc: str | None = None
    gain: float | None = None
    backend: str = "auto"
    stale_frames: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.index, str):
            check_whole("index", self.index, 0, 99)
        elif self.index.isdigit():
            raise SetupError(f"write index = {self.index}, without quotes.")
        if self.size is not None:
            check_size("size", self.size)
        code = self.fourcc
        if code is not None and not (isinstance(code, str) and len(code) == 4 and code.isascii()):
            raise SetupError(f'fourcc must be four letters, such as "YUYV" or "MJPG", not {code!r}.')
        if self.gain is not None:
            check_number("gain", self.gain)
        check_word("backend", self.backend, BACKENDS)
        if self.stale_frames is not None:
            check_whole("stale_frames", self.stale_frames, 0, 1000)

    def may_be(self, other: object) -> bool:
        return isinstance(other, WebcamSetup) and self.index == other.index

    def open(self, projector: Projector) -> Camera:
        return cameras.Webcam(**vars(self))


@dataclass(frozen=True, kw_only=True)
class PortSetup:
    """The LightCrafter's own camera port."""

    triggerable = False

    def may_be(self, other: object) -> bool:
        return isinstance(other, PortSetup)

    def open(self, projector: Projector) -> Camera:
        assert isinstance(projector, LightCrafterProjector)  # checked when the file was read
        return cameras.LightCrafterCamera(projector.client)


CameraSetup = GenICamSetup | BaslerSetup | WebcamSetup | PortSetup
CAMERAS: dict[str, type[CameraSetup]] = {
    "genicam": GenICamSetup,
    "basler": BaslerSetup,
    "webcam": WebcamSetup,
    "lightcrafter": PortSetup,
}
