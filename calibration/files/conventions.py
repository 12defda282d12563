"""What a user tells us about a file: its unit and its direction."""

from dataclasses import replace
from typing import Any

from calibration.errors import RigError
from calibration.rig import Rig
from calibration.transform import Transform
from patterns.errors import suggest

MM_PER_UNIT = {"mm": 1.0, "m": 1000.0, "cm": 10.0, "um": 0.001, "in": 25.4}


def check_unit(unit: str) -> None:
    if unit not in MM_PER_UNIT:
        raise RigError(f"unknown unit {unit!r}. {suggest(unit, MM_PER_UNIT)}")


def converted(rig: Rig, unit: str, inverted: bool) -> Rig:
    """The rig in millimetres, with transforms that start from the camera."""
    poses: dict[str, Any] = {}
    for name in ("projector_from_camera", "second_from_camera"):
        if (pose := getattr(rig, name)) is not None:
            pose = Transform(pose.rotation, pose.translation * MM_PER_UNIT[unit])
            poses[name] = pose.inverse() if inverted else pose
    return replace(rig, **poses)
