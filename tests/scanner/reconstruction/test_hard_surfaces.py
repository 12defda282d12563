"""Print, gloss, flicker and metal, from the simulator to the summary; and real walls and boards."""

import json
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import scanner
from benchmarks import accuracy, surfaces
from calibration.boards import detect
from patterns import Black, Gray, PatternSequence, Skip, White, decode
from scanner.simulation import default_rig
from tests.scanner.reconstruction.test_accuracy import assert_met

DATASETS = Path(__file__).parents[3] / "datasets"


@pytest.mark.parametrize(
    ("check", "size"),
    [
        (surfaces.printed, (768, 256)),
        (surfaces.glossy, (400, 160)),
        (surfaces.flicker, (320, 160)),
        (surfaces.uneven_stripes, (640, 96)),
        (surfaces.metal, (640, 320)),
    ],
)
def test_targets_are_met(check, size):
    assert_met(check, accuracy.Setup(size=size))


@pytest.fixture(scope="module")
def printed():
    return accuracy.record(accuracy.Setup((320, 160), "print").with_optics(camera_blur=1), "square")


def with_blur(rig, blur_px):
    return replace(rig, camera=replace(rig.camera, blur_px=blur_px))


def test_the_option_outranks_the_rig_which_outranks_the_scan(printed):
    rig = with_blur(printed.rig, 0.9)
    clouds = (scanner.reconstruct(printed, rig, camera_blur=1.2), scanner.reconstruct(printed, rig))
    assert [cloud.corrections["camera_blur_px"] for cloud in clouds] == pytest.approx([1.2, 0.9])
    assert scanner.reconstruct(printed).corrections["camera_blur_px"] == pytest.approx(1, abs=0.07)
    assert "camera_blur_px" not in scanner.reconstruct(printed, rig, raw=True).corrections


def test_a_blur_that_the_scan_contradicts_is_reported(printed):
    with pytest.warns(scanner.ScannerWarning, match=r"blur of 2.00 px, but its edges show (0\.9|1\.0)"):
        scanner.reconstruct(printed, with_blur(printed.rig, 2))


def test_the_summary_the_report_and_a_batch_name_the_corrections(printed, run_cli, tmp_path):
    folder, out = tmp_path / "scans/part", tmp_path / "part.ply"
    printed.save(folder)
    assert "Contrast distortion removed: 0." in run_cli("reconstruct", folder, "--out", out).stdout
    assert "removed" not in run_cli("reconstruct", folder, "--out", out, "--raw").stdout
    scanner.report(folder, out=tmp_path / "part.html", camera_blur=1.1)
    assert "for a camera blur of 1.10 px" in (tmp_path / "part.html").read_text(encoding="utf-8")
    for _ in range(2):  # the second run reads its receipt
        scanner.batch(folder.parent, out=tmp_path / "clouds", workers=1, camera_blur=1.1)
        (row,) = json.loads((tmp_path / "clouds/summary.json").read_text())["recordings"]
        assert row["corrections"]["camera_blur_px"] == 1.1


def residuals(image, degree):
    """From a polynomial surface that is fitted without the outliers."""
    y, x = np.meshgrid(*(np.linspace(-1, 1, side) for side in image.shape), indexing="ij")
    terms = np.stack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=-1)
    used = np.isfinite(image)
    for _ in range(3):
        left = image - terms @ np.linalg.lstsq(terms[used][::7], image[used][::7], rcond=None)[0]
        used = abs(left) < 6 * np.nanmedian(abs(left))
    return left


def scatter_over_sigma(coordinate, sigma):
    """The median over whole tiles of 15 pixels, each about its own plane."""
    tiles, sigmas = (
        np.lib.stride_tricks.sliding_window_view(image, (15, 15))[::15, ::15].reshape(-1, 225).astype(float)
        for image in (coordinate, sigma)
    )
    whole = np.isfinite(tiles).all(axis=1)
    plane = np.column_stack([np.ones(225), *np.indices((15, 15)).reshape(2, -1)])
    left = tiles[whole] - tiles[whole] @ (plane @ np.linalg.pinv(plane))
    return np.median(left.std(axis=1) / np.median(sigmas[whole], axis=1))


def test_a_real_walls_stripe_errors_are_removed(shared):
    recording, flat = scanner.load(shared / "data/maxim-wall/frames"), np.s_[100:300, 400:600]
    found = decode(recording.frames, recording.sequence)
    column = found.coordinates["x"][flat]
    assert 1.4826 * np.nanmedian(abs(residuals(column, 3))) <= 0.025
    assert 0.5 < scatter_over_sigma(column, found.sigmas["x"][flat]) < 2


def test_sigma_holds_on_a_real_panel(shared):
    files = sorted((shared / "data/zeng-panel/frames").glob("*-left.png"))[:26]
    code = Gray(axis="x", bits=9, cell=8, inverses=True, start=16)
    sequence = PatternSequence("3840x2160", [White(), Black(), code, *[Skip()] * 6])
    found = decode(np.array([cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) for file in files]), sequence)
    flat = np.s_[200:500, 450:900]
    assert 0.5 < scatter_over_sigma(found.coordinates["x"][flat], found.sigmas["x"][flat]) < 2


@pytest.mark.parametrize("pose", [1, 4])
def test_a_real_boards_squares_lie_flat(shared, pose):
    folder = shared / f"data/slstudio-lc4500/calibration/calseq{pose}"
    recording = scanner.load(folder, DATASETS / "slstudio-lc4500/calibration.toml")
    found, picture = decode(recording.frames, recording.sequence), recording.frames[:3].mean(axis=0)
    corners, board = detect(picture, "chessboard:13x9:10").pixels, np.zeros(picture.shape, np.uint8)
    cv2.fillConvexPoly(board, cv2.convexHull(corners.astype(np.int32)), 1)
    column = np.where(board, found.coordinates["x"], np.nan)
    gradient = np.gradient(np.log(gaussian_filter(picture, 1) + 1), axis=1) * board
    steepest = abs(gradient) > np.quantile(abs(gradient[board > 0]), 0.95)
    assert abs(np.nanmean((residuals(column, 4) * np.sign(gradient))[steepest])) < 0.12
    assert 0.5 < scatter_over_sigma(column, found.sigmas["x"]) < 2


def test_sigma_stays_near_the_error_where_no_part_is_smooth():
    with scanner.simulated(rig=default_rig((320, 240))) as bench:  # the demo's ribs are a few pixels wide
        cloud = bench.scan()
        ratios = abs(cloud.xyz - bench.true_xyz)[..., 2] / cloud.sigma
    assert cloud.corrections["sigma_factor"] > 2
    assert 0.4 < np.nanpercentile(ratios, 68) < 1.2
