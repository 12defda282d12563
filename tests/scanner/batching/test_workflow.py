import csv
import json
import os
import shutil
from dataclasses import replace

import pytest

import scanner
from scanner.batching import worker, workflow
from scanner.batching.discovery import find_recordings
from scanner.batching.folder import claim
from scanner.batching.summary import as_text

pytestmark = pytest.mark.usefixtures("in_process")


def names(outcomes):
    return [each.name for each in outcomes]


def test_clouds_mirror_the_tree_and_equal_those_of_reconstruct(make_root, original, tmp_path):
    root = make_root("a/scan", "b/scan", "b/scan/inner", "v1.2", "v1.3", ".scanner-partial-0")
    out = root / "clouds"
    result = scanner.batch(root, out=out)
    assert names(result.written) == ["a/scan", "b/scan", "b/scan/inner", "v1.2", "v1.3"]
    cloud = scanner.reconstruct(original)
    cloud.save(tmp_path / "one.ply")
    for each in result.written:
        assert (out / f"{each.name}.ply").read_bytes() == (tmp_path / "one.ply").read_bytes()
        assert each.points == len(cloud.points)
    assert names(scanner.batch(root, out=out).skipped) == names(result.outcomes)


def test_a_root_that_is_a_recording_has_its_own_name(make_root):
    root = make_root(".", "root")
    result = scanner.batch(root, out=root)
    assert [each.status for each in result.outcomes] == ["done", "failed"]
    assert "would both be root.ply" in result.failed[0].error
    assert len(scanner.batch(root, out=root).skipped) == 1
    assert (root / "root.ply").exists()


@pytest.mark.skipif(os.name == "nt", reason="links need privileges")
def test_links_are_followed_but_not_in_circles(make_root, original, tmp_path):
    root = make_root("a")
    (root / "linked").symlink_to(original)
    (root / "a/up").symlink_to(tmp_path)
    assert names(scanner.batch(root, out=tmp_path / "out").outcomes) == ["a", "linked"]


def test_bad_recordings_fail_alone(make_root, tmp_path, run_cli):
    root, out = make_root("cut", "good", "half", "photos", "short"), tmp_path / "out"
    (root / "cut/frame_003.png").write_bytes((root / "cut/frame_003.png").read_bytes()[:500])
    for name in ("short/frame_005.png", "half/scan.toml", "photos/scan.toml", "photos/.scanner-files.json"):
        (root / name).unlink()
    run = run_cli("batch", root, "--out", out, "--json")
    assert run.exit_code == 1
    assert json.loads(run.stdout)["failed"] == 3
    assert "[3/3] short" in run.stderr
    rows = json.loads((out / "summary.json").read_text())["recordings"]
    assert [row["status"] for row in rows] == ["failed", "done", "failed", "ignored", "failed"]
    assert "frame_003.png is truncated" in rows[0]["error"]
    assert "incomplete" in rows[2]["error"]
    assert "frame_005.png is missing" in rows[4]["error"]
    assert [path.name for path in out.glob("*.ply")] == ["good.ply"]


def test_whatever_changes_is_redone(make_root, tmp_path, monkeypatch):
    root, out = make_root("a", "b"), tmp_path / "out"
    options = {}

    def redone(**changes):
        options.update(changes)
        result = scanner.batch(root, out=out, **options)
        assert not result.failed
        return "".join(names(result.written))

    assert (redone(), redone()) == ("ab", "")
    (root / "a/notes.txt").write_text("no frame")
    assert redone() == ""
    os.utime(root / "a/frame_000.png", (1, 1))
    assert redone() == "a"
    rig = scanner.load_rig(root / "b/rig.json")
    other = replace(rig, camera=replace(rig.camera, fx=rig.camera.fx + 0.01))
    scanner.save_rig(other, root / "b/rig.json")
    assert redone() == "b"
    (root / "a/scan.toml").write_text((root / "a/scan.toml").read_text() + "# edited\n")
    assert redone() == "a"
    (out / "a.ply").unlink()
    (out / "b.ply").write_bytes(b"ply\n")
    assert redone() == "ab"
    for each in (rig, other):
        scanner.save_rig(each, tmp_path / "rig.json")
        assert (redone(rig=tmp_path / "rig.json"), redone(rig=each)) == ("ab", "")
    for comment in ("# one\n", "# two\n"):
        (tmp_path / "layout.toml").write_text((root / "a/scan.toml").read_text() + comment)
        assert (redone(layout=tmp_path / "layout.toml"), redone()) == ("ab", "")
    assert redone(depth_range=(1, 5000)) == redone(keep_flying=True) == "ab"
    monkeypatch.setattr(workflow, "package_version", lambda: "99")
    monkeypatch.setattr(worker, "_VERSION", "99")
    assert (redone(), redone(), redone(force=True)) == ("ab", "", "ab")


@pytest.mark.parametrize("lost", ["frame_001.png", "scan.toml"])
def test_the_cloud_of_a_recording_that_now_fails_is_set_aside(make_root, tmp_path, lost):
    root, out = make_root("a"), tmp_path / "out"
    scanner.batch(root, out=out)
    (root / "a" / lost).unlink()
    with pytest.warns(scanner.ScannerWarning, match="1 of the recordings failed"):
        assert "a.ply.stale" in scanner.batch(root, out=out, quiet=True).failed[0].error
    assert [path.name for path in out.glob("a.*")] == ["a.ply.stale"]
    scanner.batch(make_root("a"), out=out)
    assert [path.name for path in out.glob("a.*")] == ["a.ply"]


@pytest.mark.parametrize("frames", ["", "L"])
def test_a_layout_finds_foreign_folders(original, tmp_path, frames):
    for name in ("x", "y/z"):
        ignore = shutil.ignore_patterns("*.toml", "*.json")
        shutil.copytree(original, tmp_path / "root" / name / frames, ignore=ignore)
    text = scanner.recordings.layout_text(scanner.load(original).sequence)
    (tmp_path / "layout.toml").write_text(text + ('[[cameras]]\nframes = "L/*.png"\n' if frames else ""))
    with pytest.raises(scanner.ScannerError, match=r"no recordings.*--layout"):
        scanner.batch(tmp_path / "root", out=tmp_path / "out")
    result = scanner.batch(
        tmp_path / "root", original / "rig.json", out=tmp_path / "out", layout=tmp_path / "layout.toml"
    )
    assert names(result.written) == names(result.outcomes) == ["x", "y/z"]


def test_a_folder_of_projected_patterns_is_a_layout_and_no_recording(make_root, tmp_path, run_cli):
    root = make_root("a")
    (root / "a/scan.toml").unlink()
    run_cli("patterns", "--projector", "lightcrafter", "--out", root / "shown")
    options = {"layout": root / "shown", "projector": "lightcrafter"}
    result = scanner.batch(root, root / "a/rig.json", out=tmp_path / "out", **options)
    assert names(result.written) == names(result.outcomes) == ["a"]


def test_two_cameras_folders_are_one_recording(tmp_path):
    for stem in ("a/L/", "a/R/", "b/x/left", "b/x/right", "b/y/left", "b/y/right"):
        for index in range(3):
            (tmp_path / f"{stem}{index}.png").parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / f"{stem}{index}.png").touch()
    assert names(find_recordings(tmp_path, None, {"projector": "64x48"}, paired=True)) == ["a", "b/x", "b/y"]


def test_two_batches_do_not_spoil_one_folder(make_root, tmp_path):
    first, second, out = make_root("a"), make_root("a", "b", root="second"), tmp_path / "out"
    with claim(out, force=False), pytest.raises(scanner.ScannerError, match="Another batch"):
        scanner.batch(first, out=out)
    scanner.batch(first, out=out)
    result = scanner.batch(second, out=out)
    assert names(result.written) == ["b"]
    assert f"is the cloud of {first / 'a'}" in result.failed[0].error
    assert names(scanner.batch(first, out=out).skipped) == ["a"]


def test_a_users_own_summary_is_kept(make_root, tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(scanner.ScannerError, match=r"summary\.csv already exists"):
        scanner.batch(make_root("a"), out=tmp_path)
    assert (tmp_path / "summary.csv").read_text() == "mine"


def test_names_stay_text_in_the_csv(make_root, tmp_path):
    scanner.batch(make_root("007", "=1+1", "Größe, 部品"), out=tmp_path / "out")
    assert (tmp_path / "out/summary.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "out/summary.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'007", "'=1+1", "Größe, 部品"]
    for risky in ("+1", "-a", "@a", "\t=a", " =a", "1e5", "2026-01-02", "TRUE", "SEPT2", "Mar-1", "'a"):
        assert as_text(risky) == f"'{risky}"


@pytest.mark.parametrize(
    ("options", "code", "message"),
    [
        (["--workers", 0], 2, "--workers"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:1"], 2, "not both"),
        (["--scheduler", ""], 1, "must be an address"),
        (["--depth-range", 9, 1], 1, "nearer first"),
        (["--rig", "absent.json"], 1, "absent.json"),
        (["--layout", "absent.toml"], 1, "absent.toml"),
    ],
)
def test_wrong_options_are_refused_before_anything_is_written(
    original, tmp_path, run_cli, options, code, message
):
    run = run_cli("batch", original, "--out", tmp_path / "out", *options)
    assert run.exit_code == code
    assert message in run.stderr
    assert not (tmp_path / "out").exists()
