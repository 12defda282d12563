"""How a camera's rows open, from its word or its frames, and the flash that suits it. No I/O here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from scanner.capture.errors import TimingError, Unseen
from scanner.capture.similarity import Sample, noise_in
from scanner.devices.interfaces import CameraInfo, ShutterMode

_USUAL_LONGEST_LAG_US = 150_000  # for a camera that does not say how fast it is
_LAG_MARGIN = 1.05
_NEGLIGIBLE = 0.05  # of the exposure
_EVEN = 0.9  # of the best-lit rows' swing
_FEWEST_ROWS = 0.1  # of the picture
_DRIFT = (0.8, 1.1)  # how a trigger's delay and the lamp may scale a whole take
_MISFIT, _AS_GOOD = 0.08, 0.001  # RMS, in shares of a row's light

Rows = NDArray[np.float64]


@dataclass(frozen=True)
class Shutter:
    """`lag_us` is how long after the first row the last one closes. In doubt it errs on the long side."""

    mode: ShutterMode
    lag_us: float = 0


@dataclass(frozen=True, eq=False)
class Take:
    """(patterns, rows, columns) photographs of binary patterns."""

    exposure_us: float
    flash_us: int
    frames: Sample = field(repr=False)


def stated(camera: CameraInfo) -> Shutter | None:
    """The shutter, if the camera says all that matters about it."""
    if camera.shutter == "global":
        return Shutter("global")
    if camera.shutter and (camera.readout_us or camera.max_rate_hz):
        return Shutter(camera.shutter, _longest_lag(camera))
    return None


def may_roll(camera: CameraInfo, exposure_us: int) -> bool:
    """Whether the shutter is unknown, and may be slow enough to matter."""
    return stated(camera) is None and _longest_lag(camera) > _NEGLIGIBLE * exposure_us


def last_closing(shutters: Sequence[Shutter], exposure_us: int) -> int:
    """How long after a pulse every row has closed."""
    return exposure_us + math.ceil(_LAG_MARGIN * max((each.lag_us for each in shutters), default=0))


def flash_length(shutters: Sequence[Shutter], exposure_us: int, bit_depth: int) -> int:
    """How long a pattern must be lit for every row to get the same light.

    After a global reset that is the exposure itself: a longer flash would give later rows more.
    """
    rolling = [each for each in shutters if each.mode == "rolling"]
    if rolling and bit_depth > 1:
        raise TimingError(
            "A DMD makes grey levels by switching its mirrors, and under a rolling shutter each row sees "
            "another part of the flash, so the levels would be wrong. Use a binary codec, or choose a global "
            'reset if the camera has one, as in features = { SensorShutterMode = "GlobalReset" }.'
        )
    return last_closing(rolling, exposure_us)


def evenly_lit(frames: Sample) -> bool:
    """Whether the patterns are as strong in the first and last rows as anywhere. A roll prevents that."""
    strength = _row_strength(frames)
    varying = frames - frames.mean(axis=0)
    roughness = min(np.mean(np.diff(varying, axis=axis) ** 2) for axis in (1, 2) if frames.shape[axis] > 1)
    patterned = roughness < np.mean(varying**2)  # noise is even too, but has twice this roughness
    return bool(patterned and min(strength[0], strength[-1]) > _EVEN * strength.max())


def trials(cameras: Sequence[CameraInfo], exposure_us: int) -> list[tuple[int, int]]:
    """The exposures and flashes of the takes that `fit_shutter` needs."""
    long_us = last_closing([Shutter("rolling", _longest_lag(camera)) for camera in cameras], exposure_us)
    shortest = max((camera.exposure_range_us or (exposure_us,))[0] for camera in cameras)
    return [(exposure_us, long_us), (max(exposure_us // 2, math.ceil(shortest)), long_us), (exposure_us,) * 2]


def fit_shutter(camera: CameraInfo, takes: Sequence[Take]) -> Shutter:
    """The shutter that explains each row's light, as a share of that in the first take.

    The scene cancels in the shares. Under a short flash later rows lose light, unless the shutter is global.
    Under a long one a rolling row's light follows the exposure, and after a global reset it does not.
    """
    place, shares = _row_shares(camera, takes)
    lags = _longest_lag(camera) * np.geomspace(1, 1e-3, 300)
    lags = lags[lags > _NEGLIGIBLE * takes[0].exposure_us]
    modes: tuple[ShutterMode, ...] = ("rolling", "global-reset")
    candidates = [Shutter("global"), *(Shutter(mode, float(lag)) for mode in modes for lag in lags)]
    # A flipped picture is read from the bottom.
    misfits = [min(_misfit(each, at, takes, shares) for at in (place, 1 - place)) for each in candidates]
    if (best := min(misfits)) > _MISFIT:
        raise TimingError(
            f"The frames of {camera.name} fit no kind of shutter. Keep the object and the room light steady, "
            "and take any delay out of the trigger."
        )
    enough = 1.1 * best + _AS_GOOD
    found = next(each for each, misfit in zip(candidates, misfits, strict=True) if misfit <= enough)
    if found.mode == "global" and _fades_with_readout(camera, takes[0]):
        raise TimingError(
            f"The patterns fade across the rows of {camera.name} as they would under a rolling shutter with "
            f"its readout of {camera.readout_us:.0f} µs, but a longer flash changed nothing. "
            "Check that the projector stays lit for as long as it is told, or choose a global reset."
        )
    return found


def _longest_lag(camera: CameraInfo) -> float:
    return camera.readout_us or (1e6 / camera.max_rate_hz if camera.max_rate_hz else _USUAL_LONGEST_LAG_US)


def _row_strength(frames: Sample) -> Rows:
    return np.asarray(np.percentile(np.ptp(frames, axis=0), 95, axis=1), np.float64)


def _row_shares(camera: CameraInfo, takes: Sequence[Take]) -> tuple[Rows, Rows]:
    """Where the lit rows are, from 0 to 1, and the (takes, rows) shares."""
    full = takes[0].frames
    least = max(8 * noise_in(full[0] - takes[1].frames[0]), 0.02 * 2**camera.bits)
    usable = (np.ptp(full, axis=0) > least) & (full.max(axis=0) < 0.98 * (2**camera.bits - 1))
    rows = np.flatnonzero(usable.sum(axis=1) >= 4)
    if len(rows) < max(2, _FEWEST_ROWS * len(usable)):
        raise Unseen(
            f"{camera.name} sees too little of the patterns, unclipped, to measure its shutter. "
            "Aim both devices at a wall, and check the exposure."
        )
    varying = np.stack([(take.frames - take.frames.mean(axis=0)) * usable for take in takes])[:, :, rows]
    products = (varying * varying[0]).sum(axis=(1, 3), dtype=np.float64)
    return rows / (len(usable) - 1), products[1:] / products[0]


def _lit_us(shutter: Shutter, place: Rows, take: Take) -> Rows:
    late = shutter.lag_us * place
    closes = np.minimum(take.exposure_us + late, take.flash_us)
    return np.maximum(closes - (late if shutter.mode == "rolling" else 0), 0)


def _misfit(shutter: Shutter, place: Rows, takes: Sequence[Take], shares: Rows) -> float:
    full, *others = (_lit_us(shutter, place, take) for take in takes)
    expected = np.stack(others) / full
    scale = (expected * shares).sum(axis=1) / np.maximum((expected**2).sum(axis=1), 1e-9)
    return float(np.sqrt(np.mean((np.clip(scale, *_DRIFT)[:, None] * expected - shares) ** 2)))


def _fades_with_readout(camera: CameraInfo, take: Take) -> bool:
    """Whether half the light or more is lost just as the camera's own readout time would have it."""
    if (camera.readout_us or 0) < take.exposure_us / 2:
        return False
    strength = _row_strength(take.frames)
    expected = np.maximum(1 - np.linspace(0, (camera.readout_us or 0) / take.exposure_us, len(strength)), 0)
    return any(
        np.sqrt(np.mean((strength / strength.max() - each) ** 2)) < 0.03
        for each in (expected, expected[::-1])
    )
