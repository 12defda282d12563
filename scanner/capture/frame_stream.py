"""One armed camera's frames, each checked against the one before."""

from threading import Event
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from scanner.capture.errors import FrameLost, SpoiledCapture, Stopped, TimingError
from scanner.devices.interfaces import Camera, Frame
from scanner.errors import CameraTimeout, DeviceError

Picture = NDArray[Any]

_LAST_16_BIT_ID = 0xFFFF  # GigE Vision 1 counts to here, and then from 1


class Feed:
    """If `triggered`, no frame may be missing. With `period_us`, frames must prove that none is."""

    def __init__(
        self,
        camera: Camera,
        *,
        timeout_s: float,
        triggered: bool,
        period_us: int | None = None,
        stopping: Event | None = None,
    ) -> None:
        self._camera, self._name = camera, camera.info.name
        self._timeout_s, self._triggered, self._period_us = timeout_s, triggered, period_us
        self._stopping = stopping
        self._last: Frame | None = None

    def take(self, what: str) -> Picture:
        """The next picture. `what` names it in an error, as in "Frame 3 of 20"."""
        if self._stopping and self._stopping.is_set():
            raise Stopped("The capture was stopped.")
        try:
            frame = self._camera.grab(self._timeout_s)
        except DeviceError as error:
            kind = CameraTimeout if isinstance(error, CameraTimeout) else FrameLost
            raise kind(f"{what} did not arrive from {self._name}. {error}") from error
        last, self._last = self._last, frame
        if self._period_us is not None and frame.id is None and frame.timestamp_us is None:
            raise TimingError(
                f"{self._name} gives its frames neither IDs nor timestamps, so a dropped one would go "
                'unnoticed. Use sync = "stepped".'
            )
        if last is None:
            return frame.pixels
        now, before = frame.pixels, last.pixels
        if (now.shape, now.dtype) != (before.shape, before.dtype):
            raise DeviceError(
                f"{what} is {now.shape} {now.dtype}, but the one before was {before.shape} {before.dtype}. "
                "Leave the camera's settings alone during a capture."
            )
        if self._triggered and (fault := _out_of_turn(last, frame, self._period_us)):
            raise SpoiledCapture(
                f"{what} from {self._name} {fault}. Check the camera's cable and the trigger wiring, "
                "or lower the rate."
            )
        return now


def grey(picture: Picture) -> Picture:
    return picture if picture.ndim == 2 else cv2.cvtColor(np.ascontiguousarray(picture), cv2.COLOR_RGB2GRAY)


def _out_of_turn(last: Frame, frame: Frame, period_us: int | None) -> str | None:
    if last.id is not None and frame.id is not None:
        wrapped = last.id == _LAST_16_BIT_ID and frame.id in (0, 1)
        if frame.id != last.id + 1 and not wrapped:
            fault = "follows a dropped frame" if frame.id > last.id else "is a repeat"
            return f"{fault}: its ID is {frame.id}, after {last.id}"
    # A trigger that the camera missed leaves no gap in the IDs, only in the times.
    if period_us is not None and last.timestamp_us is not None and frame.timestamp_us is not None:
        interval = frame.timestamp_us - last.timestamp_us
        if abs(interval - period_us) > period_us / 2:
            fault = "follows a dropped frame" if interval > period_us else "is a repeat"
            return f"{fault}: it came after {interval:.0f} µs, and the period is {period_us} µs"
    return None
