"""``python -m tools.pictures`` draws the manual's pictures: one diagram, and three from the simulator."""

import io
import tempfile
import warnings
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

import scanner
from patterns import make_sequence
from scanner.reports.preview import crop_to_points, light_surface
from scanner.simulation import (
    Optics,
    Renderer,
    corner_scene,
    default_rig,
    demo_scene,
    glossy_scene,
    metal_groove_scene,
    printed_scene,
)
from scanner.simulation.boards import board_poses, board_scene
from scanner.simulation.turntable import in_room

IMAGES = Path(__file__).resolve().parents[1] / "docs/images"
BOARD = "chessboard:9x6:15"

# One unit is a millimetre. The camera is at (170, 60), the projector at (170, 220), the object at (670, 60).
BENCH = """\
<svg xmlns="http://www.w3.org/2000/svg" width="780" height="340" viewBox="0 -65 780 340"
     font-family="sans-serif" font-size="15" text-anchor="middle">
  <rect y="-65" width="780" height="340" fill="white"/>
  <path d="M170 220 L670 -45 V165 Z" fill="#f5b700" opacity=".3"/>
  <path d="M170 60 L670 -45 V165 Z" fill="#2980b9" opacity=".2"/>
  <path d="M170 60 H670 L170 220" fill="none" stroke="#555" stroke-dasharray="6 5"/>
  <rect x="108" y="20" width="24" height="240" rx="4" fill="#ccc"/>
  <path d="M100 42 h50 v10 h20 v16 h-20 v10 h-50 Z" fill="#2980b9"/>
  <path d="M85 195 h70 v15 h15 v20 h-15 v15 h-70 Z" fill="#c98f00" transform="rotate(-17.7 170 220)"/>
  <circle cx="695" cy="60" r="40" fill="#e8dcc8" stroke="#555"/>
  <path d="M184 60 h12 m-6 0 V214 m-6 0 h12" fill="none" stroke="#222"/>
  <text x="228" y="142">160 mm</text>
  <text x="440" y="51">500 mm</text>
  <text x="55" y="65">Camera</text>
  <text x="46" y="242">Projector</text>
  <text x="55" y="145">Rigid mount</text>
  <text x="695" y="65">Object</text>
  <text x="690" y="260" fill="#555">Seen from above</text>
</svg>
"""


def save(figure, name):
    """With a palette, which keeps the file small."""
    figure.savefig(drawn := io.BytesIO(), format="png", dpi=100)
    Image.open(drawn).convert("RGB").quantize(64).save(IMAGES / name, optimize=True)


def poses():
    rig = default_rig((400, 300))
    white = np.ones((684, 608), np.uint8)
    figure = Figure(figsize=(8, 3.05), layout="constrained")
    for panel, pose in zip(figure.subplots(2, 4).flat, board_poses(BOARD, rig, 8), strict=True):
        panel.imshow(Renderer(board_scene(BOARD, pose), rig).photograph(white, 1, 0), cmap="gray")
        panel.set_axis_off()
    save(figure, "poses.png")


def scan():
    with scanner.simulated() as bench:
        recording = bench.capture()
    cloud = scanner.reconstruct(recording)
    crop, surface = crop_to_points(cloud.measured), light_surface(cloud.xyz)
    pictures = {
        "Fine stripes": recording.frames[0],
        "Coarse stripes": recording.frames[16],
        "The measured surface": surface[..., :3] * surface[..., 3:],
    }
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    for panel, (title, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
        panel.imshow(picture[crop], cmap="gray")
        panel.set_title(title)
        panel.set_axis_off()
    save(figure, "scan.png")


def whole_object():
    with tempfile.TemporaryDirectory() as folder:
        with scanner.simulated(scene=in_room(demo_scene()), rig=default_rig((512, 384))) as bench:
            model = bench.scan_views(12, folder).model
        photograph = scanner.load(Path(folder, "view_001")).frames[:12].mean(axis=0)
    corners = model.vertices[model.faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    figure = Figure(figsize=(8, 3), layout="constrained")
    first, *others = figure.subplots(1, 3, width_ratios=(1.5, 1, 1))
    first.imshow(photograph, cmap="gray")
    first.set_axis_off()
    for panel, turn in zip(others, (0.4, 2.6), strict=True):
        right, away = np.array([np.cos(turn), np.sin(turn), 0]), np.array([-np.sin(turn), np.cos(turn), 0])
        order = np.argsort(-corners[:, 0] @ away)
        light = (normals[order] @ (-0.8 * away - 0.35 * right + (0, 0, 0.5))).clip(0)
        panel.scatter(
            corners[order, 0] @ right, corners[order, 0, 2], 1, light, lw=0, cmap="gray", vmin=-0.2, vmax=1.15
        )
        panel.set_aspect("equal")
        panel.set_axis_off()
    save(figure, "whole-object.png")


def error_panel(panel, renderer, codec):
    sequence = make_sequence("lightcrafter", codec)
    recording = scanner.Recording(
        sequence=sequence, frames=renderer.photograph_sequence(sequence), rig=renderer.rig
    )
    with warnings.catch_warnings(action="ignore", category=scanner.ScannerWarning):
        errors = (scanner.reconstruct(recording).xyz - renderer.true_xyz)[..., 2]
    good, strays = abs(errors) <= 1, abs(errors) > 1
    colours = colormaps["RdBu_r"].with_extremes(bad="0.25", over="magenta")
    shown = np.where(strays, 1, errors.clip(-0.299, 0.299))
    rms = f", {1000 * np.sqrt(np.mean(errors[good] ** 2)):.0f} µm" if good.any() else ""
    panel.set_xlabel(f"{good[renderer.lit].mean():.0%} good{rms}")
    return panel.imshow(shown, cmap=colours, vmin=-0.3, vmax=0.3, interpolation="nearest")


def codecs():
    scenes = {
        "Print": printed_scene,
        "Gloss": glossy_scene,
        "Matte corner": corner_scene,
        "Metal groove": metal_groove_scene,
    }
    names = ("square", "micro", "gray", "xor04")
    figure = Figure(figsize=(10, 6.9), layout="constrained")
    panels = figure.subplots(len(scenes), 1 + len(names), subplot_kw={"xticks": [], "yticks": []})
    for row, (surface, scene) in zip(panels, scenes.items(), strict=True):
        renderer = Renderer(scene(), default_rig(), optics=Optics(camera_blur=0.7, interreflection=True))
        row[0].imshow(renderer.photograph(np.ones((684, 608), np.uint8), 1, 0), cmap="gray")
        row[0].set_ylabel(surface)
        for panel, codec in zip(row[1:], names, strict=True):
            drawn = error_panel(panel, renderer, codec)
    for panel, title in zip(panels[0], ("The scene", *names), strict=True):
        panel.set_title(title)
    figure.colorbar(drawn, ax=panels, shrink=0.5, label="Depth error, mm")
    figure.savefig(IMAGES / "codecs.png", dpi=100)


if __name__ == "__main__":
    (IMAGES / "bench.svg").write_text(BENCH, encoding="utf-8", newline="\n")
    poses()
    scan()
    codecs()
    whole_object()
