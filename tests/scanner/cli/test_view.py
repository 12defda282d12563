import sys
from pathlib import Path

import pytest

import scanner

TINY = Path(__file__).parents[3] / "datasets/simulated-format-1"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs X")


@pytest.fixture
def cloud(tmp_path):
    scanner.reconstruct(TINY).save(tmp_path / "cloud.ply")
    return tmp_path / "cloud.ply"


@linux_only
def test_no_display_is_one_clear_error(run_cli, cloud, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    run = run_cli("view", cloud)
    assert run.exit_code == 1
    assert "no display" in run.output
    assert "scanner report" in run.output


def test_bad_files_are_named(run_cli, cloud, monkeypatch):
    monkeypatch.setattr("scanner.cli._browser.has_display", lambda: True)
    cloud.write_bytes(cloud.read_bytes()[:5000])
    for path, cause in (
        (cloud, "cut short"),
        (TINY / "none", "does not exist"),
        (TINY / "none.ply", "No such file"),
        (TINY / "rig.json", "must end in"),
    ):
        run = run_cli("view", path)
        assert run.exit_code == 1
        assert path.name in run.output
        assert cause in run.output
