"""A scan of the empty bench is taken out of other scans."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import scanner
from patterns import make_sequence
from scanner import Points, ScannerError, ScannerWarning
from scanner.batching import worker, workflow
from scanner.inputs.paths import each_source
from scanner.reconstruction import pipeline
from scanner.simulation import Plane, Renderer, Scene, Sphere, default_rig

Y, X = np.mgrid[-30:30, -40:40].reshape(2, -1)
COIN = np.hypot(X, Y) < 10


def table(seed, *, lift=0.0, sigma=0.02):
    """A point for each mm of a plane at 500 mm."""
    z = 500 - lift + np.random.default_rng(seed).normal(0, sigma, len(X))
    return Points(points=np.c_[X, Y, z], sigma=np.full(len(X), sigma))


def places(points):
    return points.points[:, :2].tolist()


@pytest.mark.parametrize(
    ("ours", "theirs", "coin"),
    [(0.02, 0.02, 0.5), (0.2, 0.02, 2), (0.02, 0.2, 2)],
    ids=["fine", "scan", "empty"],
)
@pytest.mark.parametrize("stated", [True, False])
def test_the_margin_follows_both_scans_noise_and_a_drift(ours, theirs, coin, stated):
    scan, empty = table(1, lift=0.06 + coin * COIN, sigma=ours), table(2, sigma=theirs)
    if not stated:
        scan, empty = replace(scan, sigma=None), replace(empty, sigma=None)
    assert places(scanner.clean(scan, background=empty)) == places(scan.selected(COIN))


def test_the_room_goes_in_small_holes_and_beside_edges_but_not_far_beyond():
    scan = table(1)
    empty = table(2).selected((np.hypot(X, Y) > 3) & (X < 30))
    left = scanner.clean(scan, background=empty).points
    assert 33 <= left[:, 0].min() <= 36


@pytest.mark.parametrize(
    ("lift", "said"),
    [(-1.0, r"\d\d% of the scan lies behind"), (1.0, "Only 0% of")],
)
def test_a_bench_that_has_moved_is_noticed(lift, said):
    with pytest.warns(ScannerWarning, match=said):
        scanner.clean(table(1, lift=lift), background=table(2))


@pytest.mark.parametrize(
    ("empty", "said"),
    [
        ("nowhere", "does not exist"),
        (True, "not bool"),
        (table(2).selected([0]), "only 1"),
        (table(2), "Every"),
    ],
)
def test_a_useless_background_is_refused(empty, said):
    with pytest.raises(ScannerError, match=said):
        scanner.clean(table(1), background=empty)


@pytest.fixture(scope="module")
def recordings():
    rig, sequence, wall = default_rig((160, 120)), make_sequence("lightcrafter"), Plane.at_depth(540)
    scenes = Scene([wall]), Scene([wall, Sphere((0, 0, 490), 30)])
    frames = (Renderer(scene, rig).photograph_sequence(sequence) for scene in scenes)
    return [scanner.Recording(sequence=sequence, frames=each, rig=rig) for each in frames]


@pytest.fixture
def saved(recordings, here):
    for name, recording in zip(("empty", "ball"), recordings, strict=True):
        recording.save(f"scans/{name}", frame_format="npy")


def test_every_form_of_it_leaves_the_object(recordings, saved):
    empty, ball = recordings
    cloud, whole = scanner.reconstruct(empty), scanner.reconstruct(ball)
    cloud.save("empty.ply")
    for form in (empty, cloud, "empty.ply", "scans/empty"):
        for left in (scanner.reconstruct(ball, background=form), scanner.clean(whole, background=form)):
            np.testing.assert_array_equal(left.points, whole.points[whole.points[:, 2] < 530])
    with pytest.raises(ScannerError, match="160x100"):
        scanner.reconstruct(ball, background=replace(empty, frames=empty.frames[:, :100]))


def test_it_is_reconstructed_once_until_it_changes_and_stays_guarded(recordings, saved, monkeypatch, run_cli):
    sources, real = [], pipeline.reconstruct
    monkeypatch.setattr(pipeline, "reconstruct", lambda r, **k: sources.append(r.source) or real(r, **k))
    options = {"background": "scans/empty"}
    for view in [*each_source("scans", options)] * 2:
        scanner.as_points(view, normals=False, **options)
    assert sources == [Path("scans", name) for name in ("ball", "empty", "ball")]
    recordings[1].save("scans/empty", force=True)
    with pytest.raises(ScannerError, match="Every point"):
        scanner.reconstruct("scans/ball", **options)

    scanner.reconstruct(recordings[0]).save("empty.ply")
    for _ in range(2):
        with pytest.raises(ScannerError, match="would be lost"):
            scanner.reconstruct("scans/ball", background="empty.ply").save("empty.ply")
    assert (
        "would be lost"
        in run_cli("mesh", "scans/ball", "--background", "empty.ply", "--out", "empty.ply").stderr
    )


def test_a_new_scan_does_not_replace_its_background(here, run_cli):
    (here / "scan").mkdir()
    table(1).save("scan/cloud.ply")
    result = run_cli(
        "scan", "--config", "a.toml", "--background", "scan/cloud.ply", "--out", "scan", "--force"
    )
    assert "would be lost" in result.stderr


def test_a_batch_removes_it_and_notices_a_change(recordings, saved, monkeypatch):
    monkeypatch.setattr(workflow, "run_locally", lambda jobs, _: ((job, worker.run(job)) for job in jobs))

    def run(background):
        return scanner.batch("scans", out="out", quiet=True, background=background)

    (ball,) = run("scans/empty").written
    assert scanner.clean(ball.cloud).points[:, 2].max() < 500
    assert len(run("scans/empty").skipped) == 1
    replace(recordings[0], frames=recordings[0].frames // 2).save("scans/empty", force=True)
    assert len(run("scans/empty").written) == 1
    with pytest.raises(ScannerError, match="would be lost"):
        run("out/ball.ply")
