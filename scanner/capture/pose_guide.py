"""Where to hold a calibration board next, and whether it has come to rest there."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards import Board, Detection
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.solver.values import TILTS, Floats, NextPose
from calibration.transform import Transform

Eye = tuple[Lens, Transform | None]  # a lens, and its pose unless it is the first camera

_TILT_DEG, _ROLL_DEG = 30.0, 12.0
_PLACES, _CELLS = 25, 96  # that are tried, and that are counted, along each side of the picture
_FILLS = 0.55  # of the picture's width
_USUAL_FOCAL_LENGTH = 1.5  # widths of the picture
_STILL_PX, _STILL_S = 0.5, 1.5  # in each 1000 px of the picture's width
_NEW = 0.02  # of that width: how far the board must lie from each earlier pose


def eyes_of(rig: Rig) -> list[Eye]:
    others = (rig.projector, rig.projector_from_camera), (rig.second_camera, rig.second_from_camera)
    return [(rig.camera, None), *((lens, pose) for lens, pose in others if lens is not None)]


def guessed_eyes(size: tuple[int, int]) -> list[Eye]:
    """Before anything is known. An outline needs no more than a likely lens."""
    focal = _USUAL_FOCAL_LENGTH * size[0]
    return [(Lens(fx=focal, fy=focal, cx=size[0] / 2, cy=size[1] / 2, size=size), None)]


def in_view(eyes: Sequence[Eye], outlines: Floats) -> Floats:
    """For outlines (n, 4, 3), 1 where every lens of a known size sees all of one, and 0 elsewhere."""
    seen = np.ones(len(outlines))
    for lens, pose in eyes:
        if lens.size is not None:
            share = lens.project(outlines if pose is None else pose.apply(outlines)) / lens.size
            seen *= ((share > 0.01) & (share < 0.99)).all(axis=(1, 2))
    return seen


def corners(board: Board) -> Floats:
    """(4, 3): round the pattern and a little of its margin."""
    left, top, right, bottom = board.bounds(board.pitch_mm / 4)
    return np.array([(left, top, 0), (right, top, 0), (right, bottom, 0), (left, bottom, 0)], float)


def pose_for(
    wanted: NextPose, board: Board, eyes: Sequence[Eye], earlier: Sequence[Detection]
) -> tuple[Transform | None, NextPose]:
    """The tilt that is wanted, where it covers the most that is new and every lens sees all of the board.

    The roll changes with the number of ``earlier`` poses, so that no two are the same. Also gives the words.
    """
    camera, outline, (right, down) = eyes[0][0], corners(board), TILTS[wanted.edge]
    size = np.array(camera.size)
    turns = _TILT_DEG * np.array([-down, right, 0.0]), [0, 0, _ROLL_DEG * np.sin(2.4 * len(earlier))]
    rotation = np.matmul(*(np.asarray(cv2.Rodrigues(np.radians(turn))[0], float) for turn in turns))
    distance_mm = wanted.distance_mm or camera.fx * np.ptp(outline[:, 0]) / (_FILLS * size[0])
    steps = np.linspace(-1, 1, _PLACES) * (0.45 if eyes[1:] else 0.08)  # the middle is surely lit
    shares = 0.5 + np.array(sorted(product(steps, steps), key=lambda place: np.hypot(*place)))
    rays, middle = camera.unproject(shares * size), rotation @ outline.mean(axis=0)
    for farther in 1.08 ** np.arange(20):
        places = rays * distance_mm * farther - middle
        fitting = np.flatnonzero(in_view(eyes, outline @ rotation.T + places[:, None]))
        if len(fitting) >= _PLACES:  # with room to move
            old = _cells([each.pixels for each in earlier], size)
            seen = (camera.project(board.points @ rotation.T + places[each]) for each in fitting)
            best = fitting[np.argmax([np.sum(_cells([each], size) > old) for each in seen]) if earlier else 0]
            column, row = np.digitize(shares[best], (0.42, 0.58)).tolist()
            said = NextPose(wanted.edge, row, column, wanted.distance_mm and float(distance_mm * farther))
            return Transform(rotation, places[best]), said
    return None, wanted


def _cells(poses: Sequence[Floats], size: Floats) -> NDArray[np.uint8]:
    """A coarse picture, which is 1 within each pose's features."""
    picture = np.zeros((_CELLS, _CELLS), np.uint8)
    for pixels in poses:
        cv2.fillConvexPoly(picture, cv2.convexHull((pixels / size * _CELLS).astype(np.int32)), (1,))
    return picture


def apart_px(one: Detection, other: Detection) -> float:
    """The RMS distance between the features that both show, or infinity."""
    _, first, second = np.intersect1d(one.ids, other.ids, return_indices=True)
    squares = np.sum((one.pixels[first] - other.pixels[second]) ** 2, axis=1)
    return float(np.sqrt(squares.mean())) if len(squares) else np.inf


def is_new(seen: Detection, earlier: Sequence[Detection], width: int) -> bool:
    return all(apart_px(seen, each) > _NEW * width for each in earlier)


@dataclass(frozen=True)
class Rest:
    """Where the board has lain ``since`` a time in seconds, and for how many ``pictures``."""

    where: Detection
    since: float
    pictures: int = 1

    def share(self, now: float) -> float:
        """1 once it has been still for long enough to be captured."""
        return min((now - self.since) / _STILL_S, self.pictures / 3, 1)


def resting(before: Rest | None, seen: Detection | None, now: float, width: int) -> Rest | None:
    if seen is None:
        return None
    if before is None or apart_px(before.where, seen) > _STILL_PX * max(1, width / 1000):
        return Rest(seen, now)
    return Rest(before.where, before.since, before.pictures + 1)
