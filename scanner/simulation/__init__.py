"""A projector, a camera and a scene in software, with the true shape known."""

from scanner.simulation.bench import SimulatedBench, simulated
from scanner.simulation.finishes import Gloss, Print
from scanner.simulation.optics import Optics
from scanner.simulation.presets import (
    ball_bar_scene,
    corner_scene,
    default_rig,
    demo_scene,
    glossy_scene,
    metal_groove_scene,
    printed_scene,
    spheres_scene,
)
from scanner.simulation.renderer import Renderer
from scanner.simulation.sculpture import Sculpture
from scanner.simulation.shapes import Plane, Scene, Sphere

__all__ = [
    "Gloss",
    "Optics",
    "Plane",
    "Print",
    "Renderer",
    "Scene",
    "Sculpture",
    "SimulatedBench",
    "Sphere",
    "ball_bar_scene",
    "corner_scene",
    "default_rig",
    "demo_scene",
    "glossy_scene",
    "metal_groove_scene",
    "printed_scene",
    "simulated",
    "spheres_scene",
]
