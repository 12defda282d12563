"""``scanner clean``"""

from pathlib import Path
from typing import Any

import click

from scanner.cli import _options as options
from scanner.cli._output import show_result
from scanner.inputs.options import Opening


@click.command("clean")
@click.argument("source", type=options.INPUT, metavar="CLOUD")
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="Its extension is the format.")
@options.rig_option
@options.shared(Opening)
@options.json_flag
def command(source: Path, out: Path, as_json: bool, **reading: Any) -> None:
    """Clean a cloud or a mesh, or save it in another format. No point is moved."""
    from scanner.clouds.export import check_format
    from scanner.clouds.mesh import Mesh
    from scanner.inputs.geometry import clean

    check_format(out, "clouds")
    shape = clean(source, **reading)
    shape.save(out)
    points, faces = (
        (len(shape.vertices), len(shape.faces)) if isinstance(shape, Mesh) else (len(shape.points), 0)
    )
    text = f"Wrote {points:,} points{f' and {faces:,} triangles' if faces else ''} to {out}"
    show_result({"out": out, "points": points, "faces": faces}, text, as_json)
