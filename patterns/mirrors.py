"""Where a projector's mirrors (or pixels) lie, in square projector units."""

import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from patterns.errors import PatternError, suggest
from patterns.shared.checks import check_choice, check_whole

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MAX_SIDE = 16384


@dataclass(frozen=True)
class MirrorArray:
    """A projector's image memory and the lattice it is shown on.

    On an orthogonal array one unit is one mirror. On a diamond array it is half the column
    pitch: memory column c of row r is centred at x = 2c + 1 in the shifted rows, x = 2c in the
    others, and y = r. Flipping the image changes which rows are shifted.
    """

    columns: int
    rows: int
    layout: Literal["orthogonal", "diamond"] = "orthogonal"
    shifted_rows: Literal["odd", "even"] = field(default="odd", kw_only=True)
    model: str | None = field(default=None, kw_only=True, compare=False)

    def __post_init__(self) -> None:
        check_whole("columns", self.columns, 2, MAX_SIDE)
        check_whole("rows", self.rows, 2, MAX_SIDE)
        check_choice("layout", self.layout, ("orthogonal", "diamond"))
        check_choice("shifted_rows", self.shifted_rows, ("odd", "even"))

    @property
    def size(self) -> tuple[int, int]:
        """(width, height) in projector units."""
        return (2 * self.columns if self.layout == "diamond" else self.columns), self.rows

    def centres(self) -> "tuple[NDArray[np.int32], NDArray[np.int32]]":
        """The x and y of every mirror's centre in projector units, each (rows, columns)."""
        import numpy as np

        row, column = np.indices((self.rows, self.columns), dtype=np.int32)
        if self.layout == "orthogonal":
            return column, row
        return 2 * column + (row + (self.shifted_rows == "even")) % 2, row

    def __str__(self) -> str:
        shape = f"{self.columns}x{self.rows}" + (":diamond" if self.layout == "diamond" else "")
        return f"{self.model} ({shape})" if self.model else shape


# Sizes from TI's DLPU007D §1.1 and the data sheets DLPS183C, DLPS179C and DLPS091. Those of the
# last four are from TI's control software for each board.
MODELS = {
    "lightcrafter": MirrorArray(608, 684, "diamond", model="lightcrafter"),
    "dlp3021-q1": MirrorArray(608, 684, "diamond", model="dlp3021-q1"),
    "dlp3010lc": MirrorArray(1280, 720, model="dlp3010lc"),
    "dlp470ne": MirrorArray(1920, 1080, model="dlp470ne"),
    "lightcrafter4500": MirrorArray(912, 1140, "diamond", model="lightcrafter4500"),
    "dlp2010lc": MirrorArray(854, 480, model="dlp2010lc"),
    "dlp4710lc": MirrorArray(1920, 1080, model="dlp4710lc"),
    "dlp6500": MirrorArray(1920, 1080, model="dlp6500"),
}


def mirror_array(projector: str | MirrorArray) -> MirrorArray:
    """The array that a model name, ``"WxH"`` or ``"WxH:diamond"`` stands for."""
    if isinstance(projector, MirrorArray):
        return projector
    name = str(projector).strip().lower()
    if name in MODELS:
        return MODELS[name]
    if shape := re.fullmatch(r"(\d{1,9}) ?[x×] ?(\d{1,9})(?::(diamond|orthogonal))?", name):
        return MirrorArray(int(shape[1]), int(shape[2]), "diamond" if shape[3] == "diamond" else "orthogonal")
    raise PatternError(
        f"Unknown projector {projector!r}. {suggest(name, MODELS)} "
        "For any other, give its size, as in 1920x1080 or 912x1140:diamond."
    )
