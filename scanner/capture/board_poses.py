"""Poses of a board, captured one by one into a folder, and what a calibration still lacks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from calibration.boards import Board
from calibration.lens import Lens
from calibration.solver import CalibrationError, Rejected, View, fit_rig
from calibration.solver.pose_rejection import FEWEST_POSES
from scanner.calibrating.observations import observe_source
from scanner.calibrating.sources import Source
from scanner.capture.bench import Bench

WANTED_POSES = 8

_NAME = re.compile(r"pose(\d+)")
_OPENING_EDGES = ("left", "right", "top")


@dataclass(frozen=True)
class Standing:
    """``missing`` says what the poses so far lack, and is empty once they give a good rig."""

    usable: int
    left_out: tuple[Rejected, ...]
    missing: tuple[str, ...]
    next_pose: str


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
    edge = _OPENING_EDGES[len(seen) % len(_OPENING_EDGES)]
    next_pose = f"Prop the board up in full view, tilted by 30° with its {edge} edge nearer the camera."
    usable, faults = len(views), []
    if usable >= FEWEST_POSES:
        second_camera = second_camera if views[0].second_detection else None
        try:
            fit = fit_rig(views, board, camera=camera, second_camera=second_camera)
        except CalibrationError as refusal:
            faults = [str(refusal)]
        else:
            usable, left_out, next_pose = len(fit.poses), left_out + fit.left_out, fit.next_pose
            faults = [] if fit.grade == "good" else [fit.verdict]
    if (short := WANTED_POSES - usable) > 0:
        faults.insert(0, f"At least {short} more pose{'s' if short > 1 else ''}.")
    return Standing(usable, left_out, tuple(faults), next_pose)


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
        self._observe(path)

    def _numbered(self) -> list[tuple[int, Path]]:
        matches = ((_NAME.fullmatch(path.name), path) for path in self.folder.glob("pose*"))
        return [(int(match[1]), path) for match, path in matches if match]

    def _observe(self, path: Path) -> None:
        self.paths.append(path)
        self.seen.append(observe_source(Source(str(path), path), self.board, None)[0])
