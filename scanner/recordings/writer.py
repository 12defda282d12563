"""A recording written while it is captured, so that an interruption keeps the frames."""

import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import deflate
import numpy as np

from calibration.errors import RigError
from calibration.files import save_rig
from patterns.errors import ScannerError
from patterns.shared.files import PathLike, cannot_write
from patterns.shared.jit import thread_count
from scanner.errors import OutputError, RecordingError
from scanner.files.incremental import GrowingFolder
from scanner.files.output import INCOMPLETE, LAYOUT_NAME
from scanner.recordings.discovery import TEXTURE_NAME
from scanner.recordings.images import Pixels
from scanner.recordings.layout import Layout, format_layout
from scanner.recordings.recording import RIG_NAME, Recording, check_frame_format
from scanner.recordings.stacks import encode_image

_STEMS = ("frame", "second")
_OUR_NAMES = re.compile(r"(frame|second)_\d{3,}\.(png|npy)|texture\.png|rig\.json|scan\.toml")


class RecordingWriter:
    """Keeps frames on disk as they arrive. The folder is refused as incomplete until `finish`.

        with RecordingWriter(folder, force=force, frame_format="png") as writer:  # before any pattern
            writer.add(index, pixels)            # for each frame; camera=1 for the second camera's
            writer.finish(recording)

    Making one raises OutputError if the folder is in use (unless ``force``) or cannot be written.
    Leaving the block without `finish` keeps the frames, and a ScannerError that passes through is
    told where they are. If there are none, nothing is left. With ``force``, an earlier recording
    stays as it is until the new one is whole.
    """

    def __init__(self, folder: PathLike, *, force: bool = False, frame_format: str = "png") -> None:
        check_frame_format(frame_format)
        self._target, self._format = Path(folder), frame_format
        with self._writing():
            self._folder = GrowingFolder(self._target, _OUR_NAMES, force=force)
        self._pool = ThreadPoolExecutor(min(thread_count(), 16), "recording-writer")
        self._jobs: dict[str, Future[None]] = {}
        self._unchecked: deque[Future[None]] = deque()
        self._written: dict[str, tuple[object, str]] = {}  # the pixels' fingerprint, the file's checksum
        self._finished = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._pool.shutdown()
        if self._finished or self._folder.remove_if_empty() or error is None:
            return
        path = self._folder.path
        state = "The frames so far are kept" if (path / INCOMPLETE).exists() else "The new recording is whole"
        if isinstance(error, ScannerError) and len(error.args) == 1:
            error.args = (f"{error.args[0]} {state} in {path}.",)
        else:
            error.add_note(f"{state} in {path}.")

    def add(self, index: int, pixels: Pixels, *, camera: int = 0) -> None:
        """Write frame ``index`` (from 0, counting on through the exposures) in the background.

        The pixels are not copied. Adding an index again, after a retake, replaces it. Raises
        OutputError if an earlier frame could not be written.
        """
        self._check(wait=False)
        self._submit(self._name(camera, index), pixels)

    def finish(self, recording: Recording) -> None:
        """Store exactly this recording: any frame that was not added, or differs, is written now."""
        stacks = [stack for stack in (recording.frames, recording.second_frames) if stack is not None]
        cameras = [
            {self._name(camera, index): frame for index, frame in enumerate(stack)}
            for camera, stack in enumerate(stacks)
        ]
        images = {name: frame for camera in cameras for name, frame in camera.items()}
        if recording.texture is not None:
            images[TEXTURE_NAME] = recording.texture
        self._layout(recording, cameras, {})  # settings that cannot be stored are refused first
        for name, pixels in images.items():
            self._submit(name, pixels)
        self._check(wait=True)
        with self._writing():
            for name in self._written.keys() - images.keys():
                (self._folder.path / name).unlink()
            if recording.rig is not None:
                save_rig(recording.rig, self._folder.path / RIG_NAME)
            checksums = {name: self._written[name][1] for name in images}
            self._folder.write(LAYOUT_NAME, self._layout(recording, cameras, checksums))
            self._folder.complete()
        self._finished = True

    def _name(self, camera: int, index: int) -> str:
        return f"{_STEMS[camera]}_{index:03d}.{self._format}"

    def _submit(self, name: str, pixels: Pixels) -> None:
        self._jobs[name] = job = self._pool.submit(self._write, name, pixels, self._jobs.get(name))
        self._unchecked.append(job)

    def _write(self, name: str, pixels: Pixels, earlier: Future[None] | None) -> None:
        if earlier is not None:
            with suppress(OSError):  # `_check` reports it
                earlier.result()
        pixels = np.array(pixels, order="C")  # a retake may overwrite the caller's array meanwhile
        fingerprint = (pixels.shape, pixels.dtype, deflate.crc32(pixels.data))
        if name not in self._written or self._written[name][0] != fingerprint:
            data, checksum = encode_image(name, pixels)
            self._folder.write(name, data)
            self._written[name] = fingerprint, checksum

    def _check(self, *, wait: bool) -> None:
        with self._writing():
            while self._unchecked and (wait or self._unchecked[0].done()):
                self._unchecked.popleft().result()

    def _layout(
        self, recording: Recording, cameras: list[dict[str, Pixels]], checksums: dict[str, str]
    ) -> bytes:
        layout = Layout(
            sequence=recording.sequence,
            exposures=recording.exposures,
            cameras=tuple(tuple(camera) for camera in cameras),
            rig=() if recording.rig is None else (RIG_NAME,),
            texture=None if recording.texture is None else TEXTURE_NAME,
            settings=recording.settings,
            checksums=checksums,
        )
        try:
            return format_layout(layout).encode()
        except (TypeError, UnicodeError) as cause:
            raise RecordingError(
                f"Cannot save {self._target}: its settings may hold only text, numbers, dates, lists and "
                f"dicts. {cause}."
            ) from cause

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as cause:
            raise OutputError(cannot_write(self._target, cause)) from cause
        except RigError as cause:
            raise OutputError(str(cause)) from cause
