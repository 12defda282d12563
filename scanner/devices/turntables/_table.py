"""What every turntable driver does alike."""

import math
import time
from abc import ABC, abstractmethod

from scanner.devices import termination
from scanner.errors import DeviceError


def check_range(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise DeviceError(f"{name} must be from {low} to {high}, not {value!r}.")


class Table(ABC):
    """Checks each call of the `Turner` interface, and leaves the device itself to the hooks."""

    def __init__(self, name: str, settle_s: float) -> None:
        self.name, self._settle_s = name, settle_s
        self._angle_deg, self._closed = 0.0, False
        termination.watch(self.close)

    def turn_to(self, angle_deg: float) -> None:
        if self._closed:
            raise DeviceError(f"The {self.name} is closed. Open it again.")
        if not math.isfinite(angle_deg):
            raise DeviceError(f"The {self.name} needs a finite angle in degrees, not {angle_deg}.")
        try:
            self._move(angle_deg, angle_deg - self._angle_deg)
            self._angle_deg = angle_deg
            self._wait(self._settle_s)
        except BaseException as error:
            self.close(after=error)
            raise

    def close(self, *, after: BaseException | None = None) -> None:
        if not self._closed:
            self._closed = True
            try:
                self._let_go(after)
            finally:
                termination.release(self.close)

    @abstractmethod
    def _move(self, to_deg: float, by_deg: float) -> None:
        """Return once the table has stopped."""

    def _wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def _let_go(self, after: BaseException | None) -> None:  # noqa: B027
        """Called once."""
