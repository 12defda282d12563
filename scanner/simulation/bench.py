"""The whole bench without hardware: the real driver, an emulated projector and a simulated camera."""

from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.rig import Rig
from scanner.capture.bench import Bench
from scanner.capture.rounds import Table
from scanner.devices.emulation import Shown
from scanner.devices.lightcrafter.setup import LightCrafterSetup
from scanner.devices.setups import ProjectorSetup
from scanner.safety.policy import LedPolicy
from scanner.simulation.camera import SimulatedCamera
from scanner.simulation.optics import Optics
from scanner.simulation.presets import default_rig, demo_scene
from scanner.simulation.renderer import Renderer
from scanner.simulation.second_camera import second_renderer
from scanner.simulation.shapes import Scene
from scanner.simulation.turntable import turned


class SimulatedBench(Bench):
    """A `Bench` that knows the truth. Make one with `simulated`.

    Setting ``scene`` puts something else before the camera. Setting ``rig`` changes only the
    calibration that scans use: the simulated lenses stay as they are. If the renderer's rig has a
    second camera, the same trigger fires it and recordings hold its frames too. Its turntable turns all of
    the scene but endless walls, about the axis of the demo's plinth.
    """

    def __init__(
        self, renderer: Renderer, *, seed: int = 0, _projector: ProjectorSetup | None = None, **options: Any
    ) -> None:
        self._simulated_camera = camera = SimulatedCamera(renderer, seed=seed)
        second = second_renderer(renderer)
        self._simulated_second = None if second is None else SimulatedCamera(second, seed=(seed, 2))
        self._lamps = np.random.default_rng((seed, 3))
        options = {"turntable": _SimulatedTable(self), **options}
        with ExitStack() as on_failure:
            self._emulator = (_projector or LightCrafterSetup(host="127.0.0.1")).emulator(self._trigger)
            on_failure.callback(self._emulator.close)
            projector = self._emulator.connect(LedPolicy())
            on_failure.callback(projector.close)
            super().__init__(projector, camera, renderer.rig, second_camera=self._simulated_second, **options)
            on_failure.pop_all()

    @property
    def renderer(self) -> Renderer:
        return self._simulated_camera.renderer

    @property
    def scene(self) -> Scene:
        return self.renderer.scene

    @scene.setter
    def scene(self, scene: Scene) -> None:
        old = self.renderer
        self._simulated_camera.renderer = Renderer(scene, old.rig, old.mirrors, old.optics)
        if self._simulated_second is not None and (second := second_renderer(self.renderer)) is not None:
            self._simulated_second.renderer = second

    @property
    def true_xyz(self) -> NDArray[np.float64]:
        """The surface point at each pixel's centre, (height, width, 3) in mm. NaN where there is none."""
        return self.renderer.true_xyz

    def _table_at(self, angle_deg: float) -> Table:
        """A real table is still where an earlier program left it, and so is this one."""
        if self._table is not None and isinstance(turner := self._table.turner, _SimulatedTable):
            turner.was_left_at(angle_deg)
        return super()._table_at(angle_deg)

    def _trigger(self, shown: Shown) -> None:
        # One seed for both cameras, drawn on demand so that flashes nobody photographs do not use any up.
        flicker = cache(lambda: int(self._lamps.integers(2**63)))
        if self._simulated_second is not None:  # before the first, whose frame lets the capture go on
            self._simulated_second.trigger(shown, flicker)
        self._simulated_camera.trigger(shown, flicker)

    def close(self, *, after: BaseException | None = None) -> None:
        try:
            super().close(after=after)
        finally:
            self._emulator.close()


class _SimulatedTable:
    name = "Simulated turntable"

    def __init__(self, bench: SimulatedBench) -> None:
        self._bench, self._angle_deg = bench, 0.0
        self._placed: tuple[Scene, float] | None = None  # a scene, and the angle at which it was put there
        self._shown: Scene | None = None

    def was_left_at(self, angle_deg: float) -> None:
        if self._shown is None:
            self._placed, self._shown = (self._bench.scene, -angle_deg), self._bench.scene
            if angle_deg:
                self.turn_to(0)

    def turn_to(self, angle_deg: float) -> None:
        if self._placed is None or self._bench.scene is not self._shown:
            self._placed = self._bench.scene, self._angle_deg
        scene, placed_deg = self._placed
        self._angle_deg = angle_deg
        self._bench.scene = self._shown = turned(scene, angle_deg - placed_deg)

    def close(self, *, after: BaseException | None = None) -> None:
        """There is nothing to let go of."""


def simulated(
    *,
    scene: Scene | None = None,
    rig: Rig | None = None,
    optics: Optics | None = None,
    seed: int = 0,
    **options: Any,
) -> SimulatedBench:
    """Open a simulated LightCrafter bench, by default with `demo_scene` before `default_rig`.

    Other options are those of `Bench`.

    >>> with simulated() as bench:
    ...     cloud = bench.scan()
    """
    renderer = Renderer(
        demo_scene() if scene is None else scene,
        default_rig() if rig is None else rig,
        "lightcrafter",
        optics,
    )
    return SimulatedBench(renderer, seed=seed, **options)
