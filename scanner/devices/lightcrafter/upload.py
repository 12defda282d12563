"""Sends a plan to a LightCrafter, leaves out the patterns that it already holds, and reads it back."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from patterns.bmp import unpack_bmp
from patterns.errors import PatternError, ScannerWarning
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.errors import SettingError
from scanner.devices.lightcrafter.planner import SequencePlan
from scanner.devices.lightcrafter.values import DisplayMode, PatternType, SequenceSetting, VideoInput
from scanner.errors import DeviceError
from scanner.safety.padding import buffered_patterns

Progress = Callable[[str, int, int], object]


class UploadError(DeviceError):
    """The device accepted an upload, but holds something else."""


class SequenceCommands:
    """The extended commands, or the basic ones if they are asked for or the firmware has no others."""

    def __init__(self, client: LightCrafter, *, basic: bool = False) -> None:
        self.basic = basic = basic or not has_extended_commands(client.version())
        self.sequence = client.basic_sequence if basic else client.sequence
        self.set_sequence = client.set_basic_sequence if basic else client.set_sequence
        self.pattern = client.basic_pattern if basic else client.pattern
        self.set_pattern = client.set_basic_pattern if basic else client.set_pattern


def has_extended_commands(version: str) -> bool:
    """As TI's GUI decides it, from the DM365's version."""
    major = _major(version)
    return major is None or major >= 3


def _major(version: str) -> int | None:
    found = re.match(r"\s*(\d+)", version)
    return int(found[1]) if found else None


class Uploader:
    """Loads plans through `client`. Firmware before 3 gets the basic commands, and with `basic` any does.

    It remembers what it sent, until anything else on this connection may have changed the store. Call
    `forget` after another program has used the device.
    """

    def __init__(self, client: LightCrafter, *, basic: bool = False) -> None:
        self._client = client
        self._basic = basic
        self._loaded: SequencePlan | None = None
        self._store_changes = 0  # the client's count when that was loaded

    def forget(self) -> None:
        """Make the next upload send every pattern."""
        self._loaded = None

    def upload(self, plan: SequencePlan, *, verify: bool = False, progress: Progress | None = None) -> int:
        """Load `plan`, leave it stopped, and return how many patterns had to be sent.

        The device's "success" is no proof that it stored a pattern: `verify` reads everything back, and
        raises UploadError on a difference. `progress(stage, done, total)` counts the patterns of the
        stages "upload" and "verify". After any failure, the next upload sends everything.

        Firmware 4 or later gets no images if it can draw them all itself, except with `verify`: its own
        patterns cannot be read back.
        """
        if not isinstance(plan, SequencePlan):
            raise SettingError(f"upload takes the result of plan_sequence(), not a {type(plan).__name__}.")
        client, report = self._client, progress or (lambda *_: None)
        loaded, self._loaded = self._loaded, None
        commands = SequenceCommands(client, basic=self._basic)
        if commands.basic and not plan.rate_confirmed:
            raise SettingError(
                f"The basic commands, which are all that firmware before 3 has, hold "
                f"{buffered_patterns(plan.setting.bit_depth)} {plan.setting.bit_depth}-bit "
                f"patterns, not {plan.setting.count}. Use fewer patterns or bits, or newer firmware."
            )
        if plan.internal_patterns and not (verify or commands.basic) and (_major(client.version()) or 0) >= 4:
            self._choose_internal_patterns(plan)
            report("upload", 0, 0)
            return 0
        held = loaded.bmps if loaded and self._still_holds(loaded, commands, plan) else ()
        client.stop()  # even if someone else started it
        if not held:
            self._enter_sequence_mode()
        client.set_flips(plan.flips)
        commands.set_sequence(plan.setting)
        wanted = [index for index, bmp in enumerate(plan.bmps) if not held or bmp != held[index]]
        report("upload", 0, len(wanted))
        for done, index in enumerate(wanted, start=1):
            commands.set_pattern(index, plan.bmps[index])
            report("upload", done, len(wanted))
        client.set_trigger_output(plan.trigger_output)
        if verify:
            self._verify_settings(commands, plan)
            _verify_patterns(commands, plan, report)
        self._loaded, self._store_changes = plan, client._store_changes
        return len(wanted)

    def _enter_sequence_mode(self) -> None:
        """In the order of TI's GUI: the input size just before the mode."""
        self._client.set_video_input(VideoInput())
        self._client.set_display_mode(DisplayMode.SEQUENCE)

    def _choose_internal_patterns(self, plan: SequencePlan) -> None:
        client = self._client
        client.stop()
        self._enter_sequence_mode()
        client.set_flips(plan.flips)
        client.set_sequence(replace(plan.setting, pattern_type=PatternType.INTERNAL))
        client.set_internal_patterns(plan.internal_patterns)
        client.set_trigger_output(plan.trigger_output)

    def _still_holds(self, loaded: SequencePlan, commands: SequenceCommands, plan: SequencePlan) -> bool:
        """Patterns are known to outlive new timing, trigger or LED, but not another depth or count."""
        return (
            self._store_changes == self._client._store_changes
            and _layout(loaded.setting) == _layout(plan.setting)
            and self._client.display_mode() is DisplayMode.SEQUENCE
            and _layout(commands.sequence()) == _layout(plan.setting)
        )

    def _verify_settings(self, commands: SequenceCommands, plan: SequencePlan) -> None:
        client, asked, stored = self._client, plan.setting, commands.sequence()
        untimed = replace(stored, exposure_us=asked.exposure_us, period_us=asked.period_us)
        for name, found, wanted in (
            ("display mode", client.display_mode(), DisplayMode.SEQUENCE),
            ("sequence", untimed, asked),
            ("flips", client.flips(), plan.flips),
            ("trigger output", client.trigger_output(), plan.trigger_output),
        ):
            if found != wanted:
                raise UploadError(
                    f"The LightCrafter's {name} reads back as {found!r}, not {wanted!r}. "
                    "Upload again, and power-cycle the device if it happens twice."
                )
        if stored != asked:  # the controller's exposures come in steps (DLPU006C §4.3)
            warnings.warn(
                f"The LightCrafter made the exposure {stored.exposure_us} µs and the period "
                f"{stored.period_us} µs, not {asked.exposure_us} and {asked.period_us}. "
                "Set the camera by these.",
                ScannerWarning,
                stacklevel=3,
            )


def _layout(setting: SequenceSetting) -> tuple[int, int]:
    return setting.bit_depth, setting.count


def _verify_patterns(commands: SequenceCommands, plan: SequencePlan, report: Progress) -> None:
    report("verify", 0, len(plan.bmps))
    for index, bmp in enumerate(plan.bmps):
        if difference := _difference(commands.pattern(index), bmp):
            raise UploadError(
                f"Pattern {index} did not read back as it was sent: {difference}. "
                "Upload again, and power-cycle the LightCrafter if it happens twice."
            )
        report("verify", index + 1, len(plan.bmps))


def _difference(found: bytes, sent: bytes) -> str | None:
    """Levels are compared, since the device writes its own header."""
    try:
        levels, wanted = unpack_bmp(found), unpack_bmp(sent)
    except PatternError:
        return "the reply is not a whole BMP file"
    if levels.shape != wanted.shape:
        return f"its shape is {levels.shape}, not {wanted.shape}"
    wrong = np.count_nonzero(levels != wanted)
    return f"{wrong} of its mirrors differ" if wrong else None
