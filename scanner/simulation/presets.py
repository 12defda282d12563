"""A ready-made rig and scenes for it."""

import cv2
import numpy as np

from calibration.lens import Lens
from calibration.rig import Rig
from calibration.transform import Transform
from patterns.errors import suggest
from patterns.mirrors import MirrorArray, mirror_array
from scanner.simulation._rod import Rod
from scanner.simulation.errors import SimulationError, check_positive
from scanner.simulation.finishes import Gloss, Print
from scanner.simulation.sculpture import Sculpture
from scanner.simulation.shapes import Floats, Plane, Scene, Shape, Sphere
from scanner.simulation.turntable import CAMERA_FROM_TABLE

_WORKING_DISTANCE = 500.0
_THROW_RATIO = 1.66
_PROJECTOR_POSITIONS = {"horizontal": (160.0, 0.0, 0.0), "vertical": (0.0, -160.0, 0.0)}


def default_rig(
    camera_size: tuple[int, int] = (1024, 768),
    *,
    projector: str | MirrorArray = "lightcrafter",
    baseline: str = "horizontal",
    second_camera: bool = False,
) -> Rig:
    """A camera and, 160 mm to its right, a projector aimed at the camera's axis at 500 mm.

    The camera sees the same width at any (width, height): f is 1950 px at 1024 px. A
    ``"vertical"`` baseline puts the projector above the camera, and needs patterns that code y.
    ``second_camera`` adds one 80 mm beyond the projector, aimed at the same point.
    """
    if baseline not in _PROJECTOR_POSITIONS:
        raise SimulationError(f"Unknown baseline {baseline!r}. {suggest(baseline, _PROJECTOR_POSITIONS)}")
    position = np.array(_PROJECTOR_POSITIONS[baseline])
    second = _lens(camera_size, 1980 / 1024, (-0.002, 0.005), (-0.09, 0.12, -2e-4, 5e-4))
    return Rig(
        camera=_lens(camera_size, 1950 / 1024, (0.004, -0.003), (-0.12, 0.18, 4e-4, -3e-4)),
        projector=_lens(mirror_array(projector).size, _THROW_RATIO, (0, 0), (0.05, -0.09, -6e-4, 4e-4)),
        projector_from_camera=_aimed_from(position),
        second_camera=second if second_camera else None,
        second_from_camera=_aimed_from(1.5 * position) if second_camera else None,
    )


def demo_scene(*, turn_deg: float = 0.0) -> Scene:
    """The sculpture on its own at 450 mm, seen from a little above and turned about its plinth's axis."""
    turn, _ = cv2.Rodrigues(np.radians([0, turn_deg, 0]))
    return Scene([Sculpture(CAMERA_FROM_TABLE @ Transform(turn, (0, 0, 0)))])


def spheres_scene() -> Scene:
    """Two spheres of radius 25 mm, 100 mm apart, before a wall of varying albedo at 500 mm."""
    wall = Plane.at_depth(_WORKING_DISTANCE, albedo=_mottled)
    return Scene([wall, Sphere((-45, -14, 455), 25, albedo=0.7), Sphere((51, 14, 455), 25, albedo=0.7)])


def ball_bar_scene(*, radius_mm: float = 15.0, length_mm: float = 100.0, wall: bool = True) -> Scene:
    """Two spheres ``length_mm`` apart on a darker rod, aslant at 480 mm before a wall at 540 mm."""
    check_positive("length_mm", length_mm)
    half = length_mm / 2 * np.array([12, 4, 3]) / 13
    middle = np.array([0, 0, 480])
    ends = middle - half, middle + half
    bar: list[Shape] = [
        *(Sphere(tuple(end), radius_mm) for end in ends),
        Rod(*ends, radius_mm / 4, albedo=0.4),
    ]
    return Scene([*bar, Plane.at_depth(540, albedo=_mottled)] if wall else bar)


def corner_scene() -> Scene:
    """Two bright faces at a right angle, which fill the view, with an upright crease at 540 mm.

    The default rig's projector grazes the right face at under 10°, so with ``Optics(interreflection=True)``
    near the crease that face gets more light from the left one than from the projector.
    """
    side, faces = 260.0, []
    for turn_deg, outwards in ((-26, -1), (64, 1)):
        rotation, _ = cv2.Rodrigues(np.radians([0, turn_deg, 0]))
        middle = np.array([0, 0, 540]) + outwards * side / 2 * rotation[:, 0]
        faces.append(Plane(Transform(rotation, middle), size=(side, 400), albedo=0.9))
    return Scene(faces)


def printed_scene() -> Scene:
    """A printed ball of radius 40 mm before a printed wall at 500 mm."""
    wall = Plane.at_depth(_WORKING_DISTANCE, albedo=Print())
    return Scene([wall, Sphere((-45, 10, 455), 40, albedo=Print())])


def glossy_scene() -> Scene:
    """A varnished ball of radius 45 mm, whose highlight clips, before a matte wall at 520 mm."""
    return Scene([Plane.at_depth(520, albedo=0.7), Sphere((10, 0, 470), 45, albedo=0.5, gloss=Gloss())])


def metal_groove_scene() -> Scene:
    """Two faces of rough metal, 80° apart, with an upright crease at 540 mm.

    With ``Optics(interreflection=True)`` each mirrors the other, and outshines its own direct light.
    """
    side, metal, faces = 110.0, Gloss(reflectance=0.7, roughness=0.2), []
    for turn_deg, outwards in ((-58, -1), (42, 1)):
        rotation, _ = cv2.Rodrigues(np.radians([0, turn_deg, 0]))
        middle = np.array([0, 0, 540]) + outwards * side / 2 * rotation[:, 0]
        faces.append(Plane(Transform(rotation, middle), size=(side, 160), albedo=0.25, gloss=metal))
    return Scene(faces)


def _aimed_from(position: Floats) -> Transform:
    """From the camera to an upright device that looks at the camera's axis at the working distance."""
    forward = (0, 0, _WORKING_DISTANCE) - position
    forward /= np.linalg.norm(forward)
    right = np.cross((0, 1, 0), forward)
    right /= np.linalg.norm(right)
    rotation = np.array([right, np.cross(forward, right), forward])
    return Transform(rotation, -rotation @ position)


def _mottled(x: Floats, y: Floats) -> Floats:
    return 0.65 + 0.25 * np.sin(x / 17) * np.cos(y / 13)


def _lens(
    size: tuple[int, int], focal: float, decentring: tuple[float, float], distortion: tuple[float, ...]
) -> Lens:
    """The focal length and the principal point's offset are in image widths."""
    width, height = size
    cx, cy = (width - 1) / 2 + decentring[0] * width, (height - 1) / 2 + decentring[1] * width
    return Lens(fx=focal * width, fy=focal * width, cx=cx, cy=cy, distortion=distortion, size=size)
