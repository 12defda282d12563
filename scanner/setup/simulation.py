"""The [simulation] table, which stands in for all the devices."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

from calibration.rig import Rig
from patterns.shared.checks import check_flag, check_whole
from scanner.files.toml import Table
from scanner.setup._checks import check_size, check_word
from scanner.simulation import presets
from scanner.simulation.optics import Optics
from scanner.simulation.shapes import Scene

SCENES: dict[str, Callable[[], Scene]] = {
    "demo": presets.demo_scene,
    "spheres": presets.spheres_scene,
    "ball-bar": presets.ball_bar_scene,
    "corner": presets.corner_scene,
}


@dataclass(frozen=True, kw_only=True)
class SimulationSetup:
    scene: str = "demo"
    camera_size: tuple[int, int] = (1024, 768)
    baseline: str = "horizontal"
    second_camera: bool = False
    seed: int = 0
    optics: Optics = field(default_factory=Optics)

    def __post_init__(self) -> None:
        check_word("scene", self.scene, SCENES)
        check_size("camera_size", self.camera_size)
        check_word("baseline", self.baseline, ("horizontal", "vertical"))
        check_flag("second_camera", self.second_camera)
        check_whole("seed", self.seed, 0, 2**63 - 1)

    @property
    def true_rig(self) -> Rig:
        return presets.default_rig(self.camera_size, baseline=self.baseline, second_camera=self.second_camera)


def read_simulation(table: Table) -> SimulationSetup:
    optics = table.table("optics")
    for each in fields(Optics):
        optics.get(each.name, type(each.default))
    return replace(table, values={**table.values, "optics": optics.build(Optics)}).build(SimulationSetup)
