import json

import numpy as np
import pytest

import scanner
from calibration import Transform
from scanner.comparing import workflow
from scanner.comparing.alignment import Alignment

pytestmark = pytest.mark.usefixtures("in_process")


def test_each_cloud_is_judged_and_judged_again_when_the_model_changes(
    make_root, original, tmp_path, run_cli, monkeypatch
):
    monkeypatch.setattr(workflow, "align", lambda *_: Alignment(Transform(np.eye(3), np.zeros(3))))
    root, out, model = make_root("a"), tmp_path / "out", tmp_path / "model.stl"
    box = ["--box", -40, -40, 0, 40, 40, 1000]
    surface = scanner.mesh(original, box=box[1:])
    surface.save(model)
    line = ["batch", root, "--out", out, *box, "--model", model, "--tolerance", 0.5]
    assert run_cli(*line).exit_code == 0
    assert b"property float deviation" in (out / "a.ply").read_bytes()
    scanner.Mesh(vertices=surface.vertices + np.array([0, 0, 3]), faces=surface.faces).save(model)
    for done in ("1 written", "1 skipped"):
        run = run_cli(*line)
        assert (run.exit_code, done in run.stdout, "a: Fail" in run.stdout) == (1, True, True)
    (row,) = json.loads((out / "summary.json").read_text())["recordings"]
    assert (row["status"], row["comparison"]["passed"]) == ("done", False)
    assert '"rms_mm"' in (out / "summary.csv").read_text("utf-8-sig")


def test_a_receipt_from_before_comparisons_still_counts(make_root, tmp_path):
    root, out = make_root("a"), tmp_path / "out"
    scanner.batch(root, out=out)
    (path,) = out.glob(".scanner-batch/*.json")
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "comparison"}))
    assert [each.passed for each in scanner.batch(root, out=out).skipped] == [None]
    with pytest.raises(scanner.ScannerError, match="need the model"):
        scanner.batch(root, out=out, tolerance_mm=0.1)
