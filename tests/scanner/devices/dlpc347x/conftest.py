import json
from contextlib import ExitStack

import pytest

from scanner.devices.dlpc347x.setup import Dlpc347xSetup
from scanner.safety import LedPolicy


class Board:
    """An emulator with no clock of its own, and all that it was sent and has shown."""

    def __init__(self, closing, model="dlp2010lc", **keys):
        self.setup, self.shown, self.sent, self._closing = Dlpc347xSetup(model=model, **keys), [], [], closing
        self.device = device = self.setup.emulator(self.shown.append)
        device.real_time, transfer = False, device.transfer
        device.transfer = lambda message, length=0: self.sent.append(message) or transfer(message, length)

    def connect(self, **policy):
        return self._closing.enter_context(self.device.connect(LedPolicy(**policy)))

    def flash_by_hand(self, block):
        region = self.device.flash.regions[0xD0]
        region[:] = block.ljust(len(region), b"\xff")


@pytest.fixture
def make_board():
    with ExitStack() as closing:
        yield lambda *args, **keys: Board(closing, *args, **keys)


@pytest.fixture
def vectors(shared):
    listed = json.loads((shared / "specs/dlpc347x-wire-vectors.json").read_text("utf-8"))
    return {each["name"]: each for each in listed}
