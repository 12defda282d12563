"""The [simulation] table, which stands in for all the devices."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace

from calibration.rig import Rig
from patterns.errors import suggest
from patterns.mirrors import MODELS, MirrorArray
from patterns.shared.checks import check_choice, check_whole
from scanner.devices.setups import ProjectorSetup, check_size
from scanner.files.toml import Table
from scanner.setup._keys import build
from scanner.simulation import presets
from scanner.simulation.optics import Optics
from scanner.simulation.shapes import Scene
from scanner.simulation.turntable import in_room

SCENES: dict[str, Callable[[], Scene]] = {
    "demo": presets.demo_scene,
    "room": lambda: in_room(presets.demo_scene()),
    "empty-room": lambda: Scene(in_room(presets.demo_scene()).shapes[1:]),
    "spheres": presets.spheres_scene,
    "ball-bar": presets.ball_bar_scene,
    "corner": presets.corner_scene,
    "printed": presets.printed_scene,
    "glossy": presets.glossy_scene,
    "metal-groove": presets.metal_groove_scene,
}
_OPTICS: dict[str, Callable[[], Optics]] = {"default": Optics, "realistic": Optics.realistic}


@dataclass(frozen=True, kw_only=True)
class SimulationSetup:
    scene: str = "demo"
    camera_size: tuple[int, int] = (1024, 768)
    baseline: str = "horizontal"
    second_camera: bool = False
    seed: int = 0
    optics: Optics = field(default_factory=Optics)
    projector: ProjectorSetup | None = None

    def __post_init__(self) -> None:
        check_choice("scene", self.scene, SCENES)
        check_size("camera_size", self.camera_size)
        check_choice("baseline", self.baseline, ("horizontal", "vertical"))
        check_whole("seed", self.seed, 0, 2**63 - 1)

    @property
    def mirrors(self) -> MirrorArray:
        return self.projector.mirrors if self.projector else MODELS["lightcrafter"]

    @property
    def true_rig(self) -> Rig:
        return presets.default_rig(
            self.camera_size, baseline=self.baseline, second_camera=self.second_camera, projector=self.mirrors
        )


def _read_optics(table: Table) -> Optics:
    """The preset's fields, under those that the table gives."""
    given = dict(table.values)
    preset = given.pop("preset", "default")
    if not (isinstance(preset, str) and preset in _OPTICS):
        raise table.problem(f"preset cannot be {preset!r}. {suggest(str(preset), _OPTICS)}")
    return build(replace(table, values=asdict(_OPTICS[preset]()) | given), Optics, besides=["preset"])


def read_simulation(table: Table, projector: ProjectorSetup | None) -> SimulationSetup:
    optics = _read_optics(table.table("optics"))
    return build(
        replace(table, values={**table.values, "optics": optics, "projector": projector}), SimulationSetup
    )
