"""Emulated boards, their wire vectors, and a camera on their trigger output."""

import json
import queue
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from scanner.devices.interfaces import CameraInfo, Frame
from scanner.devices.ti_hid.framing import encode
from scanner.safety.policy import LedPolicy


@contextmanager
def connected(setup, **state):
    """`state` is what another program left the board with."""
    shown = []
    board = setup.emulator(shown.append)
    vars(board).update(state)
    with board.connect(LedPolicy()) as projector:
        yield SimpleNamespace(board=board, projector=projector, shown=shown)


def stripes(mirrors, count, bit_depth=1):
    """Unlike each other and their mirror images. Every third has a mark in its top rows."""
    rows = np.random.default_rng(count).integers(0, 2**bit_depth, (count, 1, mirrors.columns), np.uint8)
    images = rows.repeat(mirrors.rows, axis=1)
    images[1::3, :2, :200] = 1
    return images


def step_through(projector, count):
    projector.start()
    for _ in range(count):
        projector.advance()


def same(shown, images):
    return all(np.array_equal(each.image, image) for each, image in zip(shown, images, strict=True))


def sent(board, command):
    """The data of each write of a command."""
    wanted = command.to_bytes(2, "little")
    return [each[6:] for each in board.messages if each[4:6] == wanted and not each[0] & 0x80]


def wire_vectors(shared, driver):
    vectors = json.loads((shared / f"specs/{driver}-wire-vectors.json").read_text("utf-8"))
    return {each["name"]: each for each in vectors}


def check_vectors(vectors, ours, commands, unsent):
    """Each vector is matched, or has only commands that we lack, or is named as a use that we do not make."""

    def plain(message):
        return bytes([message[0] & ~0x40]) + message[2:]

    for name, messages in ours.items():
        theirs = [each for each in vectors[name]["messages"] if int(each["command"], 16) in commands]
        expected = [plain(bytes.fromhex(each["message_hex"])) for each in theirs]
        assert [plain(encode(each, 0)) for each in messages] == expected, name
    with_our_commands = {
        name
        for name, vector in vectors.items()
        if any(int(each["command"], 16) in commands for each in vector.get("messages", ()))
    }
    assert with_our_commands - set(ours) == unsent


class Camera:
    """`photograph` makes a picture of a `Shown`. Without a trigger, it sees the latest."""

    def __init__(self, photograph, size, triggerable=True):
        self.photograph, self.latest, self.triggers = photograph, None, None
        self.info = CameraInfo(
            name="Test camera",
            size=size,
            triggerable=triggerable,
            exposure_range_us=(10, 1e6),
            readout_us=250,
            shutter="global",
        )

    def trigger(self, shown):
        self.latest = shown
        if (triggers := self.triggers) is not None:
            triggers.put(shown)

    def set_exposure(self, exposure_us):
        return exposure_us

    def arm(self, *, triggered, frames):
        self.triggers, self.count = queue.SimpleQueue() if triggered else None, 0

    def grab(self, timeout_s):
        self.count += 1
        shown = self.latest if self.triggers is None else self.triggers.get_nowait()
        return Frame(self.photograph(shown), id=self.count)

    def disarm(self):
        self.triggers = None

    close = disarm
