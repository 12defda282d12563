"""Sort things into groups in one pass: by being equal, or by being linked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.shared.jit import inline, kernel
from scanner.clouds._checks import read_only

Array = NDArray[Any]


def equal_rows(rows: Array) -> tuple[Array, Array]:
    """The first row of each group with the same bits, and each row's group, numbered as they appear."""
    words = read_only(rows, rows.dtype).view(np.uint32)
    firsts, groups = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    slots = 2 ** max(len(rows) // 2, 16).bit_length()
    while (count := _number(words, np.full(slots, -1, np.int32), firsts, groups)) < 0:
        slots *= 4
    return firsts[:count], groups


def linked(count: int, *links: tuple[Array, Array]) -> NDArray[np.int32]:
    """For each of ``count`` things, the lowest that it is linked to, through any others.

    Each of ``links`` is some things, and for each a row of others. Numbers out of range are gaps.
    """
    lowest = np.arange(count, dtype=np.int32)
    for starts, ends in links:
        _join(read_only(starts, np.int32), read_only(ends, np.int32), lowest)
    return lowest


def two_sides(ends: Array, crossed: Array, order: Array) -> NDArray[np.int32]:
    """(count, 2): the group of each thing's front, and of its back.

    Each thing has a row of links to others, front to front unless ``crossed``. They are made in this
    ``order``, except for those that would contradict the earlier ones.
    """
    lowest = np.arange(2 * len(ends), dtype=np.int32)
    _join_sides(read_only(ends, np.int32), read_only(crossed, bool), read_only(order, np.int64), lowest)
    return lowest.reshape(-1, 2)


@kernel
def _number(words: Any, table: Any, firsts: Any, groups: Any) -> int:
    """The number of groups, or -1 if they crowd the hash table."""
    count, mask = 0, len(table) - 1
    for row in range(len(words)):
        mixed = np.uint64(0)
        for at in range(words.shape[1]):
            mixed = (mixed ^ words[row, at]) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(32)
        slot = np.int64(mixed) & mask
        while table[slot] >= 0:
            same = True
            for at in range(words.shape[1]):
                same &= words[row, at] == words[firsts[table[slot]], at]
            if same:
                break
            slot = (slot + 1) & mask
        if table[slot] < 0:
            if 2 * count > mask:
                return -1
            table[slot], firsts[count] = count, row
            count += 1
        groups[row] = table[slot]
    return count


@inline
def _root(lowest: Any, thing: Any) -> Any:
    while lowest[thing] != thing:
        lowest[thing] = lowest[lowest[thing]]
        thing = lowest[thing]
    return thing


@kernel
def _join(starts: Any, ends: Any, lowest: Any) -> None:
    for row in range(len(starts)):
        own = _root(lowest, starts[row])
        for at in range(ends.shape[1]):
            if 0 <= ends[row, at] < len(lowest):
                other = _root(lowest, ends[row, at])
                lowest[max(own, other)] = own = min(own, other)
    for thing in range(len(lowest)):
        lowest[thing] = lowest[lowest[thing]]


@kernel
def _join_sides(ends: Any, crossed: Any, order: Any, lowest: Any) -> None:
    for link in order:
        start, at = divmod(link, ends.shape[1])
        own, other = _root(lowest, 2 * start), _root(lowest, 2 * ends[start, at] + crossed[start, at])
        if own >> 1 != other >> 1:  # the two sides of a group have roots that differ in the last bit
            lowest[max(own, other)] = min(own, other)
            lowest[max(own, other) ^ 1] = min(own, other) ^ 1
    for side in range(len(lowest)):
        lowest[side] = lowest[lowest[side]]
