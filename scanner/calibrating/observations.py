"""One pose's images to the small View that the solver keeps, or to the reason why not."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.boards import Board, detect
from calibration.solver import Rejected, View, observe
from patterns.decoding.decoder import decode
from patterns.errors import PatternError
from patterns.shared.progress import stage
from scanner.calibrating.board_images import Still, movement_px, stills
from scanner.calibrating.sources import Source
from scanner.errors import RecordingError
from scanner.files.output import checksum
from scanner.inputs.options import Loading
from scanner.inputs.recordings import load
from scanner.inspection.checking import recording_faults
from scanner.recordings.recording import Recording
from scanner.recordings.stacks import read_stack

# How far a feature may move during a capture, in each 1000 px of the image's longer side.
_MOST_MOVEMENT_PX = 0.25


@stage("Looking for the board")
def observe_source(source: Source, board: Board, options: Loading | None) -> tuple[View | Rejected, str]:
    """The view, and a checksum of the pixels that it came from (empty if they cannot be read)."""
    try:
        if isinstance(source.content, tuple):
            if None in source.content:
                lost = "left" if source.content[0] is None else "right"
                return Rejected(source.name, f"there is no {lost} photograph to go with it."), ""
            left, right = (_read_image(path) for path in source.content if path)
            return observe(source.name, board, left, second_image=right), _checksum(left, right)
        recording = source.content
        if isinstance(recording, Path):
            recording = load(recording, rig=False, **options or {})
        view = observe_recording(source.name, recording, board)
        return view, _checksum(recording.frames, recording.second_frames)
    except (RecordingError, PatternError) as error:
        return Rejected(source.name, f"it cannot be read. {error}"), ""


def observe_recording(name: str, recording: Recording, board: Board) -> View | Rejected:
    """Decode, find the board and check that it kept still. The recording's own rig plays no part."""
    sequence, second = recording.sequence, recording.second_frames
    both_axes = len(sequence.axes) > 1
    if not both_axes and second is None:
        coded = f"only axis {sequence.axes[0]}" if sequence.axes else "no axis"
        return Rejected(name, f"its patterns code {coded}. Capture it with both (scanner scan --axes xy).")
    pictures = stills(recording.frames, sequence)
    found = decode(recording.frames, sequence, exposures=recording.exposures) if both_axes else None
    image = plain_picture(pictures, recording.frames)
    second_image = None if second is None else plain_picture(stills(second, sequence), second)
    view = observe(name, board, image, found, second_image=second_image)

    faults = recording_faults(recording, None)
    # A board that moved far is not found in the mean picture, but is in the first.
    sharp = view.detection if isinstance(view, View) else detect(pictures[0], board) if pictures[1:] else None
    moved = 0.0 if sharp is None else movement_px(pictures, sharp.pixels)
    if _MOST_MOVEMENT_PX * max(1, max(image.shape) / 1000) < moved < np.inf:
        why = f"the board moved during the capture, by {moved:.2f} px. Prop it up and capture it again."
        return Rejected(name, why)
    if faults or np.isinf(moved):
        why = "its frames do not all show the same picture of the board. Check their order and their light."
        return Rejected(name, f"its frames are faulty. {faults[0]}" if faults else why)
    return view


def plain_picture(pictures: list[Still], frames: NDArray[Any]) -> Still:
    """Without stills, as in a bare Gray code, each pixel is taken from a frame that lit it."""
    return np.asarray(np.mean(pictures, axis=0) if pictures else frames.max(axis=0), np.float32)


def _read_image(path: Path) -> NDArray[Any]:
    frames, _ = read_stack(path.parent, [path.name], {}, ())
    return np.asarray(frames[0])


def _checksum(*stacks: NDArray[Any] | None) -> str:
    return checksum(np.ascontiguousarray(stack).data for stack in stacks if stack is not None)
