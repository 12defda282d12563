"""A table that is turned by hand, at a prompt."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass

from scanner.devices.setups import TurntableSetup
from scanner.devices.turntables._table import Table, check_range
from scanner.errors import DeviceError

# Set by a program that has no terminal. It is given the request, and returns once that has been met.
ASK: ContextVar[Callable[[str], object] | None] = ContextVar("ask", default=None)


@dataclass(frozen=True, kw_only=True)
class ManualSetup(TurntableSetup):
    example = """
        # You turn the object by hand, and press Enter.
        settle_s = 0.0              # the wait after Enter
    """

    settle_s: float = 0.0

    def __post_init__(self) -> None:
        check_range("settle_s", self.settle_s, 0, 600)

    def open(self) -> Table:
        return _Manual("manual turntable", self.settle_s)


class _Manual(Table):
    def _move(self, to_deg: float, by_deg: float) -> None:
        if not by_deg:
            return
        prompt = f"Turn the table by {by_deg:.4g}°, to {to_deg:.4g}° from its start."
        if ask := ASK.get():
            ask(prompt)
            return
        print(f"{prompt} Then press Enter.", file=sys.stderr, flush=True)
        try:
            answered = sys.stdin and sys.stdin.readline()
        except OSError:  # as under nohup
            answered = ""
        if not answered:
            raise DeviceError(
                f"The input ended before the table was turned to {to_deg:.4g}°. "
                "Run this in a terminal, or name a motorised driver under [turntable]."
            )
