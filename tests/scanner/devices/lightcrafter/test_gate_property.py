"""Random commands through a real connection, judged on the emulator's own state.

`excess` states the rules anew from the sources, and shares no code with the gate.
"""

import random
import warnings
from collections import Counter
from contextlib import suppress
from functools import cache

import numpy as np
import pytest

from patterns.bmp import pack_bmp, unpack_bmp
from patterns.errors import ScannerWarning
from scanner.devices.lightcrafter import values
from scanner.devices.lightcrafter.client import LightCrafter
from scanner.devices.lightcrafter.emulator import Emulator
from scanner.devices.lightcrafter.emulator.display import Display
from scanner.devices.lightcrafter.emulator.faults import Fault
from scanner.devices.lightcrafter.values import DisplayMode, Led, PatternType, Trigger
from scanner.errors import DeviceError
from scanner.safety.policy import LedPolicy, SafetyError

LEFT = np.tile(np.arange(608) < 304, (684, 1)).astype(np.uint8)
BMPS = [pack_bmp(image, 1) for image in (LEFT, 1 - LEFT, LEFT * 0, LEFT * 0 + 1)]
SETTINGS = [0, 1, 50, 200, 274, 275, 300, 400, 500, 625, 626, 758, 759, 1024]
POLICIES = {
    "as shipped": LedPolicy(),
    "cooled": LedPolicy(active_cooling=True, allow_register_writes=True),
    "pulsed": LedPolicy(pulsed=True),
    "cooled and pulsed": LedPolicy(active_cooling=True, pulsed=True),
    "warm": LedPolicy(ceramic_c=38.3, active_cooling=True),
    "hot and pulsed": LedPolicy(ceramic_c=45, pulsed=True, trigger_period_us=2000),
    "nearly too hot": LedPolicy(ceramic_c=68.6, pulsed=True),
}


@cache
def both_halves(bmp):
    return unpack_bmp(bmp)[0, [0, -1]].astype(float)


def excess(device, policy):
    """By how much each rule is broken: one figure for each LED's current, and one for heat."""
    sequence = device.sequence
    plays = device.running and sequence.led != Led.CUSTOM_SEQUENCE and not device.custom_vectors.count
    timed = plays and sequence.trigger == Trigger.AUTO
    settings = [device.led_current.red, device.led_current.green, device.led_current.blue]
    shares = [1.0, 1.0, 1.0]
    if timed and policy.pulsed:
        shares[sequence.led] = sequence.exposure_us / sequence.period_us
    milliamps = [1.8 * setting + 140 for setting in settings]
    limit_ma = 1.8 * (758 if policy.active_cooling else 274) + 140
    over = [
        1 if v == 0 else max(ma * s - limit_ma, 1.8 * (v - 758))
        for v, ma, s in zip(settings, milliamps, shares, strict=True)
    ]
    if policy.ceramic_c is None:
        return np.maximum([*over, 0], 0)

    period_us = sequence.period_us if timed else policy.trigger_period_us
    at_rest = device.mode == DisplayMode.SEQUENCE and not device.running and device.held_index is None
    on = np.array([0.0])
    if plays and period_us and sequence.pattern_type != PatternType.INTERNAL:
        on = np.mean([both_halves(device.patterns[index]) for index in range(sequence.count)], axis=0)
        on = np.array([0.5]) if sequence.pattern_type == PatternType.WITH_INVERSES else on
        on = on * min(1, sequence.exposure_us / period_us)
    limit_c = 70 if at_rest else 70 - 60 * np.abs(on - 0.5).max()
    lumens = max(np.interp(milliamps, [0, 633.2, 1504.4, 2375.6], [0, 20, 50, 80]) * shares)
    array_c = policy.ceramic_c + 7.0 * (0.162 + 0.00293 * lumens)  # DLPS183C §7.6
    dimmest = at_rest and max(settings) == 1  # no command can do more
    return np.maximum([*over, 0 if dimmest else array_c - limit_c - 1e-9], 0)


def any_current(rng):
    red, green, blue = (rng.choice(SETTINGS) if rng.random() < odds else 50 for odds in (0.2, 0.9, 0.2))
    return values.LedCurrent(red=red, green=green, blue=blue)


def any_sequence(rng):
    return values.SequenceSetting(
        bit_depth=1,
        count=rng.choice([1, 2, 2, 2, 4]),
        pattern_type=rng.choices(list(PatternType), [8, 2, 1])[0],
        trigger=rng.choices([Trigger.AUTO, Trigger.COMMAND, Trigger.EXTERNAL_POSITIVE], [6, 2, 1])[0],
        exposure_us=1000,
        period_us=rng.choice([1000, 1000, 2000, 2000, 10_000]),
        led=rng.choices(list(Led), [1, 9, 1, 1])[0],
    )


def any_display(rng):
    """What other software may have left on the device or in its flash."""
    display = Display(
        led_current=any_current(rng), sequence=any_sequence(rng), patterns=dict(enumerate(BMPS))
    )
    display.internal_patterns = {index: values.InternalPattern(number=1) for index in range(4)}
    display.custom_sequence = b"compiled"
    display.mode = rng.choices(list(DisplayMode), [1, 1, 1, 7])[0]
    if display.mode == DisplayMode.SEQUENCE:
        display.running, display.held_index = rng.choice(
            [(True, None), (True, None), (False, None), (False, 0)]
        )
    return display


def any_command(rng):
    """The name of a client method, and its arguments."""
    table = [
        (8, "set_led_current", any_current(rng)),
        (6, "start"),
        (2, "stop"),
        (1, "advance"),
        (1, "make_safe"),
        (3, "set_display_mode", rng.choices(list(DisplayMode), [1, 1, 1, 6])[0]),
        (2, rng.choice(["set_sequence", "set_basic_sequence"]), any_sequence(rng)),
        (2, rng.choice(["set_pattern", "set_basic_pattern"]), rng.randrange(2), rng.choice(BMPS)),
        (1, "display_pattern", 0),
        (2, "load_solution", rng.choice(["a", "b", "ours"])),
        (1, "save_solution", "ours"),
        (1, "set_custom_vectors", values.CustomVectors(count=rng.choice([0, 0, 1]))),
        (1, "set_register", 0x12, 5),
        (1, "set_static_color", values.Color(red=255, green=255, blue=255)),
    ]
    return rng.choices(table, [row[0] for row in table])[0][1:]


def settings_of(device):
    return repr(device).partition("shown=")[0], hash(tuple(device.patterns.items()))  # its clock runs on


def step(rng, emulator, client, seen):
    device, policy = emulator.device, client.policy
    name, *arguments = any_command(rng)
    faults = [Fault.ERROR, Fault.BAD_CHECKSUM, Fault.DISCONNECT]
    emulator.faults.clear()
    if rng.random() < 0.1:
        emulator.faults[emulator.packets_received + rng.randint(1, 6)] = rng.choice(faults)
    before, was = excess(device, policy), settings_of(device)
    story = (name, arguments, was)
    try:
        getattr(client, name)(*arguments)
        result = "done"
    except SafetyError:
        result = "refused"
        assert name not in ("stop", "make_safe"), story
        assert settings_of(device) == was, story
    except DeviceError:
        result = "failed"
    after = excess(device, policy)
    seen[name, result] += 1
    seen["over on arrival"] += before.any()
    seen["pulsing"] += not after.any() and device.led_current.green > 274

    if name == "load_solution" and result == "failed" and emulator.faults:
        emulator.faults.clear()  # the link broke during the correction, and the caller was told
        client.make_safe()
        after = excess(device, policy)
    lights = name in ("start", "advance", "display_pattern", "save_solution", "load_solution", "make_safe")
    if not before.any() or (lights and result == "done"):
        assert not after.any(), story
    assert (after <= before + 1e-9).all(), story


@pytest.mark.parametrize("name", POLICIES)
def test_random_commands_never_lead_to_a_forbidden_state(name, seeds=range(12)):
    policy, seen = POLICIES[name], Counter()
    for seed in seeds:
        rng = random.Random(f"{name} {seed}")
        with Emulator() as emulator, warnings.catch_warnings():
            warnings.simplefilter("ignore", ScannerWarning)
            vars(emulator.device).update(vars(any_display(rng)))
            emulator.device.solutions.update(a=any_display(rng), b=any_display(rng))
            with (
                suppress(KeyboardInterrupt),
                LightCrafter(emulator.host, emulator.port, policy=policy) as client,
            ):
                for _ in range(50):
                    step(rng, emulator, client, seen)
                emulator.faults.clear()
                raise KeyboardInterrupt
            assert not emulator.device.running and not excess(emulator.device, policy).any()
    # A gate that refused everything, or a walk that met no danger, would prove nothing.
    assert seen["set_led_current", "done"] and seen["set_led_current", "refused"] and seen["over on arrival"]
    assert seen["start", "done"] and seen["load_solution", "done"]
    assert seen["pulsing"] or not policy.pulsed or policy.ceramic_c
