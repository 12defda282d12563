"""``scanner.calibrate``"""

import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Unpack

from calibration.boards import Board, parse_board
from calibration.files.rigs import load_cameras
from calibration.lens import Lens
from calibration.rig import Rig
from calibration.solver import CalibrationError, Rejected, View, fit_rig
from patterns.errors import ScannerWarning
from patterns.shared.files import PathLike
from scanner.calibrating.observations import observe_source
from scanner.calibrating.result import CalibrationResult
from scanner.calibrating.sources import Paths, Pose, Source, pair_sources, pose_sources
from scanner.inputs.options import Loading, with_options
from scanner.inputs.recordings import check_options

Intrinsics = Lens | Rig | PathLike


@with_options
def calibrate(
    poses: Pose | Iterable[Pose] = (),
    board: str | Board | None = None,
    *,
    left: Paths | None = None,
    right: Paths | None = None,
    intrinsics: Intrinsics | None = None,
    force_fit: bool = False,
    progress: Callable[[str], None] | None = None,
    **options: Unpack[Loading],
) -> CalibrationResult:
    """Fit a rig to poses of a board, such as ``board="chessboard:9x6:15"``.

    A pose is a recording with both axes coded, in memory or on disk. A wildcard or a parent folder stands
    for several. Poses are read one at a time, and a recording's own rig is ignored.
    For two cameras, give two-camera recordings, (left, right) pairs of image files, images with "left"
    and "right" in their names, or each camera's images as ``left`` and ``right``.

    ``intrinsics`` is a Lens, a Rig or a file whose cameras are kept as they are. ``progress`` is called
    with a line of text for each step.

    A pose that cannot be used is left out, with a warning. Raises CalibrationError if the rest cannot
    give a trustworthy rig, unless ``force_fit`` is set.
    """
    if board is None:
        raise CalibrationError('Say which board was photographed, such as board="chessboard:9x6:15".')
    board = board if isinstance(board, Board) else parse_board(board)
    camera, second_camera = _known_lenses(intrinsics)
    check_options(options)
    if (left is None) != (right is None) or (left is not None and poses):
        raise CalibrationError("Give either poses, or both cameras' images as left and right.")
    sources = pose_sources(poses, options) if left is None or right is None else pair_sources(left, right)
    tell = progress or (lambda _: None)
    seen, checksums = _observe_all(sources, board, options, tell)
    views = _usable(seen)
    tell(f"Fitting {len(views)} poses")
    fit = fit_rig(
        seen,
        board,
        projector=next((view.found.projector for view in views if view.found), None),
        camera=camera,
        second_camera=second_camera if any(view.second_detection for view in views) else None,
        force=force_fit,
    )
    result = CalibrationResult(**vars(fit), board=board)
    record = {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "software": f"structured-light-scanner {version('structured-light-scanner')}",
        "layout": None if (layout := options.get("layout")) is None else os.fspath(layout),
        "known_intrinsics": intrinsics is not None,
        "forced": force_fit,
        **result.summary(),
        "checksums": {pose.name: checksums[pose.name] for pose in fit.poses},
    }
    for pose in fit.left_out:
        warnings.warn(f"Left out {pose.name}: {pose.why}", PoseWarning, stacklevel=2)
    return replace(result, rig=replace(fit.rig, notes={"calibration": record}))


class PoseWarning(ScannerWarning):
    """A pose was left out of a calibration."""


def _known_lenses(intrinsics: Intrinsics | None) -> tuple[Lens | None, Lens | None]:
    if intrinsics is None or isinstance(intrinsics, Lens):
        return intrinsics, None
    if isinstance(intrinsics, Rig):
        return intrinsics.camera, intrinsics.second_camera
    return load_cameras(intrinsics)


def _observe_all(
    sources: Iterable[Source], board: Board, options: Loading, tell: Callable[[str], None]
) -> tuple[list[View | Rejected], dict[str, str]]:
    """Every pose under a name of its own, and the checksums of those that can be used."""
    seen: list[View | Rejected] = []
    checksums: dict[str, str] = {}
    for source in sources:
        repeated = any(earlier.name == source.name for earlier in seen)
        name = f"{source.name} (pose {len(seen) + 1})" if repeated else source.name
        tell(f"Looking for the board in {name}")
        view, checksum = observe_source(replace(source, name=name), board, options)
        if twins := [earlier for earlier, known in checksums.items() if known == checksum]:
            view = Rejected(name, f"it holds the same images as {twins[0]}.")
        if isinstance(view, View):
            checksums[name] = checksum
        seen.append(view)
    return seen, checksums


def _usable(seen: list[View | Rejected]) -> list[View]:
    if not seen:
        raise CalibrationError("No poses were given. Name the folder of each pose of the board.")
    views = [view for view in seen if isinstance(view, View)]
    if not views:
        names_by_reason: dict[str, list[str]] = {}
        for pose in seen:
            if isinstance(pose, Rejected):
                names_by_reason.setdefault(pose.why, []).append(pose.name)
        reasons = "".join(f"\n  {', '.join(names)}: {why}" for why, names in names_by_reason.items())
        raise CalibrationError(f"None of the poses can be used.{reasons}")
    return views
