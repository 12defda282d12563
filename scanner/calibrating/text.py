"""A calibration in words, and in values for scripts."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibration.boards import Board
from calibration.solver import Calibration, PoseFit

_WIDTH = 100


def summarise(fit: Calibration, board: Board) -> dict[str, Any]:
    return {
        "board": str(board),
        "grade": fit.grade,
        "verdict": fit.verdict,
        "next_pose": fit.next_pose,
        "rms_px": _numbers(fit.rms_px),
        "held_out_mm": _number(fit.held_out_mm),
        "coverage": _numbers(fit.coverage),
        "bow_mm": _number(fit.bow_mm),
        "parameters": _numbers(fit.parameters),
        "deviations": _numbers(fit.deviations),
        "poses": [
            {
                "name": pose.name,
                "distance_mm": _distance_mm(pose, board),
                "tilt_deg": _tilt_deg(pose),
                "rms_px": _numbers(pose.rms_px),
                "held_out_mm": _number(pose.held_out_mm),
            }
            for pose in fit.poses
        ],
        "left_out": [{"name": pose.name, "why": pose.why} for pose in fit.left_out],
    }


def describe(fit: Calibration, board: Board) -> str:
    """The verdict comes last, where a terminal leaves it in view."""
    total = len(fit.poses) + len(fit.left_out)
    lines = [f"Fitted to {len(fit.poses)} of {total} poses of {board}", "", *_table(parameter_rows(fit)), ""]
    lines += [*_table(pose_rows(fit, board)), ""]
    lines += [_wrapped(f"Left out {pose.name}: {pose.why}") for pose in fit.left_out]
    covered = (f"{share:.0%} of the {device_name(device)}'s image" for device, share in fit.coverage.items())
    lines.append(f"Coverage: {', '.join(covered)}")
    blurs = [
        f"{lens.blur_px:.2f} px"
        for lens in (fit.rig.camera, fit.rig.second_camera)
        if lens and lens.blur_px is not None
    ]
    lines.append(f"Camera blur: {' and '.join(blurs) or 'unknown'}")
    if fit.bow_mm:
        lines.append(f"The board is bowed by {fit.bow_mm:.3f} mm, which the fit allows for.")
    lines += [_wrapped(f"Verdict: {fit.verdict}"), _wrapped(f"Next pose: {fit.next_pose}")]
    return "\n".join(lines)


def device_name(device: str) -> str:
    return device.replace("_", " ")


def parameter_rows(fit: Calibration) -> list[list[str]]:
    cells: dict[str, dict[str, str]] = {name: {} for name in ("fx", "fy", "cx", "cy")}
    for key, value in fit.parameters.items():
        owner, _, name = key.rpartition(".")
        cells.setdefault(name, {})[owner] = _with_deviation(value, fit.deviations[key])
    owners = list(dict.fromkeys(key.rpartition(".")[0] for key in fit.parameters))
    rows = [[name, *(row.get(owner, "") for owner in owners)] for name, row in cells.items() if row]
    return [["Value ± standard deviation", *map(device_name, owners)], *rows]


def pose_rows(fit: Calibration, board: Board) -> list[list[str]]:
    def errors(of: PoseFit | Calibration) -> list[str]:
        values = [*(of.rms_px.get(device, math.nan) for device in fit.rms_px), of.held_out_mm]
        return [f"{value:.3f}" if math.isfinite(value) else "-" for value in values]

    heads = [f"{device_name(device)} px" for device in fit.rms_px]
    rows = [
        [
            f"{number:2} {pose.name}",
            f"{_distance_mm(pose, board):.0f}",
            f"{_tilt_deg(pose):.0f}",
            *errors(pose),
        ]
        for number, pose in enumerate(fit.poses, 1)
    ]
    return [["Pose", "distance mm", "tilt °", *heads, "held out mm"], *rows, ["RMS", "", "", *errors(fit)]]


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]).rstrip() for row in rows]


def _with_deviation(value: float, deviation: float) -> str:
    """Both to the second digit of the deviation."""
    if not 0 < deviation < math.inf:
        return f"{value:.6g} ± {deviation:g}"
    places = max(0, 1 - math.floor(math.log10(deviation)))
    return f"{value:.{places}f} ± {deviation:.{places}f}"


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)


def _distance_mm(pose: PoseFit, board: Board) -> float:
    return float(pose.camera_from_board.apply(board.points.mean(axis=0))[2])


def _tilt_deg(pose: PoseFit) -> float:
    return float(np.degrees(np.arccos(min(abs(pose.camera_from_board.rotation[2, 2]), 1))))


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: Mapping[Any, float]) -> dict[str, float | None]:
    return {key: _number(value) for key, value in values.items()}
