"""``scanner scan --preview``: figures to aim and focus by, and with a display the app's Aim panel."""

import math
import select
import sys
import time
from pathlib import Path

import click
import numpy as np

from patterns.errors import ScannerError
from scanner.capture.aiming import Aim
from scanner.capture.bench import Bench
from scanner.capture.errors import SpoiledCapture, TimingError
from scanner.capture.live_view import Look, look, prepared_exposure_us
from scanner.cli._browser import has_display, open_page
from scanner.cli._output import note

_BROWSER_S = 30.0  # that a script waits for the page to be opened


def run_preview(bench: Bench, *, updates: int | None = None, config: Path | None = None) -> None:
    """Show the view until the user ends it with Enter, or for a number of ``updates``.

    The figures go to stderr. The projector ends dark.
    """
    exposure_us, lines = prepared_exposure_us(bench), _Lines()
    note(f"Preview at {exposure_us} µs. Press Enter to end it, or Ctrl-C to stop altogether.")
    if updates is None and has_display():
        _in_the_browser(bench, config, lines)
        return
    while lines.count != updates:
        try:
            lines.add(look(bench, "fringes", exposure_us))
        except (SpoiledCapture, TimingError) as error:  # usual while things are being moved
            lines.add(error)
        if _enter_was_pressed() if sys.stdin.isatty() else updates is None:  # nobody could end a script's
            return


def _in_the_browser(bench: Bench, config: Path | None, lines: "_Lines") -> None:
    from scanner.app.desk import Desk
    from scanner.app.server import serving

    desk, given_up = Desk(config, lent=bench, finishes=True), time.monotonic() + _BROWSER_S
    desk.aiming.on_look = lines.add
    desk.request("resume", {})

    def ended() -> bool:
        if desk.station.fault:
            raise desk.station.fault
        unseen = not served.pages.visited and time.monotonic() > given_up
        return (
            desk.finished or served.pages.all_left or (_enter_was_pressed() if sys.stdin.isatty() else unseen)
        )

    with serving(desk) as served:
        note(f"The picture is at {served.address}")
        open_page(served.address)
        desk.run(until=ended)
        if served.pages.stopped and served.pages.all_left:  # so no scan is to follow
            raise click.Abort


class _Lines:
    def __init__(self) -> None:
        self.count, self._best = 0, np.array(np.nan)

    def add(self, seen: Look | ScannerError) -> None:
        self.count += 1
        if isinstance(seen, ScannerError):
            note(str(seen))
            return
        self._best = np.fmax(self._best, [aim.focus for aim in seen.aims])
        for number, (aim, best) in enumerate(zip(seen.aims, self._best, strict=True), 1):
            note(f"{f'camera {number}: ' if seen.aims[1:] else ''}{read_out(aim, best)}  {aim.advice}")


def _enter_was_pressed() -> bool:
    """In the terminal, and without waiting."""
    if sys.platform == "win32":
        import msvcrt

        return msvcrt.kbhit() and msvcrt.getwch() == "\r"
    if pressed := bool(select.select([sys.stdin], [], [], 0)[0]):
        sys.stdin.readline()
    return pressed


def read_out(aim: Aim, best_focus: float) -> str:
    def figure(share: float, unit: str = "%", decimals: int = 0) -> str:
        return "-" if math.isnan(share) else f"{100 * share:.{decimals}f}{unit}"

    return (
        f"focus {figure(aim.focus, '', 1)} (best {figure(best_focus, '', 1)})  "
        f"contrast {figure(aim.contrast)}  level {figure(aim.level)}  "
        f"saturated {figure(aim.saturated, decimals=1)}  lit {figure(aim.lit)}"
    )
