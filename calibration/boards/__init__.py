"""Calibration targets: describing, printing and finding them."""

from typing import TYPE_CHECKING

from patterns.shared.lazy import lazy_exports

if TYPE_CHECKING:
    from calibration.boards.board import Board, BoardError
    from calibration.boards.detecting import detect
    from calibration.boards.detection import Detection
    from calibration.boards.detection import unbias as unbias
    from calibration.boards.hints import missing_hint
    from calibration.boards.printing import save_board
    from calibration.boards.spec import parse_board
else:
    __getattr__, __dir__ = lazy_exports(__name__)

__all__ = ["Board", "BoardError", "Detection", "detect", "missing_hint", "parse_board", "save_board"]
