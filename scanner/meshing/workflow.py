"""Choose a way to mesh, and run it."""

from os import PathLike

from patterns.errors import suggest
from scanner.clouds._checks import check_positive
from scanner.clouds.errors import ModelError
from scanner.clouds.grid import grid_faces
from scanner.clouds.mesh import Mesh
from scanner.clouds.neighbours import is_one_view
from scanner.clouds.points import Points, PointSource, as_points
from scanner.clouds.topology import compact
from scanner.meshing.poisson import poisson_mesh

METHODS = ("auto", "grid", "poisson")


def mesh(
    source: PointSource, *, method: str = "auto", watertight: bool = False, resolution_mm: float | None = None
) -> Mesh:
    """The surface of a cloud, of points, of a recording or of a PLY file.

    "grid" joins the neighbouring pixels of one scan, moves no point and leaves jumps in depth open.
    "poisson" fits a smooth surface to any points, in cells of ``resolution_mm`` (by default 1.5 times
    their spacing). Surface far from the points is trimmed off, unless ``watertight`` asks for a solid.
    "auto" takes the grid for one scan, unless an option needs Poisson.
    """
    check_options(method, watertight, resolution_mm)
    scan = as_points(source, normals=False)
    try:
        if len(scan) < 3:
            raise ModelError(f"A surface needs at least 3 points; there are {len(scan)}. Check the scan.")
        if method != "poisson" and not watertight and resolution_mm is None:
            if scan.pixels is not None or is_one_view(scan.points):
                return _grid_mesh(scan)
            if method == "grid":
                raise ModelError("The points are not one scan in its camera's frame. Use the Poisson method.")
        return poisson_mesh(scan, resolution_mm=resolution_mm, watertight=watertight)
    except ModelError as error:
        if isinstance(source, str | PathLike):
            raise ModelError(f"{source}: {error}") from error
        raise


def check_options(method: str, watertight: bool, resolution_mm: float | None) -> None:
    if method not in METHODS:
        raise ModelError(f"There is no meshing method {method!r}. {suggest(method, METHODS)}")
    if resolution_mm is not None:
        check_positive("The resolution", resolution_mm)
    if method == "grid" and (watertight or resolution_mm is not None):
        raise ModelError("A grid mesh is open and as fine as the pixels. Use the Poisson method.")


def _grid_mesh(scan: Points) -> Mesh:
    faces = grid_faces(scan)
    if not len(faces):
        raise ModelError("No three points are neighbours on one surface. Check the scan.")
    used, faces = compact(faces)
    return Mesh(
        vertices=scan.points[used], faces=faces, colors=None if scan.colors is None else scan.colors[used]
    )
