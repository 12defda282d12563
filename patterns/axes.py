"""The directions in which a block can code position."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from patterns.mirrors import MirrorArray

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

Axis = Literal["x", "y", "x+y", "x-y"]
AXES: tuple[Axis, ...] = ("x", "y", "x+y", "x-y")


@dataclass(frozen=True)
class AxisForm:
    """The coded coordinate, per_x · x + per_y · y + origin. On the mirrors it is 0, 1, ... extent - 1."""

    per_x: float
    per_y: float
    origin: float
    extent: int


def axis_form(axis: Axis, projector: MirrorArray) -> AxisForm:
    """A diagonal axis numbers the diagonal lines of mirrors, which on a diamond array are two units apart."""
    width, height = projector.size
    if axis in ("x", "y"):
        return AxisForm(1, 0, 0, width) if axis == "x" else AxisForm(0, 1, 0, height)
    per_y = 1 if axis == "x+y" else -1
    lowest, highest = (0, width + height - 2) if axis == "x+y" else (1 - height, width - 1)
    if projector.layout == "orthogonal":
        return AxisForm(1, per_y, -lowest, highest - lowest + 1)
    lowest += (lowest + (projector.shifted_rows == "even")) % 2
    return AxisForm(0.5, per_y / 2, -lowest / 2, (highest - lowest) // 2 + 1)


def mirror_coordinates(axis: Axis, projector: MirrorArray) -> "NDArray[np.intp]":
    """(rows, columns): each mirror's coordinate on the axis."""
    import numpy as np

    form, (x, y) = axis_form(axis, projector), projector.centres()
    return (form.per_x * x + form.per_y * y + form.origin).astype(np.intp)
