"""The rig or the cameras among the entries of other tools' files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from calibration.errors import RigError
from calibration.files import matlab
from calibration.files.devices import SECOND, Devices, devices_in
from calibration.files.entries import PICKLED, Entry
from calibration.files.facts import Rank, UnclearKey
from calibration.files.lenses import lens_of
from calibration.files.models import stated_model
from calibration.files.numbers import numbers_or_none
from calibration.files.poses import best_way, missing_pose, pose_of
from calibration.files.words import CAMERA, PROJECTOR
from calibration.lens import Lens
from calibration.rig import Rig

Warn = Callable[[str], None]


def rig_in(entries: Sequence[Entry], keys: Mapping[str, str], unit: str, inverted: bool, warn: Warn) -> Rig:
    devices = devices_in(matlab.as_opencv(entries, warn), keys)
    try:
        with _explaining(devices):
            rig = _rig(devices, unit, inverted, warn)
    except UnclearKey as error:
        raise RigError(
            f"{error} If it has another name, say which with --rig-key {error.ours}=NAME (keys= in "
            "load_rig). If the calibration is split over several files, give them all."
        ) from None
    if devices.guess:
        warn(f"{devices.guess} To choose, map cam_K, and M2 or proj_K, with --rig-key (keys= in load_rig).")
    return rig


def cameras_in(entries: Sequence[Entry], warn: Warn) -> tuple[Lens, Lens | None]:
    """The camera, and the second camera if there is one. Nothing else need be there."""
    devices = devices_in(matlab.as_opencv(entries, warn), {})
    if devices.guess:
        warn(devices.guess)
    with _explaining(devices):
        return lens_of(devices, CAMERA, warn), lens_of(devices, SECOND, warn) if devices.lenses(
            SECOND
        ) else None


def _rig(devices: Devices, unit: str, inverted: bool, warn: Warn) -> Rig:
    camera = lens_of(devices, CAMERA, warn)
    roles = _others(devices, warn)
    lenses = {role: lens_of(devices, role, warn) for role in roles}
    unplaced = [role for role in roles if not best_way(devices, role, shared=False)]
    if len(unplaced) > 1:
        raise RigError(
            "it holds a projector and a second camera, so R and T could place either. "
            "Name the projector's Rlp and Tlp, and the second camera's Rlr and Tlr."
        )
    poses = {}
    for role in roles:
        way = best_way(devices, role, shared=len(roles) == 1 or role in unplaced)
        if way is None:
            raise missing_pose(devices, role)
        poses[role] = pose_of(way, devices, unit, inverted, warn)
    return Rig(
        camera=camera,
        projector=lenses.get(PROJECTOR),
        projector_from_camera=poses.get(PROJECTOR),
        second_camera=lenses.get(SECOND),
        second_from_camera=poses.get(SECOND),
    )


def _others(devices: Devices, warn: Warn) -> list[str]:
    """The devices beside the camera. One under a fixed name is not held up by a third that has no pose."""
    ranks = {
        role: min(fact.rank for fact in facts)
        for role in (PROJECTOR, SECOND)
        if (facts := devices.lenses(role))
    }
    if not ranks:
        raise devices.missing(
            "matrix of a projector or second camera", "matrix", "proj_K", "A second camera's is M2."
        )
    spare = [role for role, rank in ranks.items() if rank > Rank.FIXED >= min(ranks.values())]
    if spare and not best_way(devices, spare[0], shared=False):
        warn(
            f"{devices.lenses(spare[0])[0].name} is left out, because no pose is named as that {spare[0]}'s."
        )
        del ranks[spare[0]]
    return list(ranks)


@contextmanager
def _explaining(devices: Devices) -> Iterator[None]:
    """Gives a better reason than a missing key, where the files show one."""
    try:
        yield
    except UnclearKey:
        if advice := matlab.export_advice(devices.entries):
            raise RigError(advice) from None
        for fact in devices.facts:
            stated_model([fact], lambda _: None)
        pickled = [entry.name for entry in devices.entries if entry.value is PICKLED]
        if pickled and not any(
            numbers_or_none(fact.entry.value) is not None for fact in devices.lenses(CAMERA)
        ):
            raise RigError(
                f"{pickled[0]} holds pickled objects, which are never loaded because they can run code. Save "
                "each matrix under its own name, with numpy.savez(file, **calibration) or as matrix.tolist()."
            ) from None
        bare = [entry for entry in devices.entries if entry.is_whole_file and not devices.facts]
        if bare and (array := numbers_or_none(bare[0].value)) is not None:
            raise RigError(
                f"{bare[0].name} holds {array.size} numbers, and nothing says what they are. In a text file, "
                "put a name on a line above each matrix: cam_K, cam_kc, proj_K, proj_kc (or M2, D2 for a "
                "second camera), R and T. Or give each matrix a file of that name."
            ) from None
        raise
