"""Read a set-up file and check all of it. No device is touched."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from calibration.files import load_rig
from calibration.rig import Rig
from patterns.codecs import make_sequence
from patterns.errors import ScannerError
from patterns.mirrors import MirrorArray
from patterns.shared.files import PathLike
from scanner.devices.drivers import CAMERAS, PROJECTORS, TURNTABLES, Drivers
from scanner.devices.setups import CameraSetup, DriverSetup, ProjectorSetup, TurntableSetup
from scanner.files.toml import Table, read_toml
from scanner.inputs.options import stated
from scanner.safety.policy import LedPolicy
from scanner.setup._keys import build
from scanner.setup.capture import CaptureSetup
from scanner.setup.cleaning import CleaningSetup
from scanner.setup.errors import SetupError
from scanner.setup.simulation import SimulationSetup, read_simulation

FORMAT = 1
_DEVICE_TABLES = ("projector", "camera", "second_camera", "safety", "turntable")

T = TypeVar("T", bound=DriverSetup)


@dataclass(frozen=True)
class Devices:
    projector: ProjectorSetup
    cameras: tuple[CameraSetup, ...]
    policy: LedPolicy
    turntable: TurntableSetup | None = None


@dataclass(frozen=True)
class Setup:
    devices: Devices | SimulationSetup
    capture: CaptureSetup
    rig: Rig | None
    cleaning: dict[str, Any]


def read_setup(path: PathLike, *, with_rig: bool = True, **overrides: Any) -> Setup:
    """Raises SetupError, which names the file and the table. Without `with_rig`, no rig file is read.

    Each of `overrides` that is not None replaces that key of [capture].
    """
    top = read_toml(Path(path), SetupError)
    top.check_format(FORMAT)
    if "blocks" in top:
        raise top.problem("this describes a recording, not a bench. Write a set-up file with scanner init.")
    top.allow(("format", "rig", *_DEVICE_TABLES, "capture", "cleaning", "simulation"))
    if "format" not in top:
        raise top.problem(f"the key 'format' is missing. Begin the file with format = {FORMAT}.")
    for name, values in top.values.items():
        if isinstance(values, dict) and "rig" in values:
            raise top.table(name).problem("rig belongs at the top of the file, above every [table].")

    folder = Path(path).absolute().parent
    capture = build(top.table("capture"), CaptureSetup)
    devices = _simulation(top, folder) if "simulation" in top else _devices(top, folder, capture)
    mirrors = devices.projector.mirrors if isinstance(devices, Devices) else devices.mirrors
    with _blaming(top.table("capture")):
        make_sequence(mirrors, capture.codec, axes=capture.axes)
    try:
        capture = replace(capture, **{key: value for key, value in overrides.items() if value is not None})
        make_sequence(mirrors, capture.codec, axes=capture.axes)
    except ScannerError as cause:  # the file has passed, so it is not named
        raise SetupError(str(cause)) from cause
    rig = _rig(top, folder) if with_rig and "rig" in top else None
    if rig is not None:
        count = len(devices.cameras) if isinstance(devices, Devices) else 1 + devices.second_camera
        with _blaming(top):
            _check_rig(rig, mirrors, count)
    return Setup(devices, capture, rig, _cleaning(top.table("cleaning"), folder))


@contextmanager
def _blaming(table: Table) -> Iterator[None]:
    try:
        yield
    except ScannerError as cause:
        raise table.problem(str(cause)) from cause


def _simulation(top: Table, folder: Path) -> SimulationSetup:
    for name in _DEVICE_TABLES:
        if name in top:
            raise top.problem(f"[simulation] stands in for every device. Remove either it or [{name}].")
    table = top.table("simulation")
    return read_simulation(
        table, _driver(table, "projector", PROJECTORS, folder) if "projector" in table else None
    )


def _devices(top: Table, folder: Path, capture: CaptureSetup) -> Devices:
    projector = _driver(top, "projector", PROJECTORS, folder)
    driver = top.table("projector").values["driver"]
    names = ("camera", "second_camera") if "second_camera" in top else ("camera",)
    cameras = tuple(_driver(top, name, CAMERAS, folder) for name in names)
    for name, camera in zip(names, cameras, strict=True):
        with _blaming(top.table(name)):
            camera.check_projector(driver)
    if len(cameras) == 2 and cameras[0].may_be(cameras[1]):
        raise top.problem(
            "[camera] and [second_camera] could be the same device. Give each its own serial or index."
        )
    if top.table("safety").values and not projector.guarded:
        raise top.problem(f"[safety] cannot guard a projector with the driver {driver!r}. Remove it.")
    policy = top.table("safety").build(LedPolicy)
    with _blaming(top.table("projector")):
        projector.check_use(policy, texture=capture.texture)
    if capture.sync not in (None, "software") and not all(each.triggers for each in (projector, *cameras)):
        raise top.table("capture").problem(
            f'sync = "{capture.sync}" needs a projector with a trigger output and cameras with trigger '
            'inputs. With these devices, use "software".'
        )
    turntable = _driver(top, "turntable", TURNTABLES, folder) if "turntable" in top else None
    return Devices(projector, cameras, policy, turntable)


def _cleaning(table: Table, folder: Path) -> dict[str, Any]:
    """The background need not exist yet: it is scanned with this same file."""
    options: dict[str, Any] = stated(vars(build(table, CleaningSetup)))
    if "background" in options:
        options["background"] = _path(table, folder, options["background"])
    return options


def _driver(top: Table, name: str, drivers: Drivers[T], folder: Path) -> T:
    """The keys of the driver that the table `name` chooses, with their paths made absolute."""
    if name not in top:
        raise top.problem(f"the table [{name}] is missing. Add it; scanner init writes an example.")
    table = top.table(name)
    if "driver" not in table:  # it may be misspelt
        table.allow(["driver", *(k for k in table.values if not get_close_matches(k.lower(), ["driver"]))])
    driver = table.require("driver", str)
    with _blaming(table):
        cls = drivers.load(driver)
    setup: Any = build(table, cls, besides=["driver"])
    paths = {
        key: str(_existing(table, folder, path, remedy))
        for key, remedy in cls.paths.items()
        if isinstance(path := getattr(setup, key), str)
    }
    return replace(setup, **paths)  # type: ignore[no-any-return]


def _path(table: Table, folder: Path, name: str) -> Path:
    if not name.isprintable():
        raise table.problem(f"a backslash has garbled the path {name!r}. Write it with forward slashes.")
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def _existing(table: Table, folder: Path, name: str, remedy: str) -> Path:
    path = _path(table, folder, name)
    try:
        if path.exists():
            return path
    except OSError as cause:
        raise table.problem(f"cannot read {path}: {cause.strerror}.") from cause
    raise table.problem(f"there is no file {path}. Paths start at the set-up file's folder. {remedy}")


def _rig(top: Table, folder: Path) -> Rig:
    """`rig` is a file or a list of them, or else a table that also says how to read them."""
    if isinstance(top.values["rig"], dict):
        table, key = top.table("rig"), "file"
        table.allow(("file", "unit", "inverted", "keys"))
    else:
        table, key = replace(top, values={"rig": top.values["rig"]}), "rig"
    if not table.texts(key):
        raise table.problem(f'no rig file is named. Write {key} = "rig.json".')
    remedy = "If the bench is not calibrated yet, leave the rig out."
    paths = [_existing(table, folder, name, remedy) for name in table.texts(key)]
    keys = {ours: table.table("keys").require(ours, str) for ours in table.table("keys").values}
    unit, inverted = table.get("unit", str), table.get("inverted", bool)
    with _blaming(table):
        return load_rig(
            paths, keys=keys or None, unit="mm" if unit is None else unit, inverted=bool(inverted)
        )


def _check_rig(rig: Rig, mirrors: MirrorArray, cameras: int) -> None:
    if rig.projector is None and cameras == 1:
        raise SetupError(
            "the rig is of two cameras and no projector. Add the second camera, or calibrate again."
        )
    if rig.projector is not None and rig.projector.size not in (None, mirrors.size):
        raise SetupError(
            f"the rig's projector spans {rig.projector.size} units, but {mirrors} spans {mirrors.size}. "
            "Name this bench's rig, or calibrate again."
        )
