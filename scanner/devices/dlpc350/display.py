"""The pattern window as the source of a DLPC350's video frames."""

import importlib.util

from patterns.mirrors import MirrorArray
from scanner.devices.screen.projector import _Window, frame_period_us
from scanner.errors import DeviceError

_FASTEST_HZ = 120


class WindowDisplay:
    """The window in full colour, which `channels=None` asks for."""

    def __init__(self, mirrors: MirrorArray, monitor: int | None) -> None:
        if importlib.util.find_spec("pygame") is None:
            raise DeviceError(
                'The HDMI input needs pygame-ce. In your clone of the project, run: pip install ".[screen]"'
            )
        self._window = _Window(
            columns=mirrors.columns, rows=mirrors.rows, monitor=monitor, vsync=True, channels=None
        )
        try:
            rate_hz = self._window.exchange(b"")["refresh_hz"]
            if rate_hz > _FASTEST_HZ:
                raise DeviceError(f"The board takes up to {_FASTEST_HZ} Hz, not {rate_hz}. Lower the rate.")
        except BaseException:
            self._window.close()
            raise
        # If the system does not say, the shortest frame is the one that surely fits.
        self.frame_us = frame_period_us(rate_hz if rate_hz > 0 else _FASTEST_HZ)

    def show(self, frame: bytes) -> None:
        self._window.exchange(frame)

    def close(self) -> None:
        self._window.close()
