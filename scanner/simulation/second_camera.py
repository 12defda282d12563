"""The same scene and projector, seen by a rig's second camera."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibration.rig import Rig
from calibration.transform import Transform
from scanner.simulation.finishes import Gloss, gloss_of
from scanner.simulation.renderer import Renderer
from scanner.simulation.shapes import Floats, Scene, Shape


def second_renderer(first: Renderer) -> Renderer | None:
    """The second camera's renderer, whose truth is in that camera's frame. None if the rig has none."""
    rig = first.rig
    if rig.second_camera is None or rig.second_from_camera is None or rig.projector_from_camera is None:
        return None
    camera_from_second = rig.second_from_camera.inverse()
    own_rig = Rig(
        camera=rig.second_camera,
        projector=rig.projector,
        projector_from_camera=rig.projector_from_camera @ camera_from_second,
    )
    scene = Scene(_Reframed(shape, camera_from_second) for shape in first.scene.shapes)
    return Renderer(scene, own_rig, first.mirrors, first.optics)


@dataclass(frozen=True)
class _Reframed:
    """A shape in the second camera's frame."""

    shape: Shape
    camera_from_second: Transform

    @property
    def gloss(self) -> Gloss | None:
        return gloss_of(self.shape)

    @property
    def albedo(self) -> object:
        """Only to tell that the shape is printed."""
        return getattr(self.shape, "albedo", None)

    def intersect(self, origin: Floats, directions: Floats) -> Floats:
        pose = self.camera_from_second
        return self.shape.intersect(pose.apply(origin), directions @ pose.rotation.T)

    def normals(self, points: Floats) -> Floats:
        pose = self.camera_from_second
        return np.asarray(self.shape.normals(pose.apply(points)) @ pose.rotation)

    def albedos(self, points: Floats) -> Floats:
        return self.shape.albedos(self.camera_from_second.apply(points))

    def distance(self, points: ArrayLike) -> Floats:
        return self.shape.distance(self.camera_from_second.apply(points))
