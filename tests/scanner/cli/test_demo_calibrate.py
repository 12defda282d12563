import json
from functools import partial

import scanner
from scanner.simulation import default_rig


def test_the_demo_calibrates_scans_and_verifies(run_cli, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "scanner.simulation.bench.simulated", partial(scanner.simulated, rig=default_rig((512, 384)))
    )
    monkeypatch.setattr("scanner.cli._demo_calibration.POSES", 4)
    figures = json.loads(run_cli("demo", "--calibrate", "--out", tmp_path, "--json").stdout)
    assert max(map(abs, figures["focal_error_percent"].values())) < 0.3
    assert abs(figures["verification"]["spacing_error_mm"]) < 0.05
    fitted = scanner.load_rig(tmp_path / "rig.json")
    assert scanner.load(tmp_path / "recording").rig == fitted != default_rig((512, 384))
    assert all((tmp_path / pose["name"]).is_dir() for pose in fitted.notes["calibration"]["poses"])
