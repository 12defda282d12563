"""The one description that draws the patterns, travels with the frames and drives the decoder."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from patterns.axes import AXES, Axis
from patterns.blocks import Block, Gray, Phase, Waves
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray, mirror_array


@dataclass(frozen=True, init=False)
class PatternSequence:
    """A projector and the blocks that it shows, in order."""

    projector: MirrorArray
    blocks: tuple[Block, ...]

    def __init__(self, projector: str | MirrorArray, blocks: Iterable[Block]) -> None:
        object.__setattr__(self, "projector", mirror_array(projector))
        object.__setattr__(self, "blocks", tuple(blocks))
        if not self.blocks:
            raise PatternError("A sequence needs at least one block.")
        for block in self.blocks:
            if not isinstance(block, Block):
                raise PatternError(f"{block!r} is not a block. Use Phase, Gray, Waves, White, Black or Skip.")

    @property
    def frame_count(self) -> int:
        return sum(block.frame_count for block in self.blocks)

    @property
    def bit_depth(self) -> int:
        """1 if every pattern is binary, otherwise 8."""
        return 8 if any(isinstance(block, Phase) and block.wave == "sine" for block in self.blocks) else 1

    @property
    def axes(self) -> tuple[Axis, ...]:
        """The axes that some block codes."""
        coded = {block.axis for block in self.blocks if isinstance(block, Phase | Gray | Waves)}
        return tuple(axis for axis in AXES if axis in coded)

    def _repr_png_(self) -> bytes:
        from patterns.drawing import draw
        from patterns.shared.contact_sheet import contact_sheet, png_bytes

        return png_bytes(contact_sheet(draw(self), self.projector.size))


def placed_blocks(sequence: PatternSequence) -> Iterator[tuple[int, Block]]:
    """Each block with the index of its first frame."""
    first = 0
    for block in sequence.blocks:
        yield first, block
        first += block.frame_count
