"""The page of a cloud or a mesh."""

import numpy as np

from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import sample, spacing
from scanner.clouds.points import Points
from scanner.clouds.topology import face_vectors
from scanner.reports.page import Page, Verdict
from scanner.reports.viewer import shape_view


def geometry_page(shape: Points | Mesh) -> Page:
    """Its figures are of the whole shape, even where the view is thinned."""
    if isinstance(shape, Mesh) and not len(shape.faces):
        shape = Points(points=shape.vertices, colors=shape.colors)
    name = "Mesh" if isinstance(shape, Mesh) else "Cloud"
    empty = isinstance(shape, Points) and not len(shape)
    return Page(
        kind=f"{name} report",
        title=name,
        verdict=Verdict("poor", "No points", "There is nothing to show.") if empty else None,
        figures=shape_figures(shape),
        view=None if empty else shape_view(shape),
        sections=[],
    )


def shape_figures(shape: Points | Mesh) -> dict[str, str]:
    return _mesh_figures(shape) if isinstance(shape, Mesh) else _point_figures(shape)


def _point_figures(cloud: Points) -> dict[str, str]:
    figures = {"Points": f"{len(cloud):,}"}
    if len(cloud):
        figures["Size, mm"] = " × ".join(
            map(_rounded, (float(axis.max()) - float(axis.min()) for axis in cloud.points.T))
        )
        figures["Spacing"] = f"{_rounded(spacing(cloud.points, cloud.pixels))} mm"
        if cloud.sigma is not None:
            figures["Median sigma"] = f"{np.median(cloud.sigma):.3f} mm"
    return figures


def _mesh_figures(mesh: Mesh) -> dict[str, str]:
    vertices = mesh.vertices - mesh.vertices.mean(axis=0, dtype=np.float64)
    vectors, some = face_vectors(vertices, mesh.faces), vertices[sample(mesh.faces)]
    figures = {
        "Triangles": f"{len(mesh.faces):,}",
        "Size, mm": " × ".join(map(_rounded, np.ptp(vertices, axis=0))),
        "Median edge": f"{_rounded(np.median(np.linalg.norm(some - some[:, [1, 2, 0]], axis=2)))} mm",
        "Watertight": "Yes" if mesh.watertight else "No",
        "Area": f"{_rounded(np.linalg.norm(vectors, axis=1).sum() / 2)} mm²",
    }
    if mesh.watertight:
        figures["Volume"] = f"{_rounded(abs(np.sum(vectors * vertices[mesh.faces[:, 0]])) / 6)} mm³"
    return figures


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
