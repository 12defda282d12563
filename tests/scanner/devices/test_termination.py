import signal
from contextlib import nullcontext

import numpy as np
import pytest

from scanner.devices import termination
from scanner.devices.lightcrafter import LightCrafter, LightCrafterProjector
from scanner.devices.lightcrafter.emulator import Emulator

SIGNALS = termination._SIGNALS


@pytest.fixture(autouse=True)
def at_exit(monkeypatch):
    """A program with no handlers and nothing open. Returns what it would run on its way out."""
    calls, before = [], {number: signal.signal(number, signal.SIG_DFL) for number in SIGNALS}
    monkeypatch.setattr(termination, "_open", {})
    monkeypatch.setattr(termination.atexit, "register", lambda *call: calls.append(call))
    yield calls
    for number, handler in before.items():
        signal.signal(number, handler)


def send(number):
    assert signal.getsignal(number) is not signal.SIG_DFL  # which would end the tests
    signal.raise_signal(number)


@pytest.mark.parametrize("in_a_block", [True, False])
@pytest.mark.parametrize("number", SIGNALS)
def test_a_signal_ends_dark(at_exit, number, in_a_block):
    with Emulator() as emulator:
        projector = LightCrafterProjector(LightCrafter(emulator.host, emulator.port))
        projector.load(np.ones((1, 684, 608), np.uint8), bit_depth=1, exposure_us=500)
        projector.hold(0)
        with pytest.raises(SystemExit) as ended, projector if in_a_block else nullcontext():
            try:
                send(number)
            finally:
                send(number)
        assert (emulator.device.held_index is None) == in_a_block
        ((close_all, *arguments),) = at_exit
        close_all(*arguments)
        assert (emulator.device.held_index, ended.value.code) == (None, 128 + number)
    assert {signal.getsignal(each) for each in SIGNALS} == {signal.SIG_DFL}


@pytest.mark.parametrize("own", [signal.SIG_IGN, print])
def test_a_programs_own_handler_stays(own):
    signal.signal(signal.SIGTERM, own)
    termination.watch(repr)
    assert signal.getsignal(signal.SIGTERM) is own
    termination.release(repr)
    assert signal.getsignal(signal.SIGTERM) is own


def test_the_handler_stays_until_the_last_device_is_closed():
    termination.watch(repr)
    termination.watch(str)
    termination.release(repr)
    with pytest.raises(termination.Terminated):
        send(signal.SIGTERM)
