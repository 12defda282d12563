"""What the camera tests open instead of hardware."""

from collections import deque

import cv2
import numpy as np
from cv2 import CAP_PROP_AUTO_EXPOSURE as AUTO_EXPOSURE
from cv2 import CAP_PROP_AUTO_WB as AUTO_WB
from cv2 import CAP_PROP_AUTOFOCUS as AUTOFOCUS
from cv2 import CAP_PROP_EXPOSURE as EXPOSURE
from cv2 import CAP_PROP_FOCUS as FOCUS
from cv2 import CAP_PROP_FOURCC as FOURCC
from cv2 import CAP_PROP_FRAME_HEIGHT as HEIGHT
from cv2 import CAP_PROP_FRAME_WIDTH as WIDTH
from cv2 import CAP_PROP_GAIN as GAIN
from cv2 import CAP_PROP_TEMPERATURE as TEMPERATURE

code = cv2.VideoWriter.fourcc


def write_frames(folder, frames):
    """Image files for pylon's emulator, and the features that make it play them in a loop."""
    folder.mkdir()
    for index, frame in enumerate(frames):
        assert cv2.imwrite(str(folder / f"{index:03}.png"), frame)
    height, width = frames[0].shape[:2]
    return {
        "Width": width,
        "Height": height,
        "TestImageSelector": "Off",
        "ImageFileMode": "On",
        "ImageFilename": str(folder),
    }


class FakeCapture:
    """A cv2.VideoCapture as OpenCV's source for each back end has it. `controls` is the camera's true state.

    Its queue fills with old pictures while nobody reads it. A picture's red is `level` at the moment when its
    exposure began, unless `scene(exposure_us)` gives the picture. The largest size needs MJPG.
    """

    def __init__(self, backend="V4L2", stubborn=(), scene=None):
        self.backend, self.stubborn, self.scene = backend, stubborn, scene
        self.level, self.plugged_in, self.released = 0, True, False
        linux = backend == "V4L2"
        self.exposures = (3, 2047) if linux else (-11, -2)
        self.defaults = {EXPOSURE: 156 if linux else -6, GAIN: 64, FOCUS: 0, TEMPERATURE: 4000}
        self.controls = self.defaults | {GAIN: 10, FOCUS: 40, cv2.CAP_PROP_FPS: 30}
        self.controls |= {AUTO_EXPOSURE: 3 if linux else 1, AUTO_WB: 1, AUTOFOCUS: 1}
        self.controls |= {cv2.CAP_PROP_BUFFERSIZE: 4} if linux else {}
        self.plain = code(*("YUYV" if linux else "YUY2"))
        self.sizes = {self.plain: [(64, 48), (128, 96)], code(*"MJPG"): [(64, 48), (128, 96), (256, 192)]}
        self.format, self.size, self.channels = self.plain, (64, 48), 3
        self._asked, self._old = {}, deque()

    def show(self, level):
        self._old = deque([self.level] * (self.controls.get(cv2.CAP_PROP_BUFFERSIZE, 4) + 1))
        self.level = level

    def isOpened(self):
        return self.plugged_in

    def getBackendName(self):
        return self.backend

    def get(self, control):
        if control == cv2.CAP_PROP_FPS:
            return 30.0
        if self.backend == "AVFOUNDATION":
            return 0.0
        if self.backend == "MSMF":
            return float(self.defaults.get(control, -1) if control in self.controls else -1)
        if self.backend == "DSHOW" and control in (AUTO_EXPOSURE, AUTOFOCUS):  # unreadable, and the raw flags
            return -1.0 if control == AUTO_EXPOSURE else 2.0 - self.controls[control]
        return float(self.format if control == FOURCC else self.controls.get(control, -1))

    def set(self, control, value):
        if control in (WIDTH, HEIGHT):
            self._asked[control] = value
            if len(self._asked) == 2:  # only V4L2 keeps the format; the others take the first with that size
                size = self._asked.pop(WIDTH), self._asked.pop(HEIGHT)
                self._stream(size, [self.format] if self.backend == "V4L2" else self.sizes)
            return True
        if control in self.stubborn or self.backend == "AVFOUNDATION":
            return False
        if control == FOURCC:
            return self._set_format(value)
        if self.backend == "MSMF":
            return self._set_with_flag(control, value)
        return self._set_control(control, value)

    def _stream(self, size, formats):
        fitting = [each for each in formats if size in self.sizes.get(each, ())]
        if fitting:
            self.format, self.size = fitting[0], size
        return bool(fitting)

    def _set_format(self, value):
        if self.backend == "MSMF":  # the format that it converts to
            channels = {code(*"BGR3"): 3, code(*"YUYV"): 2}
            self.channels = channels.get(value, self.channels)
            return value in channels
        return self._stream(self.size, [value]) or self.backend == "DSHOW"  # which falls back in silence

    def _set_with_flag(self, control, value):
        """MSMF always writes a value together with the mode, and takes a mode to be the value too."""
        modes = {EXPOSURE: AUTO_EXPOSURE, FOCUS: AUTOFOCUS, TEMPERATURE: AUTO_WB}
        target = {AUTO_EXPOSURE: EXPOSURE, AUTOFOCUS: FOCUS}.get(control, control)
        if target not in self.defaults or not self._set_control(target, value):
            return False
        if target in modes:
            self.controls[modes[target]] = int(target != control and value != 0)
        return True

    def _set_control(self, control, value):
        if control == EXPOSURE:
            asked, value = value, min(max(value, self.exposures[0]), self.exposures[1])
            if asked != value and self.backend != "V4L2":  # Linux clamps, and Windows refuses
                return False
        if control in self.controls:
            self.controls[control] = value
        return control in self.controls

    def grab(self):
        if self.backend != "DSHOW":  # there it only asks whether the camera is plugged in
            self._take()
        return self.plugged_in

    def retrieve(self):
        if self.backend == "DSHOW":
            self._take()
        if self.scene:
            value = self.controls[EXPOSURE]
            return True, self.scene(100 * value if self.backend == "V4L2" else 1e6 * 2.0**value)
        return True, np.full((*self.size[::-1], 3), (1, 2, self._grabbed), np.uint8)[..., : self.channels]

    def _take(self):
        self._grabbed = self._old.popleft() if self._old else self.level

    def release(self):
        self.released = True


def lockable(backend, **options):
    """A webcam that opens without a warning. Under MSMF that is one with no focus motor."""
    capture = FakeCapture(backend, **options)
    if backend == "MSMF":
        del capture.controls[FOCUS], capture.controls[AUTOFOCUS]
    return capture
