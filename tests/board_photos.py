"""Seeded photographs of boards with the faults of real ones, and what plain OpenCV finds in them."""

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from calibration.boards import parse_board

_TEXELS = 80  # in one pitch


@dataclass(frozen=True)
class Shot:
    """Lengths on the board are in pitches, and tones are shares of the paper's."""

    spec: str
    size: tuple[int, int] = (640, 480)
    fill: float = 0.7  # of the image
    turn: tuple[float, float, float] = (0.2, -0.3, 0.1)
    shift: tuple[float, float] = (0.0, 0.0)  # in image widths
    barrel: float = 0.0
    margin: float = 1.0  # if negative, the outer squares are cut
    surround: float = 0.1
    clutter: float = 0.0
    rim: float = 0.0  # the extra light at the edge of a light box
    ink: float = 0.12
    negative: bool = False
    slope: float = 0.0  # of the light, in e-folds across the image
    glare: float = 0.0
    moire: float = 0.0
    blur: float = 0.7
    sharpen: float = 0.0
    white: float = 190.0
    gamma: float = 1.0
    noise: float = 1.0
    jpeg: int | None = None
    seed: int = 0


def draw_shot(spec, seed):
    """Every fault at random, each in a share of the shots."""
    rng = np.random.default_rng(seed)

    def sometimes(share, low, high, usual=0.0):
        return float(rng.uniform(low, high)) if rng.random() < share else usual

    margins = [0.05, 0.1, 0.2, 0.4, 1.0] + [-0.6, -0.4, 0.0] * spec.startswith("chess")
    return Shot(
        spec,
        size=[(640, 480), (640, 480), (1280, 960), (1920, 1080)][rng.integers(4)],
        fill=rng.uniform(0.25, 0.8),
        turn=(*rng.uniform(-0.75, 0.75, 2), rng.uniform(-np.pi, np.pi)),
        shift=tuple(rng.uniform(-0.06, 0.06, 2)),
        barrel=sometimes(0.4, 0, 0.6),
        margin=float(rng.choice(margins)),
        surround=float(rng.choice([0.03, 0.1, 0.5, 1.2])),
        clutter=sometimes(0.5, 0.1, 0.5),
        rim=sometimes(0.25, 0.3, 1.5),
        ink=rng.uniform(0.05, 0.45),
        negative=rng.random() < 0.15,
        slope=sometimes(0.5, -2, 2),
        glare=sometimes(0.3, 0.3, 1.2),
        moire=sometimes(0.25, 0.05, 0.35),
        blur=sometimes(0.3, 1, 3.5, 0.7),
        sharpen=sometimes(0.25, 0.5, 1.5),
        white=sometimes(0.4, 25, 400, 190.0),
        gamma=float(rng.choice([1, 2.2])),
        noise=sometimes(0.3, 2, 8, 1.0),
        jpeg=int(rng.integers(15, 90)) if rng.random() < 0.4 else None,
        seed=seed,
    )


@cache
def _ink(spec):
    """Where a board is dark, out to two pitches around it, and the place in mm of texel (0, 0)."""
    board = parse_board(spec)
    left, top, right, bottom = np.round(np.array(board.bounds()) / board.pitch_mm) + np.array([-2, -2, 2, 2])
    x, y = (
        (low + (np.arange((high - low) * _TEXELS) + 0.5) / _TEXELS) * board.pitch_mm
        for low, high in ((left, right), (top, bottom))
    )
    return board.is_dark(x, y[:, None]), x, y


def _sheet(shot, board):
    dark, x, y = _ink(shot.spec)
    left, top, right, bottom = board.bounds(shot.margin * board.pitch_mm)
    inward = np.minimum(np.minimum(x - left, right - x), np.minimum(y - top, bottom - y)[:, None])
    lit = 1 + shot.rim * np.exp(-4 * inward.clip(0) / board.pitch_mm)
    tones = np.where(dark != shot.negative, shot.ink, 1) * lit
    return np.float32(np.dstack([tones * (inward > 0), inward > 0])), (x[0], y[0])


def photograph(shot):
    """The 8-bit image, and the true pixels of the board's features. Those of circles are their centroids."""
    board, rng = parse_board(shot.spec), np.random.default_rng(shot.seed)
    (width, height), middle = shot.size, board.points.max(axis=0) / 2
    focal, centre = 1.1 * width, (np.array(shot.size) - 1) / 2
    distance = 2 * np.linalg.norm(middle + board.pitch_mm) * focal / (shot.fill * 1.25 * height)
    rotation = (
        cv2.Rodrigues(np.array([*shot.turn[:2], 0.0]))[0]
        @ cv2.Rodrigues(np.array([0, 0, shot.turn[2]], float))[0]
    )
    place = np.array([*shot.shift, 1.1]) * distance / 1.1 - rotation @ middle
    homography = np.column_stack([rotation[:, :2], place])

    def project(points):
        ideal = cv2.perspectiveTransform(points.reshape(1, -1, 2), homography).reshape(points.shape)
        bent = ideal
        for _ in range(30):
            bent = ideal / (1 + shot.barrel * (bent**2).sum(axis=-1, keepdims=True))
        return bent * focal + centre

    sheet, origin = _sheet(shot, board)
    texel = board.pitch_mm / _TEXELS
    sheet = cv2.GaussianBlur(sheet, (0, 0), max(0.5, 0.25 * distance / focal / texel))
    fine = np.float32(
        (np.dstack(np.meshgrid(np.arange(2 * width), np.arange(2 * height))) / 2 - 0.25 - centre) / focal
    )
    fine *= 1 + shot.barrel * (fine[..., :1] ** 2 + fine[..., 1:] ** 2)
    texels = (cv2.perspectiveTransform(fine, np.linalg.inv(homography)) - np.float32(origin)) / texel
    seen = cv2.resize(
        cv2.remap(sheet, texels, None, cv2.INTER_LINEAR), shot.size, interpolation=cv2.INTER_AREA
    )

    truth = project(board.points[:, :2].copy())
    y, x = np.indices((height, width), np.float32)
    things = cv2.resize(rng.uniform(-1, 1, (11, 17)), shot.size, interpolation=cv2.INTER_NEAREST)
    wave, spot = rng.uniform(-0.9, 0.9, 2), truth[rng.integers(len(truth))] + rng.normal(0, 8, 2)
    image = seen[..., 0] * (1 + shot.moire * np.sin(wave[0] * x + wave[1] * y + 2e-4 * x * y))
    image += (1 - seen[..., 1]) * (shot.surround + shot.clutter * things).clip(0.02)
    image *= np.exp(shot.slope * (x / width - 0.5))
    image += shot.glare * np.exp(
        -((x - spot[0]) ** 2 + (y - spot[1]) ** 2) / (0.12 * shot.fill * height) ** 2
    )
    image = 255 * (cv2.GaussianBlur(image, (0, 0), shot.blur) * shot.white / 255).clip(0, 1) ** (
        1 / shot.gamma
    )
    image += rng.normal(0, shot.noise, image.shape)
    image += shot.sharpen * (image - cv2.GaussianBlur(image, (0, 0), 2))
    image = image.round().clip(0, 255).astype(np.uint8)
    if shot.jpeg:
        image = cv2.imdecode(cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, shot.jpeg])[1], 0)
    if board.has_circles:
        angle = np.linspace(0, 2 * np.pi, 60, endpoint=False)
        rim = np.column_stack([np.cos(angle), np.sin(angle)]) * board.motif_mm / 2
        outlines = project(board.points[:, None, :2] + rim) - truth[:, None]
        moments = [cv2.moments(np.float32(outline)) for outline in outlines]
        truth += [(m["m10"] / m["m00"], m["m01"] / m["m00"]) for m in moments]
    return image, truth


def plain_opencv(image, spec):
    """The ids and pixels from each of OpenCV's searches that finds the board, told all its options."""
    board = parse_board(spec)
    counts = (board.columns, board.rows)
    if board.kind == "charuco":
        codes = getattr(cv2.aruco, f"DICT_{(board.dictionary or '4x4_1000').upper()}")
        theirs = cv2.aruco.CharucoBoard(
            counts, board.pitch_mm, board.motif_mm, cv2.aruco.getPredefinedDictionary(codes)
        )
        theirs.setLegacyPattern(board.legacy)
        pixels, ids, *_ = cv2.aruco.CharucoDetector(theirs).detectBoard(image)
        return [] if ids is None or len(ids) < 6 else [(ids.ravel(), pixels.reshape(-1, 2))]
    if board.has_circles:
        flags = cv2.CALIB_CB_SYMMETRIC_GRID if board.kind == "circles" else cv2.CALIB_CB_ASYMMETRIC_GRID
        results = [cv2.findCirclesGrid(each, counts, flags=flags) for each in (image, ~image)]
    else:
        results = [cv2.findChessboardCorners(image, counts), cv2.findChessboardCornersSB(image, counts)]
    return [(np.arange(len(board.points)), pixels.reshape(-1, 2)) for found, pixels in results if found]


def misses(ids, pixels, truth, spec):
    """How far each feature is from the truth, in pixels. A board without markers may be turned."""
    board = parse_board(spec)
    grid = truth.reshape(*board.shape, 2)
    turns = (0,) if board.kind == "charuco" else (0, 1, 2, 3) if board.rows == board.columns else (0, 2)
    ways = [np.linalg.norm(np.rot90(grid, k).reshape(-1, 2)[ids] - pixels, axis=1) for k in turns]
    return min(ways, key=np.mean)
