"""``scanner view``"""

import io
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from patterns.errors import ScannerError
from patterns.shared.progress import stage
from scanner.cli import _options as options
from scanner.cli._output import note
from scanner.inputs.options import Opening

_INSTEAD = "Run it on a desktop, or make a page with: scanner report"


@click.command("view")
@click.argument("file", type=options.PATH)
@options.rig_option
@options.shared(Opening)
def command(file: Path, **reading: Any) -> None:
    """Open a cloud, a mesh or a recording in a window. Press Q to close it."""
    import numpy as np

    from scanner.cli._window import has_display
    from scanner.clouds._open3d import import_open3d
    from scanner.clouds.mesh import Mesh
    from scanner.inputs.geometry import clean

    with stage("Opening"):
        shape = clean(file, **reading)
    if not has_display():
        raise ScannerError(f"There is no display to show {file} on. {_INSTEAD}")
    open3d = import_open3d()
    geometry = shape.to_open3d()
    window = open3d.visualization.Visualizer()
    with redirect_stdout(io.StringIO()):
        opened = window.create_window(file.name.encode(errors="replace").decode(), 1100, 800)
    if not opened:
        raise ScannerError(f"No OpenGL window could be opened for {file}. {_INSTEAD}")
    try:
        window.add_geometry(geometry)
        look = window.get_render_option()
        look.background_color, look.point_size, look.mesh_show_back_face = (0.08, 0.09, 0.11), 2, True
        camera = window.get_view_control()
        camera.set_front((0, 0, -1))
        camera.set_up((0, -1, 0))
        points = shape.vertices if isinstance(shape, Mesh) else shape.points
        camera.set_lookat(np.median(points, axis=0))  # stray points must not move the pivot
        note("Drag to turn, scroll to zoom, and press Q to close.")
        while window.poll_events():  # unlike run(), this lets Ctrl+C through
            time.sleep(0.01)
    finally:
        window.destroy_window()
