"""What the deviations amount to: their noise, the places that are out of tolerance, and what was seen."""

import numpy as np

from scanner.clouds.neighbours import sample, search_tree
from scanner.comparing.model import Model, groups
from scanner.comparing.nearest import Array
from scanner.comparing.result import CLEAR_SIGMAS, Place

_MAD_TO_SIGMA = 1.4826
_PATCH = 15  # neighbours, whose median has a third of their sigma
_FEWEST = 4  # points that make a place


def scatter(points: Array, deviations: Array) -> float:
    """The sigma that the differences between neighbours show, for a scan that states none."""
    some = sample(np.arange(len(points)))
    other = search_tree(points).query(points[some], [min(5, len(points))])[1][:, 0]
    return _MAD_TO_SIGMA * float(np.median(abs(deviations[some] - deviations[other]))) / 2**0.5


def find_places(points: Array, deviations: Array, sigma: Array, tolerance: float) -> tuple[Place, ...]:
    """Patches beyond the tolerance, worst first. Neighbours must bear a point out, so no stray makes one."""
    excess = abs(deviations) - tolerance
    over = np.flatnonzero(excess > 0)
    if not len(over) or len(points) < _PATCH:
        return ()
    around = search_tree(points).query(points[over], _PATCH, workers=-1)[1]
    sign = np.sign(deviations[over])
    heights = np.sort(deviations[around] * sign[:, None], axis=1)
    # A shallow patch shows in the median. A narrow one needs a few points that are each clear of the noise.
    broad = heights[:, _PATCH // 2] - tolerance > CLEAR_SIGMAS * sigma[over] / 3
    narrow = np.minimum(heights[:, -_FEWEST], abs(deviations[over])) - tolerance > CLEAR_SIGMAS * sigma[over]
    real = broad | narrow
    if not real.any():
        return ()
    level = np.where(broad, heights[:, _PATCH // 2], heights[:, -_FEWEST])[real]
    over, around, sign = over[real], around[real], sign[real]
    number = np.full(len(points), -1)
    number[over] = np.arange(len(over))
    joined = (number[around] >= 0) & (sign[number[around]] == sign[:, None])
    group = groups(len(over), np.nonzero(joined)[0], number[around][joined])
    places = []
    for members in np.split(np.argsort(group), np.cumsum(np.bincount(group))[:-1]):
        if len(members) >= _FEWEST:
            own, side = over[members], float(sign[members[0]])
            x, y, z = points[own[np.linalg.norm(points[own] - points[own].mean(axis=0), axis=1).argmin()]]
            place = Place(
                position=(float(x), float(y), float(z)),
                deviation_mm=float(np.median(deviations[own])),
                peak_mm=side * float(max(level[members].max(), abs(np.median(deviations[own])))),
                points=len(own),
                sigma_mm=float(np.median(sigma[own])),
            )
            places.append(place)
    return tuple(sorted(places, key=lambda place: -abs(place.peak_mm)))


def seen_share(model: Model, feet: Array, directions: Array) -> float:
    """The share of the model's area that lies among the scan's feet on it, and faces the same way."""
    if len(feet) < _PATCH:
        return 0.0
    tree = search_tree(feet)
    bound = 4 * np.median(tree.query(sample(feet), [_PATCH])[0])
    gaps, nearest = tree.query(model.samples, distance_upper_bound=bound + 1e-9)
    near = np.isfinite(gaps)
    pitch = tree.query(feet[nearest[near]], [_PATCH])[0][:, 0] * np.sqrt(np.pi / _PATCH)
    alike = np.sum(directions[nearest[near]] * model.sample_normals[near], axis=1) > 0.5
    return float(np.count_nonzero((gaps[near] <= 1.2 * pitch) & alike) / len(near))
