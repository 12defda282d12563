"""A folder's layout when no scan.toml gives it: inferred, named, or read from the projected patterns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from patterns.blocks import Skip
from patterns.errors import PatternError
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence
from patterns.shared.progress import stage
from scanner.errors import RecordingError
from scanner.files.output import LAYOUT_NAME
from scanner.inspection.faults import find_faults, listed
from scanner.inspection.inference import infer_sequence
from scanner.inspection.named import NAMED_LAYOUTS, named_sequences
from scanner.inspection.projected import sequence_of_patterns
from scanner.inspection.samples import NotUnderstoodError
from scanner.inspection.scale import Hints, Notes
from scanner.inspection.series import Images, Names, find_images, groupings
from scanner.recordings.discovery import missing_numbers
from scanner.recordings.images import Pixels
from scanner.recordings.layout import Layout, read_layout
from scanner.recordings.stacks import read_frames

Reader = Callable[[Names], Pixels]
# From each camera's names: a sequence, the order of the frames in it, and what it rests on.
Explainer = Callable[[Reader, tuple[Names, ...]], tuple[PatternSequence, Sequence[int], Notes]]

_SAME_VIEW = 0.9  # pictures from one place correlate at least this well


@dataclass(frozen=True)
class Derived:
    layout: Layout
    notes: Notes


@stage("Inferring the layout")
def infer_layout(folder: Path, hints: Hints) -> Derived:
    """From the frames. The layout is only nominal while its notes have ``needs``."""

    def inferred(read: Reader, cameras: tuple[Names, ...]) -> tuple[PatternSequence, Sequence[int], Notes]:
        names = cameras[0]
        if len(images.drawn) == len(names) and not (hints.cell or hints.period):
            with suppress(NotUnderstoodError, PatternError):
                sequence, order = sequence_of_patterns(read(images.drawn), hints.projector)
                if not find_faults(read(names)[order], sequence, names)[0]:
                    seen = f"{images.drawn[0]} to {images.drawn[-1]} are the patterns that the frames show."
                    return sequence, order, Notes(evidence=[seen])
        found = infer_sequence(read(names), hints, two_cameras=len(cameras) == 2, names=names)
        return found.sequence, found.order, found.notes

    try:
        images = find_images(folder)
        return _best_grouping(folder, images, hints, inferred)
    except NotUnderstoodError as cause:
        raise RecordingError(
            f"{folder} has no {LAYOUT_NAME}, and its layout cannot be inferred. {cause} You can copy in the "
            f"{LAYOUT_NAME} that came with the patterns, or name a layout with --layout (layout= in Python)."
        ) from cause


def given_layout(folder: Path, layout: Path, hints: Hints) -> Derived:
    """From a program's name, or from the folder of patterns that was projected."""

    def stated(read: Reader, cameras: tuple[Names, ...]) -> tuple[PatternSequence, Sequence[int], Notes]:
        names = cameras[0]
        if known is None:  # one program may show fringes or a Gray code in as many frames
            sequences = named_sequences(name, _projector(name, hints), len(names))
            if len(sequences) > 1:
                sequences.sort(key=lambda each: not find_faults(read(names), each, names)[1])
            return sequences[0], range(len(names)), Notes()
        if known[0].frame_count != len(names):
            raise NotUnderstoodError(f"There are {len(names)} frames, but {known[0].frame_count} patterns.")
        return *known, Notes()

    try:
        images, name = find_images(folder), str(layout).lower()
        known = None if name in NAMED_LAYOUTS else _projected(layout, hints.projector)
        return _best_grouping(folder, images, hints, stated)
    except RecordingError as cause:
        raise RecordingError(f"Cannot read {folder} with the layout {layout}. {cause}") from cause


def _projected(folder: Path, projector: MirrorArray | None) -> tuple[PatternSequence, Sequence[int]]:
    if (folder / LAYOUT_NAME).is_file():
        sequence = read_layout(folder / LAYOUT_NAME).sequence
        return sequence, range(sequence.frame_count)
    try:
        images = find_images(folder)
        names = images.drawn or next(each for each in groupings(images, None) if len(each) == 1)[0]
        return sequence_of_patterns(read_frames(folder, names), projector)
    except (NotUnderstoodError, PatternError) as cause:
        raise RecordingError(f"Cannot derive a layout from the patterns in {folder}. {cause}") from cause


def _best_grouping(folder: Path, images: Images, hints: Hints, explain: Explainer) -> Derived:
    """The first that leaves no doubt, or else the one that explains the most frames."""
    read = lru_cache(maxsize=3)(partial(read_frames, folder))
    paired = bool(hints.rig and hints.rig.second_camera)
    doubtful: list[tuple[float, Derived]] = []
    refusals: list[tuple[bool, str]] = []
    for cameras in sorted(groupings(images, hints.rig), key=lambda each: paired and len(each) == 1):
        try:
            sequence, order, notes = explain(read, cameras)
        except NotUnderstoodError as cause:
            odd = len(cameras) == 2 and not paired and _alike(*(read(each).max(axis=0) for each in cameras))
            refusals.append((odd, " ".join([*_gaps(images, cameras), str(cause)])))
            continue
        shown = tuple(tuple(names[index] for index in order) for names in cameras)
        explained = float(sequence.frame_count - sequence.blocks.count(Skip()))
        second = "camera"
        if len(cameras) == 2 and not paired:
            second = _second_series([read(each)[list(order)] for each in cameras], sequence, shown[0])
        shown = shown[:1] if second == "repeat" else shown
        notes.assumptions += [*_gaps(images, shown), *_remarks(images, shown)]
        derived = Derived(Layout(sequence=sequence, cameras=shown), notes)
        if second != "other" and (paired or explained > 0.8 * sequence.frame_count):
            return derived
        doubtful.append((explained * (1 if second == "other" else len(cameras)), derived))
    if doubtful:
        return max(doubtful, key=lambda each: each[0])[1]
    if len(images.places) > 2 or not refusals:
        raise NotUnderstoodError(
            f"Its images in {', '.join(images.places[:8])} are not one sequence. Name the folder of one scan."
        )
    raise NotUnderstoodError(min(refusals, key=lambda each: each[0])[1])


def _second_series(stacks: list[Pixels], sequence: PatternSequence, names: Names) -> str:
    """Whether it shows the same patterns to another "camera", is a "repeat" from the first, or is "other"."""
    first, second = (find_faults(stack, sequence, names)[1] for stack in stacks)
    for axis, one in first.items():
        other = second.get(axis, 0 * one)
        if not one @ other > 0.4 * max(one @ one, other @ other):
            return "other"
    changes = [np.diff(stack[:, ::4, ::4].astype(np.float32), axis=0) for stack in stacks]
    return "repeat" if np.mean(list(map(_alike, *changes))) > 0.7 else "camera" if first else "other"


def _alike(first: Pixels, second: Pixels) -> bool:
    if first.shape != second.shape:
        return False
    a, b = (picture - picture.mean() for picture in (first, second))
    return bool(np.sum(a * b) >= _SAME_VIEW * np.sqrt(np.sum(a * a) * np.sum(b * b)))


def _gaps(images: Images, cameras: tuple[Names, ...]) -> Iterator[str]:
    for series in images.series:
        if set(series) & set(cameras[0]) and (gaps := missing_numbers(list(series))):
            skipped = ", ".join(map(str, gaps[:8]))
            yield f"The numbers of {series[0]} to {series[-1]} skip {skipped}: restore what is missing."


def _remarks(images: Images, cameras: tuple[Names, ...]) -> Iterator[str]:
    used = {name for names in cameras for name in names}
    if left_out := [index for index, name in enumerate(images.names) if name not in used]:
        yield f"Not frames of this scan: {listed(images.names, left_out)}."
    if len(cameras) == 2:
        yield (
            f"There are two cameras, and {cameras[0][0]} is from the rig's first, as its name comes "
            "first. If not, swap the [[cameras]] in scan.toml."
        )


def _projector(name: str, hints: Hints) -> MirrorArray:
    if hints.projector:
        return hints.projector
    if hints.rig and hints.rig.projector and hints.rig.projector.size:
        return MirrorArray(*hints.rig.projector.size)
    raise RecordingError(f"{name} draws its patterns for the projector's size. Give that with --projector.")
