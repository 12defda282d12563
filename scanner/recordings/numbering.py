"""The order of numbered names, also where a camera's counter rolls over from 9999."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from itertools import pairwise

_FEWEST_DIGITS = 3
_FEW = 10  # numbers that may be missing where a short series rolls over


def in_order(names: Iterable[str]) -> list[str]:
    """2.png comes before 10.png, and IMG_9999.JPG before IMG_0001.JPG if the series leads across."""
    parts = {name: _parts(name) for name in names}
    after = defaultdict(set)  # the numbers that follow each beginning
    for each in parts.values():
        for index in range(1, len(each), 2):
            after[each[:index]].add(int(each[index]))
    places = {start: _unrolled(numbers)[0] for start, numbers in after.items()}

    def key(name: str) -> tuple[list[str | int], str]:
        each = parts[name]
        return [places[each[:i]][int(part)] if i % 2 else part for i, part in enumerate(each)], name

    return sorted(parts, key=key)


def gaps(numbers: Collection[int]) -> list[int]:
    """What a series skips, if that is less than what it has. A counter need not start again from 0."""
    places, modulus = _unrolled(numbers)
    taken = set(places.values())
    if not taken or max(taken) - min(taken) >= 2 * len(taken):
        return []
    skipped = sorted(set(range(min(taken), max(taken))) - taken)
    if not modulus:
        return skipped
    turn = (max(numbers) // modulus + 1) * modulus
    return [place - modulus * (place > turn) for place in skipped if place != turn]


def _parts(name: str) -> tuple[str | int, ...]:
    """Text and numbers in turn, without the extension."""
    parts = re.split(r"(\d+)", name.rpartition(".")[0].casefold())
    return tuple(int(part) if index % 2 else part for index, part in enumerate(parts))


def _unrolled(numbers: Collection[int]) -> tuple[dict[int, int], int]:
    """Each number as if the counter had gone on, and the count at which it rolled over, or 0.

    It did if the numbers lie at both ends of its range, with most of the range empty between them.
    Digits before the counter, such as a date, stay the same.
    """
    ordered = sorted(set(numbers))
    if len(ordered) > 2:
        first, last = ordered[0], ordered[-1]
        modulus = 10 ** max(len(str(last - first)), _FEWEST_DIGITS)
        low, high = max(pairwise(ordered), key=lambda pair: pair[1] - pair[0])
        at_the_ends = first + modulus - last <= max(len(ordered), _FEW) and 2 * (high - low) > modulus
        if at_the_ends and first // modulus == last // modulus:
            return {number: number + modulus * (number <= low) for number in ordered}, modulus
    return {number: number for number in ordered}, 0
