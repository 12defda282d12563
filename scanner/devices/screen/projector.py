"""A full-screen window as the projector of a capture."""

import importlib.util
import json
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerWarning
from patterns.mirrors import MirrorArray, mirror_array
from patterns.shared.checks import check_choice, check_flag, check_whole
from scanner.devices.interfaces import ProjectorInfo
from scanner.devices.screen.light import IDLE_ON_FRACTIONS, light_of, limits_of
from scanner.errors import DeviceError
from scanner.safety.gate import Light, enforce, summary
from scanner.safety.policy import LedPolicy

CHANNELS = {"white": (1, 1, 1), "red": (1, 0, 0), "green": (0, 1, 0), "blue": (0, 0, 1)}
_TIMEOUT_S = 30.0
_UNCHECKED = LedPolicy()


class ScreenProjector:
    """Shows patterns pixel for pixel in a full-screen window. Any thread may call it, one at a time.

    `projector` is a model name, "WxH" or "WxH:diamond", and the monitor must run at just that resolution.
    `monitor` counts from 0; by default it is the only one of that size. `colour` is "white", "red", "green"
    or "blue". With `vsync`, patterns change only between refreshes, and a display that cannot do so gets a
    warning. Checked on a virtual X display, not on hardware.

    Between sequences it shows the `idle` picture: "black", or "balanced", which keeps the mirrors at 50/50.
    With a ceramic temperature and the light in `policy`, `load` refuses what would overheat the DMD.
    """

    def __init__(
        self,
        projector: str | MirrorArray,
        *,
        monitor: int | None = None,
        colour: str = "white",
        vsync: bool = True,
        idle: str = "black",
        policy: LedPolicy = _UNCHECKED,
    ) -> None:
        self._mirrors = mirrors = mirror_array(projector)
        check_options(monitor, colour, vsync, idle)
        self._limits, self._policy = limits_of(mirrors, policy), policy
        if importlib.util.find_spec("pygame") is None:
            raise DeviceError(
                "A projector on a video output needs pygame-ce. "
                'In your clone of the project, run: pip install ".[screen]"'
            )
        self._colour, self._idle = colour, idle
        self._light: Light | None = None  # of the loaded images, if heat is checked
        self._images: NDArray[np.uint8] | None = None
        self._next: int | None = None
        self._is_idle = True
        self._window = _Window(
            columns=int(mirrors.columns),
            rows=int(mirrors.rows),
            monitor=None if monitor is None else int(monitor),
            vsync=vsync,
            channels=CHANNELS[colour],
            balances=idle == "balanced",
        )
        try:
            self._display = self._window.exchange(b"")
            if vsync and not self._display["vsync"]:
                warnings.warn(
                    f"Monitor {self._display['monitor']} offers no vsync, so a pattern may tear as it "
                    "appears. Turn vsync on in the graphics driver, or accept it with vsync = false.",
                    ScannerWarning,
                    stacklevel=2,
                )
        except BaseException:
            self._window.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def mirrors(self) -> MirrorArray:
        return self._mirrors

    @property
    def info(self) -> ProjectorInfo:
        rate_hz = self._display["refresh_hz"]
        return ProjectorInfo(
            name=f"{self._mirrors} on monitor {self._display['monitor']}",
            frame_period_us=frame_period_us(rate_hz) if rate_hz > 0 else None,
        )

    def load(
        self, images: NDArray[np.uint8], *, bit_depth: int, exposure_us: int, period_us: int | None = None
    ) -> int:
        """Keep (frames, rows, columns) images. Each stays up until the next, whatever `exposure_us` is."""
        if period_us is not None:
            raise DeviceError('A screen cannot run a sequence by itself. Use sync = "software".')
        images, shape = np.asarray(images), (self._mirrors.rows, self._mirrors.columns)
        if images.shape[1:] != shape or not len(images):
            raise DeviceError(
                f"The projector {self._mirrors} needs images of shape (frames, {shape[0]}, {shape[1]}), "
                f"not {images.shape}. Draw the sequence for this projector."
            )
        if bit_depth not in range(1, 9):
            raise DeviceError(f"bit_depth must be a whole number from 1 to 8, not {bit_depth!r}.")
        top = 2**bit_depth - 1
        if images.dtype != np.uint8 or images.max() > top:
            raise DeviceError(f"{bit_depth}-bit images must be uint8 with levels up to {top}. Scale them.")
        images, light = np.rint(np.linspace(0, 255, top + 1)).astype(np.uint8)[images], None
        if self._policy.ceramic_c is not None:
            light = light_of(images, self._colour, self._idle, self._limits, self._policy)
            enforce(self._limits, light, self._policy, "show the sequence")
        self.stop()
        self._images, self._light = images, light
        return len(images)

    def start(self) -> None:
        """Go dark, ready to show the first pattern."""
        if self._images is None:
            raise DeviceError("The screen has no patterns to show. Call load() first.")
        self._next = None
        self._show()
        self._next = 0

    def advance(self) -> None:
        """Hand the next pattern to the display. The projector shows it some frames later."""
        if self._images is None or self._next is None:
            raise DeviceError("The screen's sequence is stopped or lost its place. Call start() first.")
        if self._next == len(self._images):
            raise DeviceError(f"All {self._next} patterns have been shown. Call start() to show them again.")
        index, self._next = self._next, None
        self._show(self._images[index])
        self._next = index + 1

    def stop(self) -> None:
        """Show the idle picture. Safe to call at any time."""
        self._next = None
        if not self._is_idle and self._window.is_open:
            self._show(idle=True)

    def settings(self) -> dict[str, Any]:
        found = {"colour": self._colour, "idle": self._idle, **self._display}
        return found | ({"safety": summary(self._limits, self._light, self._policy)} if self._light else {})

    def close(self, *, after: BaseException | None = None) -> None:
        """Close the window, after which the projector shows the desktop. Safe to call twice."""
        self._next = None
        self._window.close()

    def _show(self, image: NDArray[np.uint8] | None = None, *, idle: bool = False) -> None:
        """Black without an image."""
        pixels = bytes(self._mirrors.rows * self._mirrors.columns) if image is None else image.tobytes()
        self._is_idle = False
        self._window.exchange(pixels + bytes([idle]) if self._idle == "balanced" else pixels)
        self._is_idle = idle


def check_options(monitor: int | None, colour: str, vsync: bool, idle: str = "black") -> None:
    if monitor is not None:
        check_whole("monitor", monitor, 0, 63)
    check_choice("colour", colour, CHANNELS)
    check_flag("vsync", vsync)
    check_choice("idle", idle, IDLE_ON_FRACTIONS)


def frame_period_us(whole_hz: int) -> float:
    """SDL gives whole hertz. A rate one below a standard one is its 1000/1001 form, as 59 is 59.94."""
    return 1.001e6 / (whole_hz + 1) if whole_hz in (23, 29, 47, 59, 119, 239) else 1e6 / whole_hz


class _Window:
    """The process that runs _window.py."""

    def __init__(self, **options: Any) -> None:
        script = Path(__file__).with_name("_window.py")
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", script, json.dumps(options)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
            )
        except OSError as cause:
            raise DeviceError(f"Cannot start {sys.executable} for the pattern window: {cause}.") from cause
        # On a thread, an exchange can time out, and Ctrl-C cannot cut an image in half.
        self._courier = ThreadPoolExecutor(1, "pattern-window")
        self.is_open = True

    def check_open(self) -> None:
        if not self.is_open:
            raise DeviceError("The pattern window is closed. Connect again.")

    def exchange(self, image: bytes) -> dict[str, Any]:
        """Send an image and wait until it has been drawn. Any failure closes the window."""
        self.check_open()
        try:
            reply = self._courier.submit(self._send_and_read, image).result(_TIMEOUT_S)
        except TimeoutError:
            self._process.kill()
            reply = {"error": f"The pattern window hung for {_TIMEOUT_S:g} s. Check the graphics driver."}
        if "error" in reply:
            self.close()
            raise DeviceError(reply["error"])
        return reply

    def close(self) -> None:
        if not self.is_open:
            return
        self.is_open = False
        try:
            self._courier.submit(self._hang_up).result(5)
        except (TimeoutError, RuntimeError):  # it hangs, or Python is exiting and starts no more work
            self._process.kill()
        self._courier.shutdown()
        self._hang_up()

    def _send_and_read(self, image: bytes) -> dict[str, Any]:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):  # a window that has gone may have left its reason
            self._process.stdin.write(image)
            self._process.stdin.flush()
        for line in self._process.stdout:
            if line.startswith(b"{"):  # graphics drivers print here too
                return dict(json.loads(line))
        return {"error": "The pattern window ended unexpectedly. Check the display, and connect again."}

    def _hang_up(self) -> None:
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.close()
        self._process.wait()
        self._process.stdout.close()
