from dataclasses import replace

import cv2
import numpy as np
import pytest

from calibration import Rig, Transform
from calibration.boards import parse_board
from calibration.solver import CalibrationError, Rejected, fit_rig, observe, refit_pose
from scanner.simulation import default_rig
from scanner.simulation.boards import board_poses
from tests.synthetic_views import BOARD, make_view, make_views

RIG = default_rig()
POSES = board_poses(BOARD, RIG, 6)
PAIR = Rig(
    camera=RIG.camera,
    second_camera=replace(RIG.camera, fx=2000, fy=2000),
    second_from_camera=RIG.projector_from_camera,
)


def nudge(degrees=(0, 0, 0), mm=(0, 0, 0)):
    return Transform(cv2.Rodrigues(np.radians(np.array(degrees, float)))[0], mm)


def test_the_truth_is_within_the_deviations_and_the_result_is_described():
    result = fit_rig([*make_views(RIG, POSES), Rejected("dark", "it was not found.")], BOARD)
    truth = {"camera.fx": RIG.camera.fx, "projector.fx": RIG.projector.fx, "projector.baseline_mm": 160}
    for name, value in truth.items():
        assert abs(result.parameters[name] - value) < 4 * result.deviations[name] < 0.002 * value
    assert [pose.name for pose in result.left_out] == ["dark"]
    assert result.rms_px["camera"] == pytest.approx(0.03 * np.sqrt(2), rel=0.15)
    assert 0.002 < result.held_out_mm < 0.03
    assert all(0.2 < share < 0.7 for share in result.coverage.values())
    assert result.grade != "poor"
    assert result.bow_mm == 0
    assert "tilted" in result.next_pose


def test_lenses_without_distortion_get_no_terms():
    rig = replace(
        RIG, camera=replace(RIG.camera, distortion=()), projector=replace(RIG.projector, distortion=())
    )
    fitted = fit_rig(make_views(rig, POSES), BOARD).rig
    for lens in (fitted.camera, fitted.projector):
        assert lens.distortion == pytest.approx([0] * 14, abs=1e-15)
        assert lens.fx == pytest.approx(lens.fy, abs=1e-9)


def test_a_vertical_baseline_with_the_principal_point_beyond_the_edge_and_oblong_pixels():
    rig = default_rig(baseline="vertical")
    rig = replace(
        rig,
        projector=replace(rig.projector, cy=760, fy=1900),
        projector_from_camera=nudge((12, 0, 0)) @ rig.projector_from_camera,
    )
    fitted = fit_rig(make_views(rig, board_poses(BOARD, rig, 6), noise=0.01), BOARD).rig.projector
    assert fitted.cy == pytest.approx(760, abs=4)
    assert (fitted.fx, fitted.fy) == pytest.approx((rig.projector.fx, 1900), rel=1e-3)


def test_a_bowed_board_is_measured_and_known_intrinsics_are_kept():
    result = fit_rig(make_views(RIG, POSES, bow_mm=0.4), BOARD, camera=RIG.camera)
    assert result.bow_mm == pytest.approx(0.4, abs=0.01)
    assert result.rig.camera == RIG.camera
    assert "camera.fx" not in result.deviations
    assert result.rig.projector.fx == pytest.approx(RIG.projector.fx, rel=1e-3)


def test_a_camera_pair_whose_second_camera_counts_from_the_other_end():
    views = make_views(PAIR, POSES)
    second = views[2].second_detection
    views[2] = replace(views[2], second_detection=replace(second, pixels=second.pixels[::-1]))
    result = fit_rig(views, BOARD)
    assert not result.left_out
    assert result.parameters["second_camera.baseline_mm"] == pytest.approx(160, abs=0.2)
    assert not refit_pose(views[2], BOARD, PAIR).drifted


def test_a_camera_that_could_not_tell_the_charuco_layout_costs_no_pose():
    board = parse_board("charuco:11x8:15")  # its first 9 x 6 corners are those of BOARD

    def seen(detection, legacy):
        ids = detection.ids // 9 * 10 + detection.ids % 9 + (not legacy)
        return replace(detection, ids=ids, board=replace(board, legacy=legacy))

    views = [
        replace(
            view, detection=seen(view.detection, True), second_detection=seen(view.second_detection, n > 1)
        )
        for n, view in enumerate(make_views(PAIR, POSES))
    ]
    result = fit_rig(views, board)
    assert not result.left_out
    assert result.parameters["second_camera.baseline_mm"] == pytest.approx(160, abs=0.2)
    assert not refit_pose(views[0], board, PAIR).drifted


def test_a_pair_of_two_poses_is_not_said_to_have_moved():
    views = make_views(PAIR, POSES)
    other = make_view("other", PAIR, nudge(mm=(15, 0, 0)) @ POSES[2], np.random.default_rng(0))
    views[2] = replace(views[2], second_detection=other.second_detection)
    (pose,) = fit_rig(views, BOARD).left_out
    assert "of the same pose" in pose.why
    assert "moved" not in pose.why


def test_bad_poses_are_named_and_left_out():
    rng, views = np.random.default_rng(1), make_views(RIG, POSES)
    blurred = make_view("blurred", RIG, POSES[0], rng)
    views += [
        make_view("moved", RIG, POSES[1], rng, stripes_pose=nudge(mm=(0, 0, 2)) @ POSES[1]),
        make_view("inconsistent", RIG, POSES[2], rng, bow_mm=3),
        replace(blurred, detection=replace(blurred.detection, blur_px=4)),
        replace(views[0], name="copy"),
    ]
    result = fit_rig(views, BOARD)
    assert {pose.name for pose in result.left_out} == {"moved", "inconsistent", "blurred", "copy"}
    assert all(pose.name in pose.why for pose in result.left_out)
    assert result.rig.camera.fx == pytest.approx(RIG.camera.fx, rel=1e-3)


def test_more_samples_of_a_correlated_error_do_not_shrink_the_deviations():
    few, many = (fit_rig(make_views(RIG, POSES, waves=0.1, patches=n), BOARD) for n in (250, 1500))
    assert many.deviations["projector.fx"] > 0.65 * few.deviations["projector.fx"]  # independent: 0.41


def test_too_few_poses_are_refused_unless_forced():
    views = [*make_views(RIG, POSES[:2]), Rejected("dark", "it was not found.")]
    with pytest.raises(CalibrationError, match=r"(?s)Too few poses: 2.*--force.*dark: it was not found"):
        fit_rig(views, BOARD)
    assert fit_rig(views, BOARD, force=True).grade == "poor"
    with pytest.raises(CalibrationError, match="Too few poses: 0"):
        fit_rig([], BOARD, force=True)


@pytest.mark.parametrize("tilt", [0, 25])
def test_poses_that_face_one_way_are_refused_unless_forced(tilt):
    places = [(-100, -60, 480), (-20, -60, 500), (-100, 0, 520), (-20, 0, 460)]
    views = make_views(RIG, [nudge((tilt, 0, 0), place) for place in places])
    with pytest.raises(CalibrationError, match="face the same way"):
        fit_rig(views, BOARD)
    assert fit_rig(views, BOARD, force=True).grade == "poor"


def test_intrinsics_for_another_resolution_are_refused():
    with pytest.raises(CalibrationError, match="resolution"):
        fit_rig(make_views(RIG, POSES), BOARD, camera=replace(RIG.camera, size=(640, 480)))


def test_drift_is_found_and_only_the_relative_pose_is_refitted():
    rng = np.random.default_rng(0)
    assert not refit_pose(make_view("same", RIG, POSES[0], rng), BOARD, RIG).drifted
    knocked = replace(RIG, projector_from_camera=nudge((0, 0.1, 0)) @ RIG.projector_from_camera)
    drift = refit_pose(make_view("knocked", knocked, POSES[0], rng), BOARD, RIG)
    assert drift.drifted
    assert drift.shift_px == pytest.approx(RIG.projector.fx * np.radians(0.1), rel=0.1)
    assert drift.refitted_error_mm < drift.error_mm / 5
    assert (drift.rig.camera, drift.rig.projector) == (RIG.camera, RIG.projector)
    assert not refit_pose(make_view("again", knocked, POSES[0], rng), BOARD, drift.rig).drifted


def test_squares_counted_for_corners_get_a_hint():
    squares = np.kron(np.indices((7, 10)).sum(axis=0) % 2, np.ones((40, 40)))
    image = np.pad(30 + 190 * squares, 60, constant_values=220).astype(np.uint8)
    assert "9x6" in observe("pose", parse_board("chessboard:10x7:15"), image).why
