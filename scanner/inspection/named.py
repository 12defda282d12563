"""The frame orders of other programs. docs/reference/recordings.md names the sources."""

from collections.abc import Iterator

from patterns.axes import Axis
from patterns.blocks import Black, Block, Gray, Phase, White
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from scanner.inspection.samples import NotUnderstoodError

Extents = dict[Axis, int]

NAMED_LAYOUTS = ("opencv", "scan3d-capture", "slstudio")


def named_sequences(name: str, projector: MirrorArray, frame_count: int) -> list[PatternSequence]:
    """The program's sequences that have this many frames."""
    # Only SLStudio knows of diamond arrays. The others code memory columns, which are two units apart.
    if projector.layout == "diamond" and name != "slstudio":
        extents: Extents = {"x": projector.columns, "y": projector.rows}
    else:
        extents = {"x": projector.size[0], "y": projector.size[1]}
    pitch = {"x": projector.size[0] // extents["x"], "y": 1}
    variants = {"opencv": _opencv, "scan3d-capture": _scan3d_capture, "slstudio": _slstudio}[name]
    sequences = [PatternSequence(projector, blocks) for blocks in variants(extents, pitch)]
    fitting = [each for each in sequences if each.frame_count == frame_count]
    if not fitting:
        counts = ", ".join(map(str, sorted({each.frame_count for each in sequences})))
        raise NotUnderstoodError(
            f"There are {frame_count} frames, but the layout {name} has {counts} on a projector of "
            f"{projector}. Check the projector's size, or let scanner inspect work the layout out."
        )
    return fitting


def _bits(extent: int) -> int:
    return (extent - 1).bit_length()


def _opencv(extents: Extents, pitch: dict[str, int]) -> Iterator[list[Block]]:
    codes: list[Block] = [
        Gray(axis=axis, bits=_bits(extent), cell=pitch[axis], inverses=True)
        for axis, extent in extents.items()
    ]
    yield codes
    yield [*codes, White(), Black()]


def _scan3d_capture(extents: Extents, pitch: dict[str, int]) -> Iterator[list[Block]]:
    """The same number of top bits of a centred code on each axis."""
    for bits in range(2, min(map(_bits, extents.values())) + 1):
        codes = []
        for axis, extent in extents.items():
            cell, offset = 2 ** (_bits(extent) - bits), (2 ** _bits(extent) - extent) // 2
            if offset % cell == 0:  # scan.toml cannot start a code in the middle of a cell
                codes.append(
                    Gray(axis=axis, bits=bits, cell=cell * pitch[axis], inverses=True, start=offset // cell)
                )
        if len(codes) == 2:
            yield [White(), Black(), *codes]


def _slstudio(extents: Extents, _: dict[str, int]) -> Iterator[list[Block]]:
    """PhaseShift2x3 and GrayCode, on columns alone or on both axes."""
    fringes: list[Block] = [
        Phase(axis=axis, period=extent / count, steps=3, direction=-1)
        for axis, extent in extents.items()
        for count in (16, 1)
    ]
    yield fringes[:2]
    yield fringes
    codes = [
        Gray(axis=axis, bits=bits, cell=2 ** (_bits(extent) - bits))
        for (axis, extent), bits in zip(extents.items(), (10, 6), strict=True)
        if _bits(extent) >= bits - 1
    ]
    yield [White(), Black(), *codes[:1]]
    yield [White(), Black(), *codes]
