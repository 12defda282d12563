"""Pictures to aim and focus a projector by. They code nothing."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MirrorArray

ChartName = Literal["white", "crosshair", "focus-chart"]

_SPOKES = 24


@dataclass(frozen=True)
class Chart:
    """Shown like a sequence of two frames: the picture, and then black."""

    projector: MirrorArray
    name: ChartName
    frame_count: ClassVar[int] = 2
    bit_depth: ClassVar[int] = 1

    def images(self) -> NDArray[np.uint8]:
        (width, height), (x, y) = self.projector.size, self.projector.centres()
        across, down = x - (width - 1) / 2, y - (height - 1) / 2
        line = max(2, height // 200)
        if self.name == "crosshair":
            lit = (
                (abs(across) < line) | (abs(down) < line) | (abs(np.hypot(across, down) - height / 6) < line)
            )
            lit |= (abs(across) > width / 2 - 2 * line) | (abs(down) > height / 2 - 2 * line)
        elif self.name == "focus-chart":  # stars, whose spokes merge further out the worse the focus is
            side = height / 3
            across, down = ((each + side / 2) % side - side / 2 for each in (across, down))
            lit = (np.sin(_SPOKES * np.arctan2(down, across)) > 0) & (np.hypot(across, down) < 0.48 * side)
        else:
            lit = np.ones(x.shape, bool)
        return np.stack([lit, np.zeros_like(lit)]).astype(np.uint8)
