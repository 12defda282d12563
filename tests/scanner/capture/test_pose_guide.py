from dataclasses import replace

import numpy as np
import pytest

from calibration.boards import Detection, parse_board
from calibration.solver.values import TILTS, NextPose
from scanner.capture import pose_guide as guide
from scanner.simulation import default_rig

BOARD, RIG = parse_board("chessboard:9x6:15"), default_rig()


def seen_at(pose):
    return Detection(np.arange(54), RIG.camera.project(pose.apply(BOARD.points)), 0.01, 1.0)


def test_each_pose_is_new_in_view_and_has_the_wanted_edge_nearer():
    eyes, earlier = guide.eyes_of(RIG), []
    for edge in [*TILTS, "left", "left", "left"]:
        pose, _ = guide.pose_for(NextPose(edge, distance_mm=550), BOARD, eyes, earlier)
        outline = pose.apply(guide.corners(BOARD))
        assert guide.in_view(eyes, outline[None]) and guide.is_new(seen_at(pose), earlier, 1024)
        depths = (outline[:, 2] + np.roll(outline[:, 2], -1)) / 2
        assert ("top", "right", "bottom", "left")[depths.argmin()] == edge
        earlier.append(seen_at(pose))


def test_a_board_rests_only_while_it_does_not_creep():
    start = seen_at(guide.pose_for(NextPose("top"), BOARD, guide.guessed_eyes((1024, 768)), [])[0])
    for creep_px, share in ((0.0, 1), (0.1, pytest.approx(0.4, abs=0.4))):
        rest = None
        for step in range(20):
            rest = guide.resting(rest, replace(start, pixels=start.pixels + creep_px * step), step / 10, 1024)
        assert rest.share(1.9) == share
    assert guide.resting(rest, None, 2.0, 1024) is None
