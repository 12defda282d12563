"""Webcams, through OpenCV. Each of its back ends gives the exposure properties another meaning."""

import math
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import cv2
from numpy.typing import NDArray

from patterns.errors import ScannerWarning
from patterns.shared.checks import check_whole
from patterns.shared.files import PathLike
from scanner.devices.cameras._driver import Driver
from scanner.devices.interfaces import CameraInfo, Frame, Projector
from scanner.devices.setups import CameraSetup, check_size
from scanner.errors import CameraTimeout, DeviceError

BACKENDS = {
    "auto": "CAP_ANY",
    "v4l2": "CAP_V4L2",
    "dshow": "CAP_DSHOW",
    "msmf": "CAP_MSMF",
    "avfoundation": "CAP_AVFOUNDATION",
}
_WINDOWS = ("DSHOW", "MSMF")  # exposure is log2 of seconds
_V4L2_MANUAL, _V4L2_UNIT_US = 1, 100
_EXPOSURE_RANGE_US = (100.0, 1e6)  # OpenCV cannot ask for the camera's own
_USUAL_BUFFERS = 4
_FIRST_FRAME_S = 3.0
_RETRY_S = 0.01


class Webcam(Driver):
    """The webcam numbered `index`, or at a path such as /dev/v4l/by-id/.... Frames are 8-bit RGB.

    `size` is (width, height), and is refused if the camera gives another. `fourcc` chooses the stream's
    format, such as "YUYV" or "MJPG". `gain` is in the camera's own units; None holds the present value.
    Each grab first throws away `stale_frames`: by default the driver's queue and the frame being exposed.
    """

    _library_errors = (cv2.error,)
    _capture: Any = None

    def __init__(
        self,
        index: int | PathLike = 0,
        *,
        size: tuple[int, int] | None = None,
        fourcc: str | None = None,
        gain: float | None = None,
        backend: str = "auto",
        stale_frames: int | None = None,
    ) -> None:
        self._name = f"Webcam {index}"
        if index < 0 if isinstance(index, int) else not Path(index).exists():
            raise DeviceError(f"There is no webcam {index!r}. Give its number, from 0, or its device's path.")
        _check_options(size, fourcc, backend, stale_frames)
        with self._opening():
            source = index if isinstance(index, int) else str(index)
            self._capture = capture = cv2.VideoCapture(source, getattr(cv2, BACKENDS[backend.lower()]))
            if not capture.isOpened():
                raise DeviceError(
                    f"{self._name} cannot be opened. Check its index, close any other program that uses it, "
                    "and allow camera access (on Linux, join the group 'video')."
                )
            self._backend = capture.getBackendName()
            if fourcc is not None and not capture.set(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*fourcc)):
                raise DeviceError(f"{self._name} refused the format {fourcc}. Leave out fourcc.")
            if size is not None:
                capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
                capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
            self._stale_frames = self._queue_length() + 1 if stale_frames is None else stale_frames
            height, width = self._read(0, _FIRST_FRAME_S).shape[:2]
            self._size = (width, height)
            if size is not None and tuple(size) != self._size:
                raise DeviceError(
                    f"{self._name} gives {width}×{height} when asked for {size[0]}×{size[1]}. "
                    'Choose a size that it offers; the largest may need fourcc = "MJPG".'
                )
            self._lock_controls(gain)  # after the first frame: starting the stream can reset them

    def _queue_length(self) -> int:
        buffers = self._capture.get(cv2.CAP_PROP_BUFFERSIZE) if self._backend == "V4L2" else 0
        if buffers > 2 and self._capture.set(cv2.CAP_PROP_BUFFERSIZE, 2):  # one would halve the frame rate
            buffers = self._capture.get(cv2.CAP_PROP_BUFFERSIZE)
        return int(buffers) if buffers >= 1 else _USUAL_BUFFERS

    def _lock_controls(self, gain: float | None) -> None:
        capture = self._capture
        self._manual = self._lock_exposure()
        unlocked = [] if self._manual else ["exposure"]
        if gain is not None:
            if not capture.set(cv2.CAP_PROP_GAIN, gain) or abs(capture.get(cv2.CAP_PROP_GAIN) - gain) >= 1:
                raise DeviceError(f"{self._name} refused a gain of {gain:g}. Try another, or leave it out.")
        elif (present := capture.get(cv2.CAP_PROP_GAIN)) >= 0:  # -1: it has no such control
            unlocked += [] if capture.set(cv2.CAP_PROP_GAIN, present) else ["gain"]
        for name, control in (("white balance", cv2.CAP_PROP_AUTO_WB), ("focus", cv2.CAP_PROP_AUTOFOCUS)):
            if not capture.set(control, 0) and capture.get(control) > 0:
                unlocked.append(name)
        if unlocked:
            warnings.warn(
                f"{self._name} will not lock its {' or '.join(unlocked)} through {self._backend}, so frames "
                "may change during a scan. Lock that in the camera's own software, or try another backend.",
                ScannerWarning,
                stacklevel=3,
            )

    def _lock_exposure(self) -> bool:
        capture = self._capture
        if self._backend == "V4L2":
            capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, _V4L2_MANUAL)
            return bool(capture.get(cv2.CAP_PROP_AUTO_EXPOSURE) == _V4L2_MANUAL)
        if self._backend in _WINDOWS:  # MSMF overwrites the exposure with the mode, and cannot read the mode
            exposure = capture.get(cv2.CAP_PROP_EXPOSURE)
            capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, 0)
            return bool(capture.set(cv2.CAP_PROP_EXPOSURE, exposure))
        return False

    def _exposure_us(self) -> float:
        value = float(self._capture.get(cv2.CAP_PROP_EXPOSURE))
        return 1e6 * math.exp2(value) if self._backend in _WINDOWS else value * _V4L2_UNIT_US

    def _describe(self) -> CameraInfo:
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        settable = self._manual and self._exposure_us() > 0
        return CameraInfo(
            name=self._name,
            size=self._size,
            exposure_us=self._exposure_us() if settable else None,
            exposure_range_us=_EXPOSURE_RANGE_US if settable else None,
            max_rate_hz=rate_hz if rate_hz > 0 else None,
        )

    def _expose(self, exposure_us: float) -> float:
        value = math.log2(exposure_us / 1e6) if self._backend in _WINDOWS else exposure_us / _V4L2_UNIT_US
        if not self._capture.set(cv2.CAP_PROP_EXPOSURE, round(value)):
            raise DeviceError(
                f"{self._name} refused an exposure of {exposure_us:.10g} µs. "
                f"Choose one nearer to its present {self._exposure_us():.10g} µs."
            )
        return self._exposure_us()

    def _next_frame(self, timeout_s: float) -> Frame:
        return Frame(self._read(self._stale_frames, timeout_s))

    def _read(self, skip: int, timeout_s: float) -> NDArray[Any]:
        deadline = time.monotonic() + timeout_s
        for _ in range(skip + 1):
            while not self._capture.grab():
                if time.monotonic() >= deadline:
                    raise CameraTimeout(f"{self._name} sent no frame in {timeout_s:g} s. Check its cable.")
                time.sleep(_RETRY_S)
        decoded, pixels = self._capture.retrieve()
        if not decoded:
            raise CameraTimeout(f"{self._name} sent a damaged frame. Give it a USB port of its own.")
        return pixels.copy() if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)  # type: ignore[no-any-return]

    def _release(self) -> None:
        if self._capture is not None:
            self._capture.release()


@dataclass(frozen=True, kw_only=True)
class WebcamSetup(CameraSetup):
    triggers = False
    paths: ClassVar = {"index": "Plug it in."}
    example = """
        index = 0                   # counted from 0. A laptop's own camera is usually the first
        size = [1280, 720]          # width and height. Without it, many webcams give only 640 x 480
        # fourcc = "MJPG"           # the largest sizes may need it
    """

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
            raise DeviceError(f"write index = {self.index}, without quotes.")
        if self.size is not None:
            check_size("size", self.size)
        check_whole("stale_frames", self.stale_frames or 0, 0, 1000)
        _check_options(self.size, self.fourcc, self.backend, self.stale_frames)

    def may_be(self, other: CameraSetup) -> bool:
        return isinstance(other, WebcamSetup) and self.index == other.index

    def open(self, projector: Projector) -> Webcam:
        return Webcam(**vars(self))


def _check_options(size: tuple[int, int] | None, fourcc: str | None, backend: str, stale: int | None) -> None:
    if size is not None and (len(size) != 2 or min(size) < 1):
        raise DeviceError(f"A webcam's size is a width and a height, such as [1280, 720], not {size!r}.")
    if fourcc is not None and not (len(fourcc) == 4 and fourcc.isascii()):
        raise DeviceError(f'fourcc is four letters, such as "YUYV" or "MJPG", not {fourcc!r}.')
    if backend.lower() not in BACKENDS:
        raise DeviceError(f"Unknown backend {backend!r}. Choose from: {', '.join(BACKENDS)}.")
    if stale is not None and stale < 0:
        raise DeviceError(f"stale_frames is a count of 0 or more, not {stale}.")
