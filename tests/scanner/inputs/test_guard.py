"""No output replaces, deletes or spoils an input."""

import shlex

import pytest

import scanner


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def inputs(foreign, small_recording, here):
    foreign("tiffs", "tif", described=True)
    foreign("pngs", described=True)
    small_recording.save("ours")
    scanner.reconstruct(small_recording).save("cloud.ply")
    (here / "link.ply").symlink_to("cloud.ply")
    (here / "alias").symlink_to("ours")
    (here / "summary.json").write_bytes((here / "rig.json").read_bytes())
    (here / "bench").mkdir()
    (here / "bench/scan.toml").write_text("format = 1\n[simulation]\ncamera_size = [64, 48]\n")
    return here


THERMAL = "thermal --dmd lightcrafter --exposure-us 10000 --force"


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct tiffs --rig rig.json --out tiffs/3.tif",
        "reconstruct tiffs --rig rig.json --out pngs/../tiffs/3.tif",
        "clean cloud.ply --out cloud.ply",
        "clean link.ply --out cloud.ply",
        "mesh cloud.ply --out link.ply",
        "merge cloud.ply ours --out cloud.ply",
        "convert ours --out alias --force",
        "convert ours/scan.toml --out ours --force",
        "convert pngs --layout tiffs/scan.toml --out tiffs --force",
        "convert pngs --rig ours/rig.json --out ours --force",
        "inspect pngs --write pngs/3.png --force",
        "inspect pngs --write pngs/layout.png",
        "inspect pngs --rig rig.json --write rig.json --force",
        "inspect ours --write ours/rig.json --force",
        "batch pngs --rig summary.json --out . --force",
        "scan --config bench/scan.toml --out bench --force",
        f"{THERMAL} --layout ours/scan.toml --balance ours",
        f"{THERMAL} --layout ours --balance alias",
        f"{THERMAL} --layout ours --plot ours/frame_003.png",
        f"{THERMAL} --layout pngs --plot pngs/duty.png",
    ],
)
def test_a_command_refuses_and_changes_nothing(inputs, run_cli, line):
    before = contents(inputs)
    result = run_cli(*shlex.split(line))
    assert result.exit_code == 1
    assert "is itself an input" in result.stderr or "would be taken for one of the frames" in result.stderr
    assert contents(inputs) == before


def test_a_result_remembers_its_inputs(inputs):
    before = contents(inputs)
    with pytest.raises(scanner.ScannerError, match=r"an input \(a frame\)"):
        scanner.reconstruct(scanner.load("tiffs"), "rig.json").save("tiffs/3.tif")
    with pytest.raises(scanner.ScannerError, match=r"an input \(a frame\)"):
        scanner.inspect("pngs").write("pngs/3.png", force=True)
    assert contents(inputs) == before


def test_results_may_lie_beside_the_frames(inputs, run_cli):
    for out in ("tiffs/depth.tif", "tiffs/depth.tif", "tiffs/20.tif", "tiffs/cloud.ply"):
        result = run_cli("reconstruct", "tiffs", "--rig", "rig.json", "--out", out)
        assert (result.exit_code, result.stderr) == (0, "")


def test_deliberate_updates_work(inputs, run_cli):
    assert run_cli("inspect", "pngs", "--write", "pngs/scan.toml", "--force").exit_code == 0
    points = scanner.as_points("cloud.ply", normals=False)
    points.selected([0, 1]).save("cloud.ply")  # each call in Python is a run of its own
    scanner.load("ours").save("ours", force=True, frame_format="npy")
    assert len(scanner.as_points("cloud.ply", normals=False)) == 2
    assert len(scanner.load("ours").frames) == len(scanner.load("pngs").frames) == 20
