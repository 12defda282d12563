"""Every driver that can light an LED, judged on its emulator's own state after each message.

`LIMITS` states the rules anew from the sources, and shares no code with the gate.
"""

import random
import warnings
from collections import Counter
from contextlib import closing, contextmanager, suppress
from functools import cache
from itertools import pairwise

import pytest

from patterns import Black, PatternSequence, White, draw
from scanner import ScannerError, ScannerWarning
from scanner.devices.interfaces import Leds
from scanner.devices.lightcrafter.values import LedCurrent
from scanner.errors import DeviceError
from scanner.safety import LedPolicy, SafetyError
from tests.scanner.devices.test_projector_contract import EXPOSURE_US, SETUPS

LEDS = ("red", "green", "blue")
LIMITS = {
    "lightcrafter": dict.fromkeys(LEDS, 274),
    "dlpc347x": dict.fromkeys(LEDS, 91),
    "dlpc350": {"red": 104, "green": 135, "blue": 130},
    "dlpc900": None,  # its currents must stay as they were found
}
# As another program may have left each.
AT_FULL_POWER = {
    "lightcrafter": lambda device: setattr(
        device.device, "led_current", LedCurrent(red=1023, green=1023, blue=1023)
    ),
    "dlpc347x": lambda device: vars(device).update(currents=dict.fromkeys(LEDS, 1023), enabled=7),
    "dlpc350": lambda device: setattr(device, "pwm", bytes(3)),
    "dlpc900": lambda device: None,
}


@cache
def white_and_black(mirrors):
    return draw(PatternSequence(mirrors, [White(), Black()]))


@contextmanager
def watched(name, folder, *, at_full_power=False):
    """Fails if an LED goes over its limit, or goes up or on while it is over."""
    with closing(SETUPS[name](folder).emulator(lambda shown: None)) as device, warnings.catch_warnings():
        warnings.simplefilter("ignore", ScannerWarning)
        device.real_time = False
        if at_full_power:
            AT_FULL_POWER[name](device)
        history = [dict(device.lit)]
        device.on_change = lambda: history.append(dict(device.lit))
        yield device
    for before, after in pairwise(history):
        for led, current in after.items():
            if LIMITS[name] is None:
                assert current == next(each[led] for each in history if led in each)
            else:
                assert current <= max(LIMITS[name][led], before.get(led, 0)), (before, after)
                assert len(after) == 1 or name != "dlpc350" or current <= max(50, before.get(led, 0))


def any_call(rng, projector):
    images = white_and_black(projector.mirrors)
    calls = [
        (3, "load", lambda: projector.load(images, bit_depth=1, exposure_us=EXPOSURE_US)),
        (1, "load", lambda: projector.load(images, bit_depth=1, exposure_us=3000, period_us=4000)),
        (4, "start", projector.start),
        (3, "advance", projector.advance),
        (1, "hold", lambda: projector.hold(0)),
        (1, "stop", projector.stop),
    ]
    if hasattr(projector, "set_light"):
        colour, current = (
            rng.choice(LEDS),
            rng.choice([0, 1, 50, 50, 91, 92, 104, 135, 136, 255, 274, 275, 1023]),
        )
        calls.append((4, "set_light", lambda: projector.set_light(colour, current)))
    return rng.choices(calls, [weight for weight, *_ in calls])[0][1:]


@pytest.mark.parametrize("name", SETUPS)
def test_random_calls_and_broken_links_never_pass_a_limit(name, tmp_path):
    seen = Counter()
    for seed in range(4):
        rng = random.Random(f"{name} {seed}")
        with watched(name, tmp_path, at_full_power=seed % 2) as device:
            projector = device.connect(LedPolicy())
            for _ in range(30):
                device.fail_at = device.transfers + rng.randrange(8) if rng.random() < 0.15 else None
                device.acts_before_failing = rng.random() < 0.5
                what, call = any_call(rng, projector)
                try:
                    call()
                    seen[what, "done"] += 1
                except SafetyError:
                    seen["refused"] += 1
                except ScannerError:
                    seen["failed"] += 1
            device.fail_at = None
            projector.close(after=KeyboardInterrupt())
            assert is_safe(name, device)
    # A gate that refused everything, or a walk that met no danger, would prove nothing.
    assert min(seen["start", "done"], seen["failed"], seen["refused"] or LIMITS[name] is None) > 0


def is_safe(name, device):
    """Dark, or else a LightCrafter that still shows the picture that it woke with, within its limit."""
    if name == "lightcrafter" and device.device.mode.name != "SEQUENCE":
        return max(device.lit.values()) <= 274
    return not device.lit


def session(device):
    projector = None
    try:
        projector = device.connect(LedPolicy())
        if isinstance(projector, Leds):
            projector.set_light("blue", projector.highest_current("blue"))
        projector.load(white_and_black(projector.mirrors), bit_depth=1, exposure_us=EXPOSURE_US)
        projector.start()
        projector.advance()
        projector.hold(0)
        projector.stop()
    except DeviceError as error:
        if projector:
            projector.close(after=error)
        return projector
    with suppress(DeviceError):  # it may have gone dark before the message that is lost
        projector.close()
    return projector


@pytest.mark.parametrize("name", SETUPS)
def test_a_failure_at_any_message_ends_safe(name, tmp_path):
    with watched(name, tmp_path) as device:
        session(device)
        first = device.transfers
    # A flash is read in hundreds of like messages, of which a few will do.
    places = (
        range(first) if first < 90 else [*range(25), *range(25, first - 60, 40), *range(first - 60, first)]
    )
    for place in places:
        with watched(name, tmp_path) as device:
            woke_with = dict(device.lit)
            device.fail_at, device.acts_before_failing = place, place % 2 == 0
            opened = session(device)
            assert is_safe(name, device) or (not opened and device.lit == woke_with), place
