from contextlib import closing

import numpy as np
import pytest

from scanner.devices.lightcrafter.setup import LightCrafterSetup
from scanner.errors import DeviceError
from scanner.safety import LedPolicy
from scanner.simulation.optics import led_brightness

IMAGE = np.random.default_rng(0).integers(0, 2, (1, 684, 608), np.uint8)


@pytest.mark.parametrize("flipped", [False, True])
def test_it_shows_what_the_keys_ask_for(flipped):
    shown, states = [], []
    setup = LightCrafterSetup(host="127.0.0.1", port=1, led="blue", led_current=100, flip_long=flipped)
    with closing(setup.emulator(shown.append)) as device, closing(device.connect(LedPolicy())) as projector:
        assert device.lit == {"red": 274, "green": 274, "blue": 274}
        device.on_change = lambda: states.append(device.lit)
        projector.load(IMAGE, bit_depth=1, exposure_us=500)
        projector.start()
        projector.advance()
        projector.stop()
    assert len(states) == device.transfers and {"blue": 100} in states and states[-1] == {}
    (one,) = shown
    assert (one.image == IMAGE[0, :, :: -1 if flipped else 1]).all()
    assert (one.bit_depth, one.exposure_us, one.brightness) == (1, 500, pytest.approx(led_brightness(100)))


@pytest.mark.parametrize("acts", [False, True])
def test_the_link_fails_once_and_closing_still_ends_dark(acts):
    shown = []
    with closing(LightCrafterSetup(host="127.0.0.1").emulator(shown.append)) as device:
        projector = device.connect(LedPolicy())
        projector.load(IMAGE, bit_depth=1, exposure_us=500)
        projector.start()
        device.fail_at, device.acts_before_failing = device.transfers, acts
        with pytest.raises(DeviceError):
            projector.advance()
        assert len(shown) == acts and device.lit
        device.fail_at = device.transfers
        with pytest.raises(DeviceError):
            projector.close()
        assert not device.lit
