"""A folder of frames and its scan.toml, to a Recording."""

import os
from pathlib import Path
from typing import Literal

from calibration.errors import RigError
from calibration.files import RigSource, as_rig, load_rig
from calibration.rig import Rig
from patterns.blocks import Skip, White
from patterns.mirrors import MirrorArray
from patterns.sequence import PatternSequence, placed_blocks
from patterns.shared.files import PathLike, reason
from scanner.errors import RecordingError
from scanner.files.output import INCOMPLETE, LAYOUT_NAME, SUCCESSOR
from scanner.recordings.discovery import list_frames, missing_numbers, without_strays
from scanner.recordings.layout import FrameNames, Layout, read_layout
from scanner.recordings.pages import expand
from scanner.recordings.recording import Recording
from scanner.recordings.stacks import MAX_FRAMES, read_stack, read_texture

NAMED_LAYOUTS = ("opencv", "scan3d-capture", "slstudio")


def load(
    folder: PathLike,
    layout: PathLike | None = None,
    *,
    rig: RigSource | Literal[False] | None = None,
    projector: str | MirrorArray | None = None,
) -> Recording:
    """Read a recording into memory.

    ``layout`` names a scan.toml to use in place of the folder's own. The file names in it are still
    relative to ``folder``. ``rig`` is a Rig or rig file to use in place of the recording's own, which is
    then not read; False loads the frames with no rig.

    ``layout`` may also be "opencv", "scan3d-capture", "slstudio" or the folder of pattern images that
    was projected. With no layout at all, one is inferred from the frames, and a warning says so. These
    need the ``projector``'s size, unless the rig or the pattern images give it.

    Raises RecordingError or RigError, naming the file and the cause.
    """
    folder = Path(folder)
    layout_path = find_layout(folder, layout)
    if layout_path is None or not is_layout_file(layout_path):
        from scanner.inspection.layouts import layout_for

        known = None if rig is None or rig is False else as_rig(rig)
        described = layout_for(folder, layout_path, projector, known)
        layout_path = layout_path or folder
    else:
        described = read_layout(layout_path)
    return load_described(folder, described, layout_path, rig)


def is_layout_file(layout: Path) -> bool:
    """Whether it stands for a scan.toml, rather than for a named layout or a folder of patterns."""
    return layout.is_file() or not (str(layout).lower() in NAMED_LAYOUTS or layout.is_dir())


def load_described(
    folder: Path, described: Layout, layout_path: Path, rig: RigSource | Literal[False] | None
) -> Recording:
    """As `load`, with the layout in hand. ``layout_path`` is what messages call it."""
    cameras = [_frame_names(folder, names, described, layout_path) for names in described.cameras]
    if len(cameras) == 2 and (both := set(cameras[0]) & set(cameras[1])):
        raise RecordingError(f"{layout_path}: both cameras name {min(both)}. Give each its own frames.")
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
    )
    _check_resolution(recording, rig_name)
    return recording


def find_layout(folder: Path, layout: PathLike | None) -> Path | None:
    """The layout given, or else the folder's own, if it has one."""
    try:
        present = {entry.name for entry in folder.iterdir()}
    except FileNotFoundError:
        raise RecordingError(f"The folder {folder} does not exist. Check the path.") from None
    except NotADirectoryError:
        raise RecordingError(f"{folder} is a file. Name the folder that holds the frames.") from None
    except OSError as cause:
        raise RecordingError(f"Cannot read {folder}: {reason(cause)}.") from cause
    if INCOMPLETE in present:
        raise RecordingError(why_incomplete(folder))
    if layout is not None:
        if (
            str(layout).replace("-", "").isalnum()
            and is_layout_file(Path(layout))
            and not Path(layout).exists()
        ):
            raise RecordingError(
                f"The layout {layout} does not exist. Name a scan.toml, a folder of patterns, or one of "
                f"{', '.join(NAMED_LAYOUTS)}."
            )
        return Path(layout)
    if os.path.lexists(folder / LAYOUT_NAME):
        return folder / LAYOUT_NAME
    near = sorted(name for name in present if name.lower().startswith(LAYOUT_NAME))  # Notepad adds .txt
    if not near:
        return None
    raise RecordingError(
        f"{folder} has no {LAYOUT_NAME} to say what its frames show. "
        f"Rename {near[0]} to that, or name one with --layout (layout= in Python)."
    )


def why_incomplete(folder: Path) -> str:
    """The refusal of a folder that is marked as incomplete."""
    opening = f"{folder} is incomplete: it was interrupted, or is still being written."
    for later in sorted(folder.glob(f"{SUCCESSOR}*/{LAYOUT_NAME}"), reverse=True):
        if not os.path.lexists(later.with_name(INCOMPLETE)):
            return f"{opening} The recording that was to replace it is whole: use {later.parent}."
    return f"{opening} Its frames are kept there. Capture it again, with --force or into another folder."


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
