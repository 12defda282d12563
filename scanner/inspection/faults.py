"""Name the frames of a pass that do not show their patterns, and the cause where the frames prove one."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from numpy.typing import NDArray

from patterns.axes import Axis
from patterns.blocks import Gray, Phase, Skip
from patterns.sequence import PatternSequence
from scanner.inspection.misfits import Findings, examine
from scanner.inspection.movement import moved_at
from scanner.inspection.repeats import exact_copies, patterns_differ, repeats
from scanner.inspection.samples import Floats, NotUnderstoodError, take_samples

_ANCHORS = 768
_MOST_REORDERED = 64  # frames among which a swap is sought


def find_faults(
    frames: NDArray[Any], sequence: PatternSequence, names: Sequence[str]
) -> tuple[list[str], dict[Axis, Floats]]:
    """What is wrong, and which way the coordinates grow if nothing is. Too little in view proves nothing."""
    blocks = [block for block in sequence.blocks for _ in range(block.frame_count)]
    try:
        samples = take_samples(
            frames, _ANCHORS, levels_from=[n for n, b in enumerate(blocks) if b != Skip()] or [0]
        )
    except NotUnderstoodError:
        return [], {}
    in_order, order = partial(examine, samples, sequence, names=names), list(range(len(frames)))
    found = in_order(order)

    def late_after(extra: int) -> bool:
        """Whether the frames fit without this one. The last pattern then has no frame."""
        last = len(order) - (blocks[-1].frame_count if isinstance(blocks[-1], Phase) else 2)
        after = in_order([*order[:extra], *order[extra + 1 :], order[-1]]).suspects
        return (
            all(n >= last for n in after) and extra < last - 1 and bool(found.suspects - {extra - 1, extra})
        )

    copies = exact_copies(frames, sequence) or repeats(samples, found.suspects)
    if copies := [pair for pair in copies if patterns_differ(sequence, *pair)]:
        text = ", and ".join(f"{names[later]} repeats {names[earlier]}" for earlier, later in copies[:4])
        late = ", and the frames after it are late" * (len(copies) == 1 and late_after(copies[0][1]))
        return [f"{text}{late}. Capture again, with more time for each pattern."], {}
    if moved := moved_at(frames, sequence, found.sound):
        since = f"between {names[moved[0]]} and {names[moved[1]]}"
        return [f"The scene's outlines shift {since}: the object or the scanner moved. Capture again."], {}
    if (found.suspects or found.conflicts) and (swap := _swap(in_order, len(frames), found)):
        return [f"{listed(names, swap)} are in each other's place. Swap their names, or capture again."], {}
    if found.suspects:
        first = min(found.suspects)
        late = f" Those after {names[first]} are late." * late_after(first)
        coded = all(isinstance(blocks[n], Gray) for n in found.suspects)
        bounced = " Light that bounces in a shiny hollow can do this too." * (coded and not late)
        return [
            f"The layout's patterns do not match {listed(names, found.suspects)}.{late} Look there for a "
            f"frame that is missing, extra or out of order, and check the layout.{bounced}"
        ], {}
    return found.conflicts, found.gradients


def listed(names: Sequence[str], frames: Collection[int]) -> str:
    chosen = [names[frame] for frame in sorted(frames)]
    if len(chosen) > 5:
        chosen[4:] = [f"{len(chosen) - 4} more up to {chosen[-1]}"]
    return " and ".join(filter(None, [", ".join(chosen[:-1]), *chosen[-1:]]))


def _swap(in_order: Callable[[list[int]], Findings], count: int, found: Findings) -> tuple[int, int] | None:
    """The two frames whose exchange alone mends everything."""
    first, mending = min(found.suspects, default=None), []
    for a, b in combinations(range(count if count <= _MOST_REORDERED else 0), 2):
        if b == a + 1 or (a == first and b in found.suspects):
            after = in_order([{a: b, b: a}.get(n, n) for n in range(count)])
            if not (after.suspects or after.conflicts) and after.sound >= found.sound | {a, b}:
                mending.append((a, b))
    if len(mending) > 1:  # neighbours are the likelier
        mending = [(a, b) for a, b in mending if b == a + 1 and {a, b} <= found.suspects]
    return mending[0] if len(mending) == 1 else None
