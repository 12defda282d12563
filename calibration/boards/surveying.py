"""Holding a proposed grid against the image, and following it to the edges of the print.

Any search may propose. Only features that fit their model, lie where their neighbours put them and have
their neighbours' contrast are kept, so a search's mistakes cost nothing but time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards.board import Board, Floats
from calibration.boards.grids import Cells, Ids, largest_group, local_map, nearest, numberings
from calibration.boards.images import Picture
from calibration.boards.refining import Features

Seed = tuple[Cells, Floats]  # features on a square lattice, and roughly their pixels
# From cells, their expected pixels and the lattice's axes there. Contrast has one sign throughout a print.
Measure = Callable[[Cells, Floats, Floats], Features]
# From pixels, axes and the contrast nearby: where the print is seen to end.
Outline = Callable[[Floats, Floats, Floats], NDArray[np.bool_]]

LEAST_FEATURES = 6
_AROUND = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])
_MOST_MISS = 0.2  # in cells
_LEAST_SHARE_OF_CONTRAST = 0.15
_HARMLESS_PX = 0.15
# A staggered grid is a square lattice too, turned by 45°.
_STAGGER = np.array([[1, 1], [-1, 1]])


@dataclass(frozen=True)
class Grid:
    """The measured features of a print, and the cells in or beside it that are in view but show none."""

    cells: Cells
    features: Features
    blank: Cells
    outline: NDArray[np.bool_]  # for each blank cell: the print ends there, rather than being hidden

    def vouched_for(self, seed: Seed) -> "Grid":
        """With the blank cells, short of the outline, where a search for the whole board saw features.

        Those are not good, but let a board be numbered when none along one of its sides can be measured.
        """
        cells, pixels = seed
        distances, indices = nearest(cells, self.blank, 1)
        which = indices[:, 0]
        seen = (distances[:, 0] == 0) & ~self.outline
        if seen.any():
            seen[seen] = _near(
                pixels[which[seen]], *local_map(self.cells, self.features.pixels, self.blank[seen])
            )
        unmeasured = replace(self.features[0 * which], pixels=pixels[which], good=np.zeros_like(seen))[seen]
        spanned = np.vstack([self.cells, self.blank[seen]])
        return Grid(spanned, self.features + unmeasured, self.blank[~seen], self.outline[~seen])

    def within_sides(self, kind: str) -> tuple[Cells, Features]:
        """In pitches along the sides of this kind of board, without strays beyond them such as a screw."""
        turn = _STAGGER if kind == "staggered-circles" else np.eye(2, dtype=np.intp)
        cells, blank, kept = self.cells @ turn, self.blank @ turn, np.ones(len(self.cells), bool)
        for outwards in [(1, 0), (0, 1), (-1, 0), (0, -1)] * 2:
            edge = (cells[kept] @ outwards).max()
            last = kept & (cells @ outwards == edge)
            between = ((blank >= cells[kept].min(axis=0)) & (blank <= cells[kept].max(axis=0))).all(axis=1)
            lacking, found = between & (blank @ outwards == edge), last.sum()
            sparse = lacking.sum() > (0 if found == 1 else 5 * found)
            if (sparse or 2 * self.outline[lacking].sum() > found) and found < kept.sum():
                kept &= ~last
        return cells[kept], self.features[kept]

    def as_board(self, board: Board, picture: Picture) -> tuple[list[Ids], Features] | None:
        """The ways to number it, if it has the board's counts, is in view and is at least half measured."""
        cells, features = self.within_sides(board.kind)
        ways = numberings(cells, features.pixels, board)
        if not ways or features.good.sum() < max(LEAST_FEATURES, len(board.points) / 2):
            return None
        # A grid of the other kind, or one that lies askew, spans the board without reaching its corners.
        if cv2.contourArea(cv2.convexHull(cells.astype(np.int32))) < 0.75 * np.ptp(cells, axis=0).prod():
            return None
        points = board.points[:, :2] / board.spacing_mm
        everywhere, _ = local_map(points[ways[0]], features.pixels, points)
        if not picture.shows(everywhere, -1).all():
            return None
        return [ids[features.good] for ids in ways], features[features.good]


def survey(picture: Picture, seed: Seed, measure: Measure, outline: Outline | None = None) -> Grid | None:
    """All of the print that a seed lies on."""
    cells, pixels = seed
    features = measure(cells, pixels, local_map(cells, pixels, cells)[1])
    sign = np.sign(np.sign(features.contrast[features.good]).sum())
    kept = features.good & (sign * features.contrast > 0)
    if kept.sum() >= LEAST_FEATURES:
        kept[kept] = _coherent(cells[kept], features[kept])
    if kept.sum() < max(LEAST_FEATURES, len(cells) / 4):
        return None
    cells, features = cells[kept], features[kept]
    tried, blank, fresh = set(map(tuple, cells)), np.empty((0, 2), np.intp), cells
    ends = np.empty(0, bool)
    while untried := set(map(tuple, (fresh[:, None] + _AROUND).reshape(-1, 2))) - tried:
        tried |= untried
        ring = np.array(sorted(untried))
        expected, axes = local_map(cells, features.pixels, ring)
        shown = picture.shows(expected) & (np.linalg.svd(axes, compute_uv=False)[:, 1] > 3)
        if not shown.any():
            break
        ring, expected, axes = ring[shown], expected[shown], axes[shown]
        found = measure(ring, expected, axes)
        usual = np.median(features.contrast[nearest(cells, ring, 3)[1]], axis=1)
        fits = found.good & _near(found.pixels, expected, axes)
        fits &= found.contrast / usual > _LEAST_SHARE_OF_CONTRAST
        ending = outline(expected, axes, usual) if outline else np.zeros(len(ring), bool)
        ends = np.concatenate([ends, ending[~fits]])
        fresh, blank = ring[fits], np.vstack([blank, ring[~fits]])
        cells, features = np.vstack([cells, fresh]), features + found[fits]
    return Grid(cells, features, blank, ends)


def undisturbed(points: Floats, features: Features) -> NDArray[np.bool_]:
    """False for a feature that fits far worse than the rest, unless they bear out its position.

    Glare or the edge of the board has then pulled it aside. ``points`` are in cells.
    """
    clear = features.sigma_px <= 3 * np.median(features.sigma_px)
    if clear.all() or clear.sum() < LEAST_FEATURES:
        return np.ones_like(clear)
    known = points[clear], features.pixels[clear]
    usual = np.median(np.linalg.norm(local_map(*known, known[0], leave_out=True)[0] - known[1], axis=1))
    misses = np.linalg.norm(local_map(*known, points)[0] - features.pixels, axis=1)
    return np.asarray(clear | (misses < max(3 * usual, _HARMLESS_PX)))


def _coherent(cells: Cells, features: Features) -> NDArray[np.bool_]:
    """The largest patch of features that lie where their neighbours put them."""
    placed = _near(features.pixels, *local_map(cells, features.pixels, cells, leave_out=True))
    distances, others = nearest(cells, cells, 9)
    first, which = np.nonzero((distances < 1.5) & placed[:, None] & placed[others])
    return placed & largest_group(len(cells), np.column_stack([first, others[first, which]]))


def _near(pixels: Floats, expected: Floats, axes: Floats) -> NDArray[np.bool_]:
    miss = np.linalg.pinv(axes) @ (pixels - expected)[..., None]
    return np.asarray(np.linalg.norm(miss, axis=(1, 2)) < _MOST_MISS)
