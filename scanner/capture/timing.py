"""Whether a camera and a projector can keep time with each other, judged before anything is shown."""

import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

from patterns.decoding.stack import MAX_EXPOSURES
from patterns.errors import ScannerWarning
from patterns.shared.checks import check_choice, check_whole
from scanner.capture.errors import TimingError
from scanner.devices.interfaces import CameraInfo, ProjectorInfo

Sync = Literal["stepped", "free-running", "software"]

_PERIOD_MARGIN = 1.02  # a trigger that comes while the camera is busy is lost
_FRAME_TOLERANCE = 0.02  # of one projector frame
_EXPOSURE_TOLERANCE = 0.05


def choose_sync(wanted: Sync | None, projector: ProjectorInfo, cameras: Sequence[CameraInfo]) -> Sync:
    """Stepped where there is a trigger from end to end, and otherwise software."""
    lacking = [] if projector.triggers else [f"{projector.name} has no trigger output"]
    lacking += [f"{camera.name} has no trigger input" for camera in cameras if not camera.triggerable]
    if wanted is None:
        return "software" if lacking else "stepped"
    check_choice("sync", wanted, get_args(Sync))
    if lacking and wanted != "software":
        raise TimingError(f'sync = "{wanted}" needs a trigger, but {lacking[0]}. Use sync = "software".')
    return wanted


def exposure_times(exposure_us: object) -> list[int]:
    several = isinstance(exposure_us, Iterable) and not isinstance(exposure_us, str | bytes)
    given: Any = exposure_us
    times = list(given) if several else [given]
    check_whole("The number of times in exposure_us", len(times), 1, MAX_EXPOSURES)
    for time in times:
        check_whole("exposure_us", time, 1, 2**32 - 1)
    return [int(time) for time in times]


def offered_exposures(cameras: Sequence[CameraInfo]) -> list[float]:
    """The times that every camera with only a few offers, shortest first. Empty if none is so limited."""
    offers = [set(camera.exposures_us) for camera in cameras if camera.exposures_us]
    return sorted(set.intersection(*offers)) if offers else []


def nearest_exposure(cameras: Sequence[CameraInfo], exposure_us: int) -> float:
    """`exposure_us`, or the offered time that is nearest to it by ratio."""
    offered = offered_exposures(cameras) or [exposure_us]
    nearest = min(offered, key=lambda time: abs(math.log(time / exposure_us)))
    return nearest if 0.5 < nearest / exposure_us < 2 else exposure_us  # the range check refuses the rest


def check_exposure_range(camera: CameraInfo, exposure_us: float) -> None:
    low, high = camera.exposure_range_us or (0, math.inf)
    if not low <= exposure_us <= high:
        raise TimingError(
            f"{camera.name} cannot expose for {exposure_us:.0f} µs. "
            f"Choose exposure_us from {math.ceil(low)} to {math.floor(high)}."
        )


def check_exposure(
    camera: CameraInfo, open_us: float | None, pattern_us: int, *, bit_depth: int, frame_us: float | None
) -> None:
    """Hold the time that the shutter is really open against the pattern's.

    `frame_us` is the time in which a repeating picture is shown once, and None for a single flash.
    """
    if open_us is None:
        return
    settable = camera.exposure_range_us is not None
    if settable and abs(open_us - pattern_us) > _EXPOSURE_TOLERANCE * pattern_us:
        raise TimingError(
            f"{camera.name} made the exposure {open_us:.0f} µs, not {pattern_us}. "
            f"Set exposure_us = {open_us:.0f}, or another time that it offers."
        )
    if bit_depth == 1:
        return
    why = "A DMD makes grey levels by switching its mirrors, so part of a frame has the wrong levels."
    if frame_us is None:
        if open_us < (1 - _FRAME_TOLERANCE) * pattern_us:
            raise TimingError(
                f"{camera.name} closes after {open_us:.0f} µs of a {pattern_us} µs pattern. {why} "
                "Expose for the whole pattern, or use a binary codec."
            )
    elif camera.shutter == "global-reset":
        raise TimingError(
            f"After the global reset of {camera.name}, each row is open for another time. {why} "
            "Choose its rolling mode, or use a binary codec."
        )
    elif not _is_whole(open_us, frame_us):
        offered = camera.exposures_us or [whole_frames(open_us, frame_us)]
        whole = next((time for time in offered if _is_whole(time, frame_us)), None)
        message = (
            f"{camera.name} exposes for {open_us:.0f} µs, which is {open_us / frame_us:.2f} projector "
            f"frames. {why} {f'Expose for {whole:.0f} µs, or use' if whole else 'Use'} a binary codec."
        )
        if settable and not camera.exposures_us:
            raise TimingError(message)
        warnings.warn(message, ScannerWarning, stacklevel=2)


def _is_whole(exposure_us: float, frame_us: float) -> bool:
    return abs(exposure_us - whole_frames(exposure_us, frame_us)) <= _FRAME_TOLERANCE * frame_us


def whole_frames(exposure_us: float, frame_us: float) -> int:
    """The nearest exposure that spans whole projector frames."""
    return round(max(1, round(exposure_us / frame_us)) * frame_us)


def free_running_period(
    cameras: Sequence[CameraInfo], exposure_us: int, wanted_us: int | None, busy_us: int
) -> int:
    """`wanted_us` if every camera can follow it, and without it the shortest period that they can.

    `busy_us` is how long after a pulse the last row of any camera may still be open.
    """
    shortest = busy_us
    for camera in cameras:
        if wanted_us is None and camera.max_rate_hz is None and camera.readout_us is None:
            raise TimingError(
                f'{camera.name} does not say how fast it is. Give period_us, or use sync = "stepped".'
            )
        open_us, readout_us = max(exposure_us, camera.exposure_us or 0), camera.readout_us or 0
        needed = math.ceil(max(open_us + readout_us, 1e6 / (camera.max_rate_hz or math.inf), busy_us))
        if wanted_us is not None and wanted_us < needed:
            rate = f", at up to {camera.max_rate_hz:.4g} frames a second" if camera.max_rate_hz else ""
            rows = f", and the shutter's last row closes after {busy_us} µs" if busy_us > exposure_us else ""
            raise TimingError(
                f"A period of {wanted_us} µs is too short for {camera.name}: it exposes for {open_us:.0f} µs "
                f"and reads out for {readout_us:.0f} µs{rate}{rows}. "
                f"Choose period_us of at least {needed}."
            )
        shortest = max(shortest, needed)
    return wanted_us or math.ceil(shortest * _PERIOD_MARGIN)
