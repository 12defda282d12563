"""The code word that a Gray block shows in each of its cells.

Recordings name their code, so a code's words must never change.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Gray

# The longest shortest stripe that a cyclic Gray code of up to five bits can have.
_SEARCHED_RUNS = {1: 1, 2: 2, 3: 2, 4: 2, 5: 4}


def code_words(block: Gray) -> NDArray[np.int64]:
    """The word of every code from 0 to 2**bits - 1. Bit 0 is shown last in "msb" order."""
    if block.code == "long-run":
        flips = np.int64(1) << _long_run_flips(block.bits)[0]
        return np.concatenate([[0], np.bitwise_xor.accumulate(flips)[:-1]]).astype(np.int64)
    codes = np.arange(2**block.bits, dtype=np.int64)
    words = codes ^ (codes >> 1)
    if block.code != "reflected":
        # Gupta, Agrawal, Veeraraghavan and Narasimhan, CVPR 2011: every coarser pattern is XORed
        # with the one whose stripes are 2 or 4 cells wide.
        base = 0 if block.code == "xor02" else 1
        words ^= (words >> base & 1) * (2**block.bits - 1 >> base + 1 << base + 1)
    return np.asarray(words)


def shown_bits(block: Gray) -> range:
    """The word's bits in the order in which they are shown."""
    return range(block.bits - 1, -1, -1) if block.order == "msb" else range(block.bits)


def shown_words(block: Gray) -> NDArray[np.int64]:
    """`code_words` with the first frame's bit on top."""
    words, shown = code_words(block), np.zeros(2**block.bits, np.int64)
    for bit in shown_bits(block):
        shown = shown << 1 | (words >> bit) & 1
    return shown


@cache
def _long_run_flips(bits: int) -> tuple[NDArray[np.int64], int]:
    """Which bit flips at each step of a cyclic Gray code with no narrow stripe, and the narrowest.

    Two shorter codes take turns, an odd number of steps each in every round of 2**(the shorter's
    bits). That visits every word once, and each code's stripes widen by the other's steps.
    """
    if bits in _SEARCHED_RUNS:
        return _search_flips(bits, _SEARCHED_RUNS[bits]), _SEARCHED_RUNS[bits]
    options = []
    for low_bits in range(2, bits // 2 + 1):
        (low, low_run), (high, high_run) = _long_run_flips(low_bits), _long_run_flips(bits - low_bits)
        even_share = len(low) * low_run // (low_run + high_run)
        for low_steps in {max(even_share - 1, 1) | 1, even_share | 1}:
            taken = np.arange(2**bits + 1) * low_steps // len(low)
            lows_turn, low_done = np.diff(taken) > 0, taken[:-1]
            high_done = np.arange(2**bits) - low_done
            flips = np.where(lows_turn, low[low_done % len(low)], low_bits + high[high_done % len(high)])
            options.append((_narrowest(flips), low_bits, low_steps, flips))
    run, *_, flips = max(options, key=lambda option: option[:3])
    return flips, run


def _narrowest(flips: NDArray[np.int64]) -> int:
    return next(run for run in range(1, len(flips) + 1) if (flips == np.roll(flips, run)).any())


def _search_flips(bits: int, run: int) -> NDArray[np.int64]:
    """The first cycle, in order, in which no bit flips twice within `run` steps."""

    def extend(flips: list[int], words: list[int]) -> list[int] | None:
        if len(flips) == 2**bits:
            return flips if _narrowest(np.array(flips)) >= run else None
        for bit in range(bits):
            word = words[-1] ^ 1 << bit
            allowed = word == 0 if len(words) == 2**bits else word not in words
            rested = bit not in flips[max(0, len(flips) - run + 1) :]
            if allowed and rested and (found := extend([*flips, bit], [*words, word])):
                return found
        return None

    return np.array(extend([], [0]), np.int64)
