"""Webcams, through OpenCV. Each of its back ends gives the properties another meaning."""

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
_WINDOWS_STEPS = range(-13, 1)  # 122 µs to 1 s
_V4L2_MANUAL, _V4L2_UNIT_US = 1, 100
_V4L2_ENDS = (1, 10_000)  # 100 µs and 1 s
_DSHOW_FORMATS = {"YUYV": "YUY2"}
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
    _exposure = 0.0  # in the back end's units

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
            self._choose_stream(size, fourcc)
            self._stale_frames = self._queue_length() + 1 if stale_frames is None else stale_frames
            height, width = self._read(0, _FIRST_FRAME_S).shape[:2]
            self._size = (width, height)
            if size is not None and tuple(size) != self._size:
                hint = '; the largest may need fourcc = "MJPG"' if self._backend == "V4L2" else ""
                raise DeviceError(
                    f"{self._name} gives {width}×{height} when asked for {size[0]}×{size[1]}. "
                    f"Choose a size that it offers{hint}."
                )
            self._lock_controls(gain)  # after the first frame: starting the stream can reset them

    def _choose_stream(self, size: tuple[int, int] | None, fourcc: str | None) -> None:
        # V4L2 fits the size to the format in force. DSHOW forgets the format whenever the size is set.
        if fourcc is not None and self._backend != "DSHOW":
            self._choose_format(fourcc)
        if size is not None:
            self._capture.set(cv2.CAP_PROP_FRAME_WIDTH, size[0])
            self._capture.set(cv2.CAP_PROP_FRAME_HEIGHT, size[1])
        if fourcc is not None and self._backend == "DSHOW":
            self._choose_format(_DSHOW_FORMATS.get(fourcc, fourcc))

    def _choose_format(self, fourcc: str) -> None:
        if self._backend == "MSMF":  # there the property is what OpenCV converts the frames to
            _warn(
                f'MSMF chooses the format of {self._name} itself. Leave out fourcc, or set backend = "dshow".'
            )
        elif not self._write(cv2.CAP_PROP_FOURCC, cv2.VideoWriter.fourcc(*fourcc)):
            raise DeviceError(f"{self._name} refused the format {fourcc}. Leave out fourcc.")

    def _write(self, control: int, value: float) -> bool:
        """Whether the camera took the value. MSMF reads back a control's default, so it is taken on trust."""
        return bool(self._capture.set(control, value)) and (
            self._backend == "MSMF" or abs(self._capture.get(control) - value) < 1
        )

    def _queue_length(self) -> int:
        buffers = self._capture.get(cv2.CAP_PROP_BUFFERSIZE) if self._backend == "V4L2" else 0
        if buffers > 2 and self._capture.set(cv2.CAP_PROP_BUFFERSIZE, 2):  # one would halve the frame rate
            buffers = self._capture.get(cv2.CAP_PROP_BUFFERSIZE)
        return int(buffers) if buffers >= 1 else _USUAL_BUFFERS

    def _lock_controls(self, gain: float | None) -> None:
        self._steps = self._lock_exposure()
        if gain is not None and not self._write(cv2.CAP_PROP_GAIN, gain):
            raise DeviceError(f"{self._name} refused a gain of {gain:g}. Try another, or leave it out.")
        locked = {"exposure": bool(self._steps)} | self._lock_others(hold_gain=gain is None)
        if unlocked := [name for name, done in locked.items() if not done]:
            other = ', or set backend = "dshow"' if self._backend == "MSMF" else ""
            _warn(
                f"{self._name} will not lock its {' or '.join(unlocked)} through {self._backend}, so frames "
                f"may change during a scan. Lock that in the camera's own software{other}."
            )

    def _lock_others(self, *, hold_gain: bool) -> dict[str, bool]:
        """Whether each control is locked, or absent: OpenCV reads an absent one as -1."""
        get, put = self._capture.get, self._capture.set
        if self._backend == "AVFOUNDATION":  # it has no controls, and reads each as 0
            return dict.fromkeys(("gain", "white balance", "focus"), False)
        if self._backend == "MSMF":  # it locks only by writing a value, and cannot read the present one
            kelvin = get(cv2.CAP_PROP_TEMPERATURE)
            return {
                "white balance": kelvin < 0 or put(cv2.CAP_PROP_TEMPERATURE, kelvin),
                "focus": get(cv2.CAP_PROP_FOCUS) < 0,  # moving the lens would spoil a calibration
            }
        gain = get(cv2.CAP_PROP_GAIN)
        return {
            "gain": not hold_gain or gain < 0 or put(cv2.CAP_PROP_GAIN, gain),
            "white balance": put(cv2.CAP_PROP_AUTO_WB, 0) or get(cv2.CAP_PROP_AUTO_WB) <= 0,
            "focus": put(cv2.CAP_PROP_AUTOFOCUS, 0) or get(cv2.CAP_PROP_AUTOFOCUS) <= 0,
        }

    def _lock_exposure(self) -> list[float]:
        """The settings that it takes, found by trying: every one on Windows, and the two ends on V4L2."""
        capture, control = self._capture, cv2.CAP_PROP_EXPOSURE
        present = capture.get(control)
        steps: list[float] = []
        if self._backend in _WINDOWS:
            # MSMF would write the mode as the exposure, and goes manual with any exposure.
            if self._backend == "MSMF" or capture.set(cv2.CAP_PROP_AUTO_EXPOSURE, 0):
                steps = [step for step in _WINDOWS_STEPS if self._write(control, step)]
        elif self._backend == "V4L2" and self._write(cv2.CAP_PROP_AUTO_EXPOSURE, _V4L2_MANUAL):
            # It clamps what is out of range. A camera may have the mode and no time.
            ends = _V4L2_ENDS if present > 0 else ()
            steps = [capture.get(control) if capture.set(control, end) else end for end in ends]
        if steps:
            self._expose(self._in_us(min(max(present, steps[0]), steps[-1])))
        return steps

    def _in_us(self, value: float) -> float:
        return 1e6 * math.exp2(value) if self._backend in _WINDOWS else value * _V4L2_UNIT_US

    def _describe(self) -> CameraInfo:
        rate_hz = self._capture.get(cv2.CAP_PROP_FPS)
        times = tuple(map(self._in_us, self._steps))
        return CameraInfo(
            name=self._name,
            size=self._size,
            exposure_us=self._in_us(self._exposure) if times else None,
            exposure_range_us=(times[0], times[-1]) if times else None,
            max_rate_hz=rate_hz if rate_hz > 0 else None,
            exposures_us=times if times and self._backend in _WINDOWS else None,
        )

    def _expose(self, exposure_us: float) -> float:
        value = round(
            math.log2(exposure_us / 1e6) if self._backend in _WINDOWS else exposure_us / _V4L2_UNIT_US
        )
        if not self._capture.set(cv2.CAP_PROP_EXPOSURE, value):
            raise DeviceError(f"{self._name} refused an exposure of {exposure_us:.10g} µs. Choose another.")
        self._exposure = value if self._backend == "MSMF" else self._capture.get(cv2.CAP_PROP_EXPOSURE)
        return self._in_us(self._exposure)

    def _next_frame(self, timeout_s: float) -> Frame:
        return Frame(self._read(self._stale_frames, timeout_s))

    def _read(self, skip: int, timeout_s: float) -> NDArray[Any]:
        deadline = time.monotonic() + timeout_s
        for left in reversed(range(skip + 1)):
            while not self._capture.grab():
                if time.monotonic() >= deadline:
                    raise CameraTimeout(f"{self._name} sent no frame in {timeout_s:g} s. Check its cable.")
                time.sleep(_RETRY_S)
            if left and self._backend == "DSHOW":  # whose grab takes no frame
                self._capture.retrieve()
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


def _warn(message: str) -> None:
    warnings.warn(message, ScannerWarning, stacklevel=4)


def _check_options(size: tuple[int, int] | None, fourcc: str | None, backend: str, stale: int | None) -> None:
    if size is not None and (len(size) != 2 or min(size) < 1):
        raise DeviceError(f"A webcam's size is a width and a height, such as [1280, 720], not {size!r}.")
    if fourcc is not None and not (len(fourcc) == 4 and fourcc.isascii()):
        raise DeviceError(f'fourcc is four letters, such as "YUYV" or "MJPG", not {fourcc!r}.')
    if backend.lower() not in BACKENDS:
        raise DeviceError(f"Unknown backend {backend!r}. Choose from: {', '.join(BACKENDS)}.")
    if stale is not None and stale < 0:
        raise DeviceError(f"stale_frames is a count of 0 or more, not {stale}.")
