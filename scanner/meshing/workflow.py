"""Choose a way to mesh, and run it."""

import warnings
from dataclasses import replace
from numbers import Integral

from patterns.errors import ScannerWarning, suggest
from patterns.shared.progress import stage
from scanner.clouds._checks import check_positive
from scanner.clouds.errors import ModelError
from scanner.clouds.grid import grid_mesh
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import is_one_grid, is_one_view
from scanner.clouds.points import Points
from scanner.meshing import METHODS, Tell
from scanner.meshing.fusion import fused_mesh
from scanner.meshing.poisson import poisson_mesh
from scanner.meshing.simplifying import simplified

_FEWEST_FACES = 4
_LEAST_COVERED = 0.9  # of the points must lie on a fused surface


@stage("Meshing")
def mesh_points(
    scan: Points,
    method: str,
    watertight: bool,
    resolution_mm: float | None,
    faces: int | None = None,
    tell: Tell = lambda _: None,
) -> Mesh:
    """`scanner.mesh` describes the options."""
    mesh = _surface(scan, method, watertight, resolution_mm, tell)
    return mesh if faces is None else simplified(mesh, faces, tell)


def _surface(scan: Points, method: str, watertight: bool, resolution_mm: float | None, tell: Tell) -> Mesh:
    if len(scan) < 3:
        raise ModelError(f"A surface needs at least 3 points; there are {len(scan)}. Check the scan.")
    if method in ("auto", "grid") and not watertight and resolution_mm is None:
        if scan.pixels is not None or (is_one_view if method == "grid" else is_one_grid)(scan.points):
            return replace(grid_mesh(scan), invented_share=0.0)
        if method == "grid":
            raise ModelError("The points are not one scan in its camera's frame. Leave out the method.")
    sided = scan.normals is not None or scan.pixels is not None  # else the outside is a guess
    if method == "fusion" or (method == "auto" and sided and not watertight):
        mesh, covered = fused_mesh(scan, resolution_mm, tell)
        if mesh is not None and covered >= _LEAST_COVERED:
            return mesh
        doubt = f"The fused surface fits only {covered:.0%} of the points"
        if method == "fusion":
            remedy = (
                "Remove outliers, check the normals, choose a coarser resolution or use the Poisson method."
            )
            if mesh is None:
                raise ModelError(f"The points gave no surface. {remedy}")
            warnings.warn(f"{doubt}. {remedy}", ScannerWarning, stacklevel=2)
            return mesh
        tell(f"{doubt}, so the Poisson method takes over")
    return poisson_mesh(scan, resolution_mm=resolution_mm, watertight=watertight, tell=tell)


def check_options(
    method: str, watertight: bool, resolution_mm: float | None, faces: int | None = None
) -> None:
    if method not in METHODS:
        raise ModelError(f"There is no meshing method {method!r}. {suggest(method, METHODS)}")
    if resolution_mm is not None:
        check_positive("The resolution", resolution_mm)
    if faces is not None and not (isinstance(faces, Integral) and faces >= _FEWEST_FACES):
        raise ModelError(
            f"The number of faces must be a whole number of {_FEWEST_FACES} or more, not {faces!r}."
        )
    if method == "grid" and (watertight or resolution_mm is not None):
        raise ModelError("A grid mesh is open and as fine as the pixels. Use the Poisson method.")
    if method == "fusion" and watertight:
        raise ModelError("Fusion leaves open what was not measured. Use the Poisson method to close it.")
