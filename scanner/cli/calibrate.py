"""``scanner calibrate``"""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

import scanner
from scanner.cli import _options as options
from scanner.cli._output import note, show_result
from scanner.inputs.options import Loading, stated

_SIDE_HELP = "The {} camera's photographs: a folder, or a wildcard in quotes."


@click.command("calibrate")
@click.argument("poses", nargs=-1, type=options.INPUT, metavar="POSE...")
@click.option("--board", metavar="KIND:COLSxROWS:MM", required=True, help="Such as chessboard:9x6:15.")
@click.option("--config", type=options.PATH, metavar="FILE", help="Capture the poses with this set-up.")
@click.option(
    "--poses",
    "pose_folder",
    type=options.PATH,
    metavar="DIR",
    help="Where --config keeps its poses. For --out rig.json the default is rig-poses.",
)
@options.shared(Loading)
@click.option("--left", type=options.PATH, metavar="IMAGES", help=_SIDE_HELP.format("first"))
@click.option("--right", type=options.PATH, metavar="IMAGES", help=_SIDE_HELP.format("second"))
@click.option(
    "--intrinsics", type=options.PATH, metavar="FILE", help="Keep the cameras' lenses from this file."
)
@click.option("--out", type=options.PATH, metavar="FILE", required=True, help="The rig: .json, .yml or .xml.")
@click.option("--plot", type=options.PATH, metavar="FILE", help="Draw the fit: .png, .pdf or .svg.")
@click.option("--force-fit", is_flag=True, help="Fit poses that would be refused as too few or too alike.")
@click.option("--force", is_flag=True, help="Replace an existing rig file.")
@options.report_option
@options.json_flag
def command(
    poses: tuple[Path, ...],
    board: str,
    config: Path | None,
    pose_folder: Path | None,
    left: Path | None,
    right: Path | None,
    intrinsics: Path | None,
    out: Path,
    plot: Path | None,
    force_fit: bool,
    force: bool,
    report: Path | None,
    as_json: bool,
    **reading: Any,
) -> None:
    """Fit a rig to poses of a board, and say how good it is.

    Each POSE is the folder of a recording with both axes coded. For two cameras it may also be a
    photograph, or a folder of them, with left or right in its name.

    With --config the poses are captured one by one, with advice after each. Run it again to resume.
    """
    from calibration.boards import parse_board
    from calibration.files.rigs import rig_suffix
    from scanner.calibrating.plots import plot_format
    from scanner.calibrating.workflow import PoseWarning, calibrate
    from scanner.files.output import check_free

    if (left is None) != (right is None) or sum(map(bool, (poses, left, config))) != 1:
        raise click.UsageError(
            "Give either POSE..., or --config, or both --left and --right with wildcards in quotes."
        )
    if (pose_folder and not config) or (stated(reading) and config):
        raise click.UsageError("--poses goes only with --config, and --layout and its hints only without it.")
    rig_suffix(out)
    _check_writable(out)
    check_free(out, force)
    if plot:
        plot_format(plot)
        _check_writable(plot)
    if report:
        _check_writable(report)
    if config:
        from scanner.cli._guided_poses import capture_poses

        pose_folder = pose_folder or out.with_name(f"{out.stem}-poses")
        _check_writable(pose_folder / "trial")
        poses = tuple(capture_poses(config, pose_folder, parse_board(board), intrinsics))
    warnings.simplefilter("ignore", PoseWarning)  # the report names them
    result = calibrate(
        poses,
        board,
        left=left,
        right=right,
        intrinsics=intrinsics,
        force_fit=force_fit,
        progress=note,
        **reading,
    )
    check_free(out, force)
    result.save(out)
    if plot:
        result.plot(plot)
    if report:
        scanner.report(result, out=report, title=out.name)
    text = f"{result}\nWrote {out}" + (f" and {plot}" if plot else "")
    show_result({"out": out, "plot": plot, **result.summary()}, text, as_json)


class _RehearsalError(Exception):
    """Abandons a trial write."""


def _check_writable(path: Path) -> None:
    """Start to write the file and give up, which leaves nothing behind."""
    from scanner.files.output import atomic_file

    with suppress(_RehearsalError), atomic_file(path):
        raise _RehearsalError
