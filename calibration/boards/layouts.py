"""One ChArUco layout for all the poses of a board."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibration.boards.board import Board
from calibration.boards.detection import Detection


def in_one_layout(detections: Sequence[Detection], board: Board) -> list[Detection]:
    """The detections of one print, numbered alike.

    With odd columns and even rows, the legacy layout is today's shifted by one column. A view of the middle
    fits both, so the layout is that which has room for the most corners, or else that of the most views.
    """
    if board.kind != "charuco" or board.columns % 2 == 0 or board.rows % 2:
        return list(detections)

    def support(legacy: bool) -> tuple[int, int]:
        corners = sum(len(_renumbered(each, board, legacy).ids) for each in detections)
        return corners, sum((each.board or board).legacy == legacy for each in detections)

    legacy = max((board.legacy, not board.legacy), key=support)
    return [_renumbered(each, board, legacy) for each in detections]


def _renumbered(detection: Detection, board: Board, legacy: bool) -> Detection:
    seen = detection.board or board
    shift = seen.legacy - legacy
    on_board = np.isin(detection.ids % board.shape[1] + shift, range(board.shape[1]))
    ids, pixels = detection.ids[on_board] + shift, detection.pixels[on_board]
    return replace(detection, ids=ids, pixels=pixels, board=replace(seen, legacy=legacy))
