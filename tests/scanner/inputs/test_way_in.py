"""Everything that reads a recording or points takes the same sources and options."""

import inspect
import json
import os
import subprocess
import sys

import numpy as np
import pytest

import scanner
from scanner.cli import main
from scanner.inputs.paths import each_source
from scanner.merging import calibrate_turntable
from scanner.verification import check_drift

LOADING = {"layout", "projector", "cell", "period", "centred"}
MAKING = {"depth_range", "keep_flying", "stereo", "box", "remove_backdrop", "remove_outliers"}
MAKING |= {"background", "both_cameras"}
POINTS = LOADING | MAKING | {"rig", "unit"}
TAKES = {
    "calibrate": LOADING,
    **dict.fromkeys(("load", "inspect", "convert", "turntable", "check_drift"), LOADING | {"rig"}),
    **dict.fromkeys(("reconstruct", "batch"), POINTS - {"unit"}),
    **dict.fromkeys(("as_points", "clean", "mesh", "merge", "verify", "report", "view"), POINTS),
    "scan": MAKING | {"codec", "axes", "exposure_us"},
}
NEAR = (-500, -500, 0, 500, 500, 495)


@pytest.mark.parametrize("name", TAKES)
def test_the_options_are_the_same_everywhere(name):
    function = {"turntable": calibrate_turntable, "check_drift": check_drift}.get(name)
    function, command = function or getattr(scanner, name, None), main.get_command(None, name)
    assert function or command
    if function:
        assert TAKES[name] <= set(inspect.signature(function).parameters)
        assert "``cell``: To infer a layout" in function.__doc__
    if command:
        assert {f"--{each.replace('_', '-')}" for each in TAKES[name]} <= {p.opts[0] for p in command.params}


def test_a_misspelt_or_useless_option_is_refused(small_recording):
    cloud = scanner.reconstruct(small_recording)
    with pytest.raises(TypeError, match="remove_outlier"):
        scanner.reconstruct(small_recording, remove_outlier=True)
    with pytest.raises(scanner.ScannerError, match=r"--layout .* cannot change a recording that is loaded"):
        scanner.reconstruct(small_recording, layout="opencv")
    with pytest.raises(scanner.ScannerError, match=r"--unit .* cannot change a recording"):
        scanner.mesh(small_recording, unit="m")
    with pytest.raises(scanner.ScannerError, match=r"--depth-range .* cannot change a finished cloud"):
        scanner.as_points(cloud, depth_range=(0, 510))


def test_every_name_of_a_recording_gives_the_same_points(small_recording, foreign):
    foreign("theirs")
    small_recording.save("ours")
    right = scanner.reconstruct(small_recording).points
    for source, options in (
        (small_recording, {}),
        ("ours", {}),
        ("ours/scan.toml", {}),
        ("theirs", {"layout": "layout.toml", "rig": "rig.json"}),
    ):
        np.testing.assert_array_equal(scanner.reconstruct(source, **options).points, right)
        np.testing.assert_array_equal(scanner.as_points(source, normals=False, **options).points, right)
        assert scanner.inspect(source, **options).sequence == small_recording.sequence


def test_hints_reach_the_inference_from_every_command(small_recording, foreign, run_cli):
    foreign("scans/theirs")
    period = small_recording.sequence.blocks[0].period
    hints = ("--rig", "rig.json", "--projector", "lightcrafter", "--period", period, "--json")
    one = run_cli("reconstruct", "scans/theirs", "--out", "a.ply", *hints)
    assert run_cli("batch", "scans", "--out", "all", "--workers", 1, *hints).exit_code == 0
    assert run_cli("clean", "scans/theirs", "--out", "b.ply", *hints).exit_code == 0
    depth = np.median(scanner.reconstruct(small_recording).points[:, 2])
    assert json.loads(one.stdout)["median_depth_mm"] == pytest.approx(depth, abs=0.05)
    for name in ("b.ply", "all/theirs.ply"):
        np.testing.assert_array_equal(*(scanner.clean(each).points for each in ("a.ply", name)))


def test_a_parent_stands_for_its_recordings_with_any_layout(foreign, here, run_cli):
    poses = [foreign(f"poses/pose{number}").relative_to(here) for number in (1, 2, 10)]
    (here / "poses/board.png").write_bytes((here / poses[0] / "0.png").read_bytes())
    for options in ({"layout": "layout.toml"}, {"layout": "opencv"}, {"projector": "lightcrafter"}):
        assert list(each_source("poses", options)) == list(each_source("poses/pose*", options)) == poses
    run_cli("patterns", "--projector", "64x48", "--out", "poses/shown")
    assert list(each_source("poses", {})) == poses

    pairs = [foreign(f"pairs/{pose}/{side}").parent.relative_to(here) for pose in "abc" for side in "lr"]
    assert list(each_source("pairs", {"layout": "opencv"})) == pairs[::2]
    assert list(each_source("pairs/a", {"layout": "opencv"})) == pairs[:1]


@pytest.mark.parametrize("suffix", ["ply", "pcd", "xyz", "obj", "stl", "glb", "tif"])
def test_every_format_that_is_written_is_read(small_recording, here, run_cli, suffix):
    cloud = scanner.reconstruct(small_recording, box=NEAR)
    cloud.save(name := f"scan.{suffix}")
    found, right = (scanner.verify(each, "ball-bar") for each in (name, cloud))
    assert found.spacing_mm == pytest.approx(right.spacing_mm, abs=0.005)
    for command, out in (("clean", "a.ply"), ("mesh", "b.ply"), ("report", "c.html")):
        result = run_cli(command, name, "--out", out)
        assert result.exit_code == 0, result.output


def test_cleaning_is_the_same_for_a_scan_and_its_file(small_recording, here, run_cli):
    whole = scanner.reconstruct(small_recording)
    whole.save("whole.ply")
    cropped = scanner.reconstruct(small_recording, box=NEAR)
    right = whole.points[whole.points[:, 2] <= 495]
    assert 0 < len(right) == len(whole.points) - cropped.rejected["removed"] < len(whole.points)
    assert np.isnan(cropped.xyz[~cropped.measured]).all()
    assert cropped.xyz.dtype == cropped.sigma.dtype == np.float32
    np.testing.assert_array_equal(cropped.points, right)

    result = run_cli("clean", "whole.ply", "--box", *NEAR, "--out", "near.pcd")
    assert f"Removed {cropped.rejected['removed']:,} points outside the box" in result.stderr
    np.testing.assert_array_equal(scanner.clean("near.pcd").points, right)
    np.testing.assert_array_equal(scanner.clean("near.pcd").sigma, cropped.sigma[cropped.measured])
    bare = scanner.reconstruct(small_recording, remove_backdrop=True, remove_outliers=True)
    assert bare.points[:, 2].max() < np.median(whole.points[:, 2]) - 1


def test_cleaning_keeps_a_mesh_a_mesh(here):
    corners = [[0, 0, 0], [10, 0, 0], [0, 10, 0], [10, 10, 50]]
    scanner.Mesh(vertices=corners, faces=[[0, 1, 2], [1, 3, 2]]).save("a.obj")
    left = scanner.clean("a.obj", box=(-1, -1, -1, 11, 11, 1))
    assert left.vertices[left.faces].tolist() == [corners[:3]]


def test_scan_overrides_the_setup_file(here, run_cli):
    (here / "bench.toml").write_text("format = 1\n[simulation]\ncamera_size = [96, 72]\n")
    given = ("--codec", "sine", "--axes", "xy", "--exposure-us", "10000,20000")
    assert run_cli("scan", "--config", "bench.toml", "--out", "scan", *given).exit_code == 0
    scan = scanner.load("scan")
    assert (scan.sequence.bit_depth, scan.sequence.axes, scan.exposures) == (8, ("x", "y"), 2)
    assert run_cli("scan", "--config", "bench.toml", "--out", "b", "--exposure-us", "soon").exit_code == 2


@pytest.mark.parametrize("deep", [".".join("a" * 3000) + " = 1", "a = " + "[" * 300 + "]" * 300], ids="kl")
def test_settings_nested_beyond_reason_are_refused(foreign, deep):
    layout = foreign("scan", described=True) / "scan.toml"
    layout.write_text(f"{layout.read_text()}\n[settings]\n{deep}\n")
    with pytest.raises(scanner.ScannerError, match="nested over 200 deep"):
        scanner.load("scan")


@pytest.mark.parametrize("encoding", ["cp1251", "cp932"])
def test_redirected_output_spells_out_what_its_code_page_lacks(encoding):
    line = [sys.executable, "-m", "scanner", "thermal", "--help"]
    ended = subprocess.run(line, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding})
    assert ended.returncode == 0
    assert "mW/mm2" in ended.stdout.decode(encoding)
