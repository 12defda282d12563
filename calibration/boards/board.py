"""A printed target: where its features are and what it looks like."""

import math
from dataclasses import KW_ONLY, dataclass
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.boards import markers
from patterns.errors import ScannerError, suggest

Floats = NDArray[np.float64]

KINDS = ("chessboard", "charuco", "circles", "staggered-circles")
_ALIASES = {
    **dict.fromkeys(("chess", "checker", "checkerboard", "chequerboard"), "chessboard"),
    **dict.fromkeys(("circle", "dots", "circle-grid", "symmetric-circles"), "circles"),
    **dict.fromkeys(("staggered", "acircles", "asymmetric", "asymmetric-circles"), "staggered-circles"),
}
_MOST_PER_SIDE = 200
# Reflectances of a simulated board. The ink is grey, so that patterns decode on it.
PAPER, INK = 0.85, 0.25


class BoardError(ScannerError, ValueError):
    """A board, or an image of one, that cannot be used as given."""


@dataclass(frozen=True)
class Board:
    """A flat target. Its frame has the first feature at the origin, x along a row and y down the print.

    ``columns`` and ``rows`` count as OpenCV does: a chessboard's inner corners, a ChArUco board's
    squares, and a grid's circles in one row and its rows. ``pitch_mm`` is the side of a square or the
    distance between rows of circles. In a staggered grid the circles of a row are two pitches apart.

    The options say how a board is printed. Detection finds them out: see ``Detection.board``.
    """

    kind: str
    columns: int
    rows: int
    pitch_mm: float
    _: KW_ONLY
    diameter_mm: float | None = None  # circles
    inverted: bool = False  # light circles on a dark ground
    marker_mm: float | None = None  # ChArUco
    dictionary: str | None = None  # ChArUco: OpenCV's name, such as "5x5_100"
    legacy: bool = False  # ChArUco: the layout of OpenCV before 4.6

    def __post_init__(self) -> None:
        kind = str(self.kind).strip().lower().replace("_", "-")
        object.__setattr__(self, "kind", _ALIASES.get(kind, kind))
        if self.kind not in KINDS:
            raise BoardError(f"Unknown kind of board {kind!r}. {suggest(kind, KINDS)}")
        least = 4 if self.kind == "charuco" else 3
        for name in ("columns", "rows"):
            count = getattr(self, name)
            if not isinstance(count, Integral) or not least <= int(count) <= _MOST_PER_SIDE:
                raise BoardError(f"A {self.kind} board has {least} to {_MOST_PER_SIDE} {name}, not {count}.")
            object.__setattr__(self, name, int(count))
        if not isinstance(self.pitch_mm, Real) or not 0 < self.pitch_mm < math.inf:
            raise BoardError(f"A board's pitch is a positive number of mm, not {self.pitch_mm!r}.")
        object.__setattr__(self, "pitch_mm", float(self.pitch_mm))
        self._check_options()

    def _check_options(self) -> None:
        if not self.has_circles and (self.diameter_mm is not None or self.inverted):
            raise BoardError(f"'diameter' and 'inverted' are for circles. Leave them out for a {self.kind}.")
        if self.kind != "charuco" and (self.marker_mm is not None or self.dictionary or self.legacy):
            raise BoardError("'marker', 'dictionary' and 'legacy' are for a charuco board. Leave them out.")
        for name, size in (("diameter", self.diameter_mm), ("marker", self.marker_mm)):
            if size is not None and not 0 < size < self.spacing_mm:
                raise BoardError(f"The {name} must be between 0 and {self.spacing_mm:g} mm, not {size:g}.")
        if self.dictionary is not None:
            name = self.dictionary.lower().removeprefix("dict_")
            if name not in markers.dictionaries():
                raise BoardError(f"Unknown dictionary {name!r}. {suggest(name, markers.dictionaries())}")
            object.__setattr__(self, "dictionary", name)
        if self.kind == "charuco":
            needed, name = self.columns * self.rows // 2, self.dictionary or markers.DEFAULT
            if needed > markers.capacity(name):
                raise BoardError(
                    f"{self.columns}x{self.rows} squares need {needed} markers, and the dictionary {name} "
                    f"has {markers.capacity(name)}. Use a larger dictionary or fewer squares."
                )

    def __str__(self) -> str:
        parts = [self.kind, f"{self.columns}x{self.rows}", f"{self.pitch_mm:.12g}"]
        sizes = (("diameter", self.diameter_mm), ("marker", self.marker_mm))
        parts += [f"{name}={size:.12g}" for name, size in sizes if size is not None]
        parts += [f"dictionary={self.dictionary}"] if self.dictionary else []
        return ":".join(parts + [flag for flag in ("inverted", "legacy") if getattr(self, flag)])

    @property
    def has_circles(self) -> bool:
        return self.kind.endswith("circles")

    @property
    def spacing_mm(self) -> float:
        """The distance from a feature to its nearest neighbour."""
        return self.pitch_mm * (math.sqrt(2) if self.kind == "staggered-circles" else 1)

    @property
    def motif_mm(self) -> float:
        """A circle's diameter or a marker's side: as given, or else as we print it."""
        if self.has_circles:
            return self.diameter_mm or self.spacing_mm / 2
        return self.marker_mm or 0.7 * self.pitch_mm

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and columns of features."""
        return (self.rows - 1, self.columns - 1) if self.kind == "charuco" else (self.rows, self.columns)

    @property
    def points(self) -> Floats:
        """The features (N, 3) in mm, row by row, with z = 0. A feature's id is its index."""
        row, column = np.indices(self.shape).reshape(2, -1)
        across = 2 * column + row % 2 if self.kind == "staggered-circles" else column
        return np.column_stack([across, row, np.zeros(len(row))]) * self.pitch_mm

    def bounds(self, border_mm: float = 0.0) -> tuple[float, float, float, float]:
        """Left, top, right and bottom of the pattern, in mm, with a border around it."""
        reach = border_mm + (self.motif_mm / 2 if self.has_circles else self.pitch_mm)
        rows, columns = self.shape
        across = 2 * columns - 1 if self.kind == "staggered-circles" else columns - 1
        right, bottom = across * self.pitch_mm, (rows - 1) * self.pitch_mm
        return -reach, -reach, float(right + reach), float(bottom + reach)

    def is_dark(self, x: ArrayLike, y: ArrayLike) -> NDArray[np.bool_]:
        """Whether there is ink at points of the board's frame. The ground goes on beyond the pattern."""
        x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        if self.has_circles:
            return np.asarray((self._to_nearest_circle(x, y) < self.motif_mm / 2) != self.inverted)
        inside, column, row, u, v = self._squares(x, y)
        dark = self._is_dark_square(column, row)
        if self.kind == "charuco":
            cells = markers.dark_cells(self.dictionary or markers.DEFAULT)
            side = cells.shape[1]
            i, j = (np.clip((w / self.motif_mm + 0.5) * side, 0, side - 1).astype(np.intp) for w in (v, u))
            number = np.minimum((row * self.columns + column) // 2, len(cells) - 1)
            dark = dark | ((np.maximum(abs(u), abs(v)) < self.motif_mm / 2) & cells[number, i, j])
        return np.asarray(dark & inside)

    def reflectance(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The share of light that points of a typical print return."""
        return np.where(self.is_dark(x, y), INK, PAPER)

    def is_plain(self, x: ArrayLike, y: ArrayLike, margin_mm: float) -> NDArray[np.bool_]:
        """True inside the pattern, where no printed edge is within ``margin_mm``. Markers are not plain."""
        x, y = np.broadcast_arrays(np.asarray(x, np.float64), np.asarray(y, np.float64))
        if self.has_circles:
            left, top, right, bottom = self.bounds()
            inside = (x > left) & (x < right) & (y > top) & (y < bottom)
            return np.asarray(inside & (abs(self._to_nearest_circle(x, y) - self.motif_mm / 2) > margin_mm))
        inside, column, row, u, v = self._squares(x, y)
        from_middle = np.maximum(abs(u), abs(v))
        plain = inside & (from_middle < self.pitch_mm / 2 - margin_mm)
        if self.kind == "charuco":
            plain &= self._is_dark_square(column, row) | (from_middle > self.motif_mm / 2 + margin_mm)
        return np.asarray(plain)

    def _is_dark_square(self, column: NDArray[np.intp], row: NDArray[np.intp]) -> NDArray[np.bool_]:
        return np.asarray((column + row) & 1 == int(self.legacy and self.rows % 2 == 0))

    def _squares(
        self, x: Floats, y: Floats
    ) -> tuple[NDArray[np.bool_], NDArray[np.intp], NDArray[np.intp], Floats, Floats]:
        """Whether points are on a square, its column and row, and their offsets from its middle."""
        left, top, right, bottom = self.bounds()
        inside = (x >= left) & (x < right) & (y >= top) & (y < bottom)
        x, y = np.where(inside, x - left, 0), np.where(inside, y - top, 0)
        column, row = (x / self.pitch_mm).astype(np.intp), (y / self.pitch_mm).astype(np.intp)
        return inside, column, row, x - (column + 0.5) * self.pitch_mm, y - (row + 0.5) * self.pitch_mm

    def _to_nearest_circle(self, x: Floats, y: Floats) -> Floats:
        stride = 2 if self.kind == "staggered-circles" else 1  # two square grids, one within the other
        nearest = np.full(x.shape, np.inf)
        for shift in range(stride):
            u, v = (x / self.pitch_mm - shift) / stride, (y / self.pitch_mm - shift) / stride
            du = u - np.clip(np.rint(u), 0, self.columns - 1)
            dv = v - np.clip(np.rint(v), 0, (self.rows - 1 - shift) // stride)
            nearest = np.minimum(nearest, np.hypot(du, dv))
        return np.asarray(nearest * stride * self.pitch_mm)
