"""Choose a way to mesh, and run it."""

from patterns.errors import suggest
from scanner.clouds._checks import check_positive
from scanner.clouds.errors import ModelError
from scanner.clouds.grid import grid_mesh
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import is_one_view
from scanner.clouds.points import Points
from scanner.meshing.poisson import poisson_mesh

METHODS = ("auto", "grid", "poisson")


def mesh_points(scan: Points, method: str, watertight: bool, resolution_mm: float | None) -> Mesh:
    """`scanner.mesh` describes the options."""
    if len(scan) < 3:
        raise ModelError(f"A surface needs at least 3 points; there are {len(scan)}. Check the scan.")
    if method != "poisson" and not watertight and resolution_mm is None:
        if scan.pixels is not None or is_one_view(scan.points):
            return grid_mesh(scan)
        if method == "grid":
            raise ModelError("The points are not one scan in its camera's frame. Use the Poisson method.")
    return poisson_mesh(scan, resolution_mm=resolution_mm, watertight=watertight)


def check_options(method: str, watertight: bool, resolution_mm: float | None) -> None:
    if method not in METHODS:
        raise ModelError(f"There is no meshing method {method!r}. {suggest(method, METHODS)}")
    if resolution_mm is not None:
        check_positive("The resolution", resolution_mm)
    if method == "grid" and (watertight or resolution_mm is not None):
        raise ModelError("A grid mesh is open and as fine as the pixels. Use the Poisson method.")
