"""Choose the waves of the codec `micro`: python -m tools.micro_waves

A seeded climb changes one wave at a time, to part the nearest two fringe orders at any blur. In the sharpest
focus some orders are always alike, so there it counts them instead.
Recordings store their own waves, so a new choice leaves them readable.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from patterns import Phase, Waves
from patterns.codecs import MICRO_EXTENT
from patterns.decoding.order_templates import least_distances, templates
from patterns.drawing import square_waves

FRINGES = Phase(axis="x", period=12, steps=12, wave="square")
# Near an odd period, whole mirrors turn a harmonic into a slow beat, which bounced light would follow.
EVEN_PERIODS = (8, 10, 10, 12, 12, 14, 14, 16, 16, 18, 18, 20)
MAX_LEAK = 0.025
# Most projectors are this narrow, and there the orders are to be so many times further apart.
NARROW_ORDERS, NARROW_GAIN = 110, 1.15
TWIN_COST = 0.003
POOL, TRIALS = 1500, 100_000


@cache
def drawn(period: float, offset: float) -> NDArray[np.int8]:
    wave = Waves(axis="x", periods=(period,), offsets=(offset,))
    return np.asarray(square_waves(wave, np.arange(float(MICRO_EXTENT)))[0], np.int8)


def leak(period: float, offset: float) -> float:
    """The largest share of a wave's swing that survives a wide blur, as of bounced light."""
    spread = np.exp(-0.5 * (np.arange(-80, 81) / 20) ** 2)
    return float(np.abs(np.convolve(2 * drawn(period, offset) - 1, spread / spread.sum(), "valid")).max())


def random_wave(even: int, rng: np.random.Generator) -> tuple[float, float]:
    while True:
        wave = round(even + rng.uniform(-0.5, 0.5), 2), round(rng.uniform(0, even), 1)
        if leak(*wave) < MAX_LEAK:
            return wave


def merit(waves: list[tuple[float, float]], to_beat: float) -> float:
    """The least distance between blurred orders. It gives up once that is under `to_beat`."""
    periods, offsets = zip(*waves, strict=True)
    least = np.inf
    for place in templates(FRINGES, Waves(axis="x", periods=periods, offsets=offsets), MICRO_EXTENT, 2)[
        :, 1:
    ]:
        narrow = least_distances(place[:, :NARROW_ORDERS]).min() / NARROW_GAIN
        if (least := min(least, narrow, least_distances(place).min())) <= to_beat:
            break
    return float(least)


def twins(waves: list[tuple[float, float]], extent: int) -> int:
    """How many mirrors show just what a mirror in another fringe does. In sharp focus they are lost."""
    words = np.arange(extent) % FRINGES.steps
    for wave in waves:
        words = 2 * words + drawn(*wave)[:extent]
    return extent - int(np.count_nonzero(np.bincount(words)))


def main() -> None:
    rng = np.random.default_rng(0)
    pools = {even: [random_wave(even, rng) for _ in range(POOL)] for even in sorted({*EVEN_PERIODS})}
    waves, cost, best = [pools[even][k] for k, even in enumerate(EVEN_PERIODS)], np.inf, -np.inf
    for trial in range(TRIALS):
        changed, k = list(waves), trial % len(waves)
        changed[k] = pools[EVEN_PERIODS[k]][rng.integers(POOL)]
        new_cost = TWIN_COST * (twins(changed, MICRO_EXTENT) + 4 * twins(changed, 12 * NARROW_ORDERS))
        # Twins are quick to count, and rule out most trials.
        if (
            new_cost <= cost + 3 * TWIN_COST
            and (score := merit(changed, best + new_cost) - new_cost) > best + 1e-6
        ):
            waves, cost, best = changed, new_cost, score
    periods, offsets = zip(*sorted(waves), strict=True)
    print(f"# {twins(waves, MICRO_EXTENT)} twins, least distance {best + cost:.3f}")
    print(f"_MICRO_PERIODS = {periods}\n_MICRO_OFFSETS = {offsets}")


if __name__ == "__main__":
    main()
