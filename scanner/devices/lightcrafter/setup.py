"""A LightCrafter's keys in a set-up file."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from patterns.mirrors import MODELS, MirrorArray
from patterns.shared.checks import check_number, check_whole
from scanner.devices.emulation import Emulated, OnTrigger
from scanner.devices.interfaces import Colour
from scanner.devices.lightcrafter.gate.light import COOLED_LIMIT, LOWEST, PASSIVE_LIMIT, limits_of
from scanner.devices.setups import ProjectorSetup
from scanner.errors import DeviceError
from scanner.safety.gate import check_policy
from scanner.safety.policy import LedPolicy

if TYPE_CHECKING:
    from scanner.devices.lightcrafter.projector import LightCrafterProjector


@dataclass(frozen=True, kw_only=True)
class LightCrafterSetup(ProjectorSetup):
    guarded = True
    example = """
        host = "192.168.1.100"      # as shipped, on the network that its USB cable makes
        led = "green"               # or "red", "blue"
        led_current = 274           # mA = 1.8 x this + 140. The limit without active cooling is 274

        [safety]                    # what the LightCrafter's LEDs and DMD are allowed
        active_cooling = false      # true only if you have fitted a cooler: it raises the limit to 758
        # ceramic_c = 35            # the DMD's measured temperature. With it, heat is checked too
    """

    host: str
    port: int = 0x5555
    timeout_s: float = 5.0
    led: Colour = "green"
    led_current: int | None = None
    shifted_rows: Literal["odd", "even"] = "odd"
    flip_long: bool = False
    flip_short: bool = True
    trigger_polarity: Literal["positive", "negative"] = "positive"
    trigger_delay_us: int = 0
    trigger_width_us: int = 200
    verify: bool = False

    def __post_init__(self) -> None:
        if set(self.host) & set(":/ "):
            raise DeviceError(f"host must be an address alone, not {self.host!r}. The port has its own key.")
        check_whole("port", self.port, 1, 0xFFFF)
        check_number("timeout_s", self.timeout_s, 0.001)
        if self.led_current is not None:
            check_whole("led_current", self.led_current, LOWEST, COOLED_LIMIT)
        check_whole("trigger_delay_us", self.trigger_delay_us, 0, 2**32 - 1)
        check_whole("trigger_width_us", self.trigger_width_us, 1, 2**32 - 1)

    @property
    def mirrors(self) -> MirrorArray:
        return replace(MODELS["lightcrafter"], shifted_rows=self.shifted_rows)

    def check_use(self, policy: LedPolicy, *, texture: bool) -> None:
        """What the gate is sure to refuse. Pulses earn nothing: the current is set before a start."""
        check_policy(limits_of(policy), policy)
        if (self.led_current or 0) > PASSIVE_LIMIT and not policy.active_cooling:
            raise DeviceError(
                f"led_current = {self.led_current} is over the limit of {PASSIVE_LIMIT} without active "
                "cooling. Lower it or, if you have fitted a cooler, say active_cooling = true under [safety]."
            )

    def emulator(self, on_trigger: OnTrigger) -> Emulated:
        from scanner.devices.lightcrafter.emulator.emulated import EmulatedLightCrafter

        return EmulatedLightCrafter(
            on_trigger, lambda host, port, policy: replace(self, host=host, port=port).open(policy)
        )

    def open(self, policy: LedPolicy) -> "LightCrafterProjector":
        from scanner.devices.lightcrafter.client import LightCrafter
        from scanner.devices.lightcrafter.projector import LightCrafterProjector
        from scanner.devices.lightcrafter.values import Flips, Led, Polarity, TriggerOutput

        pulse = TriggerOutput(
            enabled=True,
            polarity=Polarity[self.trigger_polarity.upper()],
            delay_us=self.trigger_delay_us,
            width_us=self.trigger_width_us,
        )
        return LightCrafterProjector(  # it sends nothing and its values are checked, so it cannot fail
            LightCrafter(self.host, self.port, timeout_s=self.timeout_s, policy=policy),
            led=Led[self.led.upper()],
            led_current=self.led_current,
            shifted_rows=self.shifted_rows,
            flips=Flips(long_axis=self.flip_long, short_axis=self.flip_short),
            trigger_output=pulse,
            verify=self.verify,
        )
