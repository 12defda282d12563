import json
import threading

import pytest

from patterns.shared.progress import current_stage, stage
from scanner.cli import _progress
from scanner.cli._output import note
from scanner.reconstruction import pipeline


def test_a_quick_command_says_nothing_and_a_long_one_is_never_silent_for_long(monkeypatch):
    monkeypatch.undo()  # back to the real delay
    reporter = _progress.Reporter()
    doing = ["Reading"] * 3 + ["Decoding"] * 7 + [None] * 20
    lines = [reporter.line(name, second) for second, name in enumerate(doing)]
    assert list(filter(None, lines)) == ["Reading (2 s)", "Decoding (4 s)", "Decoding (9 s)"]


def test_the_innermost_stage_counts_and_an_error_ends_it():
    with stage("outer"):
        with pytest.raises(KeyError), stage("inner"):
            raise KeyError(current_stage())
        with stage("inner"), stage("outer"):
            assert current_stage() == "outer"
        assert current_stage() == "outer"
    assert current_stage() is None


def test_progress_goes_to_stderr_and_leaves_the_json_whole(run_cli, small_recording, tmp_path, monkeypatch):
    shown, reconstruct = threading.Event(), pipeline.reconstruct

    def noted(line):
        note(line)
        if line.startswith("Reconstructing"):
            shown.set()

    monkeypatch.setattr(_progress, "QUIET_S", 0)
    monkeypatch.setattr(_progress, "note", noted)
    monkeypatch.setattr(pipeline, "reconstruct", lambda *a, **k: shown.wait(60) and reconstruct(*a, **k))
    small_recording.save(tmp_path / "scan", frame_format="npy")
    result = run_cli("reconstruct", tmp_path / "scan", "--out", tmp_path / "a.ply", "--json")
    assert json.loads(result.stdout)["points"] > 0
    assert "Reconstructing (" in result.stderr
