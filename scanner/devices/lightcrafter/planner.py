"""From images and wishes to a sequence that the device can run. No I/O: `upload` sends the plan."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patterns.bmp import pack_bmp
from patterns.errors import ScannerWarning
from patterns.mirrors import MODELS
from scanner.devices.lightcrafter._fields import checked
from scanner.devices.lightcrafter._internal import as_internal_patterns
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.limits import check_sequence, depth_limits
from scanner.devices.lightcrafter.values import (
    Flips,
    InternalPattern,
    Led,
    PatternCount,
    SequenceSetting,
    Trigger,
    TriggerOutput,
)
from scanner.safety.padding import buffered_patterns, padded_count

UPRIGHT = Flips()
CAMERA_PULSE = TriggerOutput(enabled=True)


@dataclass(frozen=True, kw_only=True)
class SequencePlan:
    """Everything that an upload sends. Made by `plan_sequence`.

    `bmps` holds the `frame_count` wanted patterns, then black ones up to a count that the device accepts.
    `internal_patterns` names the same images if the controller can draw them all itself, and is else empty.
    """

    setting: SequenceSetting
    bmps: tuple[bytes, ...] = field(repr=False)
    frame_count: int
    flips: Flips
    trigger_output: TriggerOutput
    internal_patterns: tuple[InternalPattern, ...] = field(default=(), repr=False)

    @property
    def padding(self) -> int:
        return len(self.bmps) - self.frame_count

    @property
    def rate_hz(self) -> float:
        """Patterns a second: the rate of the auto trigger, and the most that any other may ask for."""
        return 1e6 / self.setting.period_us

    @property
    def rate_confirmed(self) -> bool:
        """False beyond the controller's 96 planes, where no rate is published."""
        return self.setting.count <= buffered_patterns(self.setting.bit_depth)

    def drop_padding(self, frames: ArrayLike) -> NDArray[Any]:
        """The frames of whole passes through the sequence, without those that show its padding."""
        stack, count = np.atleast_1d(frames), len(self.bmps)
        if not len(stack) or len(stack) % count:
            raise SettingError(
                f"One pass has {count} frames ({self.frame_count} patterns and {self.padding} of padding), "
                f"but {len(stack)} were captured. Check for dropped frames, and capture whole passes."
            )
        wanted: NDArray[Any] = stack[np.arange(len(stack)) % count < self.frame_count]
        return wanted


def plan_sequence(
    images: ArrayLike,
    *,
    bit_depth: int,
    exposure_us: int | None = None,
    trigger: Trigger = Trigger.COMMAND,
    period_us: int | None = None,
    delay_us: int = 0,
    led: Led = Led.GREEN,
    flips: Flips = UPRIGHT,
    trigger_output: TriggerOutput = CAMERA_PULSE,
) -> SequencePlan:
    """Plan (frames, 684, 608) images with levels below 2**bit_depth, or raise an error that names the limit.

    Without `exposure_us` the plan has the shortest exposure of its depth, and without `period_us` the
    highest rate for its exposure. `delay_us` lies between a trigger and its pattern.
    """
    stack, limits = _checked_stack(images), depth_limits(bit_depth)
    check_outputs(flips, trigger_output)
    setting = SequenceSetting(
        bit_depth=bit_depth,
        count=padded_count(checked("The number of patterns", len(stack), PatternCount), bit_depth),
        trigger=trigger,
        delay_us=delay_us,
        exposure_us=limits.min_exposure_us if exposure_us is None else exposure_us,
        led=led,
    )
    # The guide says that only the auto trigger uses the period; TI's SDK wants it to cover the exposure.
    shortest = max(setting.exposure_us, limits.min_period_us)
    setting = replace(setting, period_us=shortest if period_us is None else period_us)
    check_sequence(setting)
    if period_us is not None and setting.trigger is not Trigger.AUTO:
        raise SettingError("Only the auto trigger has a period. Choose that trigger, or give no period.")
    bmps = [pack_bmp(image, setting.bit_depth) for image in stack]
    bmps += [pack_bmp(np.zeros_like(stack[0]), setting.bit_depth)] * (setting.count - len(stack))
    internal = as_internal_patterns(stack) if setting.bit_depth == 1 else ()
    if internal:
        internal += (InternalPattern(number=0),) * (setting.count - len(stack))
    plan = SequencePlan(
        setting=setting,
        bmps=tuple(bmps),
        frame_count=len(stack),
        flips=flips,
        trigger_output=trigger_output,
        internal_patterns=internal,
    )
    if not plan.rate_confirmed:
        warnings.warn(
            f"The LightCrafter buffers {buffered_patterns(bit_depth)} {bit_depth}-bit patterns, and its rate "
            f"with {setting.count} is unconfirmed. Check the frames, or use fewer patterns or bits.",
            ScannerWarning,
            stacklevel=2,
        )
    return plan


def check_outputs(flips: Flips, trigger_output: TriggerOutput) -> None:
    for name, value, kind in (("flips", flips, Flips), ("trigger_output", trigger_output, TriggerOutput)):
        if not isinstance(value, kind):
            raise SettingError(f"{name} must be a {kind.__name__}, not {value!r}.")


def _checked_stack(images: ArrayLike) -> NDArray[Any]:
    mirrors = MODELS["lightcrafter"]
    wanted = f"The LightCrafter takes (frames, {mirrors.rows}, {mirrors.columns}) images"
    remedy = "Draw the patterns for the projector 'lightcrafter'."
    try:
        stack = np.asarray(images)
    except ValueError as error:
        raise SettingError(f"{wanted}, but these differ in size. {remedy}") from error
    if stack.shape[1:] != (mirrors.rows, mirrors.columns):
        raise SettingError(f"{wanted}, not {stack.shape}. {remedy}")
    return stack
