"""One look through a bench's cameras, to aim it by. The projector ends dark."""

import logging
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from scanner.capture.aiming import Aim, aiming_sequence, measure_aim, measure_chart
from scanner.capture.bench import DEFAULT_EXPOSURE_US, Bench
from scanner.capture.charts import Chart, ChartName
from scanner.capture.exposing import auto_exposure
from scanner.capture.frame_stream import Picture
from scanner.errors import DeviceError

Shown = Literal["fringes"] | ChartName

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Look:
    aims: list[Aim]
    """One for each camera."""
    safety: dict[str, Any] | None
    """The gate's verdict while the light was on, if the projector has a gate."""


def look(bench: Bench, shown: Shown, exposure_us: int) -> Look:
    photographer, taken = bench._photographer, dict[int, list[Picture]]()
    mirrors = photographer.projector.mirrors
    patterns = aiming_sequence(mirrors) if shown == "fringes" else Chart(mirrors, shown)
    done = photographer.photograph(patterns, exposure_us, taken.__setitem__)
    aims = []
    for camera, pictures in zip(photographer.cameras, zip(*taken.values(), strict=True), strict=True):
        frames, measure = np.stack(pictures), measure_aim if shown == "fringes" else measure_chart
        # The brightest channel of a colour camera is the first to saturate.
        aims.append(measure(frames.max(axis=3) if frames.ndim == 4 else frames, 2**camera.info.bits - 1))
    return Look(aims, done.notes["projector"].get("safety"))


def metered_us(bench: Bench) -> list[int]:
    """The exposures that "auto" would choose now. The LED current is left as they need it."""
    return auto_exposure(bench._photographer, 1)


def prepared_exposure_us(bench: Bench) -> int:
    """The exposure of a live view. What no aiming can cure is refused here."""
    exposure_us = aiming_exposure_us(bench)
    bench._photographer.prepare(exposure_us, 1)
    return exposure_us


def aiming_exposure_us(bench: Bench) -> int:
    """The shortest of the bench's. An automatic one is chosen once, so that the figures stay comparable."""
    try:
        return min(bench._times(aiming_sequence(bench._photographer.projector.mirrors)))
    except DeviceError as error:
        if bench.exposure_us != "auto":
            raise
        _log.warning("No exposure could be chosen yet. %s", error)
        return DEFAULT_EXPOSURE_US
