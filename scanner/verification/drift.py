"""Whether a saved rig still fits the bench, from one fresh scan of the board."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice
from typing import Unpack

from calibration.boards import Board, parse_board
from calibration.files import RigSource, as_rig, save_rig
from calibration.rig import Rig
from calibration.solver import CalibrationError, Drift, refit_pose
from patterns.shared.files import PathLike
from scanner.calibrating.observations import observe_source
from scanner.calibrating.sources import Pose, pose_sources
from scanner.inputs.options import Loading, with_options


@with_options
def check_drift(
    pose: Pose,
    board: Board | str,
    rig: RigSource,
    *,
    tolerance_px: float = 0.5,
    refit: PathLike | None = None,
    **options: Unpack[Loading],
) -> Drift:
    """Compare a rig with one pose of the board: a recording, its folder, or a (left, right) pair of images.

    The result's ``rig`` has the same lenses and a refitted relative pose. ``refit`` names a file to save
    it to, replacing any old one. If a new relative pose does not make the rig fit, nothing is saved and
    CalibrationError is raised.
    """
    board, saved = parse_board(board), as_rig(rig)
    sources = list(islice(pose_sources([pose], options), 2))
    if len(sources) != 1:
        raise CalibrationError(f"{pose} is not one pose of the board. Name a single recording.")
    view, checksum = observe_source(sources[0], board, options)
    drift = refit_pose(view, board, saved, tolerance_px=tolerance_px)
    record = {"pose": view.name, "checksum": checksum, "board": str(board)}
    drift = replace(drift, rig=_noting(drift.rig, record))
    if refit is not None:
        if drift.drifted and refit_pose(view, board, drift.rig, tolerance_px=tolerance_px).drifted:
            raise CalibrationError(f"{refit} was not written. {drift.verdict}")
        save_rig(drift.rig, refit)
    return drift


def _noting(rig: Rig, record: dict[str, str]) -> Rig:
    """The notes would otherwise credit the new relative pose to the first calibration."""
    if isinstance(rig.notes, Mapping):
        return replace(rig, notes={**rig.notes, "refit": record})
    return replace(rig, notes={"refit": record} | ({} if rig.notes is None else {"earlier": rig.notes}))
