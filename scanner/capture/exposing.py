"""Choose the exposure or a bracket, and the LED current, from photographs of white and black."""

import math
import warnings
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Black, White
from patterns.errors import ScannerWarning
from patterns.sequence import PatternSequence
from scanner.capture.errors import TimingError, Unseen
from scanner.capture.frame_stream import grey
from scanner.capture.photographer import Photographer
from scanner.capture.similarity import sample
from scanner.capture.timing import offered_exposures
from scanner.devices.interfaces import Leds

_START_US, _LONGEST_US = 20_000, 1_000_000
_SHORTEST_FLASH_US = {1: 250, 8: 8333}  # a DLPC300's, by bit depth
# Levels are shares of the camera's full scale.
_TARGET, _ACCEPTED, _CLIPPED = 0.85, (0.7, 0.95), 0.98
_LIT, _WELL_LIT = 0.03, 0.1
_BRACKET_STEP, _BRACKET_GAIN = 8, 0.1  # a longer time must add this share of well-lit pixels
_TRIES = 8
_NEARLY_A_FRAME = 0.9  # 1/64 s will do at 60 Hz

Levels = NDArray[np.float32]


def auto_exposure(photographer: Photographer, bit_depth: int) -> list[int]:
    """The exposures in µs, shortest first. The LED current is left as they need it."""
    meter = _Meter(photographer, bit_depth)
    if (sight := _first_sight(meter)) is None:
        _warn("No exposure could be chosen: the camera saw no steady change from black to white.")
        return [meter.nearest(_START_US)]
    time, (white, swing) = sight
    for _ in range(_TRIES - 1):
        peak = _peak(white, swing)
        if _ACCEPTED[0] <= peak <= _ACCEPTED[1]:
            break
        wanted = time / 4 if peak >= _CLIPPED else time * _TARGET / max(peak, _TARGET / _BRACKET_STEP)
        if not meter.relight(brighter=wanted > time, wanted_us=wanted):
            if meter.nearest(wanted) == time:
                break
            time = meter.nearest(wanted)
        white, swing = meter.look(time)
    if _peak(white, swing) >= _CLIPPED:
        _warn(f"The object is too bright even at {time} µs. Close the aperture or lower the gain.")
    elif not (swing > _WELL_LIT).any():
        _warn(f"The patterns are faint even at {time} µs. Open the aperture, or dim the room light.")
    return _bracket(meter, time, _well_exposed(white, swing))


def _first_sight(meter: "_Meter") -> tuple[int, tuple[Levels, Levels]] | None:
    """Without a trigger, a look fails if the picture is too dark or too bright to show the patterns."""
    for time in dict.fromkeys(meter.nearest(_START_US * _BRACKET_STEP**power) for power in (0, 1, -1)):
        with suppress(Unseen):
            return time, meter.look(time)
    return None


def _warn(message: str) -> None:
    warnings.warn(message, ScannerWarning, stacklevel=3)


def _peak(white: Levels, swing: Levels) -> float:
    """The level of the brightest surface, glints aside. Lamps and windows count only if all is clipped."""
    lit = swing > _LIT
    return float(np.percentile(white[lit], 99.5) if lit.mean() > 0.002 else np.median(white))


def _well_exposed(white: Levels, swing: Levels) -> NDArray[np.bool_]:
    return (swing > _WELL_LIT) & (white < _CLIPPED)


def _bracket(meter: "_Meter", shortest: int, covered: NDArray[np.bool_]) -> list[int]:
    times = [shortest]
    for time in sorted({meter.nearest(shortest * _BRACKET_STEP**power) for power in (1, 2)}):
        if time < 2 * times[-1] or (~covered).sum() <= _BRACKET_GAIN * covered.sum():
            continue
        try:
            well = _well_exposed(*meter.look(time))
        except Unseen:  # the room light alone fills the range
            break
        if (well & ~covered).sum() > _BRACKET_GAIN * covered.sum():
            times.append(time)
            covered = covered | well
    return times


class _Meter:
    def __init__(self, photographer: Photographer, bit_depth: int) -> None:
        self._photographer = photographer
        projector = photographer.projector
        self._probe = PatternSequence(projector.mirrors, [White(), Black()])
        self._frame_us = projector.info.frame_period_us
        self._shortest = self._frame_us or (_SHORTEST_FLASH_US[bit_depth] if projector.info.triggers else 1)
        flash_us = None if photographer.sync == "software" else projector.info.longest_flash_us
        self._longest = float(flash_us or _LONGEST_US)
        for info in (camera.info for camera in photographer.cameras):
            if info.exposure_range_us is None:
                raise TimingError(
                    f'The exposure of {info.name} cannot be set, so it cannot be "auto". Give a number.'
                )
            self._shortest = max(self._shortest, info.exposure_range_us[0])
            self._longest = min(self._longest, info.exposure_range_us[1])
        self._offered = offered_exposures([camera.info for camera in photographer.cameras])

    def nearest(self, time_us: float) -> int:
        """An exposure that both devices can keep: no longer, if possible, and in whole projector frames."""
        time_us = max(min(time_us, self._longest), self._shortest)
        if self._offered:
            least = self._shortest * (_NEARLY_A_FRAME if self._frame_us else 1)
            usable = [round(time) for time in self._offered if time >= min(least, self._offered[-1])]
            return max((time for time in usable if time <= time_us + 1), default=usable[0])
        if self._frame_us:
            return round(max(1, math.floor(time_us / self._frame_us + 1e-3)) * self._frame_us)
        return max(math.floor(time_us), math.ceil(self._shortest))

    def look(self, time_us: int) -> tuple[Levels, Levels]:
        """The levels under white, and what the projector adds to them, over every camera."""
        scales = [2**camera.info.bits - 1 for camera in self._photographer.cameras]
        white, black = (
            np.concatenate([sample(grey(p)).ravel() / scale for p, scale in zip(each, scales, strict=True)])
            for each in self._photographer.pictures(self._probe, time_us)
        )
        return white, white - black

    def relight(self, *, brighter: bool, wanted_us: float) -> bool:
        """Raise the current rather than expose for long, and lower it when no exposure is short enough."""
        projector = self._photographer.projector
        if not isinstance(projector, Leds):
            return False
        colour, current = projector.light
        if brighter:
            chosen = max(current, projector.highest_current(colour)) if wanted_us > _START_US else current
        else:
            chosen = max(1, current // 4) if wanted_us < self._shortest / 2 else current
        if chosen != current:
            projector.set_light(colour, chosen)
        return chosen != current
