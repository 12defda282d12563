"""Where a device stands relative to the camera, from whichever way the files say it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.errors import RigError
from calibration.files.conventions import MM_PER_UNIT
from calibration.files.devices import Devices
from calibration.files.facts import POSES, Fact, Rank, one, surest
from calibration.files.numbers import rotation_matrix
from calibration.files.words import CAMERA, UNITS, WORLD, Device
from calibration.transform import Transform

# The names that ROS, Kalibr and their kin use for lengths, which they hold in metres.
_IN_METRES = {
    "projection_matrix",
    "projection",
    "P",
    "p",
    "T_cn_cnm1",
    "T_cam_imu",
    "T_imu_cam",
    "T_BS",
    "T_c1_c2",
}
_USUAL_MOST_MM, _STATED_MOST_MM = 2000, 20_000  # the longest baseline that bears out a unit


@dataclass(frozen=True)
class Way:
    """One way to place a device: the facts of its pose, and of the camera's if both start elsewhere."""

    device: Sequence[Fact]
    camera: Sequence[Fact] = ()
    reverse: bool = False  # the facts lead to the camera
    shared: bool = False  # they name no device

    @property
    def facts(self) -> list[Fact]:
        return [*self.device, *self.camera]


def best_way(devices: Devices, role: str, *, shared: bool = True) -> Way | None:
    """The way whose names are surest. With ``shared``, a pose that names no device may place this one."""
    ways = [way for way in _ways(devices, role) if shared or not way.shared]
    return min(ways, key=lambda way: np.mean([fact.rank for fact in way.facts]), default=None)


def missing_pose(devices: Devices, role: str) -> RigError:
    about = devices.of(role) + devices.of(None)
    if one(devices.of(role), "projection") and not surest(about, "translation"):
        return RigError(
            f"nothing says where the {role} stands: the projection matrices hold no baseline, or come "
            "without rectifying rotations. Calibrate the two as a pair, or add a file with their R and T."
        )
    if surest(about, "rotation") and not surest(about, "translation"):
        return devices.missing(f"translation of the {role}", "translation", "T")
    advice = "R and T lead from the camera: a name such as R_cam_proj does not say which way it leads."
    return devices.missing(f"rotation of the {role}", "rotation", "R", advice)


def pose_of(way: Way, devices: Devices, unit: str, inverted: bool, warn: Callable[[str], None]) -> Transform:
    """The transform from the camera, in millimetres."""
    first = way.device[0]
    stated = first.origin is not None or any(fact.quantity == "projection" for fact in way.device)
    if stated and inverted and not (way.reverse or first.backward):
        raise RigError(f"{first.name} has a stated direction, so it is not inverted. Leave that option out.")
    pose = _transform(way.device, way.reverse or (inverted and not stated))
    names = " and ".join(dict.fromkeys(fact.name for fact in way.device))
    if way.camera:
        camera = _transform(way.camera, inverted and not stated)
        if stated:
            _check_rectified(way)
        if not stated and camera == pose:  # each device's file repeats the pose of the pair
            camera = Transform(np.eye(3), np.zeros(3))
        if not stated and np.abs(camera.translation).max() > 1e-6:
            warn(
                f"each device has a pose of its own, such as {names}. They are taken to lead "
                f"{'to' if inverted else 'from'} one frame, such as a board that both saw in the same place. "
                "Check the rig against a known distance, and save it as JSON to end this warning."
            )
        pose = pose @ camera.inverse()
    elif first.rank == Rank.ASIDE or (first.device == CAMERA and not stated):
        warn(
            f"{names} are taken for the pose of the pair, {'to' if inverted else 'from'} the camera. If they "
            "are, say so with --rig-key R=NAME --rig-key T=NAME (keys= in load_rig)."
        )
    if unit == "mm":
        unit = _unit(way, devices, math.hypot(*pose.translation), warn)
    return Transform(pose.rotation, pose.translation * MM_PER_UNIT[unit])


def _ways(devices: Devices, role: str) -> Iterator[Way]:
    """In the order of preference."""
    if facts := _pose(devices, role, CAMERA):
        yield Way(facts)
    if facts := _pose(devices, CAMERA, role):
        yield Way(facts, reverse=True)
    own, camera = _pose(devices, role), _pose(devices, CAMERA)
    # Under a fixed name a device's pose starts from the camera, except for Rp beside its twin Rc.
    twins = [each[0].name for each in (own, camera) if each and each[0].rank != Rank.MAPPED]
    from_camera = own and own[0].rank <= Rank.FIXED and [name[-2:] for name in twins] != ["Rp", "Rc"]
    if from_camera or (own and not camera and not own[0].inherited):
        yield Way(own)
    if facts := _pose(devices, None):
        yield Way(facts, shared=True)
    placed = [_pose(devices, each, WORLD) or _pose(devices, each, WORLD, True) for each in (role, CAMERA)]
    if all(placed):
        yield Way(placed[0], placed[1])
    rectified = [_rectified(devices.of(each)) for each in (role, CAMERA)]
    if all(rectified) and not camera and any(each[1].numbers().ravel()[3::4][:3].any() for each in rectified):
        yield Way(rectified[0], rectified[1])
    if own:
        yield Way(own, camera)
    elif camera and (camera[0].inherited or camera[0].rank == Rank.FIXED) and not placed[0]:
        yield Way(camera, shared=True)


def _pose(
    devices: Devices, role: Device | None, origin: Device | None = None, backward: bool = False
) -> list[Fact]:
    """The surest facts that make a whole pose, or none."""
    facts = [fact for fact in devices.of(role) if (fact.origin, fact.backward) == (origin, backward)]
    if role is None and any(fact.rank == Rank.MAPPED and fact.quantity in POSES for fact in facts):
        facts += [fact for fact in devices.facts if fact.inherited and fact.origin is None]
    rotations, translations, whole = (surest(facts, quantity) for quantity in POSES)
    apart = rotations + translations if rotations and translations else []
    return min(filter(None, (apart, whole)), key=lambda each: each[0].rank, default=[])


def _rectified(facts: Sequence[Fact]) -> list[Fact]:
    rotation = surest(facts, "rectification") or surest(facts, "rotation")
    projection = surest(facts, "projection")
    return [replace(rotation[0], quantity="rectification"), projection[0]] if rotation and projection else []


def _check_rectified(way: Way) -> None:
    found = [fact for fact in way.facts if fact.quantity == "projection"]
    if found and not math.isclose(*(fact.numbers().ravel()[5] for fact in found), rel_tol=1e-3):
        raise RigError(
            f"{found[0].name} and {found[1].name} have different focal lengths, so they are not of one "
            "rectified pair. Give the files of the same calibration."
        )


def _transform(facts: Sequence[Fact], reverse: bool) -> Transform:
    projection, whole = one(facts, "projection"), one(facts, "pose")
    if projection:  # from the rectified frame of the pair, which each camera is turned to
        matrix = projection.numbers().reshape(-1, 4)[:3]
        rotation = rotation_matrix(facts[0].name, facts[0].entry.value).T
        translation = rotation @ np.linalg.solve(matrix[:, :3], matrix[:, 3])
    elif whole:
        matrix = whole.numbers().reshape(-1, 4)[:3]
        rotation, translation = matrix[:, :3], matrix[:, 3]
    else:
        turn, shift = (one(facts, quantity) or facts[0] for quantity in POSES[:2])
        rotation, translation = rotation_matrix(turn.name, turn.entry.value), shift.numbers(3)
    try:
        pose = Transform(rotation, translation)
    except RigError as cause:
        raise RigError(f"{facts[0].name}: {cause}") from cause
    return pose.inverse() if reverse != facts[0].backward else pose


def _unit(way: Way, devices: Devices, baseline: float, warn: Callable[[str], None]) -> str:
    """The unit that the files state or their form implies, if the baseline bears it out. Otherwise mm."""
    length = way.device[-1]
    stated = [length.unit] + [UNITS.get(fact.entry.value.lower()) for fact in surest(devices.facts, "unit")]
    stated += [
        unit
        for fact in surest(devices.facts, "baseline")
        for unit, scale in MM_PER_UNIT.items()
        if fact.unit
        and math.isclose(abs(fact.numbers().item()) * MM_PER_UNIT[fact.unit], baseline * scale, rel_tol=0.05)
    ]
    unit, most = next(filter(None, stated), None), _STATED_MOST_MM
    if unit is None:
        unit, most = "m" if length.entry.key[-1] in _IN_METRES else "mm", _USUAL_MOST_MM
    if unit == "mm" or baseline * MM_PER_UNIT[unit] < most:
        return unit
    warn(
        f"{length.name} should be in {unit}, but a baseline of {baseline:.4g} {unit} is unlikely, so it is "
        "read in mm. For another unit, give --rig-unit (unit= in load_rig)."
    )
    return "mm"
