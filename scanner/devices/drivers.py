"""The list of drivers: ours, and those that other packages add by entry point."""

from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass
from importlib.metadata import EntryPoint, entry_points
from typing import Generic, TypeVar, cast, get_type_hints

from patterns.errors import suggest
from patterns.mirrors import MirrorArray
from scanner.devices.setups import CameraSetup, ProjectorSetup, TurntableSetup
from scanner.errors import DeviceError

T = TypeVar("T")


@dataclass(frozen=True)
class Drivers(Generic[T]):
    """The drivers of one kind of device. Each is imported only when named, so none can break another."""

    group: str
    base: type
    default: str
    built_in: Mapping[str, str]

    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.built_in, *sorted(entry_points(group=self.group).names)]))

    def load(self, name: str) -> type[T]:
        """The set-up class of the driver called `name`."""
        found = list(entry_points(group=self.group, name=name))
        if name in self.built_in:
            found.append(EntryPoint(name, self.built_in[name], self.group))
        if not found:
            raise DeviceError(f"there is no driver {name!r}. {suggest(name, self.names())}")
        owners = " and ".join(f"the package {each.dist.name}" if each.dist else "scanner" for each in found)
        if len(found) > 1:
            raise DeviceError(
                f"{owners} each have a driver {name!r}. Uninstall a package, or rename its entry point."
            )
        try:
            return self._checked(found[0].load())
        except (Exception, SystemExit) as cause:
            raise DeviceError(
                f"the driver {name!r} of {owners} ({found[0].value}) cannot be used: "
                f"{str(cause).rstrip('.') or repr(cause)}. Update or reinstall it, or tell its author."
            ) from cause

    def _checked(self, setup: object) -> type[T]:
        if not (isinstance(setup, type) and issubclass(setup, self.base) and is_dataclass(setup)):
            raise TypeError(f"it is not a dataclass that inherits {self.base.__name__}")
        if missing := getattr(setup, "__abstractmethods__", ()):
            raise TypeError(f"it lacks {' and '.join(sorted(missing))}")
        get_type_hints(setup)  # its keys will be checked by these
        return cast(type[T], setup)


PROJECTORS: Drivers[ProjectorSetup] = Drivers(
    "scanner.projectors",
    ProjectorSetup,
    default="lightcrafter",
    built_in={
        "lightcrafter": "scanner.devices.lightcrafter.setup:LightCrafterSetup",
        "screen": "scanner.devices.screen.setup:ScreenSetup",
        "dlpc347x": "scanner.devices.dlpc347x.setup:Dlpc347xSetup",
        "dlpc350": "scanner.devices.dlpc350.setup:Dlpc350Setup",
        "dlpc900": "scanner.devices.dlpc900.setup:Dlpc900Setup",
    },
)
CAMERAS: Drivers[CameraSetup] = Drivers(
    "scanner.cameras",
    CameraSetup,
    default="basler",
    built_in={
        "basler": "scanner.devices.cameras.basler:BaslerSetup",
        "genicam": "scanner.devices.cameras.gentl:GenICamSetup",
        "lightcrafter": "scanner.devices.cameras.lightcrafter_port:PortSetup",
        "webcam": "scanner.devices.cameras.webcam:WebcamSetup",
    },
)
TURNTABLES: Drivers[TurntableSetup] = Drivers(
    "scanner.turntables",
    TurntableSetup,
    default="manual",
    built_in={
        "manual": "scanner.devices.turntables.manual:ManualSetup",
        "grbl": "scanner.devices.turntables.grbl:GrblSetup",
        "ciclop": "scanner.devices.turntables.grbl:CiclopSetup",
        "marlin": "scanner.devices.turntables.marlin:MarlinSetup",
    },
)


def packer_for(mirrors: MirrorArray) -> type[ProjectorSetup]:
    """The driver that can put this model's patterns into its controller's own form."""
    drivers = [PROJECTORS.load(name) for name in PROJECTORS.built_in]
    for driver in drivers:
        if mirrors.model in driver.packs_for:
            return driver
    models = ", ".join(model for driver in drivers for model in driver.packs_for)
    raise DeviceError(f"{mirrors} has no packed form. Leave out --packed, or name one of {models}.")
