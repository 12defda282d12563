"""Poses of a board, captured one by one into a folder, and what a calibration still lacks."""

import itertools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration.boards import Board, BoardError, parse_board
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.solver import CalibrationError, Rejected, View, fit_rig
from calibration.solver.pose_rejection import FEWEST_POSES
from calibration.solver.values import NextPose
from patterns.shared.files import cannot_write, read_text
from scanner.calibrating.observations import observe_source
from scanner.calibrating.sources import Source
from scanner.capture.bench import Bench
from scanner.errors import OutputError
from scanner.files.output import atomic_file

WANTED_POSES = 8
BOARD_NAME = "board.txt"

_NAME = re.compile(r"pose(\d+)")
_OPENING_EDGES = ("left", "right", "top")


@dataclass(frozen=True)
class Standing:
    """``missing`` says what the poses so far lack, and is empty once they give a good rig."""

    usable: int
    left_out: tuple[Rejected, ...]
    missing: tuple[str, ...]
    next_pose: NextPose
    rig: Rig | None = None


def assess(
    seen: Sequence[View | Rejected],
    board: Board,
    *,
    camera: Lens | None = None,
    second_camera: Lens | None = None,
) -> Standing:
    """Try a fit of the poses so far."""
    views = [view for view in seen if isinstance(view, View)]
    left_out = tuple(view for view in seen if isinstance(view, Rejected))
    next_pose, rig = NextPose(_OPENING_EDGES[len(seen) % len(_OPENING_EDGES)]), None
    usable, faults = len(views), []
    if usable >= FEWEST_POSES:
        second_camera = second_camera if views[0].second_detection else None
        try:
            fit = fit_rig(views, board, camera=camera, second_camera=second_camera)
        except CalibrationError as refusal:
            faults = [str(refusal)]
        else:
            usable, left_out = len(fit.poses), left_out + fit.left_out
            next_pose, rig = fit._next or next_pose, fit.rig
            faults = [] if fit.grade == "good" else [fit.verdict]
    if (short := WANTED_POSES - usable) > 0:
        faults.insert(0, f"At least {short} more pose{'s' if short > 1 else ''}.")
    return Standing(usable, left_out, tuple(faults), next_pose, rig)


def noted_board(folder: Path) -> Board | None:
    """The board that a folder's poses were taken with, if it says."""
    if not (path := folder / BOARD_NAME).is_file():
        return None
    text = read_text(path, BoardError).strip()
    try:
        return parse_board(text)
    except BoardError as cause:
        raise BoardError(f"{path} names no board. Correct it or remove it. {cause}") from cause


class PoseFolder:
    """The recordings pose01, pose02 and so on. None is ever replaced, so work can be resumed."""

    def __init__(self, folder: Path, board: Board) -> None:
        self.folder, self.board = folder, board
        self.paths: list[Path] = []
        self.seen: list[View | Rejected] = []
        for _, path in sorted(self._numbered()):
            self._observe(path)

    @property
    def last_number(self) -> int:
        return max((number for number, _ in self._numbered()), default=0)

    def capture(self, bench: Bench) -> None:
        path = self.folder / f"pose{self.last_number + 1:02d}"
        bench.capture(path, axes="xy")
        self.note_board()
        self._observe(path)

    def note_board(self) -> None:
        """No picture shows a board's pitch, and a wrong one would scale the whole rig."""
        with atomic_file(self.folder / BOARD_NAME, updates="a text file") as file:
            file.write(f"{self.board}\n".encode())

    def drop(self, path: Path, to: Path) -> Path:
        """Move a pose into another folder, under a name that is free there."""
        names = (f"{path.name}-{copy}" if copy > 1 else path.name for copy in itertools.count(1))
        place = next(to / name for name in names if not os.path.lexists(to / name))
        try:
            to.mkdir(exist_ok=True)
            path.rename(place)
        except OSError as cause:
            raise OutputError(cannot_write(place, cause)) from cause
        index = self.paths.index(path)
        del self.paths[index], self.seen[index]
        return place

    def _numbered(self) -> list[tuple[int, Path]]:
        matches = ((_NAME.fullmatch(path.name), path) for path in self.folder.glob("pose*"))
        return [(int(match[1]), path) for match, path in matches if match]

    def _observe(self, path: Path) -> None:
        self.paths.append(path)
        self.seen.append(observe_source(Source(str(path), path), self.board, None)[0])
