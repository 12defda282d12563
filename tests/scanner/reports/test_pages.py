import base64
import io
import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import Image

import scanner
from patterns import make_sequence
from scanner.batching.result import BatchResult, Outcome
from scanner.reports import result_pages, viewer
from scanner.simulation import Renderer, default_rig
from scanner.simulation.boards import board_poses, board_scene

DATASETS = Path(__file__).parents[3] / "datasets"
TINY = DATASETS / "simulated-format-1"
MARKUP = '</script><b id="x">{{ 7 * 7 }} &amp; "Größe"</b>'


def drawn(tab):
    """The canvas as RGBA, after the next frame."""
    uri = tab.evaluate(
        "new Promise(requestAnimationFrame).then(() => document.querySelector('canvas').toDataURL())"
    )
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2])))).astype(int)


def covered(tab):
    return drawn(tab)[..., 3] > 0


def test_the_view_turns_zooms_and_resets(run_cli, visit, tmp_path):
    assert run_cli("report", TINY, "--out", tmp_path / "scan.html").exit_code == 0
    tab = visit(tmp_path / "scan.html")
    assert f"{len(scanner.reconstruct(TINY).points):,}" in tab.inner_text("dl")
    assert {"Depth", "Sigma", "Contrast"} <= set(tab.locator("figcaption strong").all_inner_texts())
    first = drawn(tab)
    width = (first[..., 3] > 0).any(axis=0).sum()
    assert width > 300

    tab.hover("canvas", position={"x": 150, "y": 200})
    box = tab.locator("canvas").bounding_box()
    tab.mouse.down()
    tab.mouse.move(box["x"] + 350, box["y"] + 200)
    tab.mouse.up()
    assert covered(tab).any(axis=0).sum() < 0.6 * width  # the wall is now seen at 72 degrees
    tab.click("#reset")
    assert np.array_equal(drawn(tab), first)
    tab.click("text=Photograph")
    assert np.abs(drawn(tab) - first).mean() > 2
    tab.hover("canvas")
    tab.mouse.wheel(0, 600 * np.log(2))
    drawn(tab)
    assert covered(tab).any(axis=0).sum() == pytest.approx(width / 2, rel=0.05)


def test_the_browser_gets_the_clouds_own_points_and_bridges_no_jump(
    visit, small_recording, tmp_path, monkeypatch
):
    monkeypatch.setattr(viewer, "MOST_POINTS", 20_000)
    cloud = scanner.reconstruct(small_recording)
    xyz = np.where(cloud.measured[..., None], cloud.xyz, np.nan)
    tab = visit(scanner.report(cloud, out=tmp_path / "cloud.html"))
    stride = int(tab.inner_text("#view + figcaption").split()[5])
    found = tab.evaluate(
        "unpack(JSON.parse(surface.textContent)).then((it) => [it.positions.join(), it.faces.join()])"
    )
    points, faces = (np.array(text.split(","), float).reshape(-1, 3) for text in found)
    expected = xyz[viewer.crop_to_points(cloud.measured)][::stride, ::stride].reshape(-1, 3)
    expected = expected[np.isfinite(expected[:, 0])]
    points = (points - points.mean(axis=0)) * expected.std(axis=0)[0] / points.std(axis=0)[0]
    assert np.abs(points - (expected - expected.mean(axis=0, dtype=float))).max() < 0.05
    assert len(faces) > 1.7 * len(points)
    assert np.ptp(points[faces.astype(int), 2], axis=1).max() < 20  # the spheres' rims are 45 mm off the wall


def test_specks_are_counted_and_shown_on_request(visit, tmp_path):
    cloud = scanner.reconstruct(TINY)
    keep = np.zeros_like(cloud.measured)
    keep[16:56, 28:68] = keep[35:37, 25:27] = True
    xyz = np.where(keep[..., None], cloud.xyz, np.float32("nan"))
    cloud = replace(cloud, xyz=xyz, reasons=np.where(keep, cloud.reasons, 1))
    tab = visit(scanner.report(cloud, out=tmp_path / "cloud.html"))
    assert "points lie in small separate patches" in tab.inner_text("#view + figcaption")
    before = covered(tab).sum()
    tab.click("#specks")
    assert covered(tab).sum() > before


def test_without_webgl_a_picture_stays_and_users_text_stays_text(visit, tmp_path):
    recording = scanner.load(TINY)
    safety = {"within_limits": False, "summary": MARKUP}
    settings = {MARKUP: [MARKUP], "projector": {"safety": safety}}
    recording = replace(recording, settings=settings, rig=replace(recording.rig, notes=MARKUP))
    page = scanner.report(recording, out=tmp_path / "scan.html", title=MARKUP, note=MARKUP)
    tab = visit(page, before="HTMLCanvasElement.prototype.getContext = () => null")
    assert tab.is_visible("#view img")
    assert not tab.is_visible("canvas")
    assert tab.inner_text("body").count(MARKUP) == 6
    assert not tab.locator("#x").count()
    assert tab.inner_text(".verdict.poor").startswith("Unsafe")


@pytest.mark.parametrize(
    ("projector", "word"),
    [
        ("a user's own text", "Not recorded"),
        ({"safety": {"within_limits": True, "heat_checked": False}}, "Partly checked"),
        ({"safety": {"within_limits": True, "heat_checked": True}}, "Within limits"),
    ],
)
def test_safety_claims_no_more_than_was_checked(projector, word, tmp_path):
    recording = replace(scanner.load(TINY), settings={"projector": projector})
    assert word in scanner.report(recording, out=tmp_path / "scan.html").read_text("utf-8")


def test_a_scan_with_no_points_says_why(tmp_path):
    recording = scanner.load(TINY)
    dark = replace(recording, frames=np.zeros_like(recording.frames))
    with pytest.warns(scanner.ScannerWarning):
        text = scanner.report(dark, out=tmp_path / "dark.html").read_text("utf-8")
    assert "No points" in text
    assert "Raise the exposure" in text
    with pytest.warns(scanner.ScannerWarning):
        assert "no points" in scanner.reconstruct(dark)._repr_html_()


def test_calibration_page(run_cli, visit, tmp_path, monkeypatch):
    spy = Mock(wraps=scanner.report)
    monkeypatch.setitem(vars(scanner), "report", spy)
    board, rig = "chessboard:9x6:15", default_rig((512, 384))
    sequence = make_sequence("lightcrafter", "sine", axes="xy")
    poses = [tmp_path / f"R&D {number}" for number in range(3)]
    for folder, pose in zip(poses, board_poses(board, rig, 3), strict=True):
        frames = Renderer(board_scene(board, pose), rig).photograph_sequence(sequence)
        scanner.Recording(sequence=sequence, frames=frames).save(folder, frame_format="npy")
    page = tmp_path / "calibration.html"
    run = run_cli(
        "calibrate", *poses, "--board", board, "--force-fit", "--out", tmp_path / "rig.json", "--report", page
    )
    assert run.exit_code == 0, run.output
    tab = visit(page)
    assert " ".join(tab.inner_text(".verdict").split()[1:]) in " ".join(run.output.split())
    assert "R&D 2" in tab.inner_text("body")
    assert tab.locator("img").count() == 1
    assert "R&amp;D 2" in spy.call_args.args[0]._repr_html_()


def test_a_failed_verification_still_gets_its_page(run_cli, visit, tmp_path):
    page = tmp_path / "verification.html"
    run = run_cli("verify", TINY, "--max-flatness", 0.0001, "--report", page, "--json")
    assert run.exit_code == 1
    tab = visit(page)
    assert tab.inner_text(".verdict").startswith("Fail")
    assert f"{json.loads(run.stdout)['flatness_mm']:.4f} mm" in tab.inner_text("dl")
    assert tab.locator("img").count() == 1


def test_batch_page_has_thumbnails_and_failures(run_cli, visit, tmp_path):
    for name in ("a&amp;b", "broken"):
        shutil.copytree(TINY, tmp_path / "scans" / name)
    (tmp_path / "scans/broken/frame_003.png").unlink()
    page = tmp_path / "batch.html"
    run = run_cli("batch", tmp_path / "scans", "--out", tmp_path / "out", "--workers", 1, "--report", page)
    assert run.exit_code == 1
    tab = visit(page)
    assert tab.locator("figcaption strong").all_inner_texts() == ["a&amp;b"]
    assert "frame_003.png" in tab.locator("tbody tr").first.inner_text()


def test_a_long_batch_lists_all_and_survives_missing_clouds(tmp_path, monkeypatch):
    monkeypatch.setattr(result_pages, "MOST_THUMBNAILS", 2)
    outcomes = tuple(
        Outcome(name=f"part{n}\udcff", source=tmp_path, status="done", cloud=tmp_path / "gone.ply", points=1)
        for n in range(5)
    )
    text = scanner.report(BatchResult(outcomes=outcomes), out=tmp_path / "batch.html").read_text("utf-8")
    assert text.count("gone.ply") == 2
    assert "first 2 of 5" in text
    assert "part4" in text


def test_wrong_requests_are_refused_before_any_work(run_cli, tmp_path):
    for command in (("report", TINY, "--out"), ("batch", TINY, "--out", tmp_path / "out", "--report")):
        run = run_cli(*command, tmp_path / "cloud.ply")
        assert run.exit_code == 1
        assert "ends in .html" in run.output
    with pytest.raises(scanner.ScannerError, match="finished cloud"):
        scanner.report(scanner.reconstruct(TINY), out=tmp_path / "a.html", keep_flying=True)
    with pytest.raises(scanner.ScannerError, match="array of shape"):
        scanner.report([], out=tmp_path / "a.html")
    assert not list(tmp_path.iterdir())


def test_the_skull_fits_in_a_few_megabytes(shared, tmp_path):
    recording = scanner.load(
        shared / "data/slstudio-lc4500/skull_gray", DATASETS / "slstudio-lc4500/skull_gray.toml"
    )
    assert 1e6 < scanner.report(recording, out=tmp_path / "skull.html").stat().st_size < 4e6


def test_notebooks_get_pictures():
    recording = scanner.load(TINY)
    sheet = np.asarray(Image.open(io.BytesIO(recording.sequence._repr_png_())))
    assert (sheet.min(), sheet.max()) == (0, 255)
    assert "20 of 96×72" in recording._repr_html_()
    cloud = scanner.reconstruct(recording)
    assert f"{len(cloud.points):,}" in cloud._repr_html_()
    assert all("<img" in each._repr_html_() for each in (recording, cloud))
