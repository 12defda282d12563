"""The panels put together, and the actions that a page may ask for."""

import inspect
import types
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin

from patterns.errors import ScannerError
from scanner.app.aiming import Aiming
from scanner.app.calibrating import Calibrating
from scanner.app.opening import Opening
from scanner.app.scanning import Scanning
from scanner.app.session import Session
from scanner.app.station import Station
from scanner.app.viewing import Viewing
from scanner.capture.bench import Bench

Tab = Literal["aim", "calibrate", "scan", "open"]

_LOOKING = {"overlay", "zoom", "camera", "colour", "mark", "resume"}  # these leave the notices up


class Desk:
    """With no bench it only opens files, and with a ``lent`` one it only aims.

    If it ``finishes``, the page has a button that sets ``finished``.
    """

    def __init__(
        self,
        config: Path | None = None,
        simulate: bool = False,
        lent: Bench | None = None,
        *,
        finishes: bool = False,
    ) -> None:
        self.session = session = Session()
        self.station = station = Station(session, config, simulate, lent)
        self.aiming, self.viewing = aiming, viewing = Aiming(session, station), Viewing(session)
        calibrating, scanning = Calibrating(session, station), Scanning(session, station, viewing)
        opening = Opening(session, viewing)
        self.finished = False
        self._starts: dict[str, Callable[[], object]] = {"open": opening.start}
        actions: list[Callable[..., object]] = [self.tab, self.resume, self.finish]
        if station.exists:
            self._starts = {"aim": aiming.start}
            actions += [aiming.project, aiming.overlay, aiming.zoom, aiming.camera]
            actions += [aiming.expose, aiming.meter, aiming.light, self.save_settings]
        if station.exists and not lent:
            self._starts |= {"calibrate": calibrating.start, "scan": lambda: None, "open": opening.start}
            actions += [calibrating.choose_board, calibrating.automatic, calibrating.capture_pose]
            actions += [calibrating.drop_pose, calibrating.fit, calibrating.more_poses, calibrating.save_rig]
            actions += [scanning.codec, scanning.scan, scanning.stream, scanning.scan_round, self.reconnect]
        if not lent:
            actions += [
                opening.browse,
                opening.open,
                viewing.colour,
                viewing.crop,
                viewing.mark,
                viewing.save,
            ]
        self._actions = {action.__name__: action for action in actions}
        self._tab = next(iter(self._starts))
        session.state.set(tabs=list(self._starts), tab=self._tab, finishes=finishes)

    def run(self, until: Callable[[], object] = lambda: False) -> None:
        """Connect, work until that is true, and let go of the bench."""
        try:
            self.session.run(self.station.open if self.station.exists else lambda: None, until)
        except BaseException as error:
            self.station.close(after=error)
            raise
        self.station.close()

    def request(self, name: object, values: object, failures: object = None) -> None:
        """From any thread. It is dropped if there have been more ``failures`` than its sender knew of.

        A click sends both the field that it leaves and its own action, which must not run on the old value.
        """
        self.session.submit(
            lambda: self._act(name, values) if failures in (None, self.session.failures) else None
        )

    def tab(self, tab: Tab) -> None:
        if tab not in self._starts:
            raise ScannerError("That needs a bench. Start scanner app with --config or --simulated.")
        self._tab = tab
        self.session.repeat(None)
        self.session.state.set(tab=tab, picture=None)
        self.resume()

    def resume(self) -> None:
        """Start what the present tab shows."""
        if self.station.is_open or self._tab == "open":
            self._starts[self._tab]()

    def reconnect(self) -> None:
        self.station.open()
        self.resume()

    def save_settings(self) -> None:
        self.station.save()

    def finish(self) -> None:
        self.finished = True

    def _act(self, name: object, values: object) -> None:
        action = self._actions.get(name) if isinstance(name, str) else None
        if action is None or not isinstance(values, Mapping):
            raise ScannerError("The page asked for something that this app does not do. Reload it.")
        wanted = inspect.signature(action).parameters
        for key in wanted.keys() | values.keys():
            if key not in wanted or not _fits(values.get(key, wanted[key].default), wanted[key].annotation):
                raise ScannerError(f"The value for {key.replace('_', ' ')} is missing or of the wrong kind.")
        if name not in _LOOKING:
            self.session.clear_notices()
        action(**values)
        if name == "save" and self._tab == "open":
            self.resume()


def _fits(value: object, kind: Any) -> bool:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Literal:
        return value in parts
    if origin in (Union, types.UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(_fits(each, parts[0]) for each in value)
    if kind is float:
        return type(value) in (int, float) and isinstance(value, int | float) and abs(value) < 1e30
    return type(value) is kind
