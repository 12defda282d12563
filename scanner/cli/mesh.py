"""``scanner mesh``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.inputs.options import Opening
from scanner.meshing import METHODS


@click.command("mesh")
@click.argument("source", type=options.INPUT, metavar="CLOUD")
@click.option(
    "--out", type=options.PATH, metavar="FILE", required=True, help="The mesh: .ply, .obj, .stl or .glb."
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="grid joins the pixels of one scan; fusion averages merged views; poisson can close holes.",
)
@click.option("--watertight", is_flag=True, help="Close the surface, for printing. Uses Poisson.")
@click.option("--resolution", type=float, metavar="MM", help="The cell. Default: about 2 point spacings.")
@click.option("--faces", type=int, metavar="N", help="Simplify to about this many triangles.")
@options.rig_option
@options.shared(Opening)
@options.json_flag
def command(
    source: Path,
    out: Path,
    method: str,
    watertight: bool,
    resolution: float | None,
    faces: int | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Turn a recording or a cloud into a surface."""
    from scanner.clouds.export import check_format
    from scanner.inputs.geometry import as_points, naming
    from scanner.meshing.summary import describe, summarise
    from scanner.meshing.workflow import check_options, mesh_points

    check_format(out, "meshes")
    check_options(method, watertight, resolution, faces)
    points = as_points(source, normals=False, **reading)
    note(f"Meshing {len(points):,} points")
    with naming(source):
        surface = mesh_points(points, method, watertight, resolution, faces, note)
    surface.save(out)
    summary = {"out": out, "points": len(points), **summarise(surface)}
    show_result(summary, f"Wrote {out}\n{describe(surface)}", as_json)
