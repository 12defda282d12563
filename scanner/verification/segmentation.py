"""Find the planes and spheres in a cluttered cloud.

Small patches of the cloud, at several scales, each propose a surface. The best proposals are grown, and
kept only if the points about them really have that shape. Nothing here depends on the unit of length.
"""

from collections.abc import Iterator

import numpy as np

from scanner.verification.surfaces import FEWEST_POINTS, Ball, Flat, Floats, fit_robustly, robust_sigma

_SAMPLE = 100_000
_PATCH = 32
_PROPOSALS = 60

# How far from the surface a point still belongs to the artefact.
BALL_REACH = 0.25  # of the radius
FLAT_REACH = 0.02  # of the diagonal

_CELLS = 200  # a sphere is judged in this many cells of equal area
_LEAST_COVERAGE = 0.12  # a cap of 40° half-angle
_MOST_MISSHAPEN = 0.012  # of the radius, with the noise averaged out
_MOST_NOISE = 0.04  # of the radius
_LEAST_FLAT_SHARE = 0.03  # of the cloud
_MOST_THICKNESS = 0.02  # of a plane's short side, which rules out a strip along a pipe


def find_balls(points: Floats, rng: np.random.Generator) -> list[Ball]:
    """Every sphere, the one with the most points first."""
    sample = _shuffled_sample(points, _SAMPLE, rng)
    proposals = np.concatenate([_propose_balls(patches) for patches in _patches(sample, 4000)])
    proposals = proposals[np.argsort(proposals[:, 4])]
    found: list[Ball] = []
    for _ in range(_PROPOSALS):
        if not len(proposals):
            break
        tried = Ball(proposals[0, :3], float(proposals[0, 3]))
        ball = _grow_ball(tried, sample)
        if ball and all(np.linalg.norm(ball.centre - other.centre) > other.radius for other in found):
            found.append(ball)
        for done, within in [(tried, 0.3)] + ([(ball, 1.0)] if ball else []):
            apart = np.linalg.norm(proposals[:, :4] - (*done.centre, done.radius), axis=1)
            proposals = proposals[apart > within * done.radius]
    return sorted(found, key=lambda ball: -len(_near(ball, sample, 0.1 * ball.radius)))


def find_flats(points: Floats, rng: np.random.Generator) -> list[tuple[Flat, float, Floats]]:
    """The large planes, the one with the most points first, each with its reach and a sample of it."""
    rest = _shuffled_sample(points, _SAMPLE // 5, rng)
    fewest = max(FEWEST_POINTS, _LEAST_FLAT_SHARE * len(rest))
    found = []
    for _ in range(6):
        if len(rest) < fewest:
            break
        flat, on = _propose_flat(rest)
        reach = 0.0
        for _ in range(6):
            if len(on) < fewest:
                break
            flat = fit_robustly(flat, on)
            core = _near(flat, on, 2.5 * robust_sigma(flat.heights(on)))
            reach = FLAT_REACH * float(np.hypot(*_sides(flat, core)))
            on = _near(flat, rest, reach)
        if len(on) < fewest:
            break
        if _is_flat(flat, reach, on):
            found.append((flat, reach, on))
        rest = rest[np.abs(flat.heights(rest)) > reach]
    return sorted(found, key=lambda each: -len(each[2]))


def _shuffled_sample(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    return points[rng.choice(len(points), min(count, len(points)), replace=False)]


def _near(surface: Flat | Ball, points: Floats, distance: float) -> Floats:
    return points.compress(np.abs(surface.heights(points)) <= distance, axis=0)


def _sides(flat: Flat, points: Floats) -> Floats:
    """The sides of the rectangle that the points fill, whatever few lie far outside it."""
    low, high = np.quantile(flat.feet(points), (0.1, 0.9), axis=0)
    return np.asarray((high - low) / 0.8)


def _patches(shuffled: Floats, count: int) -> Iterator[Floats]:
    """Neighbourhoods (count, _PATCH, 3) in ever thinner samples, so ever wider."""
    from scipy.spatial import KDTree

    while len(shuffled) >= _PATCH:
        yield shuffled[KDTree(shuffled).query(shuffled[:count], _PATCH)[1]]
        shuffled = shuffled[: len(shuffled) // 4]


def _propose_balls(patches: Floats) -> Floats:
    """Rows of centre, radius and misfit, for the patches that a sphere fits far better than a plane."""
    middles = patches.mean(axis=1)
    offsets = patches - middles[:, None]
    squares = (offsets**2).sum(axis=2)
    scatter = offsets.transpose(0, 2, 1) @ offsets / _PATCH
    spreads = np.linalg.eigvalsh(scatter)
    curved = spreads[:, 0] > 1e-8 * spreads[:, 2]
    middles, offsets, squares, scatter = middles[curved], offsets[curved], squares[curved], scatter[curved]
    centres = np.linalg.solve(scatter, (offsets * squares[..., None]).mean(axis=1)[..., None] / 2)[..., 0]
    distances = np.linalg.norm(offsets - centres[:, None], axis=2)
    misfit = distances.std(axis=1) / np.sqrt(spreads[curved, 0])
    rows: Floats = np.column_stack([middles + centres, distances.mean(axis=1), misfit])
    return rows.compress(misfit < 0.5, axis=0)


def _propose_flat(shuffled: Floats) -> tuple[Flat, Floats]:
    start = Flat(np.zeros(3), np.eye(3))
    flats = [start.refit(patch) for patches in _patches(shuffled, 40) for patch in patches]
    jury = shuffled[:3000]
    distance = FLAT_REACH / 4 * float(np.median(np.linalg.norm(jury - np.median(jury, axis=0), axis=1)))
    best = max(flats, key=lambda flat: int(np.count_nonzero(np.abs(flat.heights(jury)) <= distance)))
    return best, _near(best, shuffled, 2 * distance)


def _is_flat(flat: Flat, reach: float, points: Floats) -> bool:
    """A plane's points crowd the middle of their slab. Those of a slice through anything else fill it."""
    heights, width = flat.heights(points), _sides(flat, points).min()
    thin = np.quantile(np.abs(heights), 0.8) < _MOST_THICKNESS * width
    wide = width > 3 * reach  # a narrow enough ribbon of anything is flat
    return bool(thin and wide and robust_sigma(heights) < reach / 4)


def _grow_ball(ball: Ball, sample: Floats) -> Ball | None:
    sample, largest = _near(ball, sample, ball.radius), 2 * ball.radius
    for _ in range(3):
        on = _near(ball, sample, BALL_REACH / 2 * ball.radius)[:3000]
        if len(on) < FEWEST_POINTS or ball.radius > largest:
            return None
        ball = fit_robustly(ball, on)
    return ball if _is_ball(ball, _near(ball, sample, BALL_REACH / 2 * ball.radius)[:10_000]) else None


def _is_ball(ball: Ball, points: Floats) -> bool:
    """Whether the points follow the sphere over a wide cap, as those of a rod or a corner do not."""
    from scipy.ndimage import median

    if len(points) < FEWEST_POINTS:
        return False
    heights = ball.heights(points) / ball.radius
    cells = (ball.feet(points) @ _even_directions().T).argmax(axis=1)
    filled, counts = np.unique(cells, return_counts=True)
    filled = filled[counts >= 0.2 * np.median(counts[np.searchsorted(filled, cells)])]
    noise = robust_sigma(heights)
    averaged_noise = noise * np.sqrt(len(filled) / len(points))
    return bool(
        len(filled) >= _LEAST_COVERAGE * _CELLS
        and noise < _MOST_NOISE
        and robust_sigma(median(heights, cells, filled)) < np.hypot(_MOST_MISSHAPEN, averaged_noise)
    )


def _even_directions() -> Floats:
    """A Fibonacci lattice."""
    z = 1 - (2 * np.arange(_CELLS) + 1) / _CELLS
    turn = np.pi * (3 - np.sqrt(5)) * np.arange(_CELLS)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
