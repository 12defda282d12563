"""A mesh in a few numbers."""

from typing import Any

from scanner.clouds.mesh import Mesh


def summarise(mesh: Mesh) -> dict[str, Any]:
    figures = {name: getattr(mesh, name) for name in ("invented_share", "moved_rms_mm", "moved_max_mm")}
    rounded = {name: value and round(value, 4) for name, value in figures.items()}
    return {
        "vertices": len(mesh.vertices),
        "faces": len(mesh.faces),
        "watertight": mesh.watertight,
        **rounded,
    }


def describe(mesh: Mesh) -> str:
    state = "watertight" if mesh.watertight else "open"
    text = f"{len(mesh.faces):,} triangles on {len(mesh.vertices):,} vertices, {state}"
    if mesh.watertight and mesh.invented_share is not None:
        text += f"\n{mesh.invented_share:.1%} of the surface is invented, where there were no points"
    if mesh.moved_rms_mm is not None:
        text += f"\nSimplifying moved the surface by {mesh.moved_rms_mm:.3f} mm RMS"
        text += f", and {mesh.moved_max_mm:.3f} mm at most"
    return text
