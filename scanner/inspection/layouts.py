"""A folder's layout when no scan.toml gives it: inferred, named, or read from the projected patterns."""

from dataclasses import dataclass
from pathlib import Path

from patterns.blocks import Gray
from patterns.mirrors import MirrorArray
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.inspection.inference import Hints, Notes, infer_sequence
from scanner.inspection.named import NAMED_LAYOUTS, named_sequences
from scanner.inspection.projected import projected_sequence
from scanner.inspection.samples import NotUnderstoodError, take_samples
from scanner.inspection.series import find_series
from scanner.inspection.structure import Stripes, find_parts
from scanner.recordings.layout import Layout, read_layout
from scanner.recordings.stacks import read_frames


@dataclass(frozen=True)
class Derived:
    layout: Layout
    notes: Notes


def infer_layout(folder: Path, hints: Hints) -> Derived:
    """From the frames. The layout is only nominal while its notes have ``needs``."""
    try:
        series = find_series(folder)
        frames = read_frames(folder, series.cameras[0])
        sequence, notes = infer_sequence(frames, hints, two_cameras=len(series.cameras) == 2)
    except NotUnderstoodError as cause:
        raise RecordingError(
            f"{folder} has no {LAYOUT_NAME}, and its layout cannot be inferred. {cause} You can copy in the "
            f"{LAYOUT_NAME} that came with the patterns, or name a layout with --layout (layout= in Python)."
        ) from cause
    notes.assumptions += series.remarks()
    return Derived(Layout(sequence=sequence, cameras=series.cameras), notes)


def given_layout(folder: Path, layout: Path, hints: Hints) -> Derived:
    """From a program's name, or from the folder of patterns that was projected."""
    try:
        series = find_series(folder)
        count, name = len(series.cameras[0]), str(layout).lower()
        if name in NAMED_LAYOUTS:
            sequences = named_sequences(name, _projector(name, hints), count)
            if len(sequences) > 1:  # fringes or a Gray code, with as many frames
                parts = find_parts(take_samples(read_frames(folder, series.cameras[0]))).values()
                coded = any(isinstance(part, Stripes) for part in parts)
                sequences.sort(key=lambda each: any(isinstance(b, Gray) for b in each.blocks) != coded)
            sequence = sequences[0]
        elif (layout / LAYOUT_NAME).is_file():
            sequence = read_layout(layout / LAYOUT_NAME).sequence
        else:
            sequence = projected_sequence(layout, hints.projector)
    except RecordingError as cause:
        raise RecordingError(f"Cannot read {folder} with the layout {layout}. {cause}") from cause
    return Derived(Layout(sequence=sequence, cameras=series.cameras), Notes(assumptions=series.remarks()))


def _projector(name: str, hints: Hints) -> MirrorArray:
    if hints.projector:
        return hints.projector
    if hints.rig and hints.rig.projector and hints.rig.projector.size:
        return MirrorArray(*hints.rig.projector.size)
    raise RecordingError(f"{name} draws its patterns for the projector's size. Give that with --projector.")
