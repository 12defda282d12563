"""How well a recording was exposed, and what to change."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patterns.blocks import Phase, Skip
from patterns.decoding.decoder import decode
from patterns.decoding.noise import measure_sensor
from patterns.decoding.result import Reason, count_rejected
from patterns.decoding.unresolved_bits import unresolved_bits
from patterns.sequence import PatternSequence, placed_blocks
from scanner.clouds.advice import ADVICE, explain_rejections

_GLANCE = 50_000


@dataclass(frozen=True, kw_only=True)
class Quality:
    """Of one camera's frames. Shares are from 0 to 1 and, but for ``lit``, concern the lit pixels."""

    lit: float
    decoded: float
    exposure: float
    """The 99th percentile of the pixels' brightest values, as a share of full scale."""
    clipped: float
    contrast: float
    """The median swing between dark and lit, in grey levels."""
    noise: float
    """Of one frame at the median level, in grey levels."""
    unresolved_bits: dict[str, int]
    harmonic_residual: float | None
    """What a sinusoid leaves of the worst fringes of 4 or more steps, over their amplitude."""
    gamma: float | None
    advice: tuple[str, ...]


def measure_quality(frames: NDArray[Any], sequence: PatternSequence, exposures: int = 1) -> Quality:
    """Levels are those of the fringes, if there are any, and of the first of several exposures."""
    found = decode(frames, sequence, exposures=exposures)
    stack = frames[: sequence.frame_count]
    sensor = measure_sensor(stack, sequence)
    lit = np.flatnonzero(found.reasons != Reason.SHADOW.value)
    pixels = lit if len(lit) else np.arange(found.reasons.size)
    values = stack.reshape(len(stack), -1)[:, pixels[:: len(pixels) // _GLANCE | 1]].astype(np.float32)
    shown = np.delete(values, [i for i, block in placed_blocks(sequence) if isinstance(block, Skip)], axis=0)
    # Clipping does a Gray code no harm, so fringes set the exposure where there are any.
    fringes = [values[i : i + b.steps] for i, b in placed_blocks(sequence) if isinstance(b, Phase)]
    shown = np.concatenate(fringes) if fringes else shown
    top = shown.max(axis=0)
    exposure, clipped = (
        float(np.percentile(top, 99) / sensor.clip_level),
        float(np.mean(top >= sensor.clip_level)),
    )
    contrast = float(np.median(top - shown.min(axis=0)))
    noise = math.sqrt(sensor.dark_variance + sensor.gain * np.median(shown.mean(axis=0)))
    decoded = np.count_nonzero(found.reasons == 0) / max(len(lit), 1)
    unresolved = {str(axis): unresolved_bits(stack, sequence, axis, sensor) for axis in sequence.axes}
    residual = _harmonic_residual(values, sequence)

    advice = []
    if clipped > 0.02:
        advice.append(f"{clipped:.0%} of the lit pixels clip. {ADVICE['saturated']}")
    elif exposure < 0.5:
        factor = f"about {0.9 / exposure:.1f} times" if exposure > 0.05 else "a great deal"
        advice.append(f"The frames use {exposure:.0%} of the camera's range. Raise the exposure {factor}.")
    if contrast < 0.4 * np.median(top):
        advice.append("Most of the light is not the patterns'. Dim the room, or focus the projector.")
    if contrast < 20 * noise:
        advice.append("The contrast is under 20 times the noise. Use more light and less gain.")
    advice += [
        f"The finest {count} of the Gray bits on axis {axis} cannot be resolved, and are not used. "
        "Focus better, or leave them out."
        for axis, count in unresolved.items()
        if count
    ]
    if found.gamma or (residual or 0) > 0.1:
        advice.append("The fringes are not sinusoids. Make the projector linear, or use binary patterns.")
    if decoded < 0.7:
        advice.append(explain_rejections(count_rejected(found.reasons)))
    return Quality(
        lit=round(len(lit) / found.reasons.size, 4),
        decoded=round(float(decoded), 4),
        exposure=round(exposure, 4),
        clipped=round(clipped, 4),
        contrast=contrast,
        noise=round(noise, 3),
        unresolved_bits=unresolved,
        harmonic_residual=residual,
        gamma=found.gamma,
        advice=tuple(advice),
    )


def _harmonic_residual(values: NDArray[np.float32], sequence: PatternSequence) -> float | None:
    residuals = []
    for first, block in placed_blocks(sequence):
        if isinstance(block, Phase) and block.steps > 3 and block.wave != "square":
            own = values[first : first + block.steps]
            amplitude = np.abs(np.fft.rfft(own, axis=0)[1]) * 2 / block.steps
            left = np.sqrt(np.maximum(own.var(axis=0) - amplitude**2 / 2, 0))
            strong = amplitude >= np.median(amplitude)
            residuals.append(round(float(np.median(left[strong] / np.maximum(amplitude[strong], 1e-6))), 4))
    return max(residuals, default=None)
