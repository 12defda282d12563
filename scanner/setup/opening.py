"""Open the devices of a set-up file."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from patterns.errors import ScannerError
from patterns.shared.files import PathLike
from scanner.capture.bench import Bench
from scanner.errors import DeviceError
from scanner.setup.reading import Devices, read_setup
from scanner.setup.simulation import SCENES, SimulationSetup
from scanner.simulation.bench import SimulatedBench
from scanner.simulation.renderer import Renderer


def connect(path: PathLike, *, with_rig: bool = True) -> Bench:
    """Open the bench that a set-up file describes. `scanner init` writes such a file.

    >>> with connect("bench.toml") as bench:
    ...     cloud = bench.scan()

    The whole file is checked before any device is opened, and if one fails the others are closed again.
    To calibrate a bench whose rig file is missing or outdated, set ``with_rig=False``.
    """
    setup = read_setup(path, with_rig=with_rig)
    options = vars(setup.capture)
    if isinstance(setup.devices, Devices):
        return _open_devices(path, setup.devices, {"rig": setup.rig, **options})
    bench = _open_simulation(setup.devices, options)
    if setup.rig is not None or not with_rig:
        bench.rig = setup.rig
    return bench


def _open_simulation(simulation: SimulationSetup, options: dict[str, Any]) -> Bench:
    renderer = Renderer(SCENES[simulation.scene](), simulation.true_rig, optics=simulation.optics)
    return SimulatedBench(renderer, seed=simulation.seed, **options)


def _open_devices(path: PathLike, devices: Devices, options: dict[str, Any]) -> Bench:
    with ExitStack() as on_failure:
        with _naming(f"{path}, [projector]"):
            projector = devices.projector.open(devices.policy)
        on_failure.callback(_close_quietly, projector.close)
        cameras = {}
        for name, camera in zip(("camera", "second_camera"), devices.cameras, strict=False):
            with _naming(f"{path}, [{name}]"):
                cameras[name] = camera.open(projector)
            on_failure.callback(_close_quietly, cameras[name].close)
        bench = Bench(projector, cameras["camera"], second_camera=cameras.get("second_camera"), **options)
        on_failure.pop_all()
    return bench


@contextmanager
def _naming(where: str) -> Iterator[None]:
    try:
        yield
    except DeviceError as cause:
        raise DeviceError(f"{where}: {cause}") from cause


def _close_quietly(close: Callable[[], None]) -> None:
    with suppress(ScannerError):  # nothing is lit yet, and the first failure is the one to tell
        close()
