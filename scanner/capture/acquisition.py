"""A recording's frames: one sound pass for each exposure, retaken when it is spoiled."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from patterns.sequence import PatternSequence
from scanner.capture.errors import SpoiledCapture
from scanner.capture.frame_checks import find_fault
from scanner.capture.frame_stream import Picture, grey
from scanner.capture.photographer import Photographer
from scanner.errors import CameraTimeout, DeviceError, OutputError
from scanner.recordings.recording import Recording
from scanner.recordings.writer import RecordingWriter

_log = logging.getLogger(__name__)


def take_recording(
    photographer: Photographer,
    sequence: PatternSequence,
    times: Sequence[int],
    *,
    retakes: int,
    check: bool,
    writer: RecordingWriter | None = None,
) -> Recording:
    """The frames and their settings. With `check`, the pictures themselves are judged too."""
    for time in times:  # a bad time is refused before the first is shown
        photographer.prepare(time, sequence.bit_depth)
    take = _Take(photographer, sequence, len(times) * sequence.frame_count, writer)
    notes = [take.sound_pass(number, time, retakes, check) for number, time in enumerate(times)]
    settings = {
        "exposure_us": _one_or_each(list(times)),
        "sync": photographer.sync,
        "checked": check,
        "cameras": [camera.info.name for camera in photographer.cameras],
        **{key: _one_or_each([each[key] for each in notes]) for key in notes[0] if key != "projector"},
        "projector": {"name": photographer.projector.info.name, **notes[-1]["projector"]},
    }
    if take.retaken:
        settings["retaken"] = take.retaken
    first, *others = take.stacks
    return Recording(
        sequence=sequence,
        frames=first,
        second_frames=others[0] if others else None,
        exposures=len(times),
        settings=settings,
    )


def _one_or_each(values: list[Any]) -> Any:
    return values if len(values) > 1 else values[0]


@dataclass
class _Take:
    photographer: Photographer
    sequence: PatternSequence
    frame_count: int
    writer: RecordingWriter | None
    stacks: list[Picture] = field(default_factory=list)
    retaken: list[str] = field(default_factory=list)

    def sound_pass(self, number: int, exposure_us: int, retakes: int, check: bool) -> dict[str, Any]:
        tries = 1
        while True:
            try:
                return self._pass(number * self.sequence.frame_count, exposure_us, check)
            except (SpoiledCapture, CameraTimeout) as fault:
                if isinstance(fault, CameraTimeout) and not self.stacks:
                    raise  # a camera that has given nothing is not wired or set up
                if tries > retakes:
                    raise type(fault)(f"{fault} Tried {tries} times." if retakes else str(fault)) from fault
                _log.warning("Taking the frames again. %s", fault)
                self.retaken.append(str(fault))
                self.photographer.forget()
                tries += 1

    def _pass(self, first: int, exposure_us: int, check: bool) -> dict[str, Any]:
        photographer, sequence = self.photographer, self.sequence
        done = photographer.photograph(sequence, exposure_us, lambda at, new: self._keep(first + at, new))
        if check:
            for camera, stack, again in zip(photographer.cameras, self.stacks, done.again, strict=True):
                if fault := find_fault(stack[first : first + sequence.frame_count], sequence, grey(again)):
                    raise SpoiledCapture(f"{camera.info.name}: {fault}")
        opened = photographer.cameras[0].info.exposure_us
        return done.notes | ({} if opened is None else {"camera_exposure_us": float(opened)})

    def _keep(self, index: int, pictures: list[Picture]) -> None:
        pictures = [grey(picture) for picture in pictures]
        if not self.stacks:
            self.stacks = [np.empty((self.frame_count, *each.shape), each.dtype) for each in pictures]
        for camera, (stack, picture) in enumerate(zip(self.stacks, pictures, strict=True)):
            if (picture.shape, picture.dtype) != (stack.shape[1:], stack.dtype):
                raise DeviceError(
                    "The frames' size or type changed between exposures. "
                    "Leave the camera's settings alone during a capture."
                )
            stack[index] = picture
            if self.writer is not None:
                with suppress(OutputError):  # finish the capture in memory: `finish` tries again, and reports
                    self.writer.add(index, stack[index], camera=camera)
