"""The [projector] table: one class for each driver, whose fields are its keys."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

from patterns.mirrors import MODELS, MirrorArray, mirror_array
from patterns.shared.checks import check_flag, check_number, check_whole
from scanner.devices.interfaces import Projector
from scanner.devices.lightcrafter import LightCrafter, LightCrafterProjector
from scanner.devices.lightcrafter.gate.current_limits import COOLED_LIMIT, LOWEST, PASSIVE_LIMIT
from scanner.devices.lightcrafter.values import Flips, Led, Polarity, TriggerOutput
from scanner.devices.screen import CHANNELS, MAX_MONITOR, ScreenProjector
from scanner.safety.policy import LedPolicy
from scanner.setup._checks import check_text, check_word
from scanner.setup.errors import SetupError


@dataclass(frozen=True, kw_only=True)
class LightCrafterSetup:
    triggers: ClassVar[bool] = True

    host: str
    port: int = 0x5555
    timeout_s: float = 5.0
    led: str = "green"
    led_current: int | None = None
    shifted_rows: Literal["odd", "even"] = "odd"
    flip_long: bool = False
    flip_short: bool = True
    trigger_polarity: str = "positive"
    trigger_delay_us: int = 0
    trigger_width_us: int = 200
    verify: bool = False

    def __post_init__(self) -> None:
        check_text("host", self.host)
        if set(self.host) & set(":/ "):
            raise SetupError(f"host must be an address alone, not {self.host!r}. The port has its own key.")
        check_whole("port", self.port, 1, 0xFFFF)
        check_number("timeout_s", self.timeout_s, 0.001)
        check_word("led", self.led, ("red", "green", "blue"))
        if self.led_current is not None:
            check_whole("led_current", self.led_current, LOWEST, COOLED_LIMIT)
        check_word("shifted_rows", self.shifted_rows, ("odd", "even"))
        for name in ("flip_long", "flip_short", "verify"):
            check_flag(name, getattr(self, name))
        check_word("trigger_polarity", self.trigger_polarity, ("positive", "negative"))
        check_whole("trigger_delay_us", self.trigger_delay_us, 0, 2**32 - 1)
        check_whole("trigger_width_us", self.trigger_width_us, 1, 2**32 - 1)

    @property
    def mirrors(self) -> MirrorArray:
        return replace(MODELS["lightcrafter"], shifted_rows=self.shifted_rows)

    def check_current(self, policy: LedPolicy) -> None:
        """What the gate is sure to refuse. Pulses earn nothing: the current is set before a start."""
        if (self.led_current or 0) > PASSIVE_LIMIT and not policy.active_cooling:
            raise SetupError(
                f"led_current = {self.led_current} is over the limit of {PASSIVE_LIMIT} without active "
                "cooling. Lower it or, if you have fitted a cooler, say active_cooling = true under [safety]."
            )

    def open(self, policy: LedPolicy) -> Projector:
        pulse = TriggerOutput(
            enabled=True,
            polarity=Polarity[self.trigger_polarity.upper()],
            delay_us=self.trigger_delay_us,
            width_us=self.trigger_width_us,
        )
        with ExitStack() as on_failure:
            client = LightCrafter(self.host, self.port, timeout_s=self.timeout_s, policy=policy)
            on_failure.callback(client.close)
            projector = LightCrafterProjector(
                client,
                led=Led[self.led.upper()],
                led_current=self.led_current,
                shifted_rows=self.shifted_rows,
                flips=Flips(long_axis=self.flip_long, short_axis=self.flip_short),
                trigger_output=pulse,
                verify=self.verify,
            )
            on_failure.pop_all()
        return projector


@dataclass(frozen=True, kw_only=True)
class ScreenSetup:
    triggers: ClassVar[bool] = False

    model: str
    monitor: int | None = None
    colour: str = "white"
    vsync: bool = True
    shifted_rows: Literal["odd", "even"] = "odd"

    def __post_init__(self) -> None:
        check_text("model", self.model)
        if self.monitor is not None:
            check_whole("monitor", self.monitor, 0, MAX_MONITOR)
        check_word("colour", self.colour, CHANNELS)
        check_flag("vsync", self.vsync)
        check_word("shifted_rows", self.shifted_rows, ("odd", "even"))
        if self.mirrors.layout != "diamond" and self.shifted_rows != "odd":
            raise SetupError(f"shifted_rows is for diamond mirrors, which {self.model} has not. Remove it.")

    @property
    def mirrors(self) -> MirrorArray:
        return replace(mirror_array(self.model), shifted_rows=self.shifted_rows)

    def open(self, policy: LedPolicy) -> Projector:
        return ScreenProjector(self.mirrors, monitor=self.monitor, colour=self.colour, vsync=self.vsync)


ProjectorSetup = LightCrafterSetup | ScreenSetup
PROJECTORS: dict[str, type[ProjectorSetup]] = {"lightcrafter": LightCrafterSetup, "screen": ScreenSetup}
