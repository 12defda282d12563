import re

import pytest

import scanner
from scanner.capture.errors import SpoiledCapture
from scanner.cli import _preview
from scanner.simulation import default_rig, spheres_scene


@pytest.fixture
def no_display(monkeypatch):
    monkeypatch.setattr(_preview, "has_display", lambda: False)


def test_without_a_display_each_camera_has_a_line_of_text(tmp_path, run_cli, no_display):
    config = tmp_path / "bench.toml"
    config.write_text(
        'format = 1\n[simulation]\nscene = "spheres"\ncamera_size = [160, 120]\nsecond_camera = true\n'
    )
    result = run_cli("scan", "--config", config, "--preview")
    assert result.exit_code == 0
    assert re.findall(r"camera (\d): focus \d.*contrast \d+%.*saturated 0.0%", result.stderr) == ["1", "2"]


def test_a_spoiled_view_does_not_end_the_preview(monkeypatch, capsys, no_display):
    look, faults = _preview.look, [SpoiledCapture("It moved.")]

    def shaky(*args):
        if faults:
            raise faults.pop()
        return look(*args)

    monkeypatch.setattr(_preview, "look", shaky)
    with scanner.simulated(scene=spheres_scene(), rig=default_rig((160, 120))) as bench:
        _preview.run_preview(bench, updates=2)
    assert re.search(r"It moved\.\nfocus \d", capsys.readouterr().err)
