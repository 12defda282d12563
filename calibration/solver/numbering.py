"""The same ids for the same corners, in every pose and camera."""

from collections.abc import Sequence
from dataclasses import replace

from calibration.boards import Board
from calibration.boards.layouts import in_one_layout
from calibration.solver.values import View


def numbered_alike(views: Sequence[View], board: Board) -> list[View]:
    """A view that cannot tell a board's layout takes it from those that can."""
    detections = [each for view in views for each in (view.detection, view.second_detection) if each]
    settled = iter(in_one_layout(detections, board))
    return [
        replace(view, detection=next(settled), second_detection=view.second_detection and next(settled))
        for view in views
    ]
