"""What holds for the project as a whole."""

import ast
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import calibration
import patterns
import scanner

ROOT = Path(__file__).parents[1]


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("package", [patterns, calibration, scanner])
def test_everything_offered_exists_and_is_documented(package):
    reference = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for name in package.__all__:
        assert getattr(package, name).__doc__
        assert f"`{name}`" in reference


def test_only_repr_html_climbs_to_the_reports():
    """The one exception in the import contract is not used for anything else."""
    climbers = set()
    for path in ROOT.glob("scanner/*/*.py"):
        for scope in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            for node in ast.iter_child_nodes(scope):
                if isinstance(node, ast.ImportFrom) and node.module == "scanner.reports.notebook":
                    climbers.add(getattr(scope, "name", path))
    assert climbers == {"_repr_html_"}


@pytest.mark.parametrize("name", ["calibration.py", "patterns.py"])
def test_a_script_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / name).write_text("raise SystemExit('the script was run')")
    assert f"{name} hides the" in python("import scanner", tmp_path).stderr


def test_reconstructing_imports_nothing_heavy(small_recording, tmp_path):
    small_recording.save(tmp_path / "scan")
    (tmp_path / "patterns").mkdir()  # a folder of that name hides nothing
    code = "import scanner, sys; scanner.reconstruct('scan').save('a.ply'); print(*sys.modules)"
    loaded = set(python(code, tmp_path).stdout.split())
    assert "scanner.clouds.ply" in loaded
    assert not loaded & {"open3d", "matplotlib", "scipy.optimize"}


def test_the_wheel_holds_every_file_of_the_three_packages(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info" not in name}
    files = (
        path for package in ("patterns", "calibration", "scanner") for path in (ROOT / package).rglob("*")
    )
    assert packed == {
        p.relative_to(ROOT).as_posix() for p in files if p.is_file() and "__pycache__" not in p.parts
    }
    assert {"patterns/py.typed", "calibration/py.typed", "scanner/py.typed"} <= packed


def test_the_suite_refuses_other_addresses(loopback_only):
    loopback_only("127.0.0.1")
    with pytest.raises(pytest.fail.Exception, match="loopback only"):
        loopback_only("not-loopback.invalid")
