"""The app keeps to its working folder, and replaces nothing unasked."""

import shlex
import shutil
import zipfile

import numpy as np
import pytest

import scanner
from scanner.app.subject import _with_holes
from scanner.clouds.cloud import cloud_points
from tests.manual import ROOT

TINY = ROOT / "datasets/simulated-format-1"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def outside(work):
    shutil.copytree(TINY, work.parent / "outside/scan")
    scanner.reconstruct(TINY).save(work.parent / "outside/cloud.ply")
    shutil.copytree(TINY, work / "scan")
    return work.parent / "outside"


def test_nothing_outside_is_read(work, outside, page):
    (work / "link").symlink_to(outside)
    (work / "link.ply").symlink_to(outside / "cloud.ply")
    shutil.copytree(TINY, work / "linked-rig")
    (work / "linked-rig/rig.json").unlink()
    (work / "linked-rig/rig.json").symlink_to(outside / "scan/rig.json")
    layout = (
        (TINY / "scan.toml").read_text().replace('= "rig.json"', f'= "{outside.as_posix()}/scan/rig.json"')
    )
    (shutil.copytree(TINY, work / "named-rig") / "scan.toml").write_text(layout)
    shutil.make_archive("named-rig", "zip", "named-rig")
    for name in (
        "../outside/cloud.ply",
        outside / "scan",
        "link/scan",
        "link.ply",
        "linked-rig",
        "named-rig",
        "named-rig.zip",
    ):
        assert "outside the working folder" in page.do("open", name=str(name)), name
    assert "outside the working folder" in page.do("open", name="scan", rig="link/scan/rig.json")
    assert "outside the working folder" in page.do("browse", folder="..")
    assert page.state["model"] is None
    page.do("browse", folder=".")
    assert not [entry for entry in page.state["files"]["entries"] if entry["name"] in ("link", "link.ply")]


def test_nothing_outside_is_written(work, outside, page):
    (work / "link").symlink_to(outside)
    (work / "dangling.ply").symlink_to(outside / "new.ply")
    before = contents(work.parent)
    page.do("scan")
    for action, values in (
        ("save", {"kind": "cloud", "name": "../a.ply"}),
        ("save", {"kind": "cloud", "name": "dangling.ply"}),
        ("save", {"kind": "mesh", "name": str(outside / "a.stl")}),
        ("save", {"kind": "report", "name": "link/a.html"}),
        ("save", {"kind": "recording", "name": "link/scan"}),
        ("scan_round", {"views": 4, "folder": "../round"}),
        ("choose_board", {"board": "chessboard:9x6:15", "folder": "link"}),
    ):
        assert "outside the working folder" in page.do(action, **values), values
    for name, cause in (
        ("", "not the name"),
        ("a\0", "not the name"),
        (".", "itself"),
        ("a" * 300, "too long"),
    ):
        assert cause in page.do("save", kind="recording", name=name)
    assert contents(work.parent) == before


def test_a_set_up_file_outside_is_not_changed(work, desk, page):
    desk.station.config = (work / "bench.toml").rename(work.parent / "bench.toml")
    page.do("expose", exposure_us=9000)
    assert "outside the working folder" in page.do("save_settings")


def test_nothing_is_replaced_without_asking(work, page):
    page.do("scan")
    names = {"cloud": "a.ply", "mesh": "a.stl", "report": "a.html", "recording": "a"}
    for kind, name in names.items():
        assert page.do("save", kind=kind, name=name) == f"Saved {name}."
    page.do("scan")
    for kind, name in names.items():
        before = contents(work)
        page.do("save", kind=kind, name=name, answer=False)
        assert contents(work) == before
        page.do("save", kind=kind, name=name, answer=True)
        assert contents(work) != before
    before = contents(work)
    page.do("scan_round", views=4, folder="a", answer=False)
    assert "ends in" in page.do("save", kind="cloud", name="bench.toml")
    assert contents(work) == before


def test_the_python_that_is_shown_does_the_same(work, outside, page, run_cli):
    with zipfile.ZipFile("scan.zip", "w") as archive:
        for path in TINY.iterdir():
            archive.write(path, path.name)
    names = {"scanner": scanner}
    for action, values in (
        ("open", {"name": "scan.zip"}),
        ("crop", {"box": [-40, -30, 0, 20, 30, 900]}),
        ("save", {"kind": "cloud", "name": "it's mine.ply"}),
        ("save", {"kind": "mesh", "name": "a.stl"}),
    ):
        page.do(action, **values)
        saved = work / values["name"] if action == "save" else None
        if saved:
            data = saved.read_bytes()
            saved.unlink()
        exec(page.state["echo"]["python"], names)
        if saved:
            assert saved.read_bytes() == data
            saved.unlink()
            assert run_cli(*shlex.split(page.state["echo"]["command"])[1:]).exit_code == 0
            assert saved.read_bytes() == data


def test_holes_lie_on_their_own_rays_and_leave_the_points_alone(small_recording):
    cloud = scanner.reconstruct(small_recording)
    filled = _with_holes(cloud)
    rows, columns = np.nonzero(filled.measured & ~cloud.measured)
    assert len(rows) > 1000
    assert small_recording.rig.camera.project(filled.xyz[rows, columns]) == pytest.approx(
        np.c_[columns, rows], abs=0.01
    )
    assert np.array_equal(filled.xyz[cloud.measured], cloud_points(cloud).points)
