"""Check that frames can be decoded with a sequence."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.errors import PatternError
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_whole

MAX_EXPOSURES = 64


def checked_frames(frames: ArrayLike, sequence: PatternSequence, exposures: int) -> NDArray[Any]:
    """The frames as one read-only block, so that one compiled kernel serves every caller."""
    check_whole("exposures", exposures, 1, MAX_EXPOSURES)
    try:
        stack = np.ascontiguousarray(frames).view()
    except ValueError:
        raise PatternError("The frames differ in size. All must come from one camera setting.") from None
    if stack.ndim != 3 or stack.size == 0:
        raise PatternError(f"Frames must be grey, of shape (frames, height, width), not {stack.shape}.")
    if stack.dtype not in (np.uint8, np.uint16):
        raise PatternError(
            f"Frames must be uint8 or uint16, not {stack.dtype}. Pass the camera's own values."
        )
    if len(stack) != sequence.frame_count * exposures:
        each = f" for each of {exposures} exposures" if exposures > 1 else ""
        raise PatternError(
            f"The sequence has {sequence.frame_count} frames{each}, but {len(stack)} were given."
        )
    if not sequence.axes:
        raise PatternError("The sequence codes no position. Add a phase or a Gray block.")
    stack.flags.writeable = False
    return stack
