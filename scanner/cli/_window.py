"""A picture window in a process of its own.

A second toolkit in this process would compete for events with the screen projector's window, and
OpenCV's Qt aborts the process where it finds no display, which would leave the projector lit.
"""

import os
import queue
import struct
import subprocess
import sys
import threading
from contextlib import suppress

import cv2
import numpy as np
from numpy.typing import NDArray

TITLE = "Scanner preview"
_SIZE = struct.Struct("<II")
_CLOSING_KEYS = (10, 13, 27, ord("q"))


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


class Window:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    @property
    def dismissed(self) -> bool:
        """The user has closed it."""
        return self._process.poll() == 0

    @property
    def failed(self) -> bool:
        return self._process.poll() not in (None, 0)

    def show(self, bgr: NDArray[np.uint8]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has gone: `dismissed` and `failed` say why
            self._process.stdin.write(_SIZE.pack(*bgr.shape[:2]) + bgr.tobytes())
            self._process.stdin.flush()

    def close(self) -> None:
        assert self._process.stdin is not None
        self._process.kill()
        with suppress(OSError):
            self._process.stdin.close()
        self._process.wait()


def _receive(pictures: queue.SimpleQueue[NDArray[np.uint8] | None]) -> None:
    try:
        while head := sys.stdin.buffer.read(_SIZE.size):
            height, width = _SIZE.unpack(head)
            data = sys.stdin.buffer.read(height * width * 3)
            pictures.put(np.frombuffer(data, np.uint8).reshape(height, width, 3))
    finally:
        pictures.put(None)


def _serve() -> None:
    """Show what arrives on stdin until it ends, or the user closes the window."""
    pictures: queue.SimpleQueue[NDArray[np.uint8] | None] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(pictures,), daemon=True).start()
    cv2.namedWindow(TITLE, cv2.WINDOW_AUTOSIZE | cv2.WINDOW_GUI_NORMAL)
    was_visible = False
    while cv2.waitKey(20) not in _CLOSING_KEYS:
        visible = cv2.getWindowProperty(TITLE, cv2.WND_PROP_VISIBLE) >= 1
        if was_visible and not visible:
            return
        was_visible = visible
        with suppress(queue.Empty):
            if (picture := pictures.get_nowait()) is None:
                return
            cv2.imshow(TITLE, picture)


if __name__ == "__main__":
    status = 1
    try:
        _serve()
        status = 0
    finally:
        os._exit(status)  # an orderly exit would wait for the thread that holds stdin
