"""The frames of one scan, with all that is needed to decode them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibration.rig import Rig
from patterns.decoding.stack import MAX_EXPOSURES
from patterns.sequence import PatternSequence
from patterns.shared.checks import check_whole
from patterns.shared.files import PathLike
from patterns.shared.guard import Inputs
from patterns.shared.progress import stage
from scanner.errors import RecordingError
from scanner.recordings.header import FRAME_FORMATS
from scanner.recordings.images import Pixels

RIG_NAME = "rig.json"


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """Photographs of a pattern sequence.

    ``frames`` is (N, height, width), uint8 or uint16, in the order shown, and ``second_frames`` is
    the same for a second camera. With several ``exposures`` they hold the whole sequence once for
    each. ``texture`` is a (height, width, 3) uint8 RGB picture from the first
    camera. ``settings`` notes how the frames were taken, in values that TOML can hold. ``source`` is
    the folder or zip that they were loaded from. Contiguous arrays are shared, not copied.
    """

    sequence: PatternSequence
    frames: Pixels = field(repr=False)
    exposures: int = 1
    rig: Rig | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    texture: NDArray[np.uint8] | None = field(default=None, repr=False)
    second_frames: Pixels | None = field(default=None, repr=False)
    source: Path | None = None
    _inputs: Inputs | None = field(default=None, repr=False)
    _names: tuple[tuple[str, ...], ...] = field(default=(), repr=False)  # each camera's frames in ``source``

    def __post_init__(self) -> None:
        if not isinstance(self.sequence, PatternSequence):
            raise RecordingError(f"sequence must be a PatternSequence, not {type(self.sequence).__name__}.")
        if not isinstance(self.rig, Rig | None):
            raise RecordingError(
                f"rig must be a Rig, not {type(self.rig).__name__}. Use load_rig for a file."
            )
        check_whole("exposures", self.exposures, 1, MAX_EXPOSURES)
        count = self.sequence.frame_count * self.exposures
        object.__setattr__(self, "frames", _stack("frames", self.frames, count))
        object.__setattr__(self, "settings", dict(self.settings))
        if self.second_frames is not None:
            object.__setattr__(self, "second_frames", _stack("second_frames", self.second_frames, count))
        if self.source is not None:
            object.__setattr__(self, "source", Path(self.source))
        if self.texture is not None:
            texture, shape = np.ascontiguousarray(self.texture), (*self.frames.shape[1:], 3)
            if texture.shape != shape or texture.dtype != np.uint8:
                raise RecordingError(f"texture must be uint8 {shape}, not {texture.dtype} {texture.shape}.")
            object.__setattr__(self, "texture", texture)

    @stage("Saving the recording")
    def save(self, folder: PathLike, *, force: bool = False, frame_format: str = "png") -> None:
        """Write lossless frames, the rig and scan.toml. Until all is on disk, it is marked incomplete.

        ``frame_format`` is "png", or "npy" for uncompressed frames that load several times faster.

        Raises OutputError if the folder holds anything, unless ``force``. That replaces an earlier
        recording and leaves other files alone.
        """
        from scanner.recordings.writer import RecordingWriter

        with RecordingWriter(folder, force=force, frame_format=frame_format) as writer:
            writer.finish(self)

    def _repr_html_(self) -> str:
        from scanner.reports.notebook import recording_html

        return recording_html(self)


def check_frame_format(frame_format: str) -> None:
    if frame_format not in FRAME_FORMATS:
        raise RecordingError(f"frame_format must be 'png' or 'npy', not {frame_format!r}.")


def _stack(name: str, frames: Any, count: int) -> Pixels:
    try:
        stack = np.asarray(frames)
    except ValueError:
        raise RecordingError(f"The {name} differ in size. They must all come from one camera.") from None
    if stack.ndim != 3 or 0 in stack.shape[1:]:
        raise RecordingError(f"{name} must be grey images of shape (N, height, width), not {stack.shape}.")
    if stack.dtype.kind != "u" or stack.itemsize > 2:
        raise RecordingError(
            f"{name} must be uint8 or uint16, not {stack.dtype}. Give the camera's own counts."
        )
    if len(stack) != count:
        raise RecordingError(f"There are {len(stack)} {name}, but the sequence has {count}.")
    return np.ascontiguousarray(stack, dtype=stack.dtype.newbyteorder("="))
