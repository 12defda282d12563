"""Open3D is required wherever it has a wheel, and elsewhere only what needs it is lost."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("system", "machine", "last"),
    [
        ("linux", "x86_64", 14),
        ("linux", "aarch64", 14),
        ("linux", "armv7l", 0),
        ("darwin", "arm64", 14),
        ("darwin", "x86_64", 12),
        ("win32", "AMD64", 14),
        ("win32", "ARM64", 0),
    ],
)
def test_open3d_is_required_up_to_the_last_python_with_a_wheel(system, machine, last):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    markers = [each.marker for each in map(Requirement, listed) if each.name == "open3d"]
    for minor in range(11, 17):
        where = {"sys_platform": system, "platform_machine": machine, "python_version": f"3.{minor}"}
        assert any(marker.evaluate(where) for marker in markers) == (minor <= last)


WITHOUT = """
import pytest, scanner
from scanner.clouds.reading import read_geometry

cloud = scanner.reconstruct({recording!r})
for suffix in ("ply", "pcd", "xyz", "obj", "stl", "glb"):
    cloud.save(f"a.{{suffix}}")
    read_geometry(f"a.{{suffix}}")
points = scanner.as_points("a.ply").without_outliers()
facing = scanner.Points(points=points.points, normals=-points.points / 500)
for work in (points.to_open3d, lambda: scanner.mesh(facing, method="poisson")):
    with pytest.raises(scanner.ScannerError, match="^This needs Open3D.*pip install open3d"):
        work()
"""


def test_without_open3d_the_rest_runs(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['open3d'] = None")
    code = WITHOUT.format(recording=str(ROOT / "datasets/simulated-format-1"))
    paths = {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path)))}
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=os.environ | paths, capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()
