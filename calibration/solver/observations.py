"""Reduce the images of one pose to a View."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from calibration.boards import Board, Detection, detect, missing_hint
from calibration.solver.values import Floats, Rejected, Sample, View
from patterns.axes import axis_form
from patterns.decoding.result import Correspondences, Reason

_PATCHES = 600
_MOST_PIXELS = 150_000
_FEWEST_PATCHES = 30
_FEWEST_FEATURES = 6


def observe(
    name: str,
    board: Board,
    image: NDArray[Any],
    found: Correspondences | None = None,
    second_image: NDArray[Any] | None = None,
) -> View | Rejected:
    """Find the board in a grey image, and sample the pixels decoded on it or find it in a second camera."""
    detection = _usable_detection(image, board)
    if isinstance(detection, str):
        return Rejected(name, detection)
    second = None if second_image is None else _usable_detection(second_image, board, like=detection)
    if isinstance(second, str):
        return Rejected(name, f"in the second camera, {second}")
    if second is not None and found is not None and len(found.coordinates) < 2:
        found = None  # a camera pair needs no more than the board
    sample = None if found is None else sample_board(board, detection, found)
    if isinstance(sample, str):
        return Rejected(name, sample)
    second_size = None if second_image is None else (second_image.shape[1], second_image.shape[0])
    return View(name, detection, (image.shape[1], image.shape[0]), sample, second, second_size)


def _usable_detection(image: NDArray[Any], board: Board, like: Detection | None = None) -> Detection | str:
    detection = detect(image, board, like=like)
    if detection is None:
        hint = missing_hint(image, board) or "Check its counts, and that it is in view, sharp and lit."
        return f"the board {board} was not found. {hint}"
    points = board.points[detection.ids, :2]
    if len(points) < _FEWEST_FEATURES or np.linalg.matrix_rank(points - points[0], tol=1e-6) < 2:
        return f"too little of the board is in view ({len(points)} features). Show more of it."
    if detection.blur_px > 0.2 * board.pitch_mm * _pixels_a_mm(board, detection):
        return f"it is blurred by {detection.blur_px:.1f} px. Hold the board still, where it is in focus."
    return detection


def _pixels_a_mm(board: Board, detection: Detection) -> float:
    """In the direction that is foreshortened most."""
    points, pixels = board.points[detection.ids, :2], detection.pixels
    affine = np.linalg.lstsq(points - points.mean(axis=0), pixels - pixels.mean(axis=0), rcond=None)[0]
    return float(np.linalg.svd(affine, compute_uv=False)[-1])


def sample_board(board: Board, detection: Detection, found: Correspondences) -> Sample | str:
    """The sample, or why there is none."""
    if len(found.coordinates) < 2:
        return "its patterns code one axis only. Capture it with both (axes xy)."
    rows, columns = _plain_pixels(board, detection, found.reasons.shape)
    reasons = found.reasons[rows, columns]
    rows, columns = rows[reasons == Reason.MEASURED], columns[reasons == Reason.MEASURED]
    lit = np.count_nonzero(~np.isin(reasons, (Reason.SHADOW, Reason.SATURATED)))
    moved = "most of its stripes contradict each other, as when the board moves during capture. Prop it up."
    if lit >= _FEWEST_PATCHES and len(rows) < lit / 4:
        return moved
    if len(rows) < _FEWEST_PATCHES:
        if np.count_nonzero(reasons == Reason.SATURATED) > len(reasons) / 4:
            return "the board is saturated. Shorten the exposure."
        return "too few pixels on the board were decoded. Put it in the projector's light, or expose longer."

    pixels = np.column_stack([columns, rows]).astype(np.float64)
    xy, variances = _projector_xy(found, rows, columns)
    smooth = _on_one_surface(pixels, xy)
    if smooth.mean() < 0.5:
        return moved
    sample = _patch_means(found, pixels[smooth], xy[smooth], variances[smooth])
    return sample if len(sample.pixels) >= _FEWEST_PATCHES else "too little of the board is lit. Move it."


def _plain_pixels(
    board: Board, detection: Detection, shape: tuple[int, ...]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Rows and columns among the features, clear of printed edges: there blur favours the bright side."""
    inside = np.zeros(shape, np.uint8)
    cv2.fillConvexPoly(inside, cv2.convexHull(np.rint(detection.pixels).astype(np.int32)), (1,))
    stride = int(np.ceil(np.sqrt(max(int(np.count_nonzero(inside)), 1) / _MOST_PIXELS)))
    rows, columns = (stride * index for index in np.nonzero(inside[::stride, ::stride]))
    board_from_image = _smooth_map(detection.pixels, board.points[detection.ids, :2])
    x, y = board_from_image(np.column_stack([columns, rows]).astype(np.float64)).T
    margin_mm = min((1.5 + 3 * detection.blur_px) / _pixels_a_mm(board, detection), 0.3 * board.pitch_mm)
    plain = (detection.board or board).is_plain(x, y, margin_mm)
    return rows[plain], columns[plain]


def _projector_xy(
    found: Correspondences, rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """x and y, and their variances, from any two or more coded axes."""
    forms = [axis_form(axis, found.projector) for axis in found.coordinates]
    unmix = np.linalg.pinv([[form.per_x, form.per_y] for form in forms])
    coded = np.column_stack([image[rows, columns] for image in found.coordinates.values()])
    sigmas = np.column_stack([found.sigmas[axis][rows, columns] for axis in found.coordinates])
    variances = sigmas.astype(np.float64) ** 2 @ unmix.T**2
    return (coded - [form.origin for form in forms]) @ unmix.T, np.asarray(variances, np.float64)


def _smooth_map(source: Floats, target: Floats) -> Callable[[Floats], Floats]:
    """One homography for the whole board, plus a cubic for distortion. It only chooses pixels."""
    homography = cv2.findHomography(source, target, cv2.LMEDS if len(source) > 500 else 0)[0]
    if homography is None:
        return lambda points: np.full_like(points, np.inf)
    centre, spread = source.mean(axis=0), source.std()

    def flat(points: Floats) -> Floats:
        return np.asarray(cv2.perspectiveTransform(points[None], homography)[0], np.float64)

    def powers(points: Floats) -> Floats:
        x, y = ((points - centre) / spread).T
        xx, yy = x * x, y * y
        return np.column_stack([np.ones_like(x), x, y, xx, x * y, yy, xx * x, xx * y, x * yy, yy * y])

    if len(source) < 20:
        return flat
    rest = target - flat(source)
    lengths = np.linalg.norm(rest, axis=1)
    near = lengths <= 6 * np.median(lengths)
    cubic = np.linalg.lstsq(powers(source[near]), rest[near], rcond=1e-6)[0]
    return lambda points: flat(points) + powers(points) @ cubic


def _on_one_surface(pixels: Floats, xy: Floats) -> NDArray[np.bool_]:
    """False for wrong fringe orders and for fingers, which would spoil a patch's mean."""
    step = max(len(pixels) // 2000, 1)
    errors = np.linalg.norm(xy - _smooth_map(pixels[::step], xy[::step])(pixels), axis=1)
    return np.asarray(np.isfinite(errors) & (errors <= max(6 * float(np.median(errors)), 1.0)))


def _patch_means(found: Correspondences, pixels: Floats, xy: Floats, variances: Floats) -> Sample:
    # A patch is small enough for the map to be linear in it, so the means of both sides correspond.
    area = cv2.contourArea(cv2.convexHull(pixels.astype(np.float32)))
    cells = (pixels // max(np.sqrt(area / _PATCHES), 1)).astype(np.int64)
    _, patch, counts = np.unique(cells[:, 0] << 32 | cells[:, 1], return_inverse=True, return_counts=True)
    full = counts >= np.median(counts) / 4
    weights = 1 / np.maximum(variances.mean(axis=1), 1e-12)
    weights = np.minimum(weights, 4 * np.median(weights))
    shares = weights / np.bincount(patch, weights)[patch]

    def sums(values: Floats, factors: Floats) -> Floats:
        return np.array([np.bincount(patch, column * factors) for column in values.T], np.float64).T[full]

    return Sample(
        projector=found.projector,
        pixels=sums(pixels, shares),
        projector_xy=sums(xy, shares),
        sigmas=np.sqrt(sums(variances, shares**2)),
    )
