"""Split a pixel's light into what came straight from the projector and what bounced on its way.

After Nayar, Krishnan, Grossberg and Raskar, SIGGRAPH 2006: under fine stripes the bounced light
is always about half of its full value, while the direct light switches on and off.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.blocks import Black, Gray, White
from patterns.decoding.stack import checked_frames
from patterns.errors import PatternError
from patterns.sequence import PatternSequence, placed_blocks

# Stripes of a reflected code up to this bit, 16 cells wide, count as fine.
_FINE_BITS = 4


def separate_light(
    frames: ArrayLike, sequence: PatternSequence
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The direct and the global light under a white pattern, each (height, width) in grey levels.

    The sequence needs a white frame, a black frame and a Gray block with inverses, other than xor02.
    Blur that is as
    wide as the stripes counts as global light.
    """
    stack = checked_frames(frames, sequence, 1)
    placed = list(placed_blocks(sequence))
    plain = {block: first for first, block in placed if isinstance(block, White | Black)}
    fine = [
        first + 2 * index
        for first, block in placed
        if isinstance(block, Gray)
        for index in _fine_patterns(block)
    ]
    if len(plain) < 2 or not fine:
        raise PatternError(
            "Separating light needs a white frame, a black frame and a Gray block with inverses, not xor02. "
            "Scan with the codec xor04, long-run or gray."
        )
    direct = np.zeros(stack.shape[1:], np.float32)
    for index in fine:
        np.maximum(direct, np.abs(stack[index].astype(np.float32) - stack[index + 1]), out=direct)
    return direct, stack[plain[White()]].astype(np.float32) - stack[plain[Black()]] - direct


def _fine_patterns(block: Gray) -> range:
    if not block.inverses or block.code == "xor02":  # on its base edges, no xor02 pattern is on or off
        return range(0)
    count = block.bits if block.code != "reflected" else min(block.bits, _FINE_BITS)
    return range(count) if block.order == "lsb" else range(block.bits - count, block.bits)
