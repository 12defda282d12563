"""The Aim panel: the live picture, its figures, and the exposure and the LED."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from patterns.errors import ScannerError
from patterns.shared.checks import check_whole
from scanner.app.live_picture import Overlay, Zoom, live_picture
from scanner.app.session import Session, Steps
from scanner.app.station import Chosen, Station
from scanner.capture.errors import SpoiledCapture, StillLit, Stopped, TimingError, Unseen
from scanner.capture.live_view import Look, Shown, aiming_exposure_us, look, metered_us, prepared_exposure_us
from scanner.capture.timing import exposure_times
from scanner.devices.interfaces import Colour
from scanner.reports.scan_page import safety_verdict

_FIGURES = "focus", "contrast", "level", "saturated", "lit"


class Aiming:
    """``on_look`` is told of each look, or why there was none."""

    def __init__(self, session: Session, station: Station) -> None:
        self._session, self._station = session, station
        self.on_look: Callable[[Look | ScannerError], object] = lambda _: None
        self._shown: Shown = "fringes"
        self._overlay: Overlay = "clipping"
        self._zoom, self._camera = Zoom(), 0
        self._last: Look | None = None
        self._best: dict[int, float] = {}
        self._publish_choices()

    def start(self) -> None:
        self._session.repeat("aim", self._looks())
        self._station.echo(f"bench.exposure_us = {self._station.bench.exposure_us!r}", "--preview")

    def project(self, shown: Shown) -> None:
        self._shown = shown
        self._publish_choices()
        self.start()

    def overlay(self, overlay: Overlay) -> None:
        self._overlay = overlay
        if overlay == "focus" and self._shown != "fringes":
            self.project("fringes")
        self._publish()

    def zoom(self, factor: float | None = None, x: float | None = None, y: float | None = None) -> None:
        given = {"factor": factor, "x": x, "y": y}
        self._zoom = replace(self._zoom, **{name: each for name, each in given.items() if each is not None})
        self._publish()

    def camera(self, index: int) -> None:
        check_whole("The camera", index, 0, len(self._station.bench._cameras) - 1)
        self._camera = index
        self._publish()

    def expose(self, exposure_us: int) -> None:
        exposure_times(exposure_us)
        self._change(exposure_us=exposure_us)

    def meter(self) -> None:
        """Choose the exposure, and the LED current if need be."""
        before = self._station.present()
        try:
            with self._session.doing("Choosing the exposure"):
                times = metered_us(self._station.bench)
            light = self._station.present().light
        finally:
            self._station.try_out(before)
        self._change(exposure_us=times if times[1:] else times[0], light=light)

    def light(self, colour: Colour, current: int) -> None:
        if (bench := self._station.bench).exposure_us != "auto":
            self._change(light=(colour, current))
            return
        self._change(light=(colour, current), exposure_us=aiming_exposure_us(bench))
        self._session.notify("The exposure is now fixed, since an automatic one also sets the LED.", "fair")

    def _change(self, **settings: Any) -> None:
        """They hold only if a picture can be taken with them, which the safety gate judges."""
        station, before = self._station, self._station.present()
        try:
            station.try_out(Chosen(**settings))
            with suppress(SpoiledCapture, Unseen):
                self._last = look(station.bench, self._shown, aiming_exposure_us(station.bench))
        except StillLit:
            raise
        except ScannerError as error:
            station.try_out(before)
            if isinstance(error, Stopped):
                raise
            raise ScannerError(f"The setting was not changed. {error}") from error
        station.choose(**settings)
        self._best.clear()
        self.start()

    def _looks(self) -> Steps:
        bench = self._station.bench
        exposure_us = prepared_exposure_us(bench)
        self._station.try_out(Chosen())  # an automatic exposure may have changed the LED
        while True:
            try:
                self._last = look(bench, self._shown, exposure_us)
            except (SpoiledCapture, TimingError) as error:  # usual while things are being moved
                self.on_look(error)
                self._session.state.set(aim={"advice": str(error), "exposure_us": exposure_us})
            else:
                self.on_look(self._last)
                self._publish()
                self._session.state.set(aim=self._figures(self._last) | {"exposure_us": exposure_us})
            yield

    def _figures(self, seen: Look) -> dict[str, Any]:
        aim = seen.aims[self._camera]
        figures = {name: None if math.isnan(share := getattr(aim, name)) else share for name in _FIGURES}
        self._best[self._camera] = best = max(self._best.get(self._camera, 0), figures["focus"] or 0)
        return {
            **figures,
            "best": best,
            "advice": aim.advice,
            "safety": seen.safety and safety_verdict(seen.safety),
        }

    def _publish(self) -> None:
        self._publish_choices()
        if self._last is not None:
            self._session.state.set(
                picture=live_picture(self._last.aims[self._camera], self._overlay, self._zoom)
            )

    def _publish_choices(self) -> None:
        self._session.state.set(
            aim_choices={
                "project": self._shown,
                "overlay": self._overlay,
                "zoom": self._zoom.factor,
                "camera": self._camera,
            }
        )
