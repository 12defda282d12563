"""Open the devices of a set-up file."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from patterns.errors import ScannerError
from patterns.shared.files import PathLike
from scanner.capture.bench import Bench
from scanner.devices.interfaces import Camera, Projector, Turner
from scanner.devices.setups import TurntableSetup
from scanner.errors import DeviceError
from scanner.setup.reading import Devices, read_setup
from scanner.setup.simulation import SCENES
from scanner.simulation.bench import SimulatedBench
from scanner.simulation.renderer import Renderer


class OpeningError(DeviceError):
    """The device of this `table` could not be opened."""

    table = ""


def connect(
    path: PathLike,
    *,
    with_rig: bool = True,
    codec: str | None = None,
    axes: str | None = None,
    exposure_us: int | Sequence[int] | str | None = None,
) -> Bench:
    """Open the bench that a set-up file describes. `scanner init` writes such a file.

    >>> with connect("bench.toml") as bench:
    ...     cloud = bench.scan()

    The whole file is checked before any device is opened, and if one fails the others are closed again.
    To calibrate a bench whose rig file is missing or outdated, set ``with_rig=False``.
    ``codec``, ``axes`` and ``exposure_us`` override the file's [capture] values, and are checked alike.
    """
    setup = read_setup(path, with_rig=with_rig, codec=codec, axes=axes, exposure_us=exposure_us)
    devices, options = setup.devices, {**vars(setup.capture), "cleaning": setup.cleaning}
    if isinstance(devices, Devices):
        return _open_devices(path, devices, {"rig": setup.rig, **options})
    renderer = Renderer(SCENES[devices.scene](), devices.true_rig, devices.mirrors, devices.optics)
    bench = SimulatedBench(renderer, seed=devices.seed, _projector=devices.projector, **options)
    if setup.rig is not None or not with_rig:
        bench.rig = setup.rig
    return bench


def _open_devices(path: PathLike, devices: Devices, options: dict[str, Any]) -> Bench:
    def opened(table: str, interface: type, opener: Callable[[Any], Any], argument: object) -> Any:
        try:
            device = opener(argument)
            on_failure.callback(_close_quietly, device)
            if missing := [name for name in vars(interface) if name[0] != "_" and not hasattr(device, name)]:
                raise DeviceError(
                    f"the driver's {type(device).__name__} lacks {', '.join(missing)}, which every "
                    f"{interface.__name__} needs. Update its package, or tell its author."
                )
        except DeviceError as cause:
            error = OpeningError(f"{path}, [{table}]: {cause}")
            error.table = table
            raise error from cause
        return device

    with ExitStack() as on_failure:
        projector = opened("projector", Projector, devices.projector.open, devices.policy)
        cameras = {
            table: opened(table, Camera, camera.open, projector)
            for table, camera in zip(("camera", "second_camera"), devices.cameras, strict=False)
        }
        table = None if devices.turntable is None else _OpenedOnDemand(path, devices.turntable)
        bench = Bench(projector, **cameras, turntable=table, **options)
        on_failure.pop_all()
    return bench


class _OpenedOnDemand:
    """A single scan needs no turntable, and opening one may reset its board."""

    name = "turntable"

    def __init__(self, path: PathLike, setup: TurntableSetup) -> None:
        self._path, self._setup = path, setup
        self._turner: Turner | None = None
        self._opened_at_deg = 0.0

    def turn_to(self, angle_deg: float) -> None:
        if self._turner is None:
            try:
                self._turner = self._setup.open()
            except DeviceError as cause:
                raise DeviceError(f"{self._path}, [turntable]: {cause}") from cause
        try:
            self._turner.turn_to(angle_deg - self._opened_at_deg)
        except BaseException as error:  # the next turn opens it again, and takes it to have arrived
            failed, self._turner, self._opened_at_deg = self._turner, None, angle_deg
            failed.close(after=error)
            raise

    def close(self, *, after: BaseException | None = None) -> None:
        if self._turner is not None:
            self._turner.close(after=after)


def _close_quietly(device: Any) -> None:
    with suppress(ScannerError, AttributeError):  # nothing is lit, and the first failure is the one to tell
        device.close()
