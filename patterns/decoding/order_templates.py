"""What a pixel should see of a block of waves, in each fringe order and at a few blurs.

A template lists each wave's swing about the mid level. It has unit length, so that the surface's
brightness drops out.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from patterns.axes import Axis, axis_form
from patterns.blocks import Gray, Phase, Waves
from patterns.drawing import square_waves
from patterns.errors import PatternError
from patterns.sequence import PatternSequence, placed_blocks
from patterns.shared.arrays import empty_together

Floats = NDArray[np.float32]

BLURS = (0.4, 1.4, 2.7)  # Gaussian sigmas, in projector units
# The runner-up's squared error must be this many times the winner's, which must be under MAX_ERROR.
MIN_RATIO = 2.5
MAX_ERROR = 0.3
# It must be larger again by this many variances of the noise, which alone could favour a near order.
NOISE_MARGIN = 8.0
_PLACES_A_UNIT = 4
_MAX_ORDERS = 1000  # the search keeps an order in ten bits
_SEARCH_WIDTH = 32  # orders are padded with blanks to whole turns of its vector loops
# Templates this near another order's are mostly rejected. Waves may leave only a small share of them so.
_MIN_DISTANCE, _MAX_ALIKE = 0.2, 0.01


class OrderPlan(NamedTuple):
    """Place p of order n is at the coordinate (n - 1 + p / places) · period."""

    first_fringe: int
    steps: int
    first_wave: int
    inverses: bool
    period: np.float32
    extent: np.float32
    by_order: Floats  # (places, blurs, orders, waves + 1): a template, and the correlation that settles it
    by_value: Floats  # (places, waves, blurs · padded orders): the templates again, laid out for a search


@lru_cache(maxsize=8)
def order_plan(sequence: PatternSequence, axis: Axis) -> OrderPlan | None:
    """None if the axis has no waves. Raises PatternError if they cannot number its fringes."""
    coded = [
        (i, b) for i, b in placed_blocks(sequence) if isinstance(b, Phase | Gray | Waves) and b.axis == axis
    ]
    match sorted(coded, key=lambda placed: placed[1].kind):
        case [(first_fringe, Phase() as fringes), (first_wave, Waves() as waves)]:
            extent = axis_form(axis, sequence.projector).extent
        case _ if any(isinstance(block, Waves) for _, block in coded):
            raise PatternError(
                f"Axis {axis} has waves, so it needs one phase block for them to number and no other block. "
                "Add that, or make the others 'skip'."
            )
        case _:
            return None
    if not extent / _MAX_ORDERS <= fringes.period <= max(extent, 64):
        raise PatternError(
            f"The waves on axis {axis} can number 1 to {_MAX_ORDERS} fringes, not "
            f"{extent / fringes.period:.4g}. Check the fringes' period and the projector's size."
        )
    table = templates(fringes, waves, extent)
    distances = np.array([least_distances(place) for place in table])
    if np.mean(distances < _MIN_DISTANCE) > _MAX_ALIKE:
        raise PatternError(
            f"The waves on axis {axis} look alike in different fringes of the projector's {extent} units, so "
            "the position is ambiguous. Add waves of other periods, or use the codec 'micro'."
        )
    # Within this error of a template, the triangle inequality puts every other order beyond the ratio.
    settled = np.minimum(distances**2 / (1 + math.sqrt(MIN_RATIO)) ** 2, MAX_ERROR)
    padded = np.pad(table, [(0, 0), (0, 0), (0, -table.shape[2] % _SEARCH_WIDTH), (0, 0)])
    laid_out = padded.reshape(len(table), -1, table.shape[3]).transpose(0, 2, 1)
    (by_value,) = empty_together((laid_out.shape, np.float32))  # aligned, which speeds the search by half
    by_value[:] = laid_out
    return OrderPlan(
        first_fringe=first_fringe,
        steps=fringes.steps,
        first_wave=first_wave,
        inverses=waves.inverses,
        period=np.float32(fringes.period),
        extent=np.float32(extent),
        by_order=np.concatenate([table, 1 - settled[..., None] / 2], axis=3, dtype=np.float32),
        by_value=by_value,
    )


def templates(fringes: Phase, waves: Waves, extent: int, places_a_unit: int = _PLACES_A_UNIT) -> Floats:
    """(places, blurs, orders, waves), with an order beyond each end of the projector."""
    places, orders = round(fringes.period * places_a_unit), math.ceil(extent / fringes.period) + 2
    at = (np.arange(orders) - 1 + np.arange(places)[:, None] / places) * fringes.period
    # The waves as drawn on whole mirrors, finely sampled, with room for the blur.
    reach = math.ceil(4 * max(BLURS))
    start = math.floor(at.min()) - reach
    mirrors = np.arange(start, at.max() + reach + 1, dtype=np.float64)
    fine = np.repeat(2 * square_waves(waves, mirrors) - 1, _PLACES_A_UNIT, axis=1)
    centres = start - 0.5 + (np.arange(fine.shape[1]) + 0.5) / _PLACES_A_UNIT
    taps = np.linspace(-reach, reach, 2 * reach * _PLACES_A_UNIT + 1)

    table = np.empty((places, len(BLURS), orders, len(fine)), np.float32)
    for index, blur in enumerate(BLURS):
        spread = np.exp(-0.5 * (taps / blur) ** 2)
        spread /= spread.sum()
        for k, wave in enumerate(fine):
            table[:, index, :, k] = np.interp(at, centres, np.convolve(wave, spread, "same"))
    table /= np.linalg.norm(table, axis=3, keepdims=True) + 1e-12
    return table


def least_distances(place: Floats) -> Floats:
    """(blurs, orders): from each template of one place to the nearest of another order, at any blur."""
    blurs, orders, values = place.shape
    flat, own = place.reshape(-1, values), np.arange(orders)
    correlation = (flat @ flat.T).reshape(blurs, orders, blurs, orders)
    correlation[:, own, :, own] = -1
    return np.asarray(np.sqrt(np.maximum(2 - 2 * correlation.max(axis=(0, 1)), 0)))
