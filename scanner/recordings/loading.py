"""A folder of frames and its scan.toml, to a Recording."""

import os
import re
from pathlib import Path
from typing import Literal

from calibration.errors import RigError
from calibration.files import RigSource, as_rig, load_rig
from calibration.rig import Rig
from patterns.blocks import Skip, White
from patterns.sequence import PatternSequence, placed_blocks
from patterns.shared.guard import LAYOUT, RIG, SEARCHED, protect, protected
from patterns.shared.progress import stage
from scanner.errors import RecordingError
from scanner.files.output import INCOMPLETE, LAYOUT_NAME, SUCCESSOR
from scanner.recordings.discovery import (
    list_frames,
    missing_numbers,
    recording_files,
    unread_files,
    without_strays,
)
from scanner.recordings.layout import FrameNames, Layout
from scanner.recordings.pages import expand, split_name
from scanner.recordings.recording import Recording
from scanner.recordings.stacks import MAX_FRAMES, read_stack, read_texture


@stage("Reading the frames")
def load_described(
    folder: Path, described: Layout, layout_path: Path, rig: RigSource | Literal[False] | None
) -> Recording:
    """Read the frames. ``layout_path`` is what messages call the layout, and False stands for no rig."""
    cameras = [_frame_names(folder, names, described, layout_path) for names in described.cameras]
    if len(cameras) == 2 and (both := set(cameras[0]) & set(cameras[1])):
        raise RecordingError(f"{layout_path}: both cameras name {min(both)}. Give each its own frames.")
    protect_recording(folder, described, cameras, written=layout_path.is_file())
    chosen, rig_name = _choose_rig(folder, described, rig)

    texture_from = () if described.texture else _texture_frames(described.sequence)
    frames, texture = read_stack(folder, cameras[0], described.checksums, texture_from, described.bayer)
    second = (
        read_stack(folder, cameras[1], described.checksums, (), described.bayer)[0]
        if len(cameras) == 2
        else None
    )
    if described.texture:
        texture = read_texture(folder, described.texture, described.checksums, frames)
    recording = Recording(
        sequence=described.sequence,
        frames=frames,
        exposures=described.exposures,
        rig=chosen,
        settings=described.settings,
        texture=texture,
        second_frames=second,
        source=folder,
        _inputs=protected(),
        _names=tuple(map(tuple, cameras)),
    )
    _check_resolution(recording, rig_name)
    return recording


def protect_recording(folder: Path, layout: Layout, cameras: list[list[str]], *, written: bool) -> None:
    """Guard its files and, unless a ``written`` layout lists the frames, the folders that they lie in."""
    protect({folder: "a recording", folder / LAYOUT_NAME: LAYOUT})
    protect({folder / name: RIG for name in layout.rig})
    protect({folder / split_name(name)[0]: "a frame" for names in cameras for name in names})
    if not (written and all(isinstance(names, tuple) for names in layout.cameras)):
        protect({(folder / names[0]).parent: SEARCHED for names in cameras})


def named_files(folder: Path, layout: Layout) -> list[str]:
    """The frame files that a layout's lists and globs name, and that exist."""
    names: list[str] = []
    for camera in layout.cameras:
        if isinstance(camera, tuple):
            names += [split_name(name)[0] for name in camera]
        else:
            names += recording_files(folder, camera or "*")
    return [name for name in dict.fromkeys(names) if os.path.lexists(folder / name)]


def why_incomplete(folder: Path) -> str:
    """The refusal of a folder that is marked as incomplete."""
    opening = f"{folder} is incomplete: it was interrupted, or is still being written."
    for later in sorted(folder.glob(f"{SUCCESSOR}*/{LAYOUT_NAME}"), reverse=True):
        if not os.path.lexists(later.with_name(INCOMPLETE)):
            return f"{opening} The recording that was to replace it is whole: use {later.parent}."
    return f"{opening} Its frames are kept there. Capture it again, elsewhere or with scanner scan --force."


def _frame_names(folder: Path, given: FrameNames, layout: Layout, layout_path: Path) -> list[str]:
    expected = layout.sequence.frame_count * layout.exposures
    if expected > MAX_FRAMES:
        raise RecordingError(f"{layout_path} describes {expected} frames, over the limit of {MAX_FRAMES}.")
    if isinstance(given, tuple):
        given = tuple(expand(folder, given)) if len(given) < expected else given
        if len(given) != expected:
            raise RecordingError(
                f"{layout_path} lists {len(given)} frames, but its blocks describe {expected}. "
                "Correct the list or the blocks."
            )
        return list(given)
    names = [name for name in list_frames(folder, given or "*") if name != layout.texture]
    names = without_strays(folder, names, expected)
    if len(names) == expected:
        return names
    found = f"{len(names)} image{'' if len(names) == 1 else 's'}" + (f" matching {given}" if given else "")
    if names:
        found += f" ({', '.join(names if len(names) < 5 else [*names[:2], '...', *names[-2:]])})"
    if not names:
        remedy = "Check the folder, and frames under [[cameras]]."
    elif len(names) > expected:
        remedy = "Move the others away, name the frames under [[cameras]], or correct the blocks."
    elif gaps := missing_numbers(names):
        remedy = f"The numbering skips {', '.join(map(str, gaps[:8]))}: restore what is missing."
    else:
        remedy = "Restore the missing frames, or correct the blocks."
    any_type = re.sub(r"\.\w+$", ".*", given or "*")
    if len(names) < expected and (unread := unread_files(folder, any_type)):
        remedy = f"{unread} {remedy}"
    raise RecordingError(f"{folder} holds {found}, but {layout_path} describes {expected} frames. {remedy}")


def _texture_frames(sequence: PatternSequence) -> list[int]:
    """The first white frame, or else all that count."""
    placed = list(placed_blocks(sequence))
    white = [first for first, block in placed if isinstance(block, White)]
    skipped = {first for first, block in placed if isinstance(block, Skip)}
    return white[:1] or [index for index in range(sequence.frame_count) if index not in skipped]


def _choose_rig(
    folder: Path, layout: Layout, given: RigSource | Literal[False] | None
) -> tuple[Rig | None, str]:
    """The rig, and what to call it in a message."""
    if given is False or (given is None and not layout.rig):
        return None, ""
    if isinstance(given, Rig):
        return given, "The rig"
    if given is not None:
        files = [given] if isinstance(given, str | os.PathLike) else given
        return as_rig(files), " and ".join(map(str, files))
    own = [folder / name for name in layout.rig]
    try:
        return load_rig(own), " and ".join(map(str, own))
    except RigError as cause:
        raise RigError(f"{cause} To use another rig, give --rig (rig= in Python).") from cause


def _check_resolution(recording: Recording, rig_name: str) -> None:
    if recording.rig is None:
        return
    rig = recording.rig
    for lens, frames in ((rig.camera, recording.frames), (rig.second_camera, recording.second_frames)):
        if lens is not None and lens.size is not None and frames is not None:
            height, width = frames.shape[1:]
            if lens.size != (width, height):
                raise RigError(
                    f"{rig_name} is for a camera of {lens.size[0]}x{lens.size[1]} pixels, but the frames in "
                    f"{recording.source} are {width}x{height}. Use a rig calibrated at that resolution."
                )
