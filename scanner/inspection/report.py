"""What a recording holds and how good it is."""

import dataclasses
import os
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from calibration.matching import check_rig_fits
from calibration.rig import Rig
from patterns.blocks import Block, Gray, Phase, Waves
from patterns.sequence import PatternSequence, placed_blocks
from patterns.shared.files import PathLike
from patterns.shared.guard import LAYOUT, Inputs, guarding
from patterns.shared.progress import stage
from scanner.errors import RecordingError
from scanner.files.output import atomic_file, check_free
from scanner.inspection.checking import recording_faults
from scanner.inspection.layouts import Derived
from scanner.inspection.quality import Quality, measure_quality
from scanner.recordings.layout import Layout, format_layout
from scanner.recordings.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Inspection:
    """Print it for the report. While ``needs`` lists anything, the sequence's scale is only nominal."""

    folder: Path
    inferred: bool
    frame_size: tuple[int, int]
    quality: tuple[Quality, ...]
    """One for each camera."""
    evidence: tuple[str, ...]
    assumptions: tuple[str, ...]
    needs: tuple[str, ...]
    faults: tuple[str, ...]
    """The frames that do not show what the layout says, by file."""
    _layout: Layout = field(repr=False)
    _inputs: Inputs | None = field(repr=False)

    @property
    def sequence(self) -> PatternSequence:
        return self._layout.sequence

    def write(self, path: PathLike, *, force: bool = False) -> None:
        """Save the layout as a scan.toml, with its assumptions as comments."""
        if self.needs:
            raise RecordingError(f"{path} was not written: the layout is undecided. {' '.join(self.needs)}")
        check_free(path, force)
        remarks = (line for each in self.assumptions for line in textwrap.wrap(f"Assumed: {each}", 100))
        with guarding(self._inputs), atomic_file(path, updates=LAYOUT) as file:
            text = "".join(f"# {line}\n" for line in remarks) + format_layout(self._layout)
            file.write(text.encode(errors="replace"))

    def to_dict(self) -> dict[str, Any]:
        """In values that JSON can hold."""
        return {
            "folder": os.fspath(self.folder),
            "inferred": self.inferred,
            "frame_size": list(self.frame_size),
            "projector": None if self.needs else str(self.sequence.projector),
            "blocks": [{"kind": block.kind, **dataclasses.asdict(block)} for block in self.sequence.blocks],
            "quality": [dataclasses.asdict(each) for each in self.quality],
            **{name: list(getattr(self, name)) for name in ("evidence", "assumptions", "needs", "faults")},
        }

    def __str__(self) -> str:
        cameras = "one camera" if len(self.quality) == 1 else "each of two cameras"
        count = self.sequence.frame_count * self._layout.exposures
        lines = [
            f"{self.folder}: {count} frames of {self.frame_size[0]}x{self.frame_size[1]} from {cameras}",
            f"Layout{', inferred from the frames' if self.inferred else ''}, "
            + ("at a nominal scale:" if self.needs else f"for a projector of {self.sequence.projector}:"),
        ]
        for first, block in placed_blocks(self.sequence):
            span = f"{first}-{first + block.frame_count - 1}" if block.frame_count > 1 else str(first)
            lines.append(f"  {span:>7}  {_block_text(block)}")
        sections = {"Evidence": self.evidence, "Assumed": self.assumptions}
        for number, quality in enumerate(self.quality, 1):
            camera = f", camera {number}" if len(self.quality) > 1 else ""
            sections |= {f"Quality{camera}": _quality_lines(quality), f"Advice{camera}": quality.advice}
        for title, items in (sections | {"Faults": self.faults, "Needed": self.needs}).items():
            lines += [f"{title}:"] * bool(items)
            lines += [
                textwrap.fill(
                    item, 100, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False
                )
                for item in items
            ]
        return "\n".join(lines)


@stage("Inspecting the frames")
def inspection_of(
    recording: Recording, derived: Derived, *, inferred: bool, own_rig: Rig | None = None
) -> Inspection:
    stacks = [stack for stack in (recording.frames, recording.second_frames) if stack is not None]
    size = stacks[0].shape[2], stacks[0].shape[1]
    if recording.rig and recording.rig.projector and not derived.notes.needs:
        check_rig_fits(recording.rig, size, recording.sequence.projector)
    faults = tuple(recording_faults(recording, recording.rig or own_rig))
    quality = [measure_quality(stack, recording.sequence, recording.exposures) for stack in stacks]
    return Inspection(
        folder=recording.source or Path("The recording"),
        inferred=inferred,
        frame_size=size,
        # Advice would put the effects of a wrong frame down to the light or the lens.
        quality=tuple(dataclasses.replace(each, advice=()) if faults else each for each in quality),
        evidence=tuple(derived.notes.evidence),
        assumptions=tuple(derived.notes.assumptions),
        needs=tuple(derived.notes.needs),
        faults=faults,
        _layout=derived.layout,
        _inputs=recording._inputs,
    )


def _block_text(block: Block) -> str:
    if isinstance(block, Phase):
        return (
            f"{block.wave} fringes on {block.axis}: period {block.period:g}, {block.steps} steps, "
            f"direction {block.direction:+d}, offset {block.offset_deg:g} degrees"
        )
    if isinstance(block, Gray):
        return (
            f"{block.code} Gray code on {block.axis}: {block.bits} bits, {block.order} first, cell "
            f"{block.cell:g}, {'with' if block.inverses else 'no'} inverses"
            + (f", starting at code {block.start}" if block.start else "")
        )
    if isinstance(block, Waves):
        return (
            f"{len(block.periods)} square waves on {block.axis}: periods {min(block.periods):g} to "
            f"{max(block.periods):g}, {'with' if block.inverses else 'no'} inverses"
        )
    return "left out" if block.kind == "skip" else block.kind


def _quality_lines(quality: Quality) -> tuple[str, ...]:
    lines = [
        f"{quality.lit:.0%} of the pixels are lit, and {quality.decoded:.0%} of those decode",
        f"exposure {quality.exposure:.0%} of full scale, {quality.clipped:.1%} clipped",
        f"contrast {quality.contrast:g} grey levels, noise {quality.noise:.2f}",
    ]
    if quality.harmonic_residual is not None:
        lines.append(f"harmonic residual {quality.harmonic_residual:.1%} of the fringes' amplitude")
    if quality.gamma:
        lines.append(f"gamma {quality.gamma:.2f}, whose ripple the decoder removes")
    return tuple(lines)
