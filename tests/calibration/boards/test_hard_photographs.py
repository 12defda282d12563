from dataclasses import replace

import cv2
import numpy as np
import pytest

from calibration.boards import chessboard, circles, detect, missing_hint, parse_board
from calibration.boards.layouts import in_one_layout
from tests.board_photos import Shot, draw_shot, misses, photograph, plain_opencv

CHESS, CIRCLES, STAGGERED = "chessboard:9x6:15", "circles:7x6:15", "staggered-circles:4x7:12"
CHARUCO = "charuco:9x6:20"
SMALL = (400, 300)


def errors(shot):
    image, truth = photograph(shot)
    found = detect(image, ":".join(shot.spec.split(":")[:3]))
    return misses(found.ids, found.pixels, truth, shot.spec), len(truth)


@pytest.mark.parametrize(
    "shot",
    [
        Shot(CHESS, SMALL, margin=0.1),
        Shot(CHESS, SMALL, margin=0, surround=0.5, clutter=0.5),
        Shot(CHESS, SMALL, margin=-0.55),
        Shot(CHESS, SMALL, margin=0.2, negative=True, surround=1.2),
        Shot(CIRCLES, margin=0.15),
        Shot(CIRCLES, margin=0.3, rim=1.2, white=110),
        Shot(STAGGERED, margin=0.2, negative=True, surround=1.2),
        Shot(CHARUCO + ":legacy", margin=0.1),
        Shot(CHARUCO, negative=True),
    ],
)
def test_every_feature_beside_a_thin_margin_is_found_and_true(shot):
    distances, count = errors(shot)
    assert len(distances) == count
    assert distances.max() < 0.12


def test_an_overexposed_chessboard_whose_squares_have_parted_is_found():
    distances, count = errors(Shot(CHESS, blur=3.5, white=520, ink=0.08))
    assert len(distances) > 0.9 * count
    assert distances.max() < 0.3


@pytest.mark.parametrize("spec", [CHESS, CIRCLES, STAGGERED, CHARUCO])
def test_whatever_plain_opencv_finds_is_found_without_our_own_searches(spec, monkeypatch):
    for module in (chessboard, circles):
        monkeypatch.setattr(module, "quick_grids", lambda *_: iter(()))
    shots = (replace(draw_shot(spec, seed), size=SMALL, fill=0.85) for seed in range(4))
    theirs = [shot for shot in shots if plain_opencv(photograph(shot)[0], spec)]
    assert theirs
    for shot in theirs:
        assert np.median(errors(shot)[0]) < 0.6


def test_a_side_that_only_opencv_sees_still_numbers_the_board():
    image = np.full((300, 360), 200, np.uint8)
    for row, column in np.ndindex(5, 6):
        centre = np.array([55 + 50 * column, 50 + 50 * row])
        cv2.circle(image, centre.tolist(), 16, 30, -1, cv2.LINE_AA)
        if row == 0:  # a hole beside the centre, which spoils the fit but not the outline
            cv2.ellipse(image, (centre[0] + 8, centre[1]), (5, 9), 0, 0, 360, 255, -1)
            cv2.ellipse(image, (centre[0] - 8, centre[1]), (4, 9), 0, 0, 360, 255, -1)
    assert plain_opencv(image, "circles:6x5:10")
    found = detect(image, "circles:6x5:10")
    expected = parse_board("circles:6x5:10").points[found.ids, :2] * 5 + (55, 50)
    assert found.ids.tolist() == list(range(6, 30))
    assert abs(found.pixels - expected).max() < 0.1


def test_larger_circles_and_a_screw_in_line_with_the_grid_do_no_harm():
    image = np.full((300, 400), 20, np.uint8)
    for row, column in [*np.ndindex(5, 6), (2, 6)]:
        radius = 16 if (row, column) in ((1, 2), (3, 2), (3, 3)) else 8
        cv2.circle(image, (50 + 50 * column, 50 + 50 * row), radius, 220, -1, cv2.LINE_AA)
    found = detect(cv2.GaussianBlur(image, (0, 0), 1), "circles:6x5:10")
    assert found.pixels == pytest.approx(found.board.points[:, :2] * 5 + 50, abs=0.1)


@pytest.mark.parametrize(
    ("shot", "stated"),
    [
        (Shot(CHESS, SMALL, margin=0.05, surround=0.5, clutter=0.5), "chessboard:10x7:15"),
        (Shot(CHESS, SMALL, margin=0.1), "chessboard:9x5:15"),
        (Shot(CIRCLES, SMALL, margin=0.2), "circles:6x6:15"),
        (Shot("circles:6x7:15", SMALL), "staggered-circles:6x12:15"),
        (Shot(STAGGERED, SMALL), "circles:4x4:12"),
        (Shot(STAGGERED + ":diameter=14", SMALL, blur=1.8), "staggered-circles:7x4:12"),
        (Shot(STAGGERED + ":diameter=14", SMALL, blur=1.8), "chessboard:9x6:12"),
        (Shot(CHARUCO), "charuco:9x5:20"),
        (Shot(CHARUCO), "circles:9x6:20"),
    ],
)
def test_part_of_a_board_or_another_kind_is_refused_and_the_right_one_named(shot, stated):
    image, _ = photograph(shot)
    assert detect(image, stated) is None
    assert f"use {':'.join(shot.spec.split(':')[:3])}." in missing_hint(image, stated)


def test_a_larger_board_is_refused_though_only_part_of_its_next_column_is_in_view():
    image, truth = photograph(Shot(CHESS, turn=(0, 0, 0.25)))
    cut = int(np.sort(truth[8::9, 0])[2]) + 6
    assert (truth[7::9, 0] < cut).sum() >= 5
    assert detect(image[:, :cut], "chessboard:8x6:15") is None


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize("side", ["left", "right"])
def test_either_edge_of_a_charuco_board_tells_its_layout(side, legacy):
    image, truth = photograph(Shot(CHARUCO + ":legacy" * legacy, turn=(0.2, 0.1, 0), margin=0.2))
    start, stop = (0, 380) if side == "left" else (260, None)
    found = detect(image[:, start:stop], CHARUCO + ":legacy" * (not legacy))
    assert found.board.legacy == legacy
    assert abs(found.pixels + np.array([start, 0]) - truth[found.ids]).max() < 0.2


def test_a_view_of_the_middle_takes_its_layout_from_one_that_shows_an_edge():
    image, truth = photograph(Shot(CHARUCO + ":legacy", turn=(0.2, 0.1, 0)))
    middle, whole = detect(image[:, 230:410], CHARUCO), detect(image, CHARUCO)
    assert not middle.board.legacy
    *middles, same = in_one_layout([middle, middle, whole], parse_board(CHARUCO))
    assert same.ids.tolist() == whole.ids.tolist()
    for each in middles:
        assert each.board.legacy
        assert abs(each.pixels + np.array([230, 0]) - truth[each.ids]).max() < 0.2


def test_a_charuco_board_is_found_among_other_markers_and_through_a_wide_lens():
    shot = Shot(CHARUCO, barrel=2.0, fill=0.8, surround=1.0)
    image, truth = photograph(shot)
    codes = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_1000)
    for place, number in enumerate((3, 500, 501, 502, 503, 504, 505)):
        image[20 + 60 * place : 56 + 60 * place, 10:46] = codes.generateImageMarker(number, 36) // 2 + 30
    found = detect(image, CHARUCO)
    assert found.pixels == pytest.approx(truth, abs=0.2)
