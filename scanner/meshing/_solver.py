"""Open3D's Poisson solver, in a process of its own: it prints past Python, and exits when it fails."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.errors import ScannerError
from scanner.clouds._open3d import import_open3d, to_point_cloud
from scanner.clouds.errors import ModelError

Array = NDArray[Any]

_NO_OPEN3D = 69  # the exit status after which standard output holds the message


def solve(points: Array, normals: Array, depth: int, scale: float) -> tuple[Array, Array]:
    """Vertices and faces, from 2**depth cells across a cube ``scale`` times the points' extent."""
    centre = points.mean(axis=0, dtype=np.float64)
    with TemporaryDirectory() as folder:
        job, result = Path(folder, "job.npz"), Path(folder, "result.npz")
        np.savez(job, points=points - centre, normals=normals, depth=depth, scale=scale)
        # The same packages as here, but no script beside the user's that has one of their names.
        paths = [str(Path(__file__).parents[2]), *sys.path[1:]]
        ended = subprocess.run(
            [sys.executable, "-P", "-m", __name__, job, result],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        )
        if ended.returncode == _NO_OPEN3D:
            raise ScannerError(ended.stdout.decode(errors="replace"))
        if ended.returncode or not result.exists():
            said = ended.stderr.decode(errors="replace").strip().splitlines()
            raise ModelError(
                f"Poisson meshing stopped: {said[-1] if said else f'exit status {ended.returncode}'}. "
                "Remove outliers, or choose a coarser resolution, which needs less memory."
            )
        with np.load(result) as arrays:
            return arrays["vertices"] + centre, arrays["faces"]


def _work(job: str, result: str) -> None:
    with np.load(job) as given:
        surface, _ = import_open3d().geometry.TriangleMesh.create_from_point_cloud_poisson(
            to_point_cloud(given["points"], None, given["normals"]),
            depth=int(given["depth"]),
            scale=float(given["scale"]),
            n_threads=1,  # with more, the result differs from run to run
        )
    np.savez(result, vertices=np.asarray(surface.vertices), faces=np.asarray(surface.triangles))


if __name__ == "__main__":
    try:
        _work(*sys.argv[1:])
    except ScannerError as error:
        sys.stdout.buffer.write(str(error).encode(errors="replace"))
        sys.exit(_NO_OPEN3D)
