"""Finding the visible part of a ChArUco board, in either of OpenCV's layouts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards import markers
from calibration.boards.board import Board, Floats
from calibration.boards.grids import largest_group, local_map, nearest
from calibration.boards.images import Picture, Preview
from calibration.boards.refining import Features, refine_corners

_LEAST_MARKERS = 4
_OVERHANG = 1.5  # outweighs one corner, which clutter on the outline can make
_UNIT_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])


@dataclass(frozen=True)
class Markers:
    dictionary: str
    numbers: NDArray[np.intp]
    corners: Floats  # (n, 4, 2)

    def joined(self, more: "Markers") -> "Markers":
        """With those of another reading that lie elsewhere."""
        distances, near = nearest(self.corners.mean(axis=1), more.corners.mean(axis=1), 1)
        half_side = np.linalg.norm(more.corners[:, 0] - more.corners[:, 1], axis=1) / 2
        new = (distances[:, 0] > half_side) | (self.numbers[near[:, 0]] != more.numbers)
        numbers = np.concatenate([self.numbers, more.numbers[new]])
        return Markers(self.dictionary, numbers, np.concatenate([self.corners, more.corners[new]]))


@dataclass(frozen=True)
class Placement:
    """The markers that fit one layout. Its frame is the board's, in squares."""

    board: Board  # as printed
    middles: Floats
    corners: Floats  # in the image

    def to_image(self, points: Floats) -> tuple[Floats, Floats]:
        outlines = self.middles[:, None] + _UNIT_SQUARE * self.board.motif_mm / self.board.pitch_mm
        return local_map(outlines.reshape(-1, 2), self.corners.reshape(-1, 2), points)


def find_charuco(picture: Picture, board: Board) -> tuple[NDArray[np.intp], Features, Board] | None:
    """The ids and positions of the corners near markers that were read, and the board as seen."""
    placements: list[Placement] = []
    for seen in read_markers(picture, board.dictionary):
        placed = place_markers(seen, board)
        if _most_markers(placed) > _most_markers(placements):
            placements = placed
        if _most_markers(placements) >= board.columns * board.rows // 2:
            break
    # With odd columns the layouts differ by a shift of one column, so most markers and corners fit both.
    # The right one explains more of them, and ends where the print does. The stated one wins a tie.
    readings = []
    for placement in placements:
        ids, features = _corners(picture, placement)
        support = len(placement.middles) + len(ids) - _OVERHANG * _overhangs(picture, placement)
        readings.append((support, (ids, features, placement.board)))
    return max(readings, key=lambda each: each[0])[1] if readings else None


def read_markers(picture: Picture, dictionary: str | None) -> Iterator[Markers]:
    """The markers of a dictionary, or of each usual one. Each reading adds to those before it."""
    read: dict[str, Markers] = {}
    for preview, parameters in _attempts(picture):
        for name in (dictionary,) if dictionary else markers.FAMILIES:
            detector = cv2.aruco.ArucoDetector(markers.dictionary(name), parameters)
            corners, numbers, unread = detector.detectMarkers(preview.image)
            if len(corners) + len(unread) < _LEAST_MARKERS:
                break
            if len(corners):
                pixels = preview.to_full(np.array(corners)).reshape(-1, 4, 2)
                more = Markers(name, np.ravel(numbers).astype(np.intp), pixels)
                read[name] = read[name].joined(more) if name in read else more
                if len(read[name].numbers) >= _LEAST_MARKERS:
                    yield read[name]
                if len(corners) >= max(_LEAST_MARKERS, len(unread) / 2):  # too many to be chance
                    dictionary = name
                    break


def _attempts(picture: Picture) -> Iterator[tuple[Preview, cv2.aruco.DetectorParameters]]:
    """Evened copies, then the image as OpenCV's own detector takes it, then a copy for light markers."""
    ours = cv2.aruco.DetectorParameters()
    ours.adaptiveThreshWinSizeMin, ours.adaptiveThreshWinSizeStep = 11, 20
    ours.adaptiveThreshWinSizeMax, ours.adaptiveThreshConstant = 31, 12
    ours.minMarkerDistanceRate = 0.05  # else a marker merges with the square around it

    def smooth(
        previews: Iterator[Preview], flip: int
    ) -> Iterator[tuple[Preview, cv2.aruco.DetectorParameters]]:
        for preview in previews:
            image = np.asarray(cv2.GaussianBlur(preview.image ^ flip, (0, 0), 0.7), np.uint8)
            yield replace(preview, image=image), ours

    theirs = ((preview, cv2.aruco.DetectorParameters()) for preview in picture.plain())
    return chain(smooth(picture.evened(1100, 2400), 0), theirs, smooth(picture.evened(1600), 255))


def place_markers(seen: Markers, board: Board) -> list[Placement]:
    """The layouts in which the markers lie beside the right neighbours, the stated one first."""
    count = board.columns * board.rows // 2
    if count > markers.capacity(seen.dictionary):
        return []
    first, second, steps = _neighbours(seen.corners)
    placements = []
    for legacy in (board.legacy, not board.legacy) if board.rows % 2 == 0 else (False,):
        # The numbering is carried on below the last row, so that a larger board shows as one.
        row, column = np.divmod(2 * seen.numbers, board.columns)
        if board.columns % 2:
            row, column = np.divmod(2 * seen.numbers + (not legacy), board.columns)
        else:
            column += (row + (not legacy)) % 2
        middles = np.column_stack([column, row]) - 0.5
        expected = middles[second] - middles[first]
        close = abs(expected).max(axis=1, initial=0) < 3
        if not close.any():
            continue
        size = float(np.median(np.hypot(*expected[close].T) / np.hypot(*steps[close].T)))
        agree = abs(steps * size - expected).max(axis=1) < 0.35
        kept = largest_group(len(middles), np.column_stack([first, second])[agree])
        if not 0.3 < size < 0.98 or kept.sum() < _LEAST_MARKERS or seen.numbers[kept].max() >= count:
            continue
        # With wrong counts the markers agree along their rows at most, and stray ones agree with none.
        suspect = np.isin(np.arange(len(kept)), first[agree]) & ~kept
        if np.ptp(row[kept]) > 0 and np.count_nonzero(kept[first] & suspect[second]) <= 0.2 * kept.sum():
            marker_mm = board.marker_mm or float(f"{size * board.pitch_mm:.3g}")
            printed = replace(board, legacy=legacy, marker_mm=marker_mm, dictionary=seen.dictionary)
            placements.append(Placement(printed, middles[kept], seen.corners[kept]))
    return placements


def _most_markers(placements: list[Placement]) -> int:
    return max((len(each.middles) for each in placements), default=0)


def _neighbours(corners: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Pairs of markers that are near each other, and the steps between them, in markers along their sides."""
    centres, axes = corners.mean(axis=1), corners.transpose(0, 2, 1) @ _UNIT_SQUARE
    others = nearest(centres, centres, 9)[1][:, 1:]
    first, second = np.repeat(np.arange(len(centres)), others.shape[1]), others.ravel()
    steps = np.linalg.pinv((axes[first] + axes[second]) / 2) @ (centres[second] - centres[first])[..., None]
    apart = np.linalg.norm(steps, axis=(1, 2)) > 1
    return first[apart], second[apart], steps[apart, :, 0]


def _corners(picture: Picture, placement: Placement) -> tuple[NDArray[np.intp], Features]:
    """Those within two squares of a marker that fit their model and have their dark squares in place."""
    board = placement.board
    points = board.points[:, :2] / board.pitch_mm
    pixels, axes = placement.to_image(points)
    ids = np.flatnonzero((nearest(placement.middles, points, 1)[0][:, 0] < 2.2) & picture.shows(pixels))
    features = refine_corners(picture, pixels[ids], axes[ids], reach=1.4 * _gap(board))
    dark = board.is_dark(*(board.points[ids, :2] + 0.01 * board.pitch_mm).T)
    signs = np.sign(features.contrast) * np.where(dark, -1, 1)
    good = features.good & picture.shows(features.pixels, 4) & (signs * signs[features.good].sum() > 0)
    return ids[good], features[good]


def _gap(board: Board) -> float:
    """From a marker to the side of its square, in squares."""
    return (1 - board.motif_mm / board.pitch_mm) / 2


def _overhangs(picture: Picture, placement: Placement) -> bool:
    """Whether the print is seen to end where the layout has a first or last column of squares to come."""
    board = placement.board
    rows, inset = np.arange(board.rows) - 0.5, _gap(board) / 2
    for edge, inwards in ((0, inset), (board.columns - 2, -inset)):
        lines = (np.column_stack([np.full(len(rows), edge + step), rows]) for step in (inwards, -inwards))
        pixels = np.array([placement.to_image(line)[0] for line in lines])
        near = nearest(placement.middles, np.column_stack([0 * rows + edge, rows]), 1)[0][:, 0] < 2
        usable = picture.shows(pixels, 1).all(axis=0) & near
        inside, outside = np.diff(picture.tones(pixels))[:, usable[1:] & usable[:-1]]
        # The squares alternate right up to this line. Beyond it they should, the other way round.
        alternates = len(inside) >= 2 and abs(inside).min() > 0.3 * abs(inside).max()
        if alternates and np.median(-outside / inside) < 0.3:
            return True
    return False
