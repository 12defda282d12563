"""The blocks that a sequence is made of. Their fields are the keys of ``[[blocks]]`` in scan.toml."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

from patterns.axes import AXES, Axis
from patterns.errors import PatternError
from patterns.shared.checks import check_choice, check_flag, check_number, check_whole

MAX_BITS = 16
MAX_STEPS = 255
MAX_WAVES = 32

Wave = Literal["sine", "square", "dithered"]
Code = Literal["reflected", "xor02", "xor04", "long-run"]


@dataclass(frozen=True, kw_only=True)
class Phase:
    """Shifted fringes: frame k is A + B cos(2π x / period + offset + direction · 2π k / steps).

    There are two 1-bit forms: a square wave is lit where that cosine is positive, and dithered
    fringes follow it by error diffusion.
    """

    kind: ClassVar[str] = "phase"
    axis: Axis
    period: float
    steps: int
    direction: int = 1
    offset_deg: float = 0.0
    wave: Wave = "sine"

    def __post_init__(self) -> None:
        check_choice("axis", self.axis, AXES)
        check_number("period", self.period, at_least=2)
        check_whole("steps", self.steps, 3, MAX_STEPS)
        if isinstance(self.direction, bool) or self.direction not in (1, -1):
            raise PatternError(f"direction must be 1 or -1, not {self.direction!r}.")
        check_number("offset_deg", self.offset_deg)
        check_choice("wave", self.wave, get_args(Wave))

    @property
    def frame_count(self) -> int:
        return self.steps


@dataclass(frozen=True, kw_only=True)
class Gray:
    """A Gray code, bright for 1. Cell n = code - start is centred at (n + 0.5) · cell - 0.5.

    Besides the usual reflected code there are two XOR codes, which have no wide stripes, and a
    long-run code, which has no narrow ones.
    """

    kind: ClassVar[str] = "gray"
    axis: Axis
    bits: int
    cell: float = 1
    inverses: bool = False
    start: int = 0
    order: Literal["msb", "lsb"] = "msb"
    code: Code = "reflected"

    def __post_init__(self) -> None:
        check_choice("axis", self.axis, AXES)
        check_whole("bits", self.bits, 1, MAX_BITS)
        check_number("cell", self.cell, at_least=0.5)
        check_flag("inverses", self.inverses)
        check_whole("start", self.start, 0, 2**self.bits - 1)
        check_choice("order", self.order, ("msb", "lsb"))
        check_choice("code", self.code, get_args(Code))

    @property
    def frame_count(self) -> int:
        return self.bits * (2 if self.inverses else 1)


@dataclass(frozen=True, kw_only=True)
class Waves:
    """Fine square waves, one a frame, that number the fringes of the phase block on their axis.

    Wave k is lit for the first half of each of its periods, one of which starts at x = offsets[k].
    """

    kind: ClassVar[str] = "waves"
    axis: Axis
    periods: tuple[float, ...]
    offsets: tuple[float, ...]
    inverses: bool = False

    def __post_init__(self) -> None:
        check_choice("axis", self.axis, AXES)
        for name, least in (("periods", 2), ("offsets", -math.inf)):
            values = getattr(self, name)
            if not isinstance(values, tuple | list) or not 1 <= len(values) <= MAX_WAVES:
                raise PatternError(f"{name} must be a list of 1 to {MAX_WAVES} numbers, not {values!r}.")
            for value in values:
                check_number(f"each of the {name}", value, at_least=least)
            object.__setattr__(self, name, tuple(map(float, values)))
        if len(self.offsets) != len(self.periods):
            raise PatternError(
                f"There are {len(self.periods)} periods and {len(self.offsets)} offsets. "
                "Give one of each for every wave."
            )
        check_flag("inverses", self.inverses)

    @property
    def frame_count(self) -> int:
        return len(self.periods) * (2 if self.inverses else 1)


@dataclass(frozen=True)
class White:
    """One frame with every mirror on."""

    kind: ClassVar[str] = "white"
    frame_count: ClassVar[int] = 1


@dataclass(frozen=True)
class Black:
    """One frame with every mirror off."""

    kind: ClassVar[str] = "black"
    frame_count: ClassVar[int] = 1


@dataclass(frozen=True)
class Skip:
    """One frame that the decoder leaves out. It is drawn black."""

    kind: ClassVar[str] = "skip"
    frame_count: ClassVar[int] = 1


Block = Phase | Gray | Waves | White | Black | Skip
BLOCK_KINDS: dict[str, type[Block]] = {
    block.kind: block for block in (Phase, Gray, Waves, White, Black, Skip)
}
