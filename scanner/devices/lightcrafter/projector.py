"""A LightCrafter as the projector of a capture."""

from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import NDArray

from patterns.mirrors import MODELS, MirrorArray
from scanner.devices.interfaces import Colour, ProjectorInfo
from scanner.devices.lightcrafter._fields import U32, checked
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.gate.light import light_of, limits_of
from scanner.devices.lightcrafter.gate.state import State
from scanner.devices.lightcrafter.planner import (
    CAMERA_PULSE,
    UPRIGHT,
    SequencePlan,
    check_outputs,
    plan_sequence,
)
from scanner.devices.lightcrafter.upload import Progress, Uploader
from scanner.devices.lightcrafter.values import Flips, Led, LedCurrent, Trigger, TriggerOutput
from scanner.errors import DeviceError
from scanner.safety.gate import LEDS, ceiling


class LightCrafterProjector:
    """Shows a sequence: by default upright, on command, and with a trigger pulse for each pattern.

    It takes over `client`, and closes it when closed. `shifted_rows` says which mirror rows lie half a
    pitch to the right: known clients take the odd ones, but that has not been measured. `led_current` is
    one register value for all three LEDs or a LedCurrent; None keeps the device's. The other options are
    those of `plan_sequence` and `Uploader.upload`.
    """

    def __init__(
        self,
        client: LightCrafter,
        *,
        led: Led = Led.GREEN,
        led_current: int | LedCurrent | None = None,
        shifted_rows: Literal["odd", "even"] = "odd",
        flips: Flips = UPRIGHT,
        trigger: Trigger = Trigger.COMMAND,
        period_us: int | None = None,
        delay_us: int = 0,
        trigger_output: TriggerOutput = CAMERA_PULSE,
        verify: bool = False,
        progress: Progress | None = None,
    ) -> None:
        check_outputs(flips, trigger_output)
        if led_current is not None and not isinstance(led_current, LedCurrent):
            try:
                led_current = LedCurrent(red=led_current, green=led_current, blue=led_current)
            except SettingError as error:
                raise SettingError(f"led_current is not a setting for the LEDs: {error}") from error
        self._client = client
        self._led: Led = checked("led", led, Led)
        self._led_current = led_current
        self._mirrors = replace(MODELS["lightcrafter"], shifted_rows=shifted_rows)
        self._make_plan = partial(
            plan_sequence,
            flips=flips,
            trigger=checked("trigger", trigger, Trigger),
            period_us=period_us,
            delay_us=checked("delay_us", delay_us, U32),
            trigger_output=trigger_output,
        )
        self._upload = partial(Uploader(client).upload, verify=verify, progress=progress)
        self._plan: SequencePlan | None = None
        self._shown: int | None = None  # None unless the place in the sequence is certain
        self._may_be_running = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self.close(after=error)

    @property
    def mirrors(self) -> MirrorArray:
        return self._mirrors

    @property
    def info(self) -> ProjectorInfo:
        return ProjectorInfo(name="DLP LightCrafter", triggers=True)

    @property
    def light(self) -> tuple[Colour, int]:
        if self._led is Led.CUSTOM_SEQUENCE:
            raise DeviceError("A custom sequence chooses its own LEDs. Choose the red, green or blue LED.")
        colour = cast(Colour, LEDS[self._led])
        return colour, getattr(self._currents(), colour)

    def set_light(self, colour: Colour, current: int) -> None:
        """Choose the LED and its current for the next `load`, where the gate judges them."""
        led = _led(colour)
        self._led_current, self._led = replace(self._currents(), **{str(colour): current}), led

    def highest_current(self, colour: Colour) -> int:
        """The most that the gate passes whatever the sequence. It is 0 if the DMD is too hot for that."""
        policy = self._client.policy
        light = light_of(State(current=self._currents()), policy)
        return ceiling(limits_of(policy), light, LEDS[_led(colour)], policy).highest

    def settings(self) -> dict[str, Any]:
        """The LED, the timing and the gate's verdict. The verdict covers a sequence only while it runs."""
        found: dict[str, Any] = {"led": self._led.name.lower()}
        if self._plan is not None:
            setting = self._plan.setting
            found |= {"trigger": setting.trigger.name.lower(), "bit_depth": setting.bit_depth}
        return found | {"safety": self._client.safety_verdict().to_dict()}

    @property
    def client(self) -> LightCrafter:
        """For other settings and the safety verdict. Leave the patterns to `load`."""
        return self._client

    @property
    def plan(self) -> SequencePlan | None:
        """What is loaded. Any trigger but the command also shows the padding: use its `drop_padding`."""
        return self._plan

    def load(
        self, images: NDArray[np.uint8], *, bit_depth: int, exposure_us: int, period_us: int | None = None
    ) -> int:
        """Store (frames, 684, 608) images with levels below 2**bit_depth. Bad input sends nothing.

        `period_us` chooses the auto trigger. Returns the patterns in one pass, padding included.
        """
        make_plan = partial(self._make_plan, led=self._led)
        if period_us is not None:
            make_plan = partial(make_plan, trigger=Trigger.AUTO, period_us=period_us)
        plan = make_plan(images, bit_depth=bit_depth, exposure_us=checked("exposure_us", exposure_us, U32))
        # A refused current should come before any upload, but heat can be judged only in sequence mode.
        checks_heat = self._client.policy.ceramic_c is not None
        if self._led_current is not None and not checks_heat:
            self._client.set_led_current(self._led_current)
        self._plan = self._shown = None
        self._upload(plan)
        self._may_be_running = False
        if self._led_current is not None and checks_heat:
            self._client.set_led_current(self._led_current)
        self._plan = plan
        return len(plan.bmps)

    def start(self) -> None:
        """Arm the sequence at its first pattern. With the command trigger, nothing shows until `advance`."""
        self._loaded()
        self.stop()
        self._may_be_running = True
        self._client.start()
        self._shown = 0

    def advance(self) -> None:
        """Show the next pattern and pulse the trigger output. It never goes on into the padding."""
        if self._shown is None:
            raise DeviceError("The LightCrafter's sequence is stopped or lost its place. Call start() first.")
        plan = self._loaded()
        if plan.setting.trigger is not Trigger.COMMAND:
            raise DeviceError(
                f"This sequence moves on by its {plan.setting.trigger.name} trigger. "
                "To step it with advance(), choose Trigger.COMMAND."
            )
        if self._shown == plan.frame_count:
            raise DeviceError(
                f"All {plan.frame_count} patterns have been shown. Call start() to show them again."
            )
        shown, self._shown = self._shown, None  # if the command fails, it may or may not have acted
        self._client.advance()
        self._shown = shown + 1

    def hold(self, index: int) -> None:
        """Repeat one loaded pattern until `stop`, for a camera without a trigger. Needs firmware 3."""
        self._loaded()
        self._shown = None
        self._may_be_running = True
        self._client.display_pattern(index)

    def stop(self) -> None:
        """Stop the sequence that `start` armed. Safe to call at any time."""
        self._shown = None
        if self._may_be_running:
            self._client.stop()
            self._may_be_running = False

    def close(self, *, after: BaseException | None = None) -> None:
        """Stop and hang up; `after` an exception, make the current safe too. Safe to call twice."""
        if after is not None:  # the client stops the sequence, and lets no second failure hide the first
            self._may_be_running = False
            self._client.close(after=after)
        try:
            with self._client:  # which tries again if the stop fails or is interrupted
                self.stop()
        finally:
            self._may_be_running, self._plan = False, None

    def _currents(self) -> LedCurrent:
        return self._led_current or self._client.led_current()

    def _loaded(self) -> SequencePlan:
        if self._plan is None:
            raise DeviceError("The LightCrafter has no patterns to show. Call load() first.")
        return self._plan


def _led(colour: str) -> Led:
    if colour not in LEDS:
        raise SettingError(f"The LED must be 'red', 'green' or 'blue', not {colour!r}.")
    return Led(LEDS.index(colour))
