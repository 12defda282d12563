"""The bench, and the settings that were chosen in the page. Those outlive a reconnection."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Event
from typing import Any

from calibration.rig import Rig
from patterns.codecs import CODECS
from patterns.errors import ScannerError
from patterns.shared.guard import confined
from scanner.app.echo import Echo, command, quoted
from scanner.app.folder import agreed_to_replace, inside
from scanner.app.session import Session
from scanner.capture.bench import Bench
from scanner.devices.interfaces import Colour, Leds
from scanner.errors import DeviceError
from scanner.setup import connect
from scanner.setup.editing import Changes, save_setup
from scanner.setup.errors import SetupError
from scanner.setup.examples import simulated_example
from scanner.simulation.bench import SimulatedBench, simulated

_SIMULATED_SETUP = "simulated-bench.toml"


@dataclass(frozen=True)
class Chosen:
    """None leaves a setting as the set-up file has it."""

    exposure_us: int | list[int] | None = None
    light: tuple[Colour, int] | None = None
    codec: str | None = None
    rig: tuple[Path, Rig] | None = None


class Station:
    """It opens the bench of a ``config`` or a ``simulate``d one, or else works with one that is ``lent``."""

    def __init__(self, session: Session, config: Path | None, simulate: bool, lent: Bench | None) -> None:
        self._session, self.config, self._simulate, self._lent = session, config, simulate, lent
        self._bench: Bench | None = None
        self._chosen = Chosen()
        self._filed_light: tuple[Colour, int] | None = None
        self.fault: DeviceError | None = None
        session.on_fault = self._failed
        self._publish()

    @property
    def exists(self) -> bool:
        return bool(self.config or self._simulate or self._lent)

    @property
    def is_open(self) -> bool:
        return self._bench is not None

    @property
    def bench(self) -> Bench:
        if self._bench is None:
            remedy = "Press Reconnect." if self.exists else "Start the app with --config or --simulated."
            raise ScannerError(f"No bench is connected. {remedy}")
        return self._bench

    def open(self) -> None:
        self._session.repeat(None)
        self.close()
        with self._session.doing("Connecting"), confined():  # the user has named the set-up file
            self._bench, self.fault = self._lent or self._connected(), None
        self._bench._photographer.stopping = self._session.stopping
        if background := self._bench.cleaning.get("background"):
            self._session.places.append(background)
        self._filed_light = self.present().light
        self._apply(self._chosen)
        self._publish()

    def close(self, after: BaseException | None = None) -> None:
        bench, self._bench = self._bench, None
        self._publish()
        if bench is not None and bench is self._lent:
            bench._photographer.stopping = Event()  # the page's last stop must not end the scan that follows
        elif bench is not None:
            bench.close(after=after)

    def present(self) -> Chosen:
        """The bench's exposure and light, to go back to."""
        projector = self.bench._photographer.projector
        exposure_us: Any = self.bench.exposure_us
        return Chosen(exposure_us, projector.light if isinstance(projector, Leds) else None)

    def choose(self, **settings: Any) -> None:
        self._apply(Chosen(**settings))
        light = self.present().light  # an automatic exposure may have changed it
        own = self.bench.exposure_us != "auto" and light != self._filed_light
        self._chosen = replace(replace(self._chosen, **settings), light=light if own else None)
        self._publish()

    def try_out(self, settings: Chosen) -> None:
        """Apply them without remembering them."""
        self._apply(settings)
        self._publish()

    def save(self) -> None:
        """Write the chosen settings into the set-up file."""
        path = inside(str(self.config or _SIMULATED_SETUP))
        if not (changes := self._changes(self.config or path)):
            raise ScannerError("No setting has been changed, so there is nothing to save.")
        lines = "\n".join(
            f"{'.'.join(key)} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items()
        )
        if self.config:
            self._session.ask(f"Change these in {path}? Its comments are kept.\n\n{lines}", "Save")
            save_setup(self.config, changes)
        else:
            agreed_to_replace(self._session, path)
            save_setup(path, changes, start=simulated_example())
        self._filed_light = self._chosen.light or self._filed_light
        self.config, self._chosen = self.config or path, Chosen()
        self._session.echo(Echo(None, setup=lines))
        self._session.notify(f"Saved the settings in {path}.")
        self._publish()

    def echo(self, python: str, *words: object) -> None:
        """With `scanner scan` and the chosen settings. Only a set-up file can hold the light."""
        chosen, flags = self._chosen, list[object]()
        if (times := chosen.exposure_us) is not None:
            flags += ["--exposure-us", ",".join(map(str, times)) if isinstance(times, list) else times]
        flags += ["--codec", chosen.codec] if chosen.codec else []
        flags += ["--rig", chosen.rig[0]] if chosen.rig else []
        light = chosen.light and 'led = "{}"\nled_current = {}'.format(*chosen.light)
        self._session.echo(Echo(python, command("scan", "--config", self.config, *flags, *words), light))

    def _connected(self) -> Bench:
        call = "simulated()" if self.config is None else f"connect({quoted(self.config)})"
        self._session.echo(Echo(f"import scanner\nbench = scanner.{call}"))
        if self.config is None:
            return simulated()
        try:
            return connect(self.config)
        except SetupError as error:  # if it was not the rig's fault, this fails too
            bench = connect(self.config, with_rig=False)
            if self._chosen.rig is None:
                self._session.notify(f"The bench has no rig until it is calibrated. {error}", "fair")
            return bench

    def _apply(self, settings: Chosen) -> None:
        bench = self.bench
        if settings.light is not None:
            if not isinstance(projector := bench._photographer.projector, Leds):
                raise ScannerError(f"The light of {projector.info.name} cannot be set from here.")
            projector.set_light(*settings.light)
        bench.exposure_us = bench.exposure_us if settings.exposure_us is None else settings.exposure_us
        bench.codec = settings.codec or bench.codec
        bench.rig = settings.rig[1] if settings.rig else bench.rig

    def _changes(self, path: Path) -> Changes:
        chosen = self._chosen
        changes: dict[tuple[str, ...], Any] = {
            ("capture", "exposure_us"): chosen.exposure_us,
            ("capture", "codec"): chosen.codec,
            ("rig",): chosen.rig and Path(os.path.relpath(chosen.rig[0], path.parent)).as_posix(),
        }
        if chosen.light:
            table = ("simulation", "projector") if isinstance(self.bench, SimulatedBench) else ("projector",)
            changes |= {(*table, "led"): chosen.light[0], (*table, "led_current"): chosen.light[1]}
        return {key: value for key, value in changes.items() if value is not None}

    def _failed(self, error: DeviceError) -> None:
        self.fault = error
        try:
            self.close(after=error)
        except ScannerError as second:
            self._session.notify(str(second), "poor")

    def _publish(self) -> None:
        shown: dict[str, Any] = {"exists": self.exists, "open": self.is_open, "lent": bool(self._lent)}
        if bench := self._bench:
            projector, cameras = bench._photographer.projector, bench._photographer.cameras
            light = self.present().light
            shown |= {
                "name": "Simulated bench" if isinstance(bench, SimulatedBench) else projector.info.name,
                "cameras": [camera.info.name for camera in cameras],
                "calibrated": bench.rig is not None,
                "exposure_us": bench.exposure_us,
                "light": light and {"colour": light[0], "current": light[1]},
                "highest": light and isinstance(projector, Leds) and projector.highest_current(light[0]),
                "codec": bench.codec if isinstance(bench.codec, str) else None,
                "codecs": list(CODECS),
                "unsaved": any(vars(self._chosen).values()),
            }
        self._session.state.set(bench=shown)
